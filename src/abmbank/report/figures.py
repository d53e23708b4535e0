"""The figures of the reports, for papers and notebooks.

Each function returns a matplotlib figure, which `savefig` writes as PDF, SVG or PNG. A result may be given as its
folder. A figure that a result cannot give raises `InputError`, which says what is missing.
"""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Protocol

import pandas as pd
from matplotlib.figure import Figure

from abmbank.errors import InputError
from abmbank.report import comparison, validation
from abmbank.report.cascade import charts as cascade_charts
from abmbank.report.cascade import spiral_chart
from abmbank.report.cascade.data import Cascades
from abmbank.report.page import check_tables
from abmbank.report.parts.charts import Chart
from abmbank.report.parts.notices import notes
from abmbank.report.run import charts as run_charts
from abmbank.report.run import page as run_page
from abmbank.report.run import people_charts
from abmbank.report.stress import charts as stress_charts
from abmbank.report.stress import risk_charts, scan_chart
from abmbank.report.sweep import charts as sweep_charts
from abmbank.results.result import Result, read_result

__all__ = [
    "aggregates",
    "agreement",
    "capital",
    "convergence",
    "counterfactuals",
    "distributions",
    "draws",
    "ensemble",
    "failures",
    "fans",
    "haircut_scan",
    "heat_maps",
    "importance",
    "incidence",
    "loss_distributions",
    "losses",
    "network",
    "overlay",
    "paired_differences",
    "policy_curves",
    "spiral",
    "stressed_losses",
    "tail_risk",
    "welfare",
    "what_if",
    "who_loses",
]

_Source = Result | str | PathLike[str]
_Names = str | Sequence[str] | None
_KINDS = {"run": "a run", "stress": "a stress test", "sweep": "a sweep"}
_VARIED = "a sweep in which a key takes several values"


class _Validation(Protocol):
    @property
    def checks(self) -> pd.DataFrame: ...

    @property
    def convergence(self) -> pd.DataFrame: ...


def aggregates(run: _Source, series: _Names = None) -> Figure:
    """Draw columns of `aggregates` against the reference; by default the economy's main ones."""
    return run_charts.aggregates(_open(run, "run"), series).figure()


def counterfactuals(run: _Source) -> Figure:
    """Draw output, failures and deposit insurance beside those of the cases that the run is measured against."""
    return _drawn(run_charts.counterfactuals(_open(run, "run")), "a run with shocks, or another case to compare with")


def failures(result: _Source, period: int | None = None) -> Figure:
    """Draw the failures of a run or a stress test by round; by default in the worst period."""
    result, cascades, period = _cascade(result, period)
    if result.kind == "stress":
        return stress_charts.failures(cascades[period]).figure(notes(result))
    return run_page.failures(result, cascades, period).figure()


def network(result: _Source, period: int | None = None) -> Figure:
    """Draw the cascade of a run or a stress test; by default in the worst period."""
    result, cascades, period = _cascade(result, period)
    if result.kind == "stress":
        chart = cascade_charts.network(cascades[period], "", stress_charts.UNIT, result.headline["banks"])
        return chart.figure(notes(result))
    return run_page.network(result, cascades, period).figure()


def spiral(result: _Source, period: int | None = None) -> Figure:
    """Draw prices, sales, the central bank's lending and closures by day; in a run, by default in the worst period."""
    result, _, period = _cascade(result, period)
    when, unit = "", stress_charts.AMOUNT
    if result.kind == "run":
        when, unit = f" of {result.manifest['economy']['period_name']} {period}", run_page.UNIT
    return _drawn(spiral_chart.spiral(result, period, when, unit), "a result in which banks react", notes(result))


def haircut_scan(stress: _Source) -> Figure:
    """Draw failures, sales, and the central bank's lending and losses, against its haircut."""
    return _of_stress(stress, scan_chart.haircut_scan, "a stress test with haircut_scan")


def incidence(run: _Source) -> Figure:
    """Draw who loses across the wealth distribution, against the same seed without the shocks."""
    return _drawn(run_charts.incidence(_open(run, "run")), "a finished run with shocks")


def who_loses(run: _Source) -> Figure:
    """Draw what each tenth of the people, and the top 1%, gains from the shocks, stacked by channel."""
    return _drawn(people_charts.who_loses(_open(run, "run")), "a finished run with shocks and [people]")


def distributions(run: _Source) -> Figure:
    """Draw quantiles of each type of agent over time."""
    return run_charts.distributions(_open(run, "run")).figure()


def stressed_losses(run: _Source, period: int | None = None) -> Figure:
    """Draw each deposit bank's stressed expected loss; by default in the saved period in which it is highest."""
    return _drawn(run_charts.stressed_losses(_open(run, "run"), period), "a run of the shortfall economy")


