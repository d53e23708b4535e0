"""Runs, or stress tests, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abmbank.report.cascade.charts import days_then_rounds
from abmbank.report.cascade.data import steps
from abmbank.report.parts import drawing
from abmbank.report.parts.blocks import Noted, Opening, Section, Table, notebook_html
from abmbank.report.parts.charts import Chart, Panel, chosen_series, line_keys
from abmbank.report.parts.notices import NOTE, notes, notices
from abmbank.report.parts.welfare import RankedRuns
from abmbank.report.parts.words import (
    MISSING,
    OF_A_YEAR,
    counted,
    dotted,
    listed,
    number,
    percent,
    periods_a_year,
    scale_of,
    sentence_case,
    setting,
)
from abmbank.report.run.charts import draw_series
from abmbank.report.run.measures import (
    bank_count,
    calm_headline,
    failed_loans,
    failures,
    failures_by_kind,
    named_kinds,
    period_output,
)
from abmbank.report.run.summary import failures_against
from abmbank.report.stress.summary import stress_settings
from abmbank.results.result import Result

LABELS = {
    "run": {
        "output_mean": "Mean output (goods per period)",
        "output_lost_percent": "Output lost to the shocks (% of a year's output)",
        "trough_percent": "Deepest gap in output (%)",
        "failed_alone": "Failures alone",
        "failed_by_contagion": "Failures by contagion",
        "default_rate_max_percent": "Banks that fail in the worst period (%)",
        "deposit_insurance_percent": "Deposit insurance (% of a year's output)",
        "liquidation_cost_percent": "Lost in liquidation (% of a year's output)",
        "public_cost_percent": "Cost to taxpayers (% of a year's output)",
    },
    "stress": {
        "failed_alone": "Failures alone",
        "failed_by_contagion": "Failures by contagion",
        "shock_loss": "Lost to the shock",
        "markdown": "Lost in fire sales",
        "liquidation_cost": "Lost in liquidation or further write-downs",
        "shareholder_loss": "Owners lose",
        "outside_loss": "Outside creditors lose",
        "unpaid": "Unpaid between banks",
    },
}
_TOTALS = ("output_lost_percent", "deposit_insurance_percent", "liquidation_cost_percent", "public_cost_percent")
"""The figures that are kept in percent of one period's output, as in a headline, and shown in percent of a year's."""
_LUMPED = ("failed_alone", "failed_by_contagion", "default_rate_max_percent")
"""The figures that add up every kind of bank. They are not shown if every run has figures for each kind."""
_MOST_ROWS = 200


class Comparison:
    """What `compare` found. Each table has a column per result.

    Attributes:
        results: The results, by name.
        figures: Their main figures. For runs these end with welfare, which is measured against the first.
        differences: Those figures less the first result's.
        settings: The scenario keys, or the options, that are not the same in all.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        self.results = dict(results)
        gains = RankedRuns(results).gains
        figures = {
            name: _figures(result) | {key: value for key, _, value in _by_kind(result)} | gains.get(name, {})
            for name, result in results.items()
        }
        self.figures = pd.DataFrame(figures, dtype=float).reindex(list(_labels(self))).dropna(how="all")
        self.differences = self.figures.iloc[:, 1:].sub(self.figures.iloc[:, 0], axis=0)
        settings = [_settings(result) for result in results.values()]
        rows = {
            key: [keys.get(key) for keys in settings] for key in dict.fromkeys(key for keys in settings for key in keys)
        }
        rows = {key: values for key, values in rows.items() if any(value != values[0] for value in values)}
        self.settings = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(results), dtype=object)

    def __repr__(self) -> str:
        return f"<abmbank comparison>\n{self.figures}"

    def _repr_html_(self) -> str:
        return notebook_html(opening(self), ["figures", "differences", "settings"], figures_table(self))


def _labels(comparison: Comparison) -> dict[str, str]:
    labels = list(LABELS[_kind(comparison)].items())
    after = 1 + max(place for place, (key, _) in enumerate(labels) if key in _LUMPED)
    labels[after:after] = [(key, label) for result in comparison.results.values() for key, label, _ in _by_kind(result)]
    return dict(labels) | RankedRuns(comparison.results).labels


