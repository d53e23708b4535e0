"""A fixed point of a few unknowns, for a map that is costly to evaluate."""

from collections.abc import Callable

import numpy as np

from abmbank.arrays import Floats

_MAX_STEPS = 60


def find_fixed_point(excess: Callable[[Floats], Floats], start: Floats, tolerance: float) -> Floats | None:
    """Return an `x` at which `excess(x)`, the map's value less `x`, is within the tolerance; None if none is found.

    This is Broyden's method, whose first step is the map's own. The last call of `excess` is at the result.
    """
    here, gap, inverse = start, excess(start), -np.eye(len(start))
    for _ in range(_MAX_STEPS):
        if np.abs(gap).max() <= tolerance:
            return here
        step, before = -inverse @ gap, gap
        here = here + step
        gap = excess(here)
        moved = inverse @ (gap - before)
        if not abs(step @ moved) > 0:
            break
        inverse += np.outer(step - moved, step @ inverse) / (step @ moved)
    return None
