"""Unequal sizes, without sampling noise."""

import numpy as np
from scipy.special import ndtri

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.threads import NUMPY_CHUNK, over_chunks

LANES = 128
"""Kernels keep this many running sums side by side, so that they vectorize in a fixed order of addition."""


def lognormal_sizes(count: int, sigma: float, total: float = 1.0) -> Floats:
    """Return evenly spaced quantiles of a lognormal distribution, largest first, that sum to `total`.

    Sizes do not depend on the seed, so a row number means the same rank in every run, and a decile of
    starting wealth is a range of rows. A `sigma` of 0 gives equal sizes.
    """
    sizes = np.empty(count)

    def fill(rows: slice) -> float:
        sizes[rows] = np.exp(-sigma * ndtri((np.arange(rows.start, rows.stop) + 0.5) / count))
        return float(sizes[rows].sum())

    sizes *= total / sum(over_chunks(fill, count, NUMPY_CHUNK))
    return sizes


def evenly_spaced(count: int, size: int) -> Ints:
    """Return `count` of the rows 0 to `size - 1`, spread evenly, and so over all sizes of agent."""
    return (2 * np.arange(count) + 1) * size // (2 * max(count, 1))


def column_total(values: Floats, lowest: float = -np.inf) -> float:
    """Sum a column on all threads, over fixed chunks. The sum is NaN if a value is below `lowest`."""
    return sum(over_chunks(lambda rows: lane_total(values[rows], lowest), len(values)))


@kernel
def lane_total(values: Floats, lowest: float) -> float:
    """Sum values on one thread. The sum is NaN if one is below `lowest`."""
    sums = np.zeros(LANES)
    for start in range(0, len(values), LANES):
        block = values[start : start + LANES]
        for lane in range(len(block)):
            sums[lane] += block[lane] if block[lane] >= lowest else np.nan
    return float(sums.sum())
