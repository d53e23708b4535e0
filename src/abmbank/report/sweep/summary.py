"""A sweep in a few plain sentences, for the terminal and the top of the report."""

import math
from collections.abc import Callable

import numpy as np

from abmbank.report.parts.words import OF_A_YEAR, listed, periods_a_year, setting
from abmbank.report.sweep.welfare import Ranking
from abmbank.results.result import Result

Style = Callable[[float], str]


def point_label(result: Result, point: int) -> str:
    """Return a grid point's values, such as "policy.haircut = 0.1", or "" if nothing was varied."""
    vary = result.manifest["sweep"]["vary"]
    places = np.unravel_index(point, [len(values) for values in vary.values()])
    return ", ".join(f"{key} = {setting(vary[key][place])}" for key, place in zip(vary, places, strict=True))


def mixes_economies(result: Result) -> bool:
    """Say whether the points differ in their economy, and so in their units."""
    return len(result.manifest["sweep"]["vary"].get("economy", ())) > 1


def period_name(result: Result) -> str:
    """Return the word for a period that fits every point."""
    return "period" if mixes_economies(result) else str(result.manifest["economy"]["period_name"])


def yardstick(result: Result) -> tuple[int, str]:
    """Return what to divide a percentage of one period's output by for readers, and what it is then a share of."""
    if mixes_economies(result):
        return 1, "of one period's output"
    return periods_a_year(period_name(result)), OF_A_YEAR


def crisis_words(result: Result) -> str:
    """Return what counts as a systemic crisis. An economy with two types of bank counts one of them."""
    design = result.manifest["sweep"]
    banks = design["series"]["default_rate"]["label"].lower().removesuffix(" that fail")
    return f"at least {100 * design['crisis_threshold']:g}% of {banks} fail in one {period_name(result)}"


def summarize_sweep(result: Result) -> list[tuple[str, str]]:
    """Return (topic, sentence) pairs: what was run, and the lowest and highest of each main figure."""
    headline, unit = result.headline, period_name(result)
    lines = [("Runs", _runs(result))]
    if mixes_economies(result):
        lines.append(("Economies", "Their goods are not comparable, and a period is a quarter or a year in each."))
    if headline["failed_runs"]:
        lines.append(("Failed runs", _failed(result)))
    if headline["failed_runs"] == headline["runs"]:
        return lines

    lines += Ranking(result, point_label).lines()
    periods, scale = yardstick(result)

    def total(percent: float) -> str:
        return f"{percent / periods:z,.2f}"

    topics: list[tuple[str, str, str, Style]] = [
        ("Output", f"Mean per {unit}", "output_mean", "{:#,.5g}".format),
        ("Trough", "Deepest gap in output, in %, against no shocks", "trough_percent", "{:z,.2f}".format),
        ("Output lost", f"Over the run, in % {scale}", "output_lost_percent", total),
        ("Failures alone", "Per run", "failed_alone", "{:z,.1f}".format),
        ("By contagion", "Per run", "failed_by_contagion", "{:z,.1f}".format),
        ("Public cost", f"Over the run, in % {scale}", "public_cost_percent", total),
        ("Systemic crisis", f"Chance that {crisis_words(result)}", "crisis_probability", "{:.1%}".format),
    ]
    for topic, opening, name, style in topics:
        if name in result.summary and result.summary[name].notna().any():
            lines.append((topic, f"{opening}: {_span(result, name, style)}."))
        if name == "output_mean" and (paired := _paired_output(result)):
            lines.append(("Paired change", paired))
    lines.append(("Tail risk", _tail(result, scale, total)))
    return lines


def _runs(result: Result) -> str:
    design, points = result.manifest["sweep"], result.headline["points"]
    first, count = design["first_seed"], design["seeds"]
    text = f"Seed {first}" if count == 1 else f"Seeds {first} to {first + count - 1}"
    if points > 1:
        text += f" at each of {points:,} grid points of {listed(design['vary'])}"
    text += "." if result.headline["failed_runs"] else "; none failed."
    return f"{text} Brackets hold {design['confidence']:.0%} confidence intervals."


def _failed(result: Result) -> str:
    failed, worst = result.headline["failed_runs"], int(result.summary["failed_runs"].argmax())
    text = f"{failed:,} of {result.headline['runs']:,}"
    if result.headline["points"] > 1:
        text += f", of which {result.summary['failed_runs'].iloc[worst]:,}{_at(result, worst)}"
    return f"{text}. The estimates leave them out, and so understate the risk if they are the worst crises."


def _at(result: Result, point: int) -> str:
    return f" at {point_label(result, point)}" if result.headline["points"] > 1 else ""


def _with_interval(value: float, low: float, high: float, style: Style) -> str:
    return style(value) + ("" if math.isnan(low) else f" [{style(low)} to {style(high)}]")


def _span(result: Result, name: str, style: Style) -> str:
    def estimate(point: int) -> str:
        value, low, high = (result.summary[f"{name}{end}"].iloc[point] for end in ("", "_low", "_high"))
        return _with_interval(value, low, high, style)

    means = result.summary[name]
    lowest, highest = int(means.argmin()), int(means.argmax())
    if lowest != highest:
        return f"from {estimate(lowest)}{_at(result, lowest)}; to {estimate(highest)}{_at(result, highest)}"
    if means.count() == 1:
        return estimate(lowest) + _at(result, lowest)
    return f"{estimate(lowest)} at every point" + (" that has a figure" if means.isna().any() else "")


def _paired_output(result: Result) -> str | None:
    gains = result.differences.query("statistic == 'output_mean' and pairs > 0")
    if gains.empty or mixes_economies(result):
        return None
    best, base = gains.iloc[int(gains["difference"].argmax())], result.summary["output_mean"].iloc[0]
    gain = _with_interval(best["difference"], best["low"], best["high"], lambda gap: f"{100 * gap / base:+#.3g}%")
    other = "the best of the other points, " if len(gains) > 1 else ""
    return (
        f"Seed for seed against {point_label(result, 0)}, mean output changes by {gain} at "
        f"{other}{point_label(result, int(best['point']))}."
    )


def _tail(result: Result, scale: str, total: Style) -> str:
    design, summary = result.manifest["sweep"], result.summary
    name = next(name for name in design["losses"] if summary[name].notna().any())
    point = int(summary[f"{name}_expected_shortfall"].argmax())
    row, level = summary.iloc[point], design["risk_level"]
    text = (
        f"{design['statistics'][name]['label']}, in % {scale}: value at risk ({100 * level:g}%) "
        f"{total(row[f'{name}_value_at_risk'])} and expected shortfall {total(row[f'{name}_expected_shortfall'])}"
    )
    text += f"{_at(result, point)}, the worst point." if result.headline["points"] > 1 else "."
    if (row["runs"] - row["failed_runs"]) * (1 - level) < 5 - 1e-9:
        text += " Fewer than five runs lie in that tail; use more seeds."
    return text
