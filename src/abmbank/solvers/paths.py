"""Paths of a system's variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from abmbank.arrays import Floats
from abmbank.errors import SolveError, position
from abmbank.solvers.system import SteadyState

Inputs = Mapping[str, ArrayLike]
"""Known paths by name, from period 0. A number is period 0's value. After its end, an input is at rest."""


@dataclass(frozen=True)
class Path:
    """Levels in periods 0, 1, ...; `path["name"]` gives one variable's.

    Attributes:
        variables: The columns' names.
        values: A row per period.
        start: The variables in the period before the first.
        inputs: The whole path of each input or parameter that was given.
        residual: The largest scaled residual of the equations that were solved.
        iterations: Newton steps taken; none for a first-order path.
    """

    variables: tuple[str, ...]
    values: Floats
    start: Floats
    inputs: dict[str, Floats]
    residual: float = 0.0
    iterations: int = 0

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, position(name, self.variables)]


def check_finite(what: str, values: ArrayLike) -> None:
    """Refuse NaN and infinity, which a solver would pass on, or take for "no" in a comparison."""
    if not np.isfinite(values).all():
        raise SolveError(f"No solution: {what} has no finite value.")


def whole_paths(steady: SteadyState, inputs: Inputs, periods: int) -> dict[str, Floats]:
    """Extend each input to `periods` with its value at rest."""
    paths = {}
    for name, given in inputs.items():
        values = np.atleast_1d(np.asarray(given, dtype=float))
        check_finite(f"the input '{name}'", values)
        if len(values) > periods:
            raise SolveError(f"The horizon of {periods} periods is too short: '{name}' lasts {len(values)}.")
        paths[name] = np.concatenate([values, np.full(periods - len(values), steady.given[name])])
    return paths