def _by_kind(result: Result) -> Iterator[tuple[str, str, float]]:
    """Yield the key, label and value of the figures of each kind of bank, if a run has several."""
    kinds = named_kinds(result)
    for kind, failed in zip(kinds, failures(result) if kinds else (), strict=True):
        key, worst = kind.replace(" ", "_"), "in their worst period (%)"
        yield f"failed_{key}", f"Failures of {kind}", failed.alone + failed.by_contagion
        yield f"{key}_max_percent", f"{sentence_case(kind)} that fail {worst}", 100 * len(failed.worst) / failed.banks
        if (loans := failed_loans(result, failed)) is not None:
            yield f"{key}_loans_percent", f"Loans in {kind}' failed books in that period (%)", 100 * loans


def _figures(result: Result) -> dict[str, Any]:
    headline = result.headline
    if result.kind == "stress":
        return {name: headline[name] for name in LABELS["stress"]}
    calm = calm_headline(result) or {}
    costs = ("deposit_insurance", "liquidation_cost", "public_cost")
    most_failures = (result.aggregates["failed_alone"] + result.aggregates["failed_by_contagion"]).max()
    return {
        "output_mean": headline["output"] / headline["periods"],
        "default_rate_max_percent": 100 * most_failures / bank_count(result),
        **{name: calm.get(name) for name in ("output_lost_percent", "trough_percent")},
        **{name: headline[name] for name in ("failed_alone", "failed_by_contagion")},
        **{f"{name}_percent": 100 * headline[name] / period_output(result) for name in costs},
    }


def _settings(result: Result) -> dict[str, Any]:
    manifest = result.manifest
    if result.kind == "stress":
        return stress_settings(result)
    return dotted(manifest["scenario"] | {"name": None, "custom_agents": manifest.get("custom_agents")})


def _kind(comparison: Comparison) -> str:
    return next(iter(comparison.results.values())).kind


def _distinct(comparison: Comparison, key: str) -> list[Any]:
    return list(dict.fromkeys(result.manifest["economy"][key] for result in comparison.results.values()))


def _period(comparison: Comparison) -> str:
    names = _distinct(comparison, "period_name") if _kind(comparison) == "run" else []
    return str(names[0]) if len(names) == 1 else "period"


def opening(comparison: Comparison) -> Opening:
    """Return what sets the results apart, and what would make the comparison misleading."""
    results, keys, kind = comparison.results, list(comparison.settings.index), _kind(comparison)
    warnings = [
        (f"{name}: {topic.lower()}", text) for name, result in results.items() for topic, text in notices(result)
    ]
    warnings += [(NOTE, note) for note in dict.fromkeys(note for r in results.values() for note in notes(r))]
    if kind == "run":
        if len(_distinct(comparison, "name")) > 1:
            periods = listed(f"a {r.manifest['economy']['period_name']} in {name}" for name, r in results.items())
            lengths = f" A period is {periods}." * (_period(comparison) == "period")
            warnings.append(("Different economies", f"Their amounts of goods are not comparable.{lengths}"))
        if len({result.headline["periods"] for result in results.values()}) > 1:
            warnings.append(("Different lengths", "Totals and means cover different numbers of periods."))
        if len({*map(bank_count, results.values())}) > 1:
            warnings.append(("Different numbers of banks", "Counts of failures are not comparable."))
        if "seed" in keys:
            warnings.append(("Different seeds", "Part of each difference is luck. A sweep measures how much."))
    elif not _same_system(list(results.values()), with_shocks=not keys):
        warnings.append(("Different data", "The tables that were tested are not the same."))
    changed = listed(keys, 6) if keys else "None"
    lines = [("Settings that differ", f"{changed}."), *RankedRuns(results).lines()]
    lines += [(name, _against_first(comparison, name)) for name in list(results)[1:]]
    what = counted(len(results), "run" if kind == "run" else "stress test")
    return Opening(f"{what} compared", listed(results), lines=lines, notices=warnings)


def _same_system(results: Sequence[Result], with_shocks: bool) -> bool:
    inputs = {
        "banks": ["bank", "assets", "cash", "liabilities", *["shock"] * with_shocks],
        "loans": ["lender", "borrower", "amount", "collateral"],
    }
    for name in "tested-holdings", "tested-assets":
        given = [result.tables[name] for result in results if name in result.tables]
        if not all(table.equals(given[0]) for table in given):
            return False
    return all(
        np.array_equal(result.tables[table][column], results[0].tables[table][column])
        for result in results[1:]
        for table, columns in inputs.items()
        for column in columns
    )


