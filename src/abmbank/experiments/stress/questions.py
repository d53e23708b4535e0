"""What supervisors ask: which bank matters most, how large a shock the system can take, and what if."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from abmbank.arrays import Floats, Table
from abmbank.experiments.stress.contagion import Stress, shareholder_loss
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.system import BankingSystem
from abmbank.threads import over_chunks

PRECISION = 1e-10
"""How far above the smallest sufficient shock the answer of a reverse stress test may lie."""


def importance(system: BankingSystem, stress: Stress, advance: Callable[[], None]) -> Table:
    """Fail each bank in turn, on top of the stress, and measure what that adds.

    Returns:
        For each bank, the `damage` that its failure does to the owners and outside creditors of other banks,
        the `failures` of other banks that it causes, and the number of banks by whose failure it is itself
        `brought_down`. Each loss is counted where it comes to rest, and so only once.
    """
    size = len(system.names)
    baseline = stress.apply(system)
    borne, standing = _borne(baseline), baseline.default_round < 0
    rounding = TIE * (system.books.assets + system.books.cash + system.lending)
    damage, failures, brought_down = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64)

    def fail_each(rows: slice) -> Floats:
        count = np.zeros(size)
        for bank in range(rows.start, rows.stop):
            outcome = replace(stress, fail=stress.fail | (np.arange(size) == bank)).apply(system)
            added, fallen = _borne(outcome) - borne, standing & (outcome.default_round >= 0)
            added[np.abs(added) <= rounding] = 0.0
            added[bank], fallen[bank] = 0.0, False
            damage[bank], failures[bank] = max(added.sum(), 0.0), fallen.sum()
            count += fallen
            advance()
        return count

    for count in over_chunks(fail_each, size, chunk=max(16, size // 256)):
        brought_down += count.astype(np.int64)
    return {"damage": damage, "failures": failures, "brought_down": brought_down}


def _borne(settlement: Settlement) -> Floats:
    return shareholder_loss(settlement) + settlement.outside_loss


def banks_needed(share: float, size: int) -> int:
    """Return the fewest banks that make up this share. 0.07 of 100 is 7, whatever rounding says."""
    return max(math.ceil(share * size - 1e-9), 1)


def smallest_shock(system: BankingSystem, stress: Stress, share: float) -> float:
    """Return the smallest common shock that fails this share of the banks, or NaN if none does.

    A larger shock never saves a bank, so bisection finds it.
    """
    size = len(system.names)

    def enough(shock: float) -> bool:
        outcome = replace(stress, shock=np.full(size, shock)).apply(system)
        return bool((outcome.default_round >= 0).sum() >= banks_needed(share, size))

    if enough(0.0):
        return 0.0
    if not enough(1.0):
        return math.nan
    low, high = 0.0, 1.0
    while high - low > PRECISION:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def what_if(
    system: BankingSystem, stress: Stress, rescued: Sequence[int], no_collateral: bool
) -> Iterator[tuple[str, Settlement, float]]:
    """Yield each case's name and outcome, and the capital that brings its rescued bank's equity up to zero."""
    yield "baseline", stress.apply(system), 0.0
    for bank in rescued:
        outcome = replace(stress, rescue=np.arange(len(system.names)) == bank).apply(system)
        yield f"rescue {system.names[bank]}", outcome, max(-float(outcome.equity_after[bank]), 0.0)
    if no_collateral:
        yield "no collateral", replace(stress, terms=replace(stress.terms, secured=0.0)).apply(system), 0.0
