"""Nonlinear paths under perfect foresight: all periods' equations stacked, and solved by sparse Newton."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from abmbank.arrays import Floats
from abmbank.errors import SolveError
from abmbank.solvers.first_order import FirstOrder
from abmbank.solvers.functions import Value
from abmbank.solvers.paths import Inputs, Path, whole_paths
from abmbank.solvers.system import SteadyState

_CONTRACTION = 0.25
"""An old Jacobian is kept while each step shrinks the residual to this share."""
_DAMPING = 0.5 ** np.arange(7)
"""The shares of a Newton step that are tried in turn."""


class HorizonError(SolveError):
    """The path has not come close enough to its terminal condition when the horizon ends."""


class _Stalled(Exception):
    """Newton's method failed from this guess."""


class _Factors:
    """A factorized matrix that can be copied and pickled. A copy factorizes anew, and takes the very same steps."""

    def __init__(self, matrix: "sparse.csc_array[np.float64]") -> None:
        # The defaults pad columns with zeros to make dense blocks, which here nearly doubles the work.
        self._matrix, self.solve = matrix, splu(matrix, relax=1, panel_size=1).solve

    def __reduce__(self) -> tuple[Any, ...]:
        return _Factors, (self._matrix,)


class PerfectForesight:
    """Solves paths of one length for one system, and keeps its factorized Jacobian between them."""

    def __init__(
        self,
        terminal: SteadyState | FirstOrder,
        horizon: int,
        tolerance: float = 1e-13,
        terminal_tolerance: float = 1e-3,
        max_iterations: int = 50,
        min_step: float = 0.005,
    ) -> None:
        """Set the problem up.

        Args:
            terminal: What follows the last period: the steady state itself, or the first-order rule.
            horizon: The number of periods.
            tolerance: The largest scaled residual in any period.
            terminal_tolerance: The same in the period after the last. Above it, the horizon is too short.
            max_iterations: Newton steps allowed for each step of the continuation.
            min_step: The continuation gives up at steps below this share of the way.
        """
        self.steady = terminal.steady if isinstance(terminal, FirstOrder) else terminal
        self.horizon, self.tolerance, self.terminal_tolerance = horizon, tolerance, terminal_tolerance
        self.max_iterations, self.min_step = max_iterations, min_step
        size = len(self.steady.values)
        self._rule = terminal.transition if isinstance(terminal, FirstOrder) else np.zeros((size, size))
        self._factors: _Factors | None = None

    def at_rest(self) -> Path:
        """Return the path that stays at the steady state."""
        steady = self.steady
        values = np.tile(steady.values, (self.horizon, 1))
        return Path(steady.system.variables, values, steady.values, {}, steady.residual)

    def advance(self, path: Path) -> Path:
        """Return `path` as seen a period later: a `near` for the next period's solve, not itself solved."""
        values = np.vstack([path.values[1:], self._after(path.values[-1])])
        later = {name: given[1:] for name, given in path.inputs.items()}
        inputs = whole_paths(self.steady, later, self.horizon)
        return Path(path.variables, values, path.values[0], inputs, residual=np.nan)

    def solve(self, inputs: Inputs, start: Floats | None = None, near: Path | None = None, step: float = 0.1) -> Path:
        """Return the path when all of `inputs` become known in period 0.

        The problem moves in steps from that of `near` to the one asked for. Each guess extrapolates the last
        two solutions, and a step that fails is halved. Among several equilibria, small steps select the one
        that is connected to `near`.

        Args:
            inputs: Paths of inputs, and of any parameters that leave their values for a while.
            start: The variables in the period before the first; by default, the start of `near`.
            near: A solved path; by default, the steady state.
            step: The longest step, as a share of the way. With 1, Newton first tries to go straight there.

        Raises:
            SolveError: If no equilibrium is found, or the horizon is too short.
        """
        near = self.at_rest() if near is None else near
        start = near.start if start is None else start
        unset: Inputs = dict.fromkeys([*near.inputs, *inputs], ())
        origin = whole_paths(self.steady, {**unset, **near.inputs}, self.horizon)
        goal = whole_paths(self.steady, {**unset, **inputs}, self.horizon)
        path, slope, done, iterations, longest = near, np.zeros_like(near.values), 0.0, 0, step
        while done < 1:
            share = 1.0 if done + step > 1 - self.min_step / 2 else done + step
            guess = Path(
                near.variables,
                path.values + (share - done) * slope,
                (1 - share) * near.start + share * start,
                {name: (1 - share) * origin[name] + share * goal[name] for name in goal},
            )
            try:
                solved = self._newton(guess)
            except _Stalled as stall:
                self._factors, step = None, (share - done) / 2
                if step < self.min_step:
                    raise SolveError(
                        f"No equilibrium found: the solver got {done:.0%} of the way from the last solution, "
                        f"and then {stall}."
                    ) from None
                continue
            slope = (solved.values - path.values) / (share - done)
            path, done, iterations = solved, share, iterations + solved.iterations
            step = min(longest, 1.5 * step)
        self._check_horizon(path)
        return replace(path, inputs={name: goal[name] for name in inputs}, iterations=iterations)

    def _after(self, last: Floats) -> Floats:
        return self.steady.values + self._rule @ (last - self.steady.values)

    def _arguments(self, problem: Path, values: Floats) -> tuple[Floats, Floats, Floats, list[Value]]:
        padded = np.empty((self.horizon + 2, values.shape[1]), order="F")
        padded[0], padded[1:-1], padded[-1] = problem.start, values, self._after(values[-1])
        given = [problem.inputs.get(name, value) for name, value in self.steady.given.items()]
        return padded[:-2], padded[1:-1], padded[2:], given

    def _errors(self, problem: Path, values: Floats) -> Floats:
        return self.steady.system.residuals(*self._arguments(problem, values)) / self.steady.scale

    def _newton(self, guess: Path) -> Path:
        values, errors = guess.values, self._errors(guess, guess.values)
        if not np.isfinite(errors).all():
            raise _Stalled(f"{self._worst(errors)} had no finite value")
        for iteration in range(self.max_iterations + 1):
            if (residual := float(np.abs(errors).max())) <= self.tolerance:
                return replace(guess, values=values, residual=residual, iterations=iteration)
            if iteration < self.max_iterations:
                values, errors = self._improve(guess, values, errors)
        raise _Stalled(f"{self._worst(errors)} was still off by {residual:.2g} at the iteration limit")

    def _improve(self, problem: Path, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Take a step with the old Jacobian if that does well, or else a damped step with a new one."""
        size = _norm(errors)
        if self._factors is not None:
            trial = values - self._factors.solve(errors.ravel()).reshape(values.shape)
            left = self._errors(problem, trial)
            if _norm(left) <= _CONTRACTION * size:
                return trial, left
        try:
            self._factors = _Factors(self._jacobian(problem, values))
        except RuntimeError:
            raise _Stalled("the Jacobian was singular") from None
        direction = self._factors.solve(errors.ravel()).reshape(values.shape)
        for share in _DAMPING:
            trial = values - share * direction
            left = self._errors(problem, trial)
            if _norm(left) < (1 - share / 100) * size:
                return trial, left
        raise _Stalled(f"no step brought {self._worst(errors)} closer")

    def _jacobian(self, problem: Path, values: Floats) -> "sparse.csc_array[np.float64]":
        size, total = values.shape[1], values.size
        rows, columns = self.steady.system.pattern
        entries = self.steady.system.derivatives(*self._arguments(problem, values)) / self.steady.scale[rows]
        lead = np.zeros((size, size))
        leads = columns // size == 2
        lead[rows[leads], columns[leads] % size] = entries[-1, leads]
        closing = lead @ self._rule
        closing_rows, closing_columns = np.nonzero(closing)
        offsets = size * np.arange(self.horizon)[:, None]
        stacked = offsets + columns - size
        inside = (columns < 3 * size) & (stacked >= 0) & (stacked < total)
        data = np.concatenate([entries[inside], closing[closing_rows, closing_columns]])
        at_row = np.concatenate([(offsets + rows)[inside], closing_rows + total - size])
        at_column = np.concatenate([stacked[inside], closing_columns + total - size])
        if not np.isfinite(data).all():
            raise _Stalled("a derivative had no finite value")
        return sparse.csc_array((data, (at_row, at_column)), shape=(total, total))

    def _check_horizon(self, path: Path) -> None:
        last = path.values[-1]
        now = self._after(last)
        system, given = self.steady.system, list(self.steady.given.values())
        errors = system.residuals(last[None], now[None], self._after(now)[None], given)[0]
        errors = np.abs(errors) / self.steady.scale
        if not errors.max() <= self.terminal_tolerance:
            raise HorizonError(
                f"The horizon of {self.horizon} periods is too short: just after it, the equation "
                f"'{system.equations[np.argmax(errors)]}' is off by {errors.max():.2g}."
            )

    def _worst(self, errors: Floats) -> str:
        period, equation = divmod(int(np.argmax(np.abs(errors))), errors.shape[1])
        return f"the equation '{self.steady.system.equations[equation]}' ({period} periods ahead)"


def _norm(errors: Floats) -> float:
    """Return the Euclidean norm. A NaN stays one, so it fails every comparison."""
    return math.sqrt(np.einsum("ij,ij", errors, errors))
