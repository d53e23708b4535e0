"""Estimates from independent seeds: means, probabilities and tail risk. NaN marks a value that is not there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from abmbank.arrays import Floats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    """A value, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


def mean(sample: Floats) -> Estimate:
    """Return the mean, with Student's t interval if there are two values or more."""
    sample = sample[~np.isnan(sample)]
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else math.nan, math.nan, math.nan)
    # Measured from one of the values, so that a constant sample gives itself exactly.
    gaps = sample - sample[0]
    centre = float(sample[0] + gaps.mean())
    margin = float(stdtrit(len(sample) - 1, 1 - _TAIL) * gaps.std(ddof=1) / math.sqrt(len(sample)))
    return Estimate(centre, centre - margin, centre + margin)


def probability(events: int, trials: int) -> Estimate:
    """Return the share of events, with the exact interval of Clopper and Pearson."""
    if trials == 0:
        return Estimate(math.nan, math.nan, math.nan)
    low = float(betaincinv(events, trials - events + 1, _TAIL)) if events else 0.0
    high = float(betaincinv(events + 1, trials - events, 1 - _TAIL)) if events < trials else 1.0
    return Estimate(events / trials, low, high)


def tail_risk(losses: Floats, level: float) -> tuple[float, float]:
    """Return the value at risk and the expected shortfall.

    The first is the smallest loss that a share `level` of the sample does not exceed. The second is the mean of
    the worst share `1 - level`, in which the loss at the edge counts in part.
    """
    worst_first = np.sort(losses[~np.isnan(losses)])[::-1]
    if len(worst_first) == 0:
        return math.nan, math.nan
    tail = len(worst_first) * (1 - level)
    # In binary, 10 * (1 - 0.9) falls just short of one run.
    beyond = min(math.floor(tail + 1e-9), len(worst_first) - 1)
    at_risk = float(worst_first[beyond])
    return at_risk, at_risk + float((worst_first[:beyond] - at_risk).sum()) / tail
