"""The charts of a sweep. Each function returns None if the sweep has nothing for it to show."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import Normalize

from abmbank.arrays import Floats
from abmbank.economies import welfare
from abmbank.errors import InputError
from abmbank.report.parts import drawing
from abmbank.report.parts.charts import BLUE, INK, MOST_LINES, RED, SKY, Chart, Key, Panel, chosen_series, line_keys
from abmbank.report.parts.welfare import MEANING
from abmbank.report.parts.words import listed, number, scale_of, sentence_case, setting, shortened
from abmbank.report.sweep.summary import mixes_economies, period_name, point_label, yardstick
from abmbank.report.sweep.welfare import Ranking
from abmbank.results.result import Result

MAIN = (
    "output_mean",
    "output_lost_percent",
    "crisis_probability",
    "failed_alone",
    "failed_by_contagion",
    "public_cost_percent",
)
_FANS = ("output_gap_percent", "output", "default_rate", "public_cost")
_SHAPES = "os^Dv>"
_FAILED = Key("Some runs failed here, and are left out", INK, "ring")


class Grid:
    """A sweep's points, and the words for its statistics.

    Attributes:
        points: The number of each point, with an axis for each key that takes several values.
        values: Those keys and their values. The first is the one to draw along the horizontal axis.
    """

    def __init__(self, result: Result) -> None:
        self.result, self.design = result, result.manifest["sweep"]
        vary = self.design["vary"]
        self.period = period_name(result)
        keys = sorted(vary, key=lambda key: (len(vary[key]) == 1, not _numeric(vary[key]), -len(vary[key])))
        points = np.arange(len(result.summary)).reshape([len(values) for values in vary.values()])
        self.points = points.transpose([list(vary).index(key) for key in keys]).squeeze()
        self.values: dict[str, list[Any]] = {key: vary[key] for key in keys if len(vary[key]) > 1}
        self.statistics = {"crisis_probability": {"label": "Chance of a systemic crisis", "unit": "share"}}
        self.statistics |= self.design["statistics"]

    def words(self, described: dict[str, str]) -> tuple[str, float, str]:
        """Return the label, factor and unit of a statistic or a series."""
        factor, unit = scale_of(described["unit"])
        if unit == "% of one period's output":
            periods, scale = yardstick(self.result)
            return described["label"], 1 / periods, f"% {scale}"
        label, unit = (text.replace("period", self.period) for text in (described["label"], unit))
        return label, factor, "Percent" if unit == "%" else sentence_case(unit)

    def axis(self, key: str, letters: int) -> str:
        """Return the words for a varied key, in lines of this many letters."""
        return textwrap.fill(self.design["labels"][key].replace("period", self.period), letters, max_lines=3)

    def known(self, names: Sequence[str]) -> list[str]:
        """Return those of the statistics that have a figure somewhere."""
        return [name for name in names if name in self.statistics and self.result.summary[name].notna().any()]

    def chosen_points(self, points: Sequence[int] | None, most: int) -> list[int]:
        """Return the points asked for; by default a few from the mildest tail to the worst, in the grid's order."""
        summary = self.result.summary
        finished = np.flatnonzero(summary["runs"] > summary["failed_runs"])
        if points is None:
            tails = summary[f"{self.known(self.design['losses'])[0]}_expected_shortfall"].to_numpy(float)
            ranked = finished[np.argsort(np.nan_to_num(tails[finished], nan=-np.inf), kind="stable")]
            return sorted(int(ranked[place]) for place in _evenly(len(ranked), most))
        if not 0 < len(points) <= MOST_LINES or not set(points) <= set(finished.tolist()):
            raise InputError(f"Choose 1 to {MOST_LINES} values of summary's column point, each with a finished run.")
        return list(points)


def policy_curves(result: Result, statistics: str | Sequence[str] | None = None) -> Chart | None:
    """Return each statistic's mean and confidence interval against a varied key."""
    grid, summary = Grid(result), result.summary
    ginis = grid.known([name for name in grid.statistics if name.endswith("_gini")])
    moving = sorted(ginis, key=lambda name: summary[name].min() - summary[name].max())[:1]
    usual = grid.known([*MAIN, "default_rate_max", "credit_mean", *moving])
    curves = [
        (*grid.words(grid.statistics[name]), [summary[f"{name}{end}"].to_numpy(float) for end in ("", "_low", "_high")])
        for name in chosen_series(grid.statistics, statistics, usual)
    ]
    caption = f"Means over the seeds, with {grid.design['confidence']:.0%} confidence intervals."
    return _curves(grid, "policy_curves", "Policy curves", caption, curves)


