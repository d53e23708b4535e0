"""Sequences of two regimes, found by guessing and verifying: the nonlinear method, and how a search fails."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import SolveError
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.paths import Inputs, Path, check_finite

TIE = 1e-9
"""A gain from switching up to this size is a tie, and leaves the base regime in force."""
MAX_ITERATIONS = 100


class Outcome(IntEnum):
    """How a search for the sequence of regimes ended."""

    SOLVED = 0
    CYCLE = 1
    LIMIT = 2
    HORIZON = 3
    SINGULAR = 4


class RegimeError(SolveError):
    """No sequence of regimes confirms itself.

    Attributes:
        outcome: Why not.
        horizon: The dates that were searched.
        finished: In a simulation, the periods before the one that failed.
    """

    def __init__(self, outcome: Outcome, horizon: int, finished: Path | None = None) -> None:
        super().__init__(outcome, horizon)
        self.outcome, self.horizon, self.finished = outcome, horizon, finished

    @property
    def reason(self) -> str:
        """The cause, without the period."""
        return {
            Outcome.CYCLE: "the guesses of the regimes cycle",
            Outcome.LIMIT: "the guesses of the regimes had not settled at the iteration limit",
            Outcome.HORIZON: f"the regime does not switch back within the horizon of {self.horizon} periods",
            Outcome.SINGULAR: "the equations of the switched regime have no unique, finite solution",
        }[self.outcome]

    def __str__(self) -> str:
        when = "" if self.finished is None else f" in period {len(self.finished.values)}"
        return f"No equilibrium found{when}: {self.reason}."


def solve_regimes(
    solver: PerfectForesight,
    inputs: Inputs,
    regime: str,
    gain: Callable[[Path], Floats],
    start: Floats | None = None,
    tie: float = TIE,
    max_iterations: int = MAX_ITERATIONS,
) -> Path:
    """Return the nonlinear path on which the regime is switched at just the dates where that gains.

    The first guess is that the base regime always holds, as in the piecewise-linear method.

    Args:
        solver: The system, ending in the base regime.
        inputs: The other inputs, all known in period 0.
        regime: An input that is 0 in one regime and 1 in the other. Its value at rest is the base regime.
        gain: For a path, how much better the switched regime is at each date.
        start: The variables in the period before the first.
        tie: The largest gain that leaves the base regime in force.
        max_iterations: Guesses allowed.
    """
    base = solver.steady.given[regime]
    switched, path, tried = np.zeros(solver.horizon, bool), None, set()
    for _ in range(max_iterations):
        tried.add(switched.tobytes())
        path = solver.solve({**inputs, regime: np.where(switched, 1 - base, base)}, start, path, step=1)
        margin = gain(path) - tie
        check_finite("the gain from switching regime", margin)
        revised = margin > 0
        if revised[-1]:
            raise RegimeError(Outcome.HORIZON, solver.horizon)
        if np.array_equal(revised, switched):
            return path
        if revised.tobytes() in tried:
            raise RegimeError(Outcome.CYCLE, solver.horizon)
        switched = revised
    raise RegimeError(Outcome.LIMIT, solver.horizon)
