"""Time iteration: solve today at every node, given tomorrow's tables, until the tables stop changing."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abmbank import progress, threads
from abmbank.arrays import Floats
from abmbank.errors import SolveError

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

NODES_PER_CHUNK = 640
MOST_FAILED = 0.01
"""A node with no solution stands still, which looks like convergence. So only this share of them may."""


class Convergence(NamedTuple):
    """How an iteration ended.

    Attributes:
        sweeps: Passes over the grid.
        residual: Mean absolute change that the last sweep asked of the tables' entries.
        failed_nodes: Nodes at which the last sweep found no solution.
    """

    sweeps: int
    residual: float
    failed_nodes: int


def iterate(
    sweep: Callable[[slice, Sequence[Floats], Sequence[Floats]], int],
    tables: Sequence[Floats],
    *,
    tolerance: float,
    max_sweeps: int,
    relaxed: tuple[int, float] | None = None,
    damping: float = 0.5,
    description: str = "Solving",
    strict: bool = True,
) -> Convergence:
    """Iterate on `tables` in place, on all threads, with a result that does not depend on their number.

    The test is on the mean change: next to a kink, a few nodes can cycle for ever.

    Args:
        sweep: Called as `sweep(rows, old, new)`. It reads any row of the old tables, fills those rows of the
            new ones, and returns the number of nodes that it could not solve.
        tables: The starting guess; each has a row per node.
        tolerance: For the mean absolute change.
        max_sweeps: When to give up.
        relaxed: A number of sweeps, and the looser tolerance that will do after them.
        damping: The share of the way that the tables move to their new values.
        description: For the progress bar.
        strict: If false, running out of sweeps is no error: the tables are only a guess for a finer grid.

    Raises:
        SolveError: The iteration did not converge. The message has the residual that it reached.
    """
    old, new = [table.copy() for table in tables], [np.empty_like(table) for table in tables]
    size, entries = len(tables[0]), sum(table.size for table in tables)

    def update(rows: slice) -> tuple[float, int]:
        failed, change = sweep(rows, old, new), 0.0
        for before, after in zip(old, new, strict=True):
            gap = after[rows] - before[rows]
            change += float(np.abs(gap).sum())
            after[rows] = before[rows] + damping * gap
        return change, failed

    reached = Convergence(0, math.inf, 0)
    with progress.task(description, None) as advance:
        while reached.sweeps < max_sweeps and reached.residual > tolerance:
            changes, failures = zip(*threads.over_chunks(update, size, NODES_PER_CHUNK), strict=True)
            reached = Convergence(reached.sweeps + 1, sum(changes) / entries, sum(failures))
            old, new = new, old
            advance()
            if relaxed and reached.sweeps >= relaxed[0]:
                tolerance = relaxed[1]
            if 2 * reached.failed_nodes > size:
                break
    collapsed = 2 * reached.failed_nodes > size or not math.isfinite(reached.residual)
    if collapsed or (strict and (reached.residual > tolerance or reached.failed_nodes > MOST_FAILED * size)):
        raise SolveError(
            f"Time iteration did not converge: after {reached.sweeps} sweeps the residual is "
            f"{reached.residual:.1e} (it must reach {tolerance:.0e}), and {reached.failed_nodes:,} of "
            f"{size:,} nodes have no solution."
        )
    for table, solved in zip(tables, old, strict=True):
        table[:] = solved
    return reached


def present_value(
    transition: "csr_array | LinearOperator", flow: Floats, discount: float | Floats, tolerance: float = 1e-9
) -> Floats:
    """Solve v = flow + discount * transition @ v, the value at each node of a flow that goes on for ever."""
    from scipy.sparse.linalg import LinearOperator, gmres

    system = LinearOperator(transition.shape, lambda v: v - discount * (transition @ v), dtype=np.float64)
    value, status = gmres(system, flow, rtol=tolerance, restart=100, maxiter=20)
    if status != 0:
        residual = np.abs(system @ value - flow).max()
        raise SolveError(f"A present value on the grid did not converge: the residual is {residual:.1e}.")
    return np.asarray(value, dtype=np.float64)
