"""The charts of a run. Each function returns None if the run has nothing for it to show."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abmbank.report.parts import drawing
from abmbank.report.parts.charts import (
    ALONE,
    BLUE,
    CONTAGION,
    GREEN,
    GREY,
    INK,
    PINK,
    RED,
    Chart,
    Key,
    Panel,
    chosen_series,
    line_keys,
)
from abmbank.report.parts.words import OF_A_YEAR, plural, scale_of, sentence_case, shortened, spaced
from abmbank.report.run.measures import case_rows, failures_each_period, gains, period_output, year_output
from abmbank.report.run.summary import case_name
from abmbank.results.result import Result

AGENTS = Key("Agents", BLUE)
REFERENCE = Key("Representative-agent reference", INK, "--")
_CALM = Key("Agents without the shocks", GREY, ":")
_WORDS = {"sel": "stressed expected loss"}
"""Columns of agents whose names are not words."""
_RANKED = 15


class Timeline:
    """A run's horizontal axis, with its shocks."""

    def __init__(self, result: Result) -> None:
        self.period: str = result.manifest["economy"]["period_name"]
        self.periods: int = result.headline["periods"]
        self.shocks = [shock for shock in result.manifest["scenario"]["shocks"] if shock["start"] < self.periods]
        self.keys = [drawing.SHOCK] if self.shocks else []

    def panel(self, title: str, unit: str, draw: Callable[[Axes], object]) -> Panel:
        """Return a panel that `draw` fills."""

        def draw_over_time(axes: Axes) -> None:
            draw(axes)
            drawing.timeline(axes, self.periods, self.shocks)

        return Panel(title, draw_over_time, sentence_case(self.period), self.unit(unit))

    def unit(self, unit: str) -> str:
        """Return a unit with the period named."""
        return sentence_case(unit.replace("per period", f"per {self.period}"))


def draw_series(axes: Axes, name: str, unit: str, paths: Sequence[tuple[pd.DataFrame, Key]]) -> None:
    """Draw one column of several tables. A column of text gets a level for each of its values."""
    paths = [(table, key) for table, key in paths if len(table)]
    if unit == "text":
        states = sorted({str(state) for table, _ in paths for state in table[name].unique()})
        for table, key in paths:
            drawing.line(axes, table["period"], table[name].astype(str).map(states.index), key, drawstyle="steps-mid")
        axes.set_yticks(range(len(states)), [shortened(state) for state in states])
        axes.set(ylim=(-0.5, len(states) - 0.5), ylabel="")
        return
    for table, key in paths:
        thin = {"linewidth": 1.1, "zorder": 1.8 if key == _CALM else 2} if key in (REFERENCE, _CALM) else {}
        drawing.line(axes, table["period"], scale_of(unit)[0] * table[name], key, **thin)


def aggregates(result: Result, series: str | Sequence[str] | None = None) -> Chart:
    """Return the agents' sums against the reference."""
    economy, time = result.manifest["economy"], Timeline(result)
    paths = [(result.aggregates, AGENTS), (result.reference, REFERENCE), (case_rows(result, "no-shock"), _CALM)]
    panels = []
    for name in chosen_series(economy["series"], series, economy["featured"]):
        label, unit = economy["series"][name]["label"], economy["series"][name]["unit"]
        panels.append(time.panel(label, scale_of(unit)[1], partial(draw_series, name=name, unit=unit, paths=paths)))
    caption = (
        "The representative-agent reference meets the same aggregate shocks. The agents differ from it by their own "
        "luck, and by whatever it leaves out, such as contagion."
    )
    keys = [key for table, key in paths if len(table)] + time.keys
    return Chart("aggregates", "The agents against the reference", panels, keys, caption)


def counterfactuals(result: Result) -> Chart | None:
    """Return output, failures and deposit insurance beside those of the cases that the run is measured against."""
    cases, time = result.headline["cases"], Timeline(result)
    if not cases:
        return None
    keys = [Key("This run", BLUE)]
    styles = iter([Key("", RED, "--"), Key("", GREEN, "-."), Key("", PINK, "--")] * len(cases))
    for case in cases:
        style = _CALM if case == "no-shock" else next(styles)
        keys.append(Key(sentence_case(case_name(case).words), style.colour, style.mark))
    tables = [result.aggregates, *(case_rows(result, case) for case in cases)]
    base = "no-shock" if "no-shock" in cases else next(iter(cases))
    base_output = case_rows(result, base)["output"].to_numpy()
    failed = [failures_each_period(result, table) for table in tables]

    def panel(title: str, unit: str, paths: list[pd.Series]) -> Panel:
        def draw(axes: Axes) -> None:
            for path, key in zip(paths, keys, strict=True):
                drawing.line(axes, result.aggregates["period"], path, key)

        return time.panel(title, unit, draw)

    panels = [
        panel(
            f"Output, against that {case_name(base).words}",
            "Percent",
            [100 * (table["output"] / base_output - 1) for table in tables],
        ),
        *(
            panel(
                f"Failed {kind} so far" if len(failed[0]) > 1 else "Bank failures so far",
                "Banks",
                [pd.Series(counts[kind].cumsum()) for counts in failed],
            )
            for kind in failed[0]
        ),
        panel(
            "Deposit insurance so far",
            f"% {OF_A_YEAR}",
            [100 * table["deposit_insurance"].cumsum() / year_output(result) for table in tables],
        ),
    ]
    if "ring-fenced" in cases and "sel" in result.aggregates:
        losses = [100 * table["sel"] / period_output(result) for table in tables]
        panels.append(panel("Stressed expected loss", f"% of one {time.period}'s output", losses))
    caption = "Each case is the same run, with the same seed and so the same luck, and one thing changed."
    return Chart(
        "counterfactuals",
        "What would have happened otherwise",
        panels,
        keys + time.keys,
        caption,
        wide=len(panels) == 4,
    )


