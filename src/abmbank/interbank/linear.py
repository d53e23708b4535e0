"""Exact payments for failed banks that owe almost everything to each other, where iteration crawls."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres, splu

from abmbank.arrays import Array, Floats, Ints
from abmbank.errors import SolveError
from abmbank.interbank.rounds import FAILED, QUEUED, TOUCHED, Problem, State, relax

DIRECT_SIZE = 1_000
"""Larger systems are first tried by GMRES, because the factors of a random network are dense."""


def settle_exactly(p: Problem, s: State, cash: Floats) -> None:
    """Solve `junior*short = min(junior, deficit + beta*lost)` for the failed banks, and store the result.

    The solution is unique. Starting from no payments, banks that can pay something join the linear system
    until no more can (Chandrasekaran, 1970); that order keeps every system regular. Sums are taken in
    extended precision, because a bank's deficit is a small difference of large debts and claims.
    """
    size, failed = len(s.lost), s.failed[: s.count[FAILED]]
    debtor = np.repeat(np.arange(size), np.diff(p.start))
    exposed = np.where(s.round[debtor] >= 0, s.exposed, 0.0)
    owed = sparse.csr_array((exposed, (p.creditor, debtor)), shape=(size, size))
    amount = p.amount[p.order]
    junior = _sum(debtor, exposed, size) + (0.0 if p.senior else p.outside)
    deficit = _sum(debtor, amount, size) - p.beta * _sum(p.creditor, amount, size)
    deficit += p.outside.astype(np.longdouble) - cash - p.alpha * s.sale[0] * p.value

    def excess() -> Array:
        """Return what each bank lacks beyond what its creditors now lose."""
        lost = _sum(p.creditor, exposed.astype(np.longdouble) * s.short[debtor], size)
        s.lost[:] = lost
        return np.asarray(deficit + p.beta * lost - junior * s.short, dtype=np.float64)

    def propagate() -> None:
        s.lost[:] = owed @ s.short
        s.visits[:], s.idle[failed], s.queue[: len(failed)] = 0, 0, failed
        s.count[[QUEUED, TOUCHED]] = len(failed), 0
        relax(s, p.start, p.creditor, p.beta)

    # A bank that was made to fail may still pay in full. It stays outside the system while it does.
    lacking = (s.short > 0) & (s.junior > 0)
    in_full = failed[~lacking[failed]]
    kept, s.deficit[in_full] = s.deficit[in_full], -np.inf
    s.short[lacking] = 1.0
    paying = np.zeros(size, bool)
    while True:
        solution = s.short.copy()
        propagate()
        joining = lacking & ~paying & (s.short < 1)
        if not joining.any():
            break
        paying |= joining
        rows = np.flatnonzero(paying)
        solve = _solver(sparse.diags_array(s.junior[rows]) - p.beta * owed[rows][:, rows], s.junior[rows])
        for _ in range(6):
            step = solve(excess()[rows])
            s.short[rows] += step
            if np.abs(step).max() < 1e-15:
                break
        if not np.abs(step).max() < 1e-9:
            raise SolveError(
                "Clearing failed: the debts among failed banks are too large, next to their other assets "
                "and debts, for double precision. Net the mutual loans first."
            )
    s.short[:] = np.clip(solution, 0.0, 1.0)
    s.deficit[in_full] = kept
    excess()
    s.visits[failed], s.touched[: len(failed)] = 1, failed
    s.idle[failed], s.idle[in_full], s.queue[: len(in_full)] = 1, 0, in_full
    s.count[[QUEUED, TOUCHED]] = len(in_full), len(failed)


def _sum(rows: Ints, values: Array, size: int) -> Array:
    total = np.zeros(size, np.longdouble)
    np.add.at(total, rows, values.astype(np.longdouble))
    return total


def _solver(matrix: sparse.csr_array, diagonal: Floats) -> Callable[[Floats], Floats]:
    """Return a function that solves `matrix @ x = b`, well enough for iterative refinement."""
    scaled = sparse.csc_array(sparse.diags_array(1 / diagonal) @ matrix)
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
            raise SolveError(f"Clearing failed: the payments among failed banks: {error}.") from error

    return solve