def welfare_curves(result: Result) -> Chart | None:
    """Return the gain in welfare over the first point: in all, for each type, and for a few groups of people."""
    if not Ranking(result, point_label):
        return None
    types = list(result.manifest["welfare"]["types"])
    names = [
        welfare.OVERALL,
        *map(welfare.column, [*types * (len(types) > 1), "decile1", "decile5", "decile10", "top1"]),
    ]
    chart = policy_curves(result, Grid(result).known(names))
    caption = f"Against the same seed at {point_label(result, 0)}: {MEANING}. "
    return chart and replace(chart, name="welfare", title="Who gains, and how much", caption=caption + chart.caption)


def paired_differences(result: Result) -> Chart | None:
    """Return the change from the first point, seed for seed."""
    if mixes_economies(result):
        return None
    grid, curves = Grid(result), []
    for name in grid.known(("output_mean", "failed_by_contagion", "public_cost_percent")):
        rows = result.differences[result.differences["statistic"] == name]
        columns = np.full((3, len(result.summary)), np.nan)
        columns[:, rows["point"]] = rows[["difference", "low", "high"]].to_numpy(float).T
        if np.isfinite(columns).any():
            columns[:, 0] = 0.0
            label, factor, unit = grid.words(grid.statistics[name])
            curves.append((f"{label}: change", factor, unit, list(columns)))
    caption = (
        f"Each seed's figure less the same seed's at {point_label(result, 0)}. The luck that they share cancels, "
        "so judge a difference by these intervals."
    )
    return _curves(grid, "paired_differences", "Differences, seed for seed", caption, curves)


def tail_risk(result: Result) -> Chart | None:
    """Return value at risk and expected shortfall against a varied key."""
    grid, level = Grid(result), 100 * result.manifest["sweep"]["risk_level"]
    curves = []
    for ending, measure in ("value_at_risk", "value at risk"), ("expected_shortfall", "expected shortfall"):
        for name in grid.known(grid.design["losses"]):
            label, factor, unit = grid.words(grid.statistics[name])
            curves.append((f"{label}: {measure}", factor, unit, [result.summary[f"{name}_{ending}"].to_numpy(float)]))
    caption = (
        f"Value at risk is the loss that {level:g}% of runs do not exceed. Expected shortfall is the mean loss in the "
        f"worst {100 - level:g}%."
    )
    return _curves(grid, "tail_risk", "Tail risk", caption, curves)


def _curves(
    grid: Grid, name: str, title: str, caption: str, curves: list[tuple[str, float, str, list[Floats]]]
) -> Chart | None:
    """Draw figures by point, each with its bounds if it has any, as a line for each value of the other keys."""
    if not grid.values or not curves:
        return None
    (key, values), *others = grid.values.items()
    lines = grid.points.reshape(len(values), -1).T
    shown = _evenly(len(lines), len(_SHAPES))
    settings = [np.unravel_index(line, grid.points.shape[1:]) for line in shown]
    keys = line_keys(
        [", ".join(f"{k} = {setting(v[i])}" for (k, v), i in zip(others, at, strict=True)) for at in settings]
    )
    numeric = _numeric(values)
    if not numeric:
        keys = [replace(style, mark="dot", shape=shape) for style, shape in zip(keys, _SHAPES, strict=False)]
    x = np.array(values, dtype=float) if numeric else np.arange(len(values), dtype=float)
    order, failed = np.argsort(x), grid.result.summary["failed_runs"].to_numpy() > 0

    def draw(axes: Axes, factor: float, columns: list[Floats]) -> None:
        if factor == 100 and np.nanmax(columns, initial=0) > 0.999:
            drawing.zero_line(axes)  # or a narrow interval below certainty would fill the panel
        for place, (points, style) in enumerate(zip(lines[shown][:, order], keys, strict=True)):
            mean, *bounds = (factor * column[points] for column in columns)
            at = x[order] if numeric else x + 0.5 * ((place + 0.5) / len(keys) - 0.5)
            drawing.line(
                axes, at, mean, style, marker=_SHAPES[place] if len(x) <= 30 or not numeric else "", markersize=4
            )
            if bounds and numeric:
                drawing.band(axes, at, bounds[0], bounds[1], style.colour, alpha=0.16)
            elif bounds:
                axes.vlines(at, bounds[0], bounds[1], color=style.colour, linewidth=1.2)
            if failed[points].any():
                axes.plot(at[failed[points]], mean[failed[points]], **_FAILED.line)
        if numeric:
            axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
        else:
            _name_ticks(axes.xaxis, values, 5)
            axes.set_xlim(-0.5, len(values) - 0.5)

    panels = [
        Panel(label, partial(draw, factor=factor, columns=columns), grid.axis(key, 44), unit)
        for label, factor, unit, columns in curves
    ]
    if len(shown) < len(lines):
        caption += f" {len(shown)} of {len(lines):,} lines are drawn; summary.csv has every point."
    return Chart(name, title, panels, keys * bool(others) + [_FAILED] * bool(failed.any()), caption)


