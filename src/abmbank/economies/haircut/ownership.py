"""Which investors own which banks."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array

from abmbank.arrays import Floats, Ints


def draw_stakes(sizes: Floats, investors: int, holdings: int, rng: np.random.Generator) -> "csr_array[np.float64]":
    """Return each investor's (row) share of its capital in each bank (column).

    An investor has equal stakes in `holdings` different banks. A bank has owners in proportion to its size, but
    at least one, and at most everybody.
    """
    order = rng.permutation(len(sizes))
    stakes = np.repeat(order, _owner_counts(sizes, investors, investors * holdings)[order])
    # A bank's stakes lie side by side and number at most `investors`, so dealing them in turn gives nobody two.
    banks = stakes.reshape(holdings, investors).T[rng.permutation(investors)].ravel()
    starts = np.arange(0, len(banks) + 1, holdings)
    return csr_array((np.full(len(banks), 1 / holdings), banks, starts), shape=(investors, len(sizes)))


def _owner_counts(sizes: Floats, investors: int, stakes: int) -> Ints:
    weights = np.maximum(sizes, 1e-12 * sizes.max())

    def wanted(log_scale: float) -> Floats:
        counts: Floats = np.clip(math.exp(log_scale) * weights, 1, investors)
        return counts

    low, high = -np.log(weights.max()) - 1, np.log(investors / weights.min()) + 1
    exact = wanted(brentq(lambda log_scale: float(wanted(log_scale).sum()) - stakes, low, high, xtol=1e-14))
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: stakes - counts.sum()]] += 1
    return counts
