"""Exact payments for failed banks that owe almost everything to each other, where iteration crawls."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres, splu

from abmbank.arrays import Bools, Floats, Ints
from abmbank.errors import SolveError
from abmbank.interbank.clearing.precise import by_row, rounded, times

DIRECT_SIZE = 1_000
"""Larger systems are first tried by GMRES, because the factors of a random network are dense."""

TOO_TIGHT = (
    "Clearing failed: the debts among failed banks are too large, next to their other assets and debts, "
    "for double precision. Net the mutual loans first."
)


def solve_shortfalls(
    lender: Ints, borrower: Ints, exposed: Floats, deficit: Floats, junior: Floats, active: Bools
) -> Floats:
    """Solve `junior*short = min(junior, deficit + lost)` for the `active` banks; `short` is 0 for the rest.

    A bank's `lost` is the sum of `exposed*short[borrower]` over the loans that it made. The caller makes
    sure that the solution is unique. Starting from no payments, banks that can pay something join a linear
    system until no more can, which keeps every system regular. A bank's deficit is a small difference of
    large debts and claims, so residuals are taken as in `precise`, and the three amounts may come in its parts.
    """
    size = len(active)
    owed = sparse.csr_array((rounded(exposed), (lender, borrower)), shape=(size, size))
    short, paying = active.astype(np.float64), np.zeros(size, bool)
    gap, divisor, known = rounded(deficit), np.where(active, rounded(junior), 1.0), 0
    while True:
        # Sweeps cost less than solves, so they go on for as long as they find banks that can pay.
        trial, swept = short, -1
        while swept < (swept := int(paying.sum())):
            trial = np.where(active, np.minimum((gap + owed @ trial) / divisor, 1), 0.0)
            paying |= active & (trial < 1)
        rows = np.flatnonzero(paying)
        if len(rows) == known:
            return np.clip(short, 0.0, 1.0)
        known = len(rows)
        solve = _solver(divisor[rows], owed[rows][:, rows])
        for _ in range(8):
            lost = by_row(lender, times(exposed, short[borrower]), size)
            step = solve(rounded(deficit, lost, -times(junior, short))[rows])
            short[rows] += step
            if np.abs(step).max() < 1e-15:
                break
        if not np.abs(step).max() < 1e-9:
            raise SolveError(TOO_TIGHT)


def _solver(diagonal: Floats, owed: sparse.csr_array) -> Callable[[Floats], Floats]:
    """Return a function that solves `diagonal*x - owed @ x = b`, well enough for iterative refinement."""
    scaled = sparse.csc_array(sparse.eye_array(len(diagonal)) - sparse.diags_array(1 / diagonal) @ owed)
    iterate = len(diagonal) > DIRECT_SIZE
    factors = cache(lambda: splu(scaled))

    def solve(right: Floats) -> Floats:
        nonlocal iterate
        if iterate:
            solution, failure = gmres(scaled, right / diagonal, rtol=1e-6, restart=60, maxiter=3)
            if not failure:
                return np.asarray(solution, dtype=np.float64)
            iterate = False
        try:
            return np.asarray(factors().solve(right / diagonal), dtype=np.float64)
        except RuntimeError as error:
            raise SolveError(TOO_TIGHT) from error

    return solve
