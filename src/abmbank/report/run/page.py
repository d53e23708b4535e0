"""The report of a run."""

from typing import Any

import numpy as np
import pandas as pd

from abmbank.report.cascade import charts as cascade_charts
from abmbank.report.cascade.data import SOUND_BOOKS, Cascades
from abmbank.report.cascade.days import DAYS
from abmbank.report.cascade.explorer import ROUNDS, explorer
from abmbank.report.cascade.history import with_history
from abmbank.report.cascade.spiral_chart import spiral
from abmbank.report.parts.blocks import Section, Table
from abmbank.report.parts.charts import Chart
from abmbank.report.parts.settings import scenario
from abmbank.report.parts.words import MISSING, OF_A_YEAR, listed, percent, scale_of, sentence_case, share
from abmbank.report.run import charts as run_charts
from abmbank.report.run.measures import bank_count, bank_kinds, case_rows, failures_by_kind, year_output
from abmbank.report.run.people import who_loses_table
from abmbank.report.run.people_charts import who_loses
from abmbank.report.run.summary import case_name
from abmbank.results.result import Result

UNIT = "goods"
_RING_FENCED = (
    "Lenders' books are ring-fenced here, so one book can fail while the others stand. A failed lender's figures are "
    "those of its failed books; its sound books are not drawn."
)


def sections(result: Result) -> list[Section]:
    """Return what follows the summary."""
    cascades, period = Cascades(result), result.manifest["economy"]["period_name"]
    worst, ring_fenced = cascades.worst, (result.banks["type"] == SOUND_BOOKS).any()
    cascade = [
        (DAYS if "days" in result.tables else ROUNDS) if cascades.failures else f"No bank fails in any {period}.",
        _RING_FENCED if ring_fenced else None,
        with_history(
            explorer(cascades, period, UNIT, bank_count(result), bank_kinds(result)), result.tables.get("history")
        ),
        spiral(result, worst, f" of {period} {worst}", UNIT),
        *((failures(result, cascades, worst), network(result, cascades, worst)) if cascades.failures else ()),
    ]
    people = [
        who_loses(result) or run_charts.incidence(result) or _why_no_incidence(result),
        who_loses_table(result),
        run_charts.stressed_losses(result),
        *((run_charts.distributions(result), _inequality(result)) if len(result.distributions) else ()),
    ]
    economy = [run_charts.aggregates(result), _all_series(result), run_charts.counterfactuals(result), _cases(result)]
    return [
        Section("The economy", economy),
        Section("The cascade", cascade),
        Section("Who loses", people),
        Section("The scenario", scenario(result, _how_to_repeat(result))),
    ]


def failures(result: Result, cascades: Cascades, period: int) -> Chart:
    """Return the failures of each period, and those of one period by round."""
    when = f" of {result.manifest['economy']['period_name']} {period}"
    panels = [run_charts.failures_over_time(result), *cascade_charts.by_round(cascades[period], when, UNIT)]
    return Chart(
        "failures",
        f"Failures over time and by {'day and ' * ('days' in result.tables)}round",
        panels,
        [*cascade_charts.FAILURE_KEYS, *run_charts.Timeline(result).keys],
    )


def network(result: Result, cascades: Cascades, period: int) -> Chart:
    """Return one period's cascade."""
    when = f" in {result.manifest['economy']['period_name']} {period}"
    return cascade_charts.network(cascades[period], when, UNIT, bank_count(result))


def _how_to_repeat(result: Result) -> str:
    if custom := result.manifest.get("custom_agents"):
        return f"This run used agents with rules of their own: {listed(custom)}. The keys alone do not repeat it."
    return "These keys determine the run. To repeat it, give the result's folder to abmbank run."


def _why_no_incidence(result: Result) -> str:
    if not result.manifest["scenario"]["shocks"]:
        return "The scenario schedules no shock, so there are no losses to share out."
    if result.complete and "no-shock" in result.headline["cases"]:
        return "This economy names no people among whom to share out the losses."
    return "Losses by wealth need this run and its twin without the shocks to finish, and one of them did not."


def _all_series(result: Result) -> Table:
    shared, time, rows = len(result.reference), run_charts.Timeline(result), []
    for name, series in result.manifest["economy"]["series"].items():
        if series["unit"] != "text":
            factor, unit = scale_of(series["unit"])
            ours = factor * result.aggregates[name].to_numpy(float)
            theirs = factor * result.reference[name].to_numpy(float)
            against = [theirs.mean(), np.abs(ours[:shared] - theirs).max()] if shared else [None, None]
            rows.append([series["label"], name, time.unit(unit), ours.min(), ours.max(), ours.mean(), *against])
    columns = ["Series", "Column", "Unit", "Lowest", "Highest", "Mean", "Mean of the reference", "Largest gap"]
    caption = f"The reference covers only the first {shared:,} periods." * (shared < time.periods)
    return Table("Every series, against the reference", columns, rows, caption, text=(0, 1, 2), folded=True)


def _cases(result: Result) -> Table | None:
    headline, yardstick = result.headline, year_output(result)
    if not headline["cases"]:
        return None
    cases = {"This run": (headline, result.aggregates)} | {
        sentence_case(case_name(case).words): (totals, case_rows(result, case))
        for case, totals in headline["cases"].items()
    }

    def failed(totals: dict[str, Any], aggregates: pd.DataFrame) -> dict[str, int]:
        kinds = failures_by_kind(result, aggregates)
        return (
            kinds
            if len(kinds) > 1
            else {"alone": totals["failed_alone"], "by contagion": totals["failed_by_contagion"]}
        )

    rows = [
        [
            name,
            share(totals["output_lost"] / yardstick, "+") if "output_lost" in totals else MISSING,
            *failed(totals, aggregates).values(),
            *(share(totals[cost] / yardstick) for cost in ("deposit_insurance", "liquidation_cost", "public_cost")),
        ]
        for name, (totals, aggregates) in cases.items()
    ]
    columns = [
        "Case",
        "Output, against this run",
        *(f"Failed {words}" for words in failed(headline, result.aggregates)),
    ]
    columns += ["Deposit insurance", "Lost in liquidation", "Cost to taxpayers"]
    return Table("The cases in figures", columns, rows, f"Totals over the run. Percentages are {OF_A_YEAR}.")


def _inequality(result: Result) -> Table:
    rows = []
    for (agent_type, variable), group in result.distributions.groupby(["agent_type", "variable"], sort=False):
        first, last = group.iloc[0], group.iloc[-1]
        shares = [percent(100 * last[name]) for name in ("top10_share", "top1_share")]
        name = run_charts.variable_name(agent_type, variable)
        rows.append([name, first["mean"], last["mean"], first["gini"], last["gini"], *shares])
    columns = ["Variable", "Mean, first", "Mean, last", "Gini, first", "Gini, last", "Top 10%, last", "Top 1%, last"]
    period = result.manifest["economy"]["period_name"]
    caption = f"In the first and the last {period}. A Gini coefficient of 0 is equality; top shares are of the total."
    return Table("Inequality", columns, rows, caption)
