"""Exact derivatives of what a tape has recorded: the chain rule, recorded as further steps."""

from collections.abc import Callable, Sequence

from abmbank.solvers.functions import Value, log, normal_pdf
from abmbank.solvers.tape import Op, Tape, Term

Gradient = dict[int, Value]
"""The derivatives that are not zero everywhere, by the number of the argument."""


def _below(x: Term, y: Term) -> Term:
    return x.tape.apply(Op.BELOW, x, y)


_PARTIALS: dict[Op, Callable[[Value, Value, Term], tuple[Value, ...]]] = {
    Op.ADD: lambda x, y, result: (1.0, 1.0),
    Op.SUBTRACT: lambda x, y, result: (1.0, -1.0),
    Op.MULTIPLY: lambda x, y, result: (y, x),
    Op.DIVIDE: lambda x, y, result: (1 / y, -result / y),
    Op.POWER: lambda x, y, result: (y * x ** (y - 1), result * log(x)),
    # At a tie, both take the derivative of their first argument.
    Op.MINIMUM: lambda x, y, result: (1 - _below(y, x), _below(y, x)),
    Op.MAXIMUM: lambda x, y, result: (1 - _below(x, y), _below(x, y)),
    Op.BELOW: lambda x, y, result: (),
    Op.EXP: lambda x, y, result: (result,),
    Op.LOG: lambda x, y, result: (1 / x,),
    Op.NORMAL_CDF: lambda x, y, result: (normal_pdf(x),),
}
"""The derivatives of each operation with respect to its operands."""


def gradients(tape: Tape, results: Sequence[Value], unknowns: int) -> list[Gradient]:
    """Differentiate the results with respect to the tape's arguments below the number `unknowns`."""
    places = [tape.term(result).place for result in results]
    found: list[Gradient] = []
    for place, (op, *operands) in enumerate(list(tape.steps)):
        gradient: Gradient = {operands[0]: 1.0} if op == Op.ARGUMENT and operands[0] < unknowns else {}
        if op > Op.CONSTANT and any(found[operand] for operand in operands):
            x, y = (Term(tape, operand) for operand in operands)
            for operand, partial in zip(operands, _PARTIALS[op](x, y, Term(tape, place)), strict=False):
                for unknown, inner in found[operand].items():
                    gradient[unknown] = gradient.get(unknown, 0.0) + partial * inner
        found.append(gradient)
    return [found[place] for place in places]
