"""A sweep's welfare: each run against the same seed at point 0, and the points' ranks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Floats
from abmbank.economies import get_economy, welfare
from abmbank.economies.economy import Series
from abmbank.experiments.sweeps import estimates
from abmbank.results.journal import Journal
from abmbank.scenario.schema import Scenario

UNIT = "% of consumption"


def welfare_labels(points: Sequence[Scenario]) -> dict[str, Series]:
    """Name the columns. There are none if economies are mixed, or if welfare is not measured."""
    valuation = get_economy(points[0].economy).welfare
    if valuation is None or not points[0].output.welfare or len({settings.economy for settings in points}) > 1:
        return {}
    names = welfare.labels(valuation.types, groups=any(settings.people for settings in points))
    return {column: Series(label, UNIT) for column, label in names.items()}


def ranks(gains: Floats) -> dict[str, Any]:
    """Return the columns of `summary` that rank the points, given a row of gains for each and a column for each seed.

    A point is near the best if its mean distance from it, seed for seed, might be none.
    """
    means = pd.Series([estimates.mean(sample).value for sample in gains])
    best = gains[int(means.fillna(-np.inf).argmax())]
    near = [
        mean == means.max() or estimates.mean(sample - best).high >= 0
        for sample, mean in zip(gains, means, strict=True)
    ]
    return {"welfare_rank": means.rank(method="min", ascending=False), "welfare_near_best": near}


def method(scenarios: Sequence[Mapping[str, Any]], seeds: range, journal: Journal) -> dict[str, Any] | None:
    """Return what a reader must know of the figures, for the manifest; or None if there are none."""
    firsts = [next(filter(None, (journal.welfare(point, s) for s in seeds)), None) for point in range(len(scenarios))]
    return None if firsts[0] is None else welfare.method([run for run in firsts if run], scenarios)
