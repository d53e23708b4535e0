"""The report of a sweep."""

import math

from abmbank.report.parts.blocks import Noted, Section, Table
from abmbank.report.parts.settings import scenario
from abmbank.report.parts.words import listed, number, setting
from abmbank.report.sweep import charts as sweep_charts
from abmbank.report.sweep.summary import point_label
from abmbank.report.sweep.welfare import Ranking
from abmbank.results.result import Result

_MOST_POINTS, _MOST_REASONS = 200, 30


def sections(result: Result) -> list[Section]:
    """Return what follows the summary."""
    design = result.manifest["sweep"]
    rows = [(key, design["labels"][key], _abridged(values)) for key, values in design["vary"].items()]
    varied = Table("Varied keys", ["Key", "Meaning", "Values"], rows, text=(0, 1, 2))
    words, *keys = scenario(result, "The tables below give the scenario of the first grid point.")
    custom = result.manifest.get("custom_agents")
    own = f"Every run used agents with rules of their own: {listed(custom)}." if custom else None
    last = [
        Section("Failed runs", [_failures(result)]),
        Section("The scenario", [own, varied, words, *keys] if rows else [own, *keys]),
    ]
    if result.headline["failed_runs"] == result.headline["runs"]:
        return last
    policy = [
        sweep_charts.policy_curves(result),
        sweep_charts.heat_maps(result),
        sweep_charts.paired_differences(result),
    ]
    return [
        Section("Welfare", [sweep_charts.welfare_curves(result), *Ranking(result, point_label).tables()]),
        Section("Policy" if any(policy) else "Estimates", [*policy, _points(result)]),
        Section("Risk", [sweep_charts.loss_distributions(result), sweep_charts.tail_risk(result)]),
        Section("Over time", [sweep_charts.fans(result)]),
        *last,
    ]


def _abridged(values: list[object]) -> str:
    words = [setting(value) for value in values]
    return ", ".join(
        words if len(words) <= 20 else [*words[:3], "\N{HORIZONTAL ELLIPSIS}", f"{words[-1]} ({len(words):,} values)"]
    )


def _points(result: Result) -> Table:
    grid = sweep_charts.Grid(result)
    keys, words = (
        list(grid.design["vary"]),
        {name: grid.words(grid.statistics[name]) for name in grid.known(sweep_charts.MAIN)},
    )
    rows = []
    for point in result.summary.head(_MOST_POINTS).to_dict("records"):
        row = [*(setting(point[key]) for key in keys), point["runs"] - point["failed_runs"]]
        for name, (_, factor, _) in words.items():
            mean, low, high = (factor * point[f"{name}{end}"] for end in ("", "_low", "_high"))
            digits = 6 if name == "output_mean" else 3
            span = "" if math.isnan(low) else f"{number(low, digits)} to {number(high, digits)}"
            row.append(Noted(number(mean, digits), span))
        rows.append(row)
    columns = [*keys, "Runs that finished", *(f"{label} ({unit.lower()})" for label, _, unit in words.values())]
    caption = f"Means, with {grid.design['confidence']:.0%} confidence intervals below them."
    caption += f" The first {_MOST_POINTS} points; summary.csv has them all." * (len(result.summary) > _MOST_POINTS)
    return Table("Every grid point", columns, rows, caption, text=range(len(keys)))


def _failures(result: Result) -> Table | None:
    failed = result.runs[result.runs["status"] == "failed"]
    if failed.empty:
        return None
    counts, first = failed["point"].value_counts(), failed.drop_duplicates("point").head(_MOST_REASONS)
    rows = [
        (point_label(result, point) or "The only one", counts[point], str(seed), error)
        for point, seed, error in first[["point", "seed", "error"]].itertuples(index=False)
    ]
    caption = "The first failed run of each grid point. runs.csv gives the reason for every one."
    caption += f" {len(counts) - len(rows):,} more points have failed runs." * (len(counts) > len(rows))
    return Table(
        "Why runs failed", ["Grid point", "Failed runs", "First seed", "Its reason"], rows, caption, text=(0, 3)
    )
