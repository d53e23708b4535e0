"""The market for capital: failures lower its price, and a lower price fails more banks."""

from collections.abc import Callable

from scipy.optimize import brentq

from abmbank.errors import SolveError

TOLERANCE = 1e-11
_MAX_DOUBLINGS = 40


def clear(implied: Callable[[float], float], start: float) -> None:
    """Find the mean return on securities that implies itself. The last call of `implied` is at that return.

    The search walks away from `start` in doubling steps until it has passed a fixed point, and closes in by
    Brent's method. `implied` jumps only upward, where a borrower stops defaulting, so no jump can trap it.
    """
    tried: dict[float, float] = {}

    def excess(trial: float) -> float:
        if trial not in tried:
            gap = implied(trial) - trial
            # Brent's method stops at an exact zero.
            tried[trial] = 0.0 if abs(gap) <= TOLERANCE else gap
        return tried[trial]

    here, step = start, excess(start)
    for _ in range(_MAX_DOUBLINGS):
        there = max(here + step, here / 2)
        if excess(there) == 0:
            return
        if excess(there) * step < 0:
            if excess(brentq(excess, here, there, xtol=1e-15, disp=False)) == 0:
                return
            break
        here, step = there, 2 * step
    raise SolveError("no price of capital agrees with the bank failures that it causes.")
