"""A sweep's tables, from its saved runs. They do not depend on the order in which the runs arrived."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Floats
from abmbank.economies.welfare import OVERALL, gains
from abmbank.experiments.sweeps import estimates
from abmbank.experiments.sweeps.plan import Plan
from abmbank.experiments.sweeps.values import as_text
from abmbank.experiments.sweeps.welfare import ranks
from abmbank.results.journal import Journal

FAN_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_DIFFERENCE_TYPES = {"point": int, "statistic": str, "pairs": int, "difference": float, "low": float, "high": float}


def sweep_tables(plan: Plan, journal: Journal) -> dict[str, pd.DataFrame]:
    """Return the tables by file name. Each starts with the grid point and its values."""
    design = plan.manifest["sweep"]
    runs = _runs(plan, journal)
    shape = len(plan.points), len(plan.seeds)
    samples = {name: runs[name].to_numpy().reshape(shape) for name in (*design["statistics"], "crisis")}
    tables = {
        "runs.csv": runs,
        "summary.csv": pd.DataFrame(_summary(point, samples, design) for point in range(len(plan.points))),
        "differences.csv": pd.DataFrame(_differences(samples), columns=[*_DIFFERENCE_TYPES]).astype(_DIFFERENCE_TYPES),
        "fans.csv": _fans(plan, journal),
    }
    if OVERALL in samples:
        tables["summary.csv"] = tables["summary.csv"].assign(**ranks(samples[OVERALL]))
    for position, key in enumerate(design["vary"], start=1):
        column = _key_column([point[key] for point in plan.points])
        for table in tables.values():
            table.insert(position, key, column.array[table["point"].to_numpy()])
    return tables


def _key_column(values: list[Any]) -> pd.Series:
    kinds = {type(value) for value in values}
    return pd.Series(values if kinds <= {int, float} or kinds == {bool} else [as_text(value) for value in values])


def _runs(plan: Plan, journal: Journal) -> pd.DataFrame:
    names = list(plan.manifest["sweep"]["statistics"])
    numbers = np.empty((plan.runs, len(names)))
    errors, warnings = [], []
    for row, outcome in enumerate(journal.outcomes()):
        found = outcome.statistics | gains(*(journal.welfare(point, outcome.seed) for point in (outcome.point, 0)))
        numbers[row] = [found.get(name, np.nan) for name in names]
        errors.append(outcome.error)
        warnings.append(outcome.warning)
    runs = pd.DataFrame(numbers, columns=names, copy=False)
    runs.insert(0, "point", np.repeat(np.arange(len(plan.points)), len(plan.seeds)))
    runs.insert(1, "seed", np.tile(plan.seeds.start + np.arange(len(plan.seeds)), len(plan.points)))
    runs.insert(2, "status", ["ok" if error is None else "failed" for error in errors])
    worst = runs["default_rate_max"]
    runs["crisis"] = (worst >= plan.manifest["sweep"]["crisis_threshold"]).astype(float).where(worst.notna())
    runs["error"], runs["warning"] = _text_column(errors), _text_column(warnings)
    return runs


def _text_column(texts: list[str | None]) -> pd.Series:
    """Return the type that pandas reads text as, even if no row has any."""
    return pd.Series([*texts, ""]).iloc[:-1]


def _summary(point: int, samples: Mapping[str, Floats], design: Mapping[str, Any]) -> dict[str, Any]:
    crisis = samples["crisis"][point]
    failed, crises = int(np.isnan(crisis).sum()), int(np.nansum(crisis))
    found = {name: estimates.mean(samples[name][point]) for name in design["statistics"]}
    found["crisis_probability"] = estimates.probability(crises, len(crisis) - failed)
    row: dict[str, Any] = {"point": point, "runs": len(crisis), "failed_runs": failed}
    for name, estimate in found.items():
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    row["crisis_probability_with_failed"] = (crises + failed) / len(crisis)
    for name in design["losses"]:
        risk = estimates.tail_risk(samples[name][point], design["risk_level"])
        row[f"{name}_value_at_risk"], row[f"{name}_expected_shortfall"] = risk
    return row


def _differences(samples: Mapping[str, Floats]) -> Iterator[tuple[Any, ...]]:
    for point in range(1, len(samples["crisis"])):
        for name, sample in samples.items():
            gaps = sample[point] - sample[0]
            if name != "crisis":
                yield point, name, int(np.count_nonzero(~np.isnan(gaps))), *estimates.mean(gaps)


def _fans(plan: Plan, journal: Journal) -> pd.DataFrame:
    names = list(plan.manifest["sweep"]["series"])
    labels, numbers = [np.empty((0, 3), int)], [np.empty((0, 1 + len(FAN_QUANTILES)))]
    for point in range(len(plan.points)):
        for series, name in enumerate(names):
            if (paths := journal.paths(point, name)) is not None:
                periods = np.arange(paths.shape[1])
                labels.append(np.column_stack(np.broadcast_arrays(point, series, periods)))
                mean = paths.mean(axis=0)
                quantiles = np.quantile(paths, list(FAN_QUANTILES.values()), axis=0, overwrite_input=True)
                numbers.append(np.column_stack([mean, quantiles.T]))
    points, series_numbers, periods = np.concatenate(labels).T
    return pd.DataFrame(
        {"point": points, "series": pd.Series(names).array[series_numbers], "period": periods}
        | dict(zip(("mean", *FAN_QUANTILES), np.concatenate(numbers).T, strict=True))
    )
