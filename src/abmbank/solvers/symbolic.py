"""Formulas of sympy's on a tape, for users' rules that call it. Only such a rule makes us import this module."""

import math
from functools import reduce
from typing import Any

import sympy

from abmbank.solvers.tape import Op, Tape, Term

FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "minimum": sympy.Min,
    "maximum": sympy.Max,
    "normal_cdf": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
}
"""Sympy's versions of the functions in `abmbank.solvers.functions`."""

_PREFIX = "step_"
_OPS = {
    sympy.Add: Op.ADD,
    sympy.Mul: Op.MULTIPLY,
    sympy.Pow: Op.POWER,
    sympy.exp: Op.EXP,
    sympy.log: Op.LOG,
    sympy.Min: Op.MINIMUM,
    sympy.Max: Op.MAXIMUM,
}


def symbol(term: Term) -> Any:
    """Return the symbol that stands for a term."""
    return sympy.Symbol(f"{_PREFIX}{term.place}")


def record(tape: Tape, formula: Any) -> Any:
    """Return a formula as a term or a number."""
    if formula.is_number:
        return float(formula)
    if formula.is_Symbol and formula.name.startswith(_PREFIX):
        return Term(tape, int(formula.name.removeprefix(_PREFIX)))
    if formula.func is sympy.Piecewise:
        value = 0.0
        for piece, condition in reversed(formula.args):
            holds = _holds(tape, condition)
            value = holds * record(tape, piece) + (1 - holds) * value
        return value
    if formula.func is sympy.erf:
        return 2 * tape.apply(Op.NORMAL_CDF, math.sqrt(2) * formula.args[0]) - 1
    if (op := _OPS.get(formula.func)) is not None:
        first, *others = formula.args
        return reduce(lambda x, y: tape.apply(op, x, y), others, first) if others else tape.apply(op, first)
    if (plain := formula.rewrite(sympy.exp).rewrite(sympy.log)) == formula or plain.has(sympy.I):
        raise TypeError(f"{formula.func.__name__} is not plain arithmetic")
    return record(tape, plain)


def _holds(tape: Tape, condition: Any) -> Any:
    """Return 1 where a condition holds, and 0 elsewhere."""
    if condition is sympy.true:
        return 1.0
    if condition.func in (sympy.Lt, sympy.Gt):
        return tape.apply(Op.BELOW, condition.lts, condition.gts)
    if condition.func in (sympy.Le, sympy.Ge):
        return 1 - tape.apply(Op.BELOW, condition.gts, condition.lts)
    if condition.func is sympy.And:
        return math.prod(_holds(tape, part) for part in condition.args)
    if condition.func is sympy.Or:
        return 1 - math.prod(1 - _holds(tape, part) for part in condition.args)
    raise TypeError(f"{condition.func.__name__} is not plain arithmetic")