def shown_figures(comparison: Comparison) -> pd.DataFrame:
    """Return the main figures in the units that `LABELS` names."""
    figures = comparison.figures.copy()
    if _kind(comparison) == "run":
        periods = [periods_a_year(result.manifest["economy"]["period_name"]) for result in comparison.results.values()]
        figures.loc[figures.index.isin(_TOTALS)] /= periods
        if all(map(named_kinds, comparison.results.values())):
            figures = figures.drop(list(_LUMPED))
    return figures


def _against_first(comparison: Comparison, name: str) -> str:
    figures = shown_figures(comparison)
    ours, base = figures[name], figures.iloc[:, 0]

    def pair(key: str, write: Callable[[float], str]) -> str:
        return f"{write(ours[key])} instead of {write(base[key])}"

    if _kind(comparison) == "stress":
        failed = [int(column["failed_alone"] + column["failed_by_contagion"]) for column in (ours, base)]
        text = f"{counted(failed[0], 'failure')}, against {failed[1]:,} in {base.name}."
        owners, creditors = pair("shareholder_loss", number), pair("outside_loss", number)
        return f"{text} Owners lose {owners}, and outside creditors {creditors}."
    runs = comparison.results[name], comparison.results[str(base.name)]
    text = f"Against {base.name}, it has {failures_against(*(failures_by_kind(run, run.aggregates) for run in runs))}."
    if len(_distinct(comparison, "name")) == 1 and (gap := 100 * (ours["output_mean"] / base["output_mean"] - 1)):
        text += f" Mean output is {percent(abs(gap))} {'higher' if gap > 0 else 'lower'}."
    text += f" Taxpayers pay {pair('public_cost_percent', percent)} {OF_A_YEAR}"
    if "output_lost_percent" in ours and not np.isnan(ours["output_lost_percent"] + base["output_lost_percent"]):
        text += f", and the shocks cost {pair('output_lost_percent', percent)} in output"
    return f"{text}."


def figures_table(comparison: Comparison) -> Table:
    """Return the main figures, each with its difference from the first result's."""
    rows, labels = [], _labels(comparison)
    for key, figures in shown_figures(comparison).iterrows():
        whole = str(key).startswith("failed")
        values = [int(value) if whole and not np.isnan(value) else value for value in figures.tolist()]
        notes = ["", *("" if "welfare" in str(key) else _difference(value - values[0]) for value in values[1:])]
        cells = [
            Noted(number(value, 6 if key == "output_mean" else 4), note)
            for value, note in zip(values, notes, strict=True)
        ]
        rows.append([labels[str(key)].replace("period", _period(comparison)), *cells])
    caption = f"Below each figure is its difference from {next(iter(comparison.results))}."
    return Table("The main figures", ["Figure", *comparison.results], rows, caption)


def _difference(gap: float) -> str:
    return "" if np.isnan(gap) else "same" if gap == 0 else "+" * (gap > 0) + number(gap)


def settings_table(comparison: Comparison) -> Table | None:
    """Return the settings that differ."""
    table = comparison.settings
    rows = [
        [key, *(MISSING if value is None else setting(value) for value in values)]
        for key, *values in table.head(_MOST_ROWS).itertuples()
    ]
    caption = f"The first {_MOST_ROWS} of {len(table):,}." * (len(table) > _MOST_ROWS)
    columns = ["Key", *comparison.results]
    return Table("The settings that differ", columns, rows, caption, text=range(len(columns))) if rows else None


def sections(comparison: Comparison) -> list[Section]:
    """Return what follows the summary."""
    return [
        Section("The differences", [figures_table(comparison), settings_table(comparison)]),
        Section("Overlaid", [overlay(comparison)]),
        Section("Bank by bank", [_fates(comparison) if _kind(comparison) == "stress" else None]),
    ]


