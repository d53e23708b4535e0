"""Which investors own which banks."""

import math

import numpy as np
from scipy.optimize import brentq

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel


def draw_stakes(sizes: Floats, investors: int, holdings: int, rng: np.random.Generator) -> Ints:
    """Return the banks of each investor, in a row.

    An investor has equal stakes in `holdings` different banks. A bank has owners in proportion to its size, but
    at least one, and at most everybody.
    """
    order = rng.permutation(len(sizes))
    stakes = np.repeat(order, _owner_counts(sizes, investors, investors * holdings)[order])
    # A bank's stakes lie side by side and number at most `investors`, so dealing them in turn gives nobody two.
    return np.ascontiguousarray(stakes.reshape(holdings, investors).T[rng.permutation(investors)], np.uint32)


@kernel
def bank_capital(stakes: Ints, capital: Floats, banks: int) -> Floats:
    """Return what each bank's owners put into it."""
    total = np.zeros(banks)
    for investor in range(len(capital)):
        for bank in stakes[investor]:
            total[bank] += capital[investor] * (1 / stakes.shape[1])
    return total


@kernel
def investor_returns(stakes: Ints, payout: Floats, capital: Floats) -> Floats:
    """Return what each investor earns per unit of capital, given each bank's payout and capital."""
    earned = np.zeros(len(stakes))
    for investor in range(len(stakes)):
        for bank in stakes[investor]:
            earned[investor] += payout[bank] / max(capital[bank], 1e-300)
        earned[investor] /= stakes.shape[1]
    return earned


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
