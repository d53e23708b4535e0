"""What a sweep keeps of a run: its statistics, and the paths of a few series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies import get_economy
from abmbank.economies.economy import COMMON_SERIES, Row, Series
from abmbank.economies.model import EconomyModel
from abmbank.experiments.runs.headline import output_lost, totals
from abmbank.population.statistics import describe
from abmbank.scenario.schema import Scenario

LOSSES = ("output_lost_percent", "public_cost_percent", "default_rate_max")
"""The statistics that get a value at risk and an expected shortfall."""

_MEANS = ("output", "consumption", "credit", "default_rate")
_PERCENT = "% of one period's output"
_OF_EVERY_RUN = {
    "failed_alone": Series("Failures alone", "banks"),
    "failed_by_contagion": Series("Failures by contagion", "banks"),
    "deposit_insurance": Series("Paid to insured creditors of failed banks", "goods"),
    "liquidation_cost": Series("Value lost in liquidation", "goods"),
    "public_cost": Series("Cost of bank failures to taxpayers", "goods"),
    "public_cost_percent": Series("Cost of bank failures to taxpayers", _PERCENT),
}
_AGAINST_NO_SHOCK = {
    "output_lost": Series("Output lost to the shocks", "goods"),
    "output_lost_percent": Series("Output lost to the shocks", _PERCENT),
    "trough_percent": Series("Deepest gap in output", "%"),
}


def _numeric_series(economy_name: str, mixed: bool = False) -> dict[str, Series]:
    economy = get_economy(economy_name)
    series = {**economy.series, **(COMMON_SERIES if mixed else {})}
    names = (*_MEANS, "public_cost", *economy.featured)
    return {name: series[name] for name in names if series[name].unit != "text"}


def series_labels(settings: Scenario, mixed: bool) -> dict[str, Series]:
    """Name the series whose paths are kept; if economies are `mixed`, in words that fit them all."""
    gap = {"output_gap_percent": Series("Output against the same seed without the shocks", "%")}
    return (gap if settings.shocks else {}) | _numeric_series(settings.economy, mixed)


def statistic_labels(settings: Scenario, mixed: bool) -> dict[str, Series]:
    """Name the statistics, in the order of their columns."""
    series = _numeric_series(settings.economy, mixed)
    means = {
        f"{name}_mean": Series(f"{label}, mean", unit)
        for name, (label, unit) in series.items()
        if name != "public_cost"
    }
    common = {f"{name}_mean": means[f"{name}_mean"] for name in _MEANS}
    common["default_rate_max"] = Series(f"{series['default_rate'].label} in the worst period", "share")
    inequality = {
        f"{name}_{column}_gini": Series(f"Gini of {name} {column} at the end".replace("_", " "), "ratio")
        for name, columns in get_economy(settings.economy).model.distributed.items()
        for column in columns
    }
    return common | _OF_EVERY_RUN | (_AGAINST_NO_SHOCK if settings.shocks else {}) | means | inequality


def inequality(model: EconomyModel[Any]) -> dict[str, float]:
    """Return the Gini coefficients of the period last played."""
    return {
        f"{name}_{column}_gini": describe(model.populations[name][column])["gini"]
        for name, columns in model.distributed.items()
        for column in columns
    }


def paths(economy: str, rows: Sequence[Row], calm: Sequence[Row] | None) -> dict[str, Floats]:
    """Return the kept series. `calm` is the same seed without the shocks, if there are any."""
    kept = {name: np.array([row[name] for row in rows], dtype=float) for name in _numeric_series(economy)}
    if calm is not None:
        kept["output_gap_percent"] = 100 * (kept["output"] / [row["output"] for row in calm] - 1)
    return kept


def statistics(economy: str, rows: Sequence[Row], calm: Sequence[Row] | None) -> dict[str, float]:
    """Return the statistics of the aggregates, as a single run's headline measures them."""
    sums = totals(rows)
    period_output = (sums if calm is None else totals(calm))["output"] / len(rows)
    means = {f"{name}_mean": sum(row[name] for row in rows) / len(rows) for name in _numeric_series(economy)}
    found = sums | means | ({} if calm is None else output_lost(rows, calm))
    found["default_rate_max"] = max(row["default_rate"] for row in rows)
    found["public_cost_percent"] = 100 * sums["public_cost"] / period_output
    return {name: float(value) for name, value in found.items()}