def overlay(comparison: Comparison, series: str | Sequence[str] | None = None) -> Chart:
    """Return the aggregates of runs on shared axes; for stress tests, the failures by round."""
    results, keys = list(comparison.results.values()), line_keys(list(comparison.results))
    if _kind(comparison) == "stress":
        return Chart("overlay", "The cascades", _cascade_panels(comparison), keys, wide=True)
    economies = [result.manifest["economy"] for result in results]
    known = {k: v for k, v in economies[0]["series"].items() if all(k in other["series"] for other in economies)}
    usual = [*economies[0]["featured"], "default_rate", "failed_by_contagion", "public_cost", "consumption", "credit"]
    mixed, in_years = len(_distinct(comparison, "name")) > 1, _period(comparison) == "period"
    shocks = [{(s["start"], s["length"]) for s in result.manifest["scenario"]["shocks"]} for result in results]
    marked = [{"start": start, "length": length} for start, length in set.intersection(*shocks) if not in_years]

    def draw(axes: Axes, name: str, unit: str, relative: bool) -> None:
        paths = []
        for result, economy in zip(results, economies, strict=True):
            table = result.aggregates[["period", name]].copy()
            if relative:
                table[name] *= 100 / result.aggregates["output"].iloc[0]
            if in_years and economy["period_name"] == "quarter":
                table["period"] = table["period"] / 4
            paths.append(table)
        draw_series(axes, name, unit, list(zip(paths, keys, strict=True)))
        if not in_years:
            drawing.timeline(axes, max(map(len, paths)), marked)

    panels = []
    for name in chosen_series(known, series, [name for name in dict.fromkeys(usual) if name in known][:9]):
        unit, period = known[name]["unit"], _period(comparison)
        relative = mixed and unit in ("goods", "goods per period")
        words = "% of the first period's output" if relative else scale_of(unit)[1]
        drawn = partial(draw, name=name, unit=unit, relative=relative)
        x = "Year" if in_years else sentence_case(period)
        panels.append(Panel(known[name]["label"], drawn, x, sentence_case(words.replace("period", period))))
    caption = "Only shocks that all the runs have at the same time are marked." * (len({*map(frozenset, shocks)}) > 1)
    return Chart("overlay", "The agents' aggregates", panels, keys + [drawing.SHOCK] * bool(marked), caption)


def _cascade_panels(comparison: Comparison) -> list[Panel]:
    results, keys = comparison.results.values(), line_keys(list(comparison.results))
    days = max(result.headline.get("days", 0) for result in results)
    order = [steps(r.defaults.get("day", -1), r.defaults["round"], days) for r in results]
    rounds = max(int(np.max(failed, initial=0)) + 1 for failed in order)

    def draw(axes: Axes, weights: str | None) -> None:
        drawing.zero_line(axes)
        for result, failed, key in zip(results, order, keys, strict=True):
            totals = np.bincount(failed, None if weights is None else result.defaults[weights], rounds).cumsum()
            drawing.line(axes, np.arange(rounds), totals, key, marker="o" if rounds <= 30 else "")
        drawing.whole_numbers(axes, rounds)
        days_then_rounds(axes, days, rounds)

    return [
        Panel("Failures so far", partial(draw, weights=None), "Round", "Banks"),
        Panel("Own assets of those banks", partial(draw, weights="assets"), "Round", "The unit of the input"),
    ]


def _fates(comparison: Comparison) -> Table | None:
    tables = {name: result.banks.set_index("bank") for name, result in comparison.results.items()}
    days = max(result.headline.get("days", 0) for result in comparison.results.values())

    def order(banks: pd.DataFrame) -> "pd.Series[int]":
        own = banks["default_round"]
        return own.where(own < 0, steps(banks.get("default_day", -1), own, days))

    rounds = pd.DataFrame({name: order(banks) for name, banks in tables.items()})
    differing = rounds[rounds.min(axis=1) < rounds.max(axis=1)]
    differing = differing.iloc[np.argsort(differing.min(axis=1).to_numpy() >= 0, kind="stable")]

    def fate(step: float) -> str:
        if not step >= 0:
            return MISSING if np.isnan(step) else "survives"
        return f"fails on day {step:,.0f}" if step < days else f"fails in round {step - days:,.0f}"

    rows = [[bank, *map(fate, fates)] for bank, *fates in differing.head(_MOST_ROWS).itertuples()]
    caption = f"The first {_MOST_ROWS} of {len(differing):,}." * (len(differing) > _MOST_ROWS)
    columns = ["Bank", *comparison.results]
    return Table("The banks whose fate differs", columns, rows, caption, text=range(len(columns))) if rows else None
