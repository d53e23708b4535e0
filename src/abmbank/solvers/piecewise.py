"""The piecewise-linear method for an occasionally binding constraint (Guerrieri and Iacoviello 2015).

Both regimes are linearized at the steady state of the base regime, so the other regime is the base one plus
inputs known in advance (Holden and Paetz 2012). Each period agents expect no further shocks. They first guess
that the base regime always holds, and revise the set of switched dates until it confirms itself. Several sets
may do so; starting afresh from the empty one selects among them, and is part of the model.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.compiled import kernel
from abmbank.solvers.first_order import FirstOrder
from abmbank.solvers.paths import Inputs, Path, whole_paths
from abmbank.solvers.regimes import MAX_ITERATIONS, TIE, Outcome, RegimeError

FADED = 1e-3
"""The horizon is too far off to matter if a switch at its last date has this share of the largest effect on today."""


@dataclass(frozen=True)
class Constraint:
    """How the switched regime differs from the base one.

    Attributes:
        guard: A variable. The base regime holds while it is not negative; the switched one holds it at zero.
        slack: The input that moves to hold it there. The switched regime lasts while this is not negative.
        jumps: Inputs that move by these fixed amounts while the regime is switched.
    """

    guard: str
    slack: str
    jumps: dict[str, float]


class _Responses(NamedTuple):
    """Effects on the guard at each date, and on all variables today, with a row for each cause.

    A cause is a variable (yesterday's for `today_to_state`, else today's), or an input at some date.
    """

    level: float
    today_to_state: Floats
    guard_to_state: Floats
    guard_to_jump: Floats
    guard_to_slack: Floats
    today_to_jump: Floats
    today_to_slack: Floats
    tie: float
    max_iterations: int
    open_ended: bool


class PiecewiseLinear:
    """Solves a first-order system with one constraint, a period at a time. States are levels."""

    def __init__(
        self,
        solution: FirstOrder,
        constraint: Constraint,
        horizon: int = 160,
        tie: float = TIE,
        max_iterations: int = MAX_ITERATIONS,
        open_ended: bool = False,
    ) -> None:
        """Compute the responses that every period uses.

        Args:
            solution: The base regime.
            constraint: The other regime.
            horizon: The dates that agents look at. The base regime must hold again by the last.
            tie: A guard above `-tie` leaves the base regime in force.
            max_iterations: Guesses allowed in one period.
            open_ended: Let the last date be switched after all, where only the first date is kept and the last
                is too far off to matter. A guard that rests at zero needs this: it switches for ever.
        """
        self.solution, self.constraint, self.horizon = solution, constraint, horizon
        system, size = solution.steady.system, len(solution.transition)
        impact = dict(zip(system.inputs, solution.impact.T, strict=True))
        jump = sum((amount * impact[name] for name, amount in constraint.jumps.items()), np.zeros(size))
        guard = np.eye(size)[system.variables.index(constraint.guard)]
        guard_to_state = _powers(solution.transition.T, guard, horizon)
        to_jump = _powers(solution.anticipation, jump, horizon)
        to_slack = _powers(solution.anticipation, impact[constraint.slack], horizon)
        self._responses = _Responses(
            solution.steady[constraint.guard],
            np.ascontiguousarray(solution.transition.T),
            np.ascontiguousarray(guard_to_state.T),
            _sum_diagonals(guard_to_state @ to_jump.T),
            _sum_diagonals(guard_to_state @ to_slack.T),
            to_jump,
            to_slack,
            float(tie),
            max_iterations,
            open_ended and all(np.abs(rows[-1]).max() <= FADED * np.abs(rows).max() for rows in (to_jump, to_slack)),
        )

    def plan(self, inputs: Inputs, periods: int, start: Floats | None = None) -> Path:
        """Return the path that agents foresee when all of `inputs` become known in period 0.

        A simulation can leave this path even without news, because it selects among the sequences anew.
        """
        solution, constraint = self.solution, self.constraint
        known = whole_paths(solution.steady, inputs, max(periods, self.horizon))
        base = solution.path(known, max(periods, self.horizon), start)
        switched, slack = np.zeros(self.horizon, np.bool_), np.zeros(self.horizon)
        responses = self._responses if periods == 1 else self._responses._replace(open_ended=False)
        outcome = _search(responses, base[constraint.guard][: self.horizon].copy(), switched, slack)
        if outcome != Outcome.SOLVED:
            raise RegimeError(Outcome(outcome), self.horizon)
        changes = {name: amount * switched for name, amount in constraint.jumps.items()}
        for name, change in (changes | {constraint.slack: slack}).items():
            values = known.setdefault(name, np.full(len(base.values), solution.steady.given[name]))
            values[: self.horizon] += change
        path = solution.path(known, len(base.values), start)
        return replace(path, values=path.values[:periods])

    def advance(self, last: Floats, surprises: Floats) -> Floats:
        """Return this period's variables, given last period's and each input's distance from rest."""
        rest, moves = self.solution.steady.values, (self.solution.impact @ surprises)[None]
        _, outcome = _simulate(self._responses, last - rest, moves)
        if outcome != Outcome.SOLVED:
            raise RegimeError(Outcome(outcome), self.horizon)
        today: Floats = rest + moves[0]
        return today

    def simulate(self, surprises: Inputs, periods: int, start: Floats | None = None) -> Path:
        """Return the path when each period's inputs come as a surprise.

        Raises:
            RegimeError: With the period in which no sequence of regimes was found, and the periods before it.
        """
        steady, solution = self.solution.steady, self.solution
        start = steady.values if start is None else start
        paths = whole_paths(steady, surprises, periods)
        moves = np.zeros((periods, len(start)))
        for name, values in paths.items():
            impact = solution.impact[:, steady.system.inputs.index(name)]
            moves += np.outer(values - steady.given[name], impact)
        done, outcome = _simulate(self._responses, start - steady.values, moves)
        path = Path(steady.system.variables, steady.values + moves[:done], start, paths, solution.residual)
        if outcome != Outcome.SOLVED:
            raise RegimeError(Outcome(outcome), self.horizon, path)
        return path


