"""From symbolic equations to numerical residuals and derivatives. The only module that imports sympy.

Differentiating a whole equation repeats every shared term many times over, and takes sympy seconds. So the
equations are first cut into small shared steps; sympy differentiates each step, and the chain rule is
applied to the numbers.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from scipy.special import ndtr

from abmbank.solvers.functions import Value, normal_pdf


def _function(name: str, derivative: Callable[..., Value]) -> Any:
    """Make a sympy function from `derivative(position, *arguments)`, with positions counted from 1."""
    return type(name, (sympy.Function,), {"fdiff": lambda self, argindex=1: derivative(argindex, *self.args)})


_below = sympy.Function("below")
SYMBOLIC: dict[str, Any] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "normal_cdf": _function("normal_cdf", lambda _, x: normal_pdf(x)),
    # At a tie, both take the derivative of their first argument.
    "minimum": _function("minimum", lambda at, x, y: 1 - _below(y, x) if at == 1 else _below(y, x)),
    "maximum": _function("maximum", lambda at, x, y: 1 - _below(x, y) if at == 1 else _below(x, y)),
}
_NUMERIC = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "normal_cdf": ndtr,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "below": lambda x, y: 1.0 * (x < y),
}


def symbol(name: str) -> Any:
    """Return the symbol of this name."""
    return sympy.Symbol(name)


class Differentiated:
    """Expressions and their derivatives with respect to `unknowns`, as functions of arrays.

    Attributes:
        pattern: The (expression, unknown) of each derivative that is not zero everywhere.
    """

    def __init__(self, expressions: Sequence[Any], unknowns: Sequence[Any], constants: Sequence[Any]) -> None:
        steps, outputs = sympy.cse([sympy.sympify(expression) for expression in expressions], order="none")
        node = {unknown: index for index, unknown in enumerate(unknowns)}
        reached = [{index} for index in range(len(unknowns))]
        partials = []
        self._operands: list[list[int]] = []
        for name, expression in [*steps, *((None, output) for output in outputs)]:
            operands = sorted((s for s in expression.free_symbols if s in node), key=node.__getitem__)
            partials += [expression._eval_derivative(operand) for operand in operands]
            self._operands.append([node[operand] for operand in operands])
            if operands and name is not None:
                node[name] = len(reached)
            reached.append({unknown for operand in operands for unknown in reached[node[operand]]})
        self._unknowns, self._outputs = len(unknowns), len(outputs)
        self.pattern = [(row, at) for row, used in enumerate(reached[-len(outputs) :]) for at in sorted(used)]

        def numerical(results: list[Any]) -> Callable[..., list[Value]]:
            printer = sympy.printing.lambdarepr.LambdaPrinter(
                {
                    "fully_qualified_modules": False,
                    "order": "none",
                    "user_functions": {name: name for name in _NUMERIC},
                }
            )
            function: Callable[..., list[Value]] = sympy.lambdify(
                [*unknowns, *constants],
                results,
                modules=[_NUMERIC, "math"],
                printer=printer,
                cse=lambda given: (steps, given),
                docstring_limit=0,
            )
            return function

        self.values, self._partials = numerical(outputs), numerical(partials)

    def derivatives(self, *arguments: Value) -> list[Value]:
        """Return the derivatives in the order of `pattern`, given the unknowns and then the constants."""
        partials = iter(self._partials(*arguments))
        gradients: list[dict[int, Value]] = [{index: 1.0} for index in range(self._unknowns)]
        for operands in self._operands:
            gradient: dict[int, Value] = {}
            for operand in operands:
                partial = next(partials)
                for unknown, inner in gradients[operand].items():
                    term = partial * inner
                    gradient[unknown] = gradient[unknown] + term if unknown in gradient else term
            gradients.append(gradient)
        outputs = gradients[-self._outputs :]
        return [outputs[row][unknown] for row, unknown in self.pattern]
