"""Functions for equations and rules: each takes numbers, arrays or a tape's terms, and works inside kernels.

So one formula can serve the agents' kernel and the reference's equation system.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload
from scipy.special import ndtr

from abmbank.compiled import rule
from abmbank.solvers.tape import Op, Term

Value = Any
"""A number, an array or a `Term`."""


def _universal(name: str, on_arrays: Callable[..., Value], compiled: Callable[..., float]) -> Callable[..., Value]:
    def function(*arguments: Value) -> Value:
        for argument in arguments:
            if isinstance(argument, Term):
                return argument.tape.apply(Op[name.upper()], *arguments)
        if any(hasattr(argument, "free_symbols") for argument in arguments):
            from abmbank.solvers.symbolic import FUNCTIONS

            return FUNCTIONS[name](*arguments)
        return on_arrays(*arguments)

    function.__name__ = function.__qualname__ = name
    overload(function, strict=False)(lambda *_: compiled)
    return function


exp = _universal("exp", np.exp, lambda x: np.exp(x))
log = _universal("log", np.log, lambda x: np.log(x))
minimum = _universal("minimum", np.minimum, lambda x, y: min(x, y))
maximum = _universal("maximum", np.maximum, lambda x, y: max(x, y))
normal_cdf = _universal("normal_cdf", ndtr, lambda x: 0.5 * math.erfc(-x / math.sqrt(2)))


@rule
def normal_pdf(x: Value) -> Value:
    """Return the standard normal density."""
    return exp(-x * x / 2) / math.sqrt(2 * math.pi)
