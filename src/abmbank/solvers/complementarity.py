"""Newton's method for the small systems at the nodes of a grid, with occasionally binding constraints.

A constraint is one unknown h: its multiplier is max(h, 0) and its slack max(-h, 0). The system is then smooth
except where an h is zero, so no difference and no step reaches across zero.

These are rules, not kernels: numba can cache a kernel that hands one rule to another, but not a kernel that
takes a function itself.
"""

from collections.abc import Callable
from typing import TypeVar

from abmbank.arrays import Floats
from abmbank.compiled import rule

T = TypeVar("T")

DIFFERENCE = 1e-8
MAX_STEPS = 60
MAX_HALVINGS = 25
KEEP_JACOBIAN = 1e-3
"""The Jacobian is kept while each step cuts the sum of squared residuals to this share or less."""


@rule
def _invert(matrix: Floats, size: int) -> None:
    """Replace the right half of [A | anything] by the inverse of A, by Gauss-Jordan with row pivoting."""
    for row in range(size):
        for column in range(size):
            matrix[row, size + column] = 1.0 if row == column else 0.0
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[best, pivot]):
                best = row
        scale = 1 / matrix[best, pivot]
        for column in range(2 * size):
            entry = matrix[best, column] * scale
            matrix[best, column] = matrix[pivot, column]
            matrix[pivot, column] = entry
        for row in range(size):
            factor = matrix[row, pivot]
            if row != pivot and factor != 0:
                for column in range(2 * size):
                    matrix[row, column] -= factor * matrix[pivot, column]


@rule
def _squares(values: tuple[float, ...]) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@rule
def solve_node(
    residuals: Callable[[T, Floats], tuple[float, ...]],
    data: T,
    unknowns: Floats,
    floors: tuple[float, ...],
    tolerance: float,
    work: Floats,
    warm: bool,
) -> bool:
    """Solve `residuals(data, unknowns) = 0` in place, and say whether its norm fell below the tolerance.

    Args:
        residuals: A rule that returns as many residuals as there are unknowns, n.
        data: Whatever else that rule needs.
        unknowns: The starting guess, overwritten by the last iterate.
        floors: Lower bounds for the first unknowns. The unknowns after those are the constraints.
        tolerance: For the Euclidean norm of the residuals.
        work: Scratch space of shape (n + 2, 2 n).
        warm: Whether `work` still holds the Jacobian of a nearby problem, to be tried first.
    """
    size, smooth = len(unknowns), len(floors)
    start, step = size, size + 1
    errors = residuals(data, unknowns)
    norm = _squares(errors)
    for _ in range(MAX_STEPS):
        if norm <= tolerance * tolerance:
            return True
        for i in range(size):
            work[start, i] = unknowns[i]
        if not warm:
            for i in range(size):
                difference = -DIFFERENCE if unknowns[i] <= 0 else DIFFERENCE
                unknowns[i] += difference
                moved = residuals(data, unknowns)
                unknowns[i] = work[start, i]
                for row in range(size):
                    work[row, i] = (moved[row] - errors[row]) / difference
            _invert(work, size)
        length = 1.0
        for i in range(size):
            change = 0.0
            for row in range(size):
                change -= work[i, size + row] * errors[row]
            work[step, i] = change
            if i >= smooth and (unknowns[i] > 0) != (unknowns[i] + change > 0):
                length = min(length, (abs(unknowns[i]) + 1e-13) / abs(change))
        crossing, accepted = length < 1, False
        for halving in range(1 if warm else MAX_HALVINGS):
            allowed = True
            for i in range(size):
                unknowns[i] = work[start, i] + length * work[step, i]
                allowed = allowed and (i >= smooth or unknowns[i] > floors[i])
            if allowed:
                moved = residuals(data, unknowns)
                new_norm = _squares(moved)
                # A step to the kink may be too short to lower the norm by more than rounding.
                if new_norm < norm * (1.001 if crossing and halving == 0 else 1.0):
                    accepted, warm = True, new_norm < KEEP_JACOBIAN * norm and not crossing
                    errors, norm = moved, new_norm
                    break
            length /= 2
        if not accepted:
            for i in range(size):
                unknowns[i] = work[start, i]
            if not warm:
                return False
            warm = False
    return False