def _powers(matrix: Floats, vector: Floats, count: int) -> Floats:
    """Return `matrix^j vector` in row j."""
    rows = np.empty((count, len(vector)))
    for row in rows:
        row[:], vector = vector, matrix @ vector
    return rows


def _sum_diagonals(terms: Floats) -> Floats:
    """An input at date s moves date t through every date up to both: add up along the diagonals."""
    for date in range(1, len(terms)):
        terms[date, 1:] += terms[date - 1, :-1]
    return np.ascontiguousarray(terms.T)


@kernel
def _simulate(responses: _Responses, state: Floats, moves: Floats) -> tuple[int, int]:
    """Turn each period's impact into its deviation, in place. Return the periods done and the outcome."""
    horizon = len(responses.today_to_jump)
    guard, switched, slack = np.empty(horizon), np.empty(horizon, np.bool_), np.empty(horizon)
    for period in range(len(moves)):
        today = moves[period]
        for variable in range(len(state)):
            _add_scaled(today, state[variable], responses.today_to_state[variable])
        for date in range(horizon):
            guard[date] = responses.level
        for variable in range(len(state)):
            _add_scaled(guard, today[variable], responses.guard_to_state[variable])
        outcome = _search(responses, guard, switched, slack)
        if outcome != Outcome.SOLVED:
            return period, outcome
        for date in range(horizon):
            if switched[date]:
                _add_scaled(today, 1.0, responses.today_to_jump[date])
                _add_scaled(today, slack[date], responses.today_to_slack[date])
        state = today
    return len(moves), Outcome.SOLVED.value


@kernel
def _search(responses: _Responses, guard: Floats, switched: Bools, slack: Floats) -> int:
    """Write the switched dates and their slack, given the guard's path without any. Return the outcome."""
    horizon = len(guard)
    tried, path = np.empty((responses.max_iterations + 1, horizon), np.bool_), np.empty(horizon)
    for date in range(horizon):
        tried[0, date], path[date], slack[date] = False, guard[date], 0.0
    for guess in range(responses.max_iterations):
        for date in range(horizon):
            switched[date] = slack[date] >= 0 if tried[guess, date] else not path[date] >= -responses.tie
            tried[guess + 1, date] = switched[date]
        if _same(switched, tried[guess]):
            return Outcome.HORIZON.value if switched[-1] and not responses.open_ended else Outcome.SOLVED.value
        for earlier in range(guess):
            if _same(switched, tried[earlier]):
                return Outcome.CYCLE.value
        if not _hold_guard(responses, guard, switched, slack, path):
            return Outcome.SINGULAR.value
    return Outcome.LIMIT.value


@kernel
def _hold_guard(responses: _Responses, guard: Floats, switched: Bools, slack: Floats, path: Floats) -> bool:
    """Write the slack that holds the guard at zero on the switched dates, and the guard's path with it."""
    dates, count = np.empty(len(guard), np.int64), 0
    for date in range(len(guard)):
        path[date], slack[date], dates[count] = guard[date], 0.0, date
        count += switched[date]
    for date in dates[:count]:
        _add_scaled(path, 1.0, responses.guard_to_jump[date])
    equations = np.empty((count, count + 1))
    for row in range(count):
        equations[row, count] = -path[dates[row]]
        for column in range(count):
            equations[row, column] = responses.guard_to_slack[dates[column], dates[row]]
    _eliminate(equations)
    for row in range(count):
        slack[dates[row]] = equations[row, count]
        if not math.isfinite(equations[row, count]):
            return False
        _add_scaled(path, equations[row, count], responses.guard_to_slack[dates[row]])
    return True


@kernel
def _eliminate(equations: Floats) -> None:
    """Turn the last column of `[A b]` into the solution of `A x = b`, with partial pivoting.

    Numba's own solver would triple the time that this file takes to compile.
    """
    count = len(equations)
    for step in range(count):
        pivot = step
        for row in range(step + 1, count):
            if abs(equations[row, step]) > abs(equations[pivot, step]):
                pivot = row
        for column in range(step, count + 1):
            held = equations[step, column]
            equations[step, column], equations[pivot, column] = equations[pivot, column], held
        for row in range(step + 1, count):
            factor = -equations[row, step] / equations[step, step]
            _add_scaled(equations[row, step:], factor, equations[step, step:])
    for step in range(count - 1, -1, -1):
        for column in range(step + 1, count):
            equations[step, count] -= equations[step, column] * equations[column, count]
        equations[step, count] /= equations[step, step]


@kernel
def _add_scaled(total: Floats, weight: float, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += weight * values[index]


@kernel
def _same(first: Bools, second: Bools) -> bool:
    differences = 0
    for index in range(len(first)):
        differences += first[index] != second[index]
    return differences == 0
