"""Statistics of a sample of draws, each with its standard error."""

import math
from collections.abc import Iterator

import numpy as np

from abmbank.arrays import Floats, Ints

TAIL = 0.01
"""The tail is this share of the draws, those with the largest losses."""

QUANTILES = (0.5, 0.9, 0.95, 0.99, 0.999)
RESAMPLES = 200


def mean_and_error(total: Floats, squares: Floats, count: int) -> tuple[Floats, Floats]:
    """Return means and their errors, from sums and sums of squares."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0.0) / (count - 1))


def tail_size(count: int) -> int:
    """Return the number of draws in the tail."""
    return math.ceil(TAIL * count - 1e-9)


def describe(sample: Floats) -> Iterator[tuple[str, float, float]]:
    """Yield the name, value and error of the mean, of the quantiles that the sample reaches, and of the tail's mean.

    A quantile's error is half the gap between the sorted values one binomial standard deviation to either side.
    """
    values, count = np.sort(sample), len(sample)
    yield "mean", float(values.mean()), float(values.std(ddof=1) / math.sqrt(count))
    for level in QUANTILES:
        rank, spread = math.ceil(level * count - 1e-9) - 1, math.sqrt(count * level * (1 - level))
        if rank + (step := math.ceil(spread)) < count and rank >= step:
            gap = values[rank + step] - values[rank - step]
            yield f"quantile_{100 * level:g}", float(values[rank]), float(gap / 2 * spread / step)
    size = tail_size(count)
    excess = np.maximum(values - values[-size - 1], 0.0)
    yield "tail_mean", float(values[-size:].mean()), float(excess.std(ddof=1) * math.sqrt(count) / size)


def tail_weights(losses: Floats, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Return the draws in or near the tail, and how often each counts in it: in the sample, then in each resample.

    Resampling moves the tail's edge as well as its members, so errors from these weights allow for both.
    """
    size = tail_size(len(losses))
    draws = np.argsort(-losses, kind="stable")[: size + 7 * math.isqrt(size) + 20]
    times = np.vstack([np.ones(len(draws)), random.poisson(1.0, (RESAMPLES, len(draws)))])
    return draws, np.diff(np.minimum(times.cumsum(axis=1), size), axis=1, prepend=0.0)