def losses(stress: _Source) -> Figure:
    """Draw where a stress test's losses come from, and who bears them."""
    return _of_stress(stress, stress_charts.losses, "a stress test")


def importance(stress: _Source) -> Figure:
    """Draw the banks whose failure does most damage, and those most often brought down."""
    return _of_stress(stress, stress_charts.importance, "a stress test with importance=True")


def capital(stress: _Source) -> Figure:
    """Draw the lowest capital ratios after the cascade, and the equity that banks lack."""
    return _of_stress(stress, risk_charts.capital, "a stress test with a minimum")


def draws(stress: _Source) -> Figure:
    """Draw the distribution of outside creditors' losses over random shocks, and each bank's part in them."""
    return _of_stress(stress, risk_charts.draws, "a stress test with draws in which creditors lose")


def what_if(stress: _Source) -> Figure:
    """Draw failures and losses with a bank rescued, or with no collateral."""
    return _of_stress(stress, stress_charts.what_if, "a stress test with rescue or no_collateral")


def ensemble(stress: _Source) -> Figure:
    """Draw the spread of outcomes over reconstructed networks."""
    return _of_stress(stress, stress_charts.ensemble, "a stress test over several sparse networks")


def policy_curves(sweep: _Source, statistics: _Names = None) -> Figure:
    """Draw columns of `summary`, with their confidence intervals, against a varied key."""
    return _drawn(sweep_charts.policy_curves(_sweep(sweep), statistics), _VARIED)


def heat_maps(sweep: _Source, statistics: _Names = None) -> Figure:
    """Draw columns of `summary` over two varied keys."""
    return _drawn(sweep_charts.heat_maps(_sweep(sweep), statistics), "a sweep in which two keys take several values")


def paired_differences(sweep: _Source) -> Figure:
    """Draw the change from the first grid point, seed for seed."""
    return _drawn(
        sweep_charts.paired_differences(_sweep(sweep)), f"{_VARIED}, in one economy, with finished runs at the first"
    )


def welfare(sweep: _Source) -> Figure:
    """Draw the gain in welfare over the first grid point: in all, by type, and for some groups of people."""
    return _drawn(sweep_charts.welfare_curves(_sweep(sweep)), "a sweep with welfare at two grid points or more")


def tail_risk(sweep: _Source) -> Figure:
    """Draw value at risk and expected shortfall against a varied key."""
    return _drawn(sweep_charts.tail_risk(_sweep(sweep)), _VARIED)


def loss_distributions(sweep: _Source, points: Sequence[int] | None = None) -> Figure:
    """Draw how losses vary over the seeds, at some grid points."""
    return sweep_charts.loss_distributions(_sweep(sweep), points).figure()


def fans(sweep: _Source, series: _Names = None, points: Sequence[int] | None = None) -> Figure:
    """Draw quantiles over the seeds, period by period, at some grid points."""
    return sweep_charts.fans(_sweep(sweep), series, points).figure()


def overlay(compared: comparison.Comparison, series: _Names = None) -> Figure:
    """Draw the results of `abmbank.compare` on shared axes."""
    return comparison.overlay(compared, series).figure()


def agreement(validated: _Validation) -> Figure:
    """Draw our figures against the papers', from `abmbank.validate`."""
    return validation.agreement(validated.checks).figure()


def convergence(validated: _Validation) -> Figure:
    """Draw the distance between agents and reference against the population's size, from `abmbank.validate`."""
    return _drawn(validation.convergence(validated.convergence), "a study of convergence")


def _open(source: _Source, *kinds: str) -> Result:
    result = source if isinstance(source, Result) else read_result(source)
    check_tables(result)
    if result.kind not in kinds:
        raise InputError(f"This figure is of {' or '.join(_KINDS[kind] for kind in kinds)}, not {_KINDS[result.kind]}.")
    return result


def _sweep(source: _Source) -> Result:
    result = _open(source, "sweep")
    if result.headline["failed_runs"] == result.headline["runs"]:
        raise InputError("Every run of this sweep failed, so there is nothing to draw. Its table runs says why.")
    return result


def _cascade(source: _Source, period: int | None) -> tuple[Result, Cascades, int]:
    result = _open(source, "run", "stress")
    cascades = Cascades(result)
    if period is not None and period not in cascades:
        raise InputError(f"Period {period!r} has no failures, and was not saved. The worst period is {cascades.worst}.")
    return result, cascades, cascades.worst if period is None else period


def _of_stress(source: _Source, chart: Callable[[Result], Chart | None], needs: str) -> Figure:
    result = _open(source, "stress")
    return _drawn(chart(result), needs, notes(result))


def _drawn(chart: Chart | None, needs: str, said: Sequence[str] = ()) -> Figure:
    if chart is None:
        raise InputError(f"This figure needs {needs}.")
    return chart.figure(said)
