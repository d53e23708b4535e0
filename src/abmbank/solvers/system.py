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

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import SolveError, position
from abmbank.solvers.functions import Value

Equations = dict[str, tuple[Value, Value]]
"""The left and right side of each equation, by name."""


class _ParameterSymbols:
    """A namespace that makes a symbol for each parameter that the equations ask for."""

    def __init__(self, make: Callable[[str], Any], made: dict[str, Any]) -> None:
        self._make, self._made = make, made

    def __getattr__(self, name: str) -> Any:
        return self._made.setdefault(name, self._make(f"parameter_{name}"))


class System:
    """Equations and their derivatives. Parameters stay symbolic, so keep one system for each process.

    Attributes:
        variables: The unknowns, in the order of the columns of every vector and path.
        inputs: The exogenous inputs.
        equations: The equations' names, in the order of residuals.
        parameters: The parameters that the equations use.
    """

    def __init__(
        self,
        equations: Callable[[Any, Any, Any, Any], Equations],
        variables: Sequence[str],
        inputs: Sequence[str] = (),
    ) -> None:
        from abmbank.solvers.derivatives import Differentiated, symbol

        self.variables, self.inputs, self._source = tuple(variables), tuple(inputs), equations
        if len({*variables, *inputs}) < len(variables) + len(inputs):
            raise ValueError("Each variable and input needs a name of its own.")
        dated = [
            {name: symbol(f"{date}_{name}") for name in names}
            for date, names in (("last", variables), ("now", [*variables, *inputs]), ("ahead", variables))
        ]
        used: dict[str, Any] = {}
        last, now, ahead = (SimpleNamespace(**symbols) for symbols in dated)
        sides = equations(last, now, ahead, _ParameterSymbols(symbol, used))
        if len(sides) != len(variables):
            raise ValueError(f"There are {len(sides)} equations for {len(variables)} variables.")
        self.equations, self.parameters = tuple(sides), tuple(used)
        unknowns = [symbols[name] for symbols in dated for name in variables]
        self._functions = Differentiated(
            [left - right for left, right in sides.values()],
            [*unknowns, *(dated[1][name] for name in inputs)],
            list(used.values()),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the equations, because the functions that sympy writes cannot be."""
        return _restored, (self._source, self.variables, self.inputs)

    def __deepcopy__(self, _: object) -> "System":
        return self

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """The row and column of each derivative. Columns run over last, now, ahead and the inputs."""
        rows, columns = np.array(self._functions.pattern).T
        return rows, columns

    def residuals(self, last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]) -> Floats:
        """Return left minus right sides, a row per period; NaN outside the equations' domain.

        Args:
            last: Last period's variables: (periods, variables).
            now: This period's.
            ahead: Next period's.
            given: The inputs and then the parameters, each a number or a path.
        """
        return _evaluate(self._functions.values, last, now, ahead, given)

    def derivatives(self, last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]) -> Floats:
        """Return the derivatives of `residuals`, a row per period, in the order of `pattern`."""
        return _evaluate(self._functions.derivatives, last, now, ahead, given)


@lru_cache(maxsize=16)
def _restored(equations: Callable[..., Equations], variables: Sequence[str], inputs: Sequence[str]) -> System:
    return System(equations, variables, inputs)


def _evaluate(
    function: Callable[..., list[Value]], last: Floats, now: Floats, ahead: Floats, given: Sequence[Value]
) -> Floats:
    with np.errstate(all="ignore"):
        columns = function(*last.T, *now.T, *ahead.T, *given)
    table = np.empty((len(columns), len(now)))
    for index, column in enumerate(columns):
        table[index] = column
    return table.T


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