def heat_maps(result: Result, statistics: str | Sequence[str] | None = None) -> Chart | None:
    """Return each statistic's mean over two varied keys."""
    grid = Grid(result)
    if len(grid.values) < 2:
        return None
    (across, columns), (up, rows), *others = grid.values.items()
    x, y = (np.argsort(values) if _numeric(values) else np.arange(len(values)) for values in (columns, rows))
    points = grid.points.reshape(len(columns), len(rows), -1)[np.ix_(x, y, np.array([0]))][:, :, 0].T
    failed = result.summary["failed_runs"].to_numpy()[points] > 0
    written = len(columns) <= 6 and len(rows) <= 10

    def draw(axes: Axes, means: Floats) -> None:
        low, high = (np.nanmin(means), np.nanmax(means)) if np.isfinite(means).any() else (0.0, 0.0)
        margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) or 1.0
        scale = Normalize(low - margin / 3, high + margin)
        edges = (np.arange(len(values) + 1) - 0.5 for values in (columns, rows))
        picture = axes.pcolormesh(*edges, means, cmap="Blues", norm=scale, rasterized=means.size > 400)
        _name_ticks(axes.xaxis, [columns[place] for place in x], 6)
        _name_ticks(axes.yaxis, [rows[place] for place in y], 10)
        axes.grid(False)
        if margin and not written:
            axes.text(0.5, 0.5, f"{number(high, 3)} throughout", ha="center", va="center", transform=axes.transAxes)
        elif written:
            digits = min(3 + max(int(math.log10(max(abs(high), abs(low)) / (high - low))), 0), 5) if not margin else 3
            for (row, column), mean in np.ndenumerate(means):
                text = number(mean, digits) + "*" * bool(failed[row, column])
                colour = "white" if scale(mean) > 0.6 else INK
                axes.text(
                    column,
                    row,
                    text,
                    ha="center",
                    va="center",
                    fontsize=min(8, 280 / len(columns) / len(text)),
                    color=colour,
                )
        else:
            axes.plot(
                *np.nonzero(failed)[::-1], linestyle="", marker="*", markersize=3, color=RED, scalex=False, scaley=False
            )
            drawing.colour_bar(axes, picture)

    panels, fixed = [], f"At {listed(f'{k} = {setting(v[0])}' for k, v in others)}" if others else ""
    for name in chosen_series(grid.statistics, statistics, grid.known([welfare.OVERALL, *MAIN])):
        label, factor, unit = grid.words(grid.statistics[name])
        means = factor * result.summary[name].to_numpy(float)[points]
        panels.append(
            Panel(
                f"{label} ({unit.lower()})",
                partial(draw, means=means),
                grid.axis(across, 40),
                grid.axis(up, 30),
                subtitle=fixed,
                right=0.1 if written else 0.8,
            )
        )
    caption = "Means over the seeds; darker is higher."
    return Chart(
        "heat_maps",
        "Heat maps",
        panels,
        caption=caption + " A star marks a point where runs failed." * bool(failed.any()),
    )


