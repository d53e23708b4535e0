"""Systems of named equations in last period's, this period's and next period's values.

A model is a function of four namespaces that returns each equation's two sides under its name:

    def growth(last, now, ahead, p):
        output = exp(now.productivity) * last.k**p.alpha
        return {
            "goods": (now.c + now.k, output),
            "saving": (1 / now.c, p.beta * p.alpha * now.k ** (p.alpha - 1) / ahead.c),
        }

    system = System(growth, variables=["c", "k"], inputs=["productivity"])

Equations with `ahead` hold in expectation. Inputs are exogenous, and have no lead or lag. Use the functions
of `abmbank.solvers.functions` in place of numpy's.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import SolveError, position
from abmbank.solvers.derivatives import gradients
from abmbank.solvers.functions import Value
from abmbank.solvers.tape import Program, Tape, Term

Equations = dict[str, tuple[Value, Value]]
"""The left and right side of each equation, by name."""


class _Parameters:
    """A namespace that gives the tape one more argument for each parameter that the equations ask for."""

    def __init__(self, tape: Tape, first: int, used: dict[str, Term]) -> None:
        self._tape, self._first, self._used = tape, first, used

    def __getattr__(self, name: str) -> Term:
        if name not in self._used:
            self._used[name] = self._tape.argument(self._first + len(self._used))
        return self._used[name]


class System:
    """Equations and their derivatives. Parameters are arguments too, so one system serves all their values.

    Attributes:
        variables: The unknowns, in the order of the columns of every vector and path.
        inputs: The exogenous inputs.
        equations: The equations' names, in the order of residuals.
        parameters: The parameters that the equations use.
        pattern: The row and column of each derivative. Columns run over last, now, ahead and the inputs.
    """

    def __init__(
        self,
        equations: Callable[[Any, Any, Any, Any], Equations],
        variables: Sequence[str],
        inputs: Sequence[str] = (),
    ) -> None:
        self.variables, self.inputs = tuple(variables), tuple(inputs)
        if len({*variables, *inputs}) < len(variables) + len(inputs):
            raise ValueError("Each variable and input needs a name of its own.")
        tape, numbers = Tape(), itertools.count()
        last, now, ahead, given = (
            {name: tape.argument(next(numbers)) for name in names} for names in (*[variables] * 3, inputs)
        )
        unknowns = next(numbers)
        used: dict[str, Term] = {}
        before, during, after = (SimpleNamespace(**terms) for terms in (last, now | given, ahead))
        sides = equations(before, during, after, _Parameters(tape, unknowns, used))
        if len(sides) != len(variables):
            raise ValueError(f"There are {len(sides)} equations for {len(variables)} variables.")
        self.equations, self.parameters = tuple(sides), tuple(used)
        residuals = [left - right for left, right in sides.values()]
        found = gradients(tape, residuals, unknowns)
        entries = [(row, column) for row, gradient in enumerate(found) for column in sorted(gradient)]
        rows, columns = np.array(entries).T
        self.pattern: tuple[Ints, Ints] = rows, columns
        self._residuals = tape.program(residuals)
        self._derivatives = tape.program([found[row][column] for row, column in entries])

    def residuals(self, last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]) -> Floats:
        """Return left minus right sides, a row per period; NaN outside the equations' domain.

        Args:
            last: Last period's variables: (periods, variables).
            now: This period's.
            ahead: Next period's.
            given: The inputs and then the parameters, each a number or a path.
        """
        return _evaluate(self._residuals, last, now, ahead, given)

    def derivatives(self, last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]) -> Floats:
        """Return the derivatives of `residuals`, a row per period, in the order of `pattern`."""
        return _evaluate(self._derivatives, last, now, ahead, given)


def _evaluate(program: Program, last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]) -> Floats:
    size = now.shape[1]
    arguments = np.empty((3 * size + len(given), len(now)))
    arguments[:size], arguments[size : 2 * size], arguments[2 * size : 3 * size] = last.T, now.T, ahead.T
    for row, values in enumerate(given, 3 * size):
        arguments[row] = values
    return program(arguments).T


class SteadyState:
    """A system with its parameters, at values that repeat themselves: where every solver starts.

    Attributes:
        values: The variables, in the system's order. `steady["name"]` gives one.
        given: The inputs' and parameters' values, by name.
        lag: The residuals' derivatives with respect to last period's variables.
        current: With respect to this period's.
        lead: With respect to next period's.
        forcing: With respect to the inputs.
        scale: The size of each equation's terms, by which solvers divide its residual.
        residual: The largest scaled residual.
    """

    def __init__(
        self,
        system: System,
        parameters: Mapping[str, float],
        values: Mapping[str, float],
        tolerance: float = 1e-10,
    ) -> None:
        """Check the steady state. Inputs rest at zero unless `values` names them; spare names are ignored."""
        self.system = system
        self.values: Floats = np.array([values[name] for name in system.variables], dtype=float)
        self.given = {name: np.float64(values.get(name, 0.0)) for name in system.inputs}
        self.given |= {name: np.float64(parameters[name]) for name in system.parameters}
        size, row, given = len(self.values), self.values[None], list(self.given.values())
        jacobian = np.zeros((size, 3 * size + len(system.inputs)))
        jacobian[system.pattern] = system.derivatives(row, row, row, given)[0]
        self.lag, self.current, self.lead, self.forcing = np.hsplit(jacobian, [size, 2 * size, 3 * size])
        terms = np.abs(jacobian[:, : 3 * size]) @ np.tile(np.maximum(np.abs(self.values), 1), 3)
        self.scale: Floats = np.where(terms == 0, 1.0, terms)
        errors = np.abs(system.residuals(row, row, row, given)[0]) / self.scale
        worst = int(np.argmax(errors))
        self.residual = float(errors[worst])
        if not (np.isfinite(self.residual) and self.residual <= tolerance):
            fault = f"is off by {self.residual:.2g}" if np.isfinite(self.residual) else "has no finite value"
            raise SolveError(f"No steady state: the equation '{system.equations[worst]}' {fault}.")

    def __getitem__(self, name: str) -> float:
        return float(self.values[position(name, self.system.variables)])


def find_steady_state(
    system: System,
    parameters: Mapping[str, float],
    guess: Mapping[str, float],
    tolerance: float = 1e-14,
    max_iterations: int = 50,
) -> SteadyState:
    """Refine a good guess by Newton's method.

    Raises:
        SolveError: Naming the equation that is furthest off, if the iteration ends without a steady state.
    """
    values = dict(guess)
    for _ in range(max_iterations):
        trial = SteadyState(system, parameters, values, tolerance=np.inf)
        if trial.residual <= tolerance:
            break
        row = trial.values[None]
        errors = system.residuals(row, row, row, list(trial.given.values()))[0]
        step = np.linalg.lstsq(trial.lag + trial.current + trial.lead, errors)[0]
        values |= zip(system.variables, trial.values - step, strict=True)
    return SteadyState(system, parameters, values, tolerance)