def failures_over_time(result: Result) -> Panel:
    """Return the failures of each period."""
    counts = [result.aggregates[name].to_numpy() for name in ("failed_alone", "failed_by_contagion")]
    time, draw = Timeline(result), partial(drawing.stacked_counts, counts=counts, colours=(ALONE, CONTAGION))
    return time.panel(f"Failures in each {time.period}", "Banks", draw)


def incidence(result: Result) -> Chart | None:
    """Return who loses: each tenth of each type of people, against the same seed without the shocks."""
    if "incidence" not in result.tables:
        return None
    groups = {str(name): rows for name, rows in result.incidence.groupby("agent_type", sort=False)}
    keys = line_keys([sentence_case(plural(name)) for name in groups])

    def panel(title: str, unit: str, changes: list[pd.Series]) -> Panel:
        def draw(axes: Axes) -> None:
            drawing.zero_line(axes)
            for rows, change, key in zip(groups.values(), changes, keys, strict=True):
                drawing.line(axes, rows["decile"], change, key, marker="o", markersize=3.5)
            axes.set(xticks=range(1, 11), xlim=(0.6, 10.4))

        return Panel(title, draw, "Tenth, from poorest to richest", unit)

    panels = [
        panel(title, "Change, percent", [rows[column] for rows in groups.values()])
        for title, column in (
            ("Consumption over the run", "consumption_change_percent"),
            ("Wealth at its end", "wealth_change_percent"),
        )
        if result.incidence[column].notna().any()
    ]
    amounts = [100 * gains(rows).sum(axis=1) / year_output(result) for rows in groups.values()]
    panels.append(panel("Both together, as amounts", f"% {OF_A_YEAR}", amounts))
    caption = (
        "The change that the shocks make, against the same seed without them. Each type of people is ranked as at "
        "the start, by wealth, or by income if it owns nothing."
    )
    return Chart("incidence", "Who loses, across the wealth distribution", panels, keys, caption)


def variable_name(agent_type: Any, variable: Any) -> str:
    """Return such words as "Deposit banks: equity"."""
    return f"{sentence_case(plural(str(agent_type)))}: {_WORDS.get(variable, spaced(variable))}"


def distributions(result: Result) -> Chart:
    """Return a fan of quantiles for each variable of each type of agent."""
    time, panels = Timeline(result), []
    for (agent_type, variable), rows in result.distributions.groupby(["agent_type", "variable"], sort=False):
        size = abs(rows["mean"].iloc[0])
        relative = size > 0.01 * rows[["p10", "p90"]].abs().to_numpy().max()
        quantiles = [rows[name] / (size if relative else 1) for name in ("p10", "p25", "p50", "p75", "p90")]
        unit = f"Mean of {time.period} 0 = 1" if relative else "Goods"
        draw = partial(drawing.fan, x=rows["period"], quantiles=quantiles)
        panels.append(time.panel(variable_name(agent_type, variable), unit, draw))
    keys = [Key("Median", BLUE), Key("Middle half", drawing.INNER, "area"), Key("Middle 80%", drawing.OUTER, "area")]
    return Chart("distributions", "How agents differ", panels, keys + time.keys)


def stressed_losses(result: Result, period: int | None = None) -> Chart | None:
    """Return the banks with the largest stressed expected loss, by default in the saved period where it is highest."""
    measured = result.distributions[result.distributions["variable"] == "sel"]
    if measured.empty:
        return None
    agent_type, time = str(measured["agent_type"].iloc[0]), Timeline(result)
    saved = measured[[f"agents-{agent_type}-{when}" in result.tables for when in measured["period"]]]
    if saved.empty:
        return None
    period = int(saved["period"].to_numpy()[saved["mean"].argmax()]) if period is None else period
    agents = result.agents(agent_type, period)
    banks = result.banks[
        (result.banks["period"] == period) & (result.banks["type"] == agent_type.removesuffix("_bank"))
    ]
    names = [name if isinstance(name, str) else f"Bank {name}" for name in banks["bank"]]
    losses = 100 * agents["sel"].to_numpy() / period_output(result)
    order, unit = np.argsort(-losses, kind="stable"), f"% of one {time.period}'s output"
    top = order[:_RANKED]

    def concentration(axes: Axes) -> None:
        drawing.line(axes, np.arange(len(order) + 1), np.append(0, losses[order].cumsum()), AGENTS)

    bars = partial(drawing.ranked_bars, names=[names[row] for row in top], parts=[losses[top]], colours=[BLUE])
    height = max(drawing.bars_height(len(top)), 1)
    panels = [
        Panel(f"The {len(top)} largest of {len(order):,}", bars, unit, height=height),
        Panel("All of them, added up", concentration, "Banks, largest loss first", unit, height),
    ]
    caption = (
        "What the insurer expects to pay a bank's depositors in the stress test. Every bank's figure is in the column "
        f"sel of agents-{agent_type}-{period}.parquet."
    )
    title = f"Stressed expected loss of each {spaced(agent_type)}, {time.period} {period}"
    return Chart("stressed_losses", title, panels, caption=caption, wide=True)