def loss_distributions(result: Result, points: Sequence[int] | None = None) -> Chart:
    """Return how losses vary over the seeds: a histogram for one point, and the chance of a larger loss for several."""
    grid = Grid(result)
    shown, level = grid.chosen_points(points, 6), f"{100 * grid.design['risk_level']:g}%"
    runs = [result.runs[result.runs["point"] == point] for point in shown]
    single = [Key(f"Value at risk ({level})", INK, "--"), Key(f"Expected shortfall ({level})", RED)]
    keys = single if len(shown) == 1 else line_keys([point_label(result, point) for point in shown])

    def draw(axes: Axes, name: str, factor: float) -> None:
        samples = [np.sort(factor * rows[name].dropna().to_numpy(float)) for rows in runs]
        if len(shown) > 1:
            for sample, key in zip(samples, keys, strict=True):
                if len(sample):
                    above = 100 * (1 - np.arange(len(sample) + 1) / len(sample))
                    drawing.line(axes, np.append(sample[0], sample), above, key, drawstyle="steps-post")
        elif len(samples[0]):
            drawing.histogram(axes, samples[0], SKY)
            for ending, key in zip(("value_at_risk", "expected_shortfall"), keys, strict=True):
                axes.axvline(factor * result.summary[f"{name}_{ending}"].iloc[shown[0]], **key.line)

    panels = []
    for name in grid.known(grid.design["losses"]):
        label, factor, unit = grid.words(grid.statistics[name])
        counted_in = "Runs" if len(shown) == 1 else "Percent of runs with more"
        panels.append(Panel(label, partial(draw, name=name, factor=factor), unit, counted_in))
    caption = "Each seed is one run." if len(shown) == 1 else "How often a loss is exceeded. Further right is worse."
    return Chart("loss_distributions", "Loss distributions", panels, keys, caption + _drawn(result, shown))


def fans(result: Result, series: str | Sequence[str] | None = None, points: Sequence[int] | None = None) -> Chart:
    """Return quantiles over the seeds, period by period: a row for each series, and a column for each point."""
    grid, table = Grid(result), result.fans
    shown, known = grid.chosen_points(points, 3), grid.design["series"]
    table = table[table["point"].isin(shown)]
    usual = [name for name in _FANS if name in known]
    usual = (
        usual + [name for name in known if name not in usual][: 6 - len(usual)]
        if len(shown) == 1
        else usual[:1] + usual[-2:]
    )
    # Shocks that differ from point to point are not marked.
    moved = any(key.split(".")[0] == "shocks" for key in grid.design["vary"])
    shocks = [] if moved else result.manifest["scenario"]["shocks"]

    def draw(axes: Axes, rows: pd.DataFrame, point: int, factor: float) -> None:
        mine = rows[rows["point"] == point]
        if len(mine):
            drawing.fan(axes, mine["period"], [factor * mine[name] for name in ("q05", "q25", "q50", "q75", "q95")])
            axes.update_datalim([(0, factor * rows["q05"].min()), (0, factor * rows["q95"].max())])
        drawing.timeline(axes, int(table["period"].max()) + 1, shocks)

    panels = []
    for name in chosen_series(known, series, usual):
        label, factor, unit = grid.words(known[name])
        for point in shown:
            fan = partial(draw, rows=table[table["series"] == name], point=point, factor=factor)
            panels.append(Panel(label, fan, sentence_case(grid.period), unit, subtitle=point_label(result, point)))
    keys = [
        Key("Median", BLUE),
        Key("Half of the runs", drawing.INNER, "area"),
        Key("90% of the runs", drawing.OUTER, "area"),
    ]
    caption = "The spread over seeds." + " Each series has one scale." * (len(shown) > 1) + _drawn(result, shown)
    return Chart("fans", "Fan charts", panels, keys + [drawing.SHOCK] * bool(shocks), caption, wide=len(shown) == 2)


def _drawn(result: Result, shown: Sequence[int]) -> str:
    total = len(result.summary)
    return f" {len(shown)} of the {total:,} grid points are drawn, from the mildest tail to the worst." * (
        len(shown) < total
    )


def _numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _evenly(count: int, most: int) -> list[int]:
    return [round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()]


def _name_ticks(axis: Axis, values: Sequence[Any], most: int) -> None:
    """Name the places 0, 1, 2 and so on after a key's values; every second or third if there are many."""
    places = range(0, len(values), math.ceil(len(values) / (most if _numeric(values) else 2 * most)))
    room = 42 // len(places) if isinstance(axis, XAxis) else 14
    names = [f"{value:.4g}" if isinstance(value, float) else setting(value) for value in values]
    names = names if len(set(names)) == len(names) else [setting(value) for value in values]
    size, width = 7 if max(map(len, names)) > room else 9, max(int(1.35 * room), 5)
    axis.set_ticks(places, [_two_lines(names[place], width) for place in places], fontsize=size)


def _two_lines(name: str, width: int) -> str:
    """Break a name at a word if that fits. Otherwise keep its end, which is where the paths of files differ."""
    if len(lines := textwrap.wrap(name, width)) > 2:
        name = name if len(name) <= 2 * width else f"\N{HORIZONTAL ELLIPSIS}{name[1 - 2 * width :]}"
        lines = [name[:width], name[width:]]
    return "\n".join(shortened(line, width) for line in lines)
