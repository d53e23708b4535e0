"""Formulas as lists of elementary steps, which one compiled loop evaluates.

Arithmetic on a `Term` computes nothing: it adds a step to the term's `Tape`, unless that step is there already. So
any function written in plain arithmetic can be recorded by calling it once. That takes milliseconds, where loading
and using a system of computer algebra takes seconds of every command.
"""

import math
import operator
import sys
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partialmethod
from numbers import Real
from typing import Any, NamedTuple, NoReturn

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule

_BLOCK = 128
"""Periods that are evaluated side by side."""
_UNKNOWN = "a variable cannot be tested, because its value is not known yet"


class Op(IntEnum):
    """What a step does. An argument or a constant has a number; any other has the places of its operands."""

    ARGUMENT = 0
    CONSTANT = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    POWER = 6
    MINIMUM = 7
    MAXIMUM = 8
    BELOW = 9
    EXP = 10
    LOG = 11
    NORMAL_CDF = 12


class Program(NamedTuple):
    """The steps that some results need. Calling it takes a row for each argument, and gives one for each result."""

    steps: Ints
    constants: Floats
    results: Ints

    def __call__(self, arguments: Floats) -> Floats:
        """Evaluate each column of arguments. Outside a function's domain the result is NaN or infinite."""
        return _run(self.steps, self.constants, self.results, arguments)


def _or_each(method: Callable[["Term", Any], Any]) -> Callable[["Term", Any], Any]:
    """Let an operator take an array too, element by element."""

    def operate(term: "Term", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return np.frompyfunc(lambda element: method(term, element), 1, 1)(other)
        return method(term, other)

    return operate


class Term:
    """The result of a step. It takes part in arithmetic as a number would, but has no value to compare."""

    __slots__ = ("place", "tape")

    def __init__(self, tape: "Tape", place: int) -> None:
        self.tape, self.place = tape, place

    @_or_each
    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.tape.apply(Op.ADD, self, other)

    @_or_each
    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.tape.apply(Op.SUBTRACT, self, other)

    @_or_each
    def __rsub__(self, other: Any) -> Any:
        return self.tape.apply(Op.SUBTRACT, other, self)

    @_or_each
    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else self.tape.apply(Op.MULTIPLY, self, other)

    @_or_each
    def __truediv__(self, other: Any) -> Any:
        return self if _is(other, 1) else self.tape.apply(Op.DIVIDE, self, other)

    @_or_each
    def __rtruediv__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self.tape.apply(Op.DIVIDE, other, self)

    @_or_each
    def __pow__(self, other: Any) -> Any:
        if _is(other, 1) or _is(other, 2):
            return self if other == 1 else self * self
        return 1.0 if _is(other, 0) else self.tape.apply(Op.POWER, self, other)

    @_or_each
    def __rpow__(self, other: Any) -> Any:
        return 1.0 if _is(other, 1) else self.tape.apply(Op.POWER, other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Any:
        return self

    __radd__, __rmul__ = __add__, __mul__

    def __bool__(self) -> NoReturn:
        raise TypeError(_UNKNOWN)

    def __eq__(self, other: object) -> bool:
        """Refuse a number, where a plain "no" would silently drop a branch of a user's rule."""
        if isinstance(other, Real | Term) and other is not self:
            raise TypeError(_UNKNOWN)
        return other is self

    __hash__ = object.__hash__

    def _compare(self, relation: Callable[[Any, Any], Any], other: Any) -> Any:
        """Return a condition for `sympy.Piecewise`, which is the only use of one."""
        if "sympy" not in sys.modules:
            raise TypeError(_UNKNOWN)
        return relation(self._sympy_(), other)

    __lt__, __le__ = partialmethod(_compare, operator.lt), partialmethod(_compare, operator.le)
    __gt__, __ge__ = partialmethod(_compare, operator.gt), partialmethod(_compare, operator.ge)

    def _sympy_(self) -> Any:
        """Stand in a formula of sympy's, as when a user's policy rule calls `sympy.log`."""
        from abmbank.solvers.symbolic import symbol

        return symbol(self)


def _is(value: Any, number: float) -> bool:
    return isinstance(value, int | float) and value == number


class Tape:
    """A growing list of steps, each an `Op` and two numbers. A step with one operand has it twice."""

    def __init__(self) -> None:
        self.steps: list[tuple[Op, int, int]] = []
        self.constants: list[float] = []
        self._terms: dict[object, Term] = {}

    def argument(self, number: int) -> Term:
        """Return the term for a row of a program's arguments."""
        return self._step(Op.ARGUMENT, number, number)

    def apply(self, op: Op, *operands: Any) -> Term:
        """Return the result of an operation on one or two terms or numbers."""
        return self._step(op, self.term(operands[0]).place, self.term(operands[-1]).place)

    def term(self, value: Any) -> Term:
        """Return a term or a number as a term."""
        if isinstance(value, Term):
            return value
        if hasattr(value, "free_symbols"):
            from abmbank.solvers.symbolic import record

            return self.term(record(self, value))
        if not isinstance(value, Real):
            raise TypeError(f"{value!r} is not a number")
        if (number := float(value)) not in self._terms:
            self._terms[number] = self._step(Op.CONSTANT, len(self.constants), len(self.constants))
            self.constants.append(number)
        return self._terms[number]

    def program(self, results: Sequence[Any]) -> Program:
        """Return the steps that lead to these terms or numbers."""
        places = [self.term(result).place for result in results]
        needed = set(places)
        for place, (op, *operands) in reversed(list(enumerate(self.steps))):
            if place in needed and op > Op.CONSTANT:
                needed.update(operands)
        kept = sorted(needed)
        steps, moved = np.array([self.steps[place] for place in kept]), np.zeros(len(self.steps), np.int64)
        moved[kept] = range(len(kept))
        computed = steps[:, 0] > Op.CONSTANT
        steps[computed, 1:] = moved[steps[computed, 1:]]
        return Program(steps, np.array(self.constants, dtype=float), moved[places])

    def _step(self, op: Op, first: int, second: int) -> Term:
        if (step := (op, first, second)) not in self._terms:
            self._terms[step] = Term(self, len(self.steps))
            self.steps.append(step)
        return self._terms[step]


@kernel
def _run(steps: Ints, constants: Floats, results: Ints, arguments: Floats) -> Floats:
    periods = arguments.shape[1]
    table, work = np.empty((len(results), periods)), np.empty((len(steps), min(periods, _BLOCK)))
    for start in range(0, periods, _BLOCK):
        count = min(periods - start, _BLOCK)
        for place in range(len(steps)):
            op, a, b = steps[place, 0], steps[place, 1], steps[place, 2]
            if op == Op.ARGUMENT.value:
                for at in range(count):
                    work[place, at] = arguments[a, start + at]
            elif op == Op.CONSTANT.value:
                work[place] = constants[a]
            else:
                _compute(op, work[a], work[b], work[place], count)
        for row in range(len(results)):
            for at in range(count):
                table[row, start + at] = work[results[row], at]
    return table


@rule
def _compute(op: int, x: Floats, y: Floats, result: Floats, count: int) -> None:
    """Give the commonest operations loops of their own, which vectorize."""
    if op == Op.MULTIPLY.value:
        for at in range(count):
            result[at] = x[at] * y[at]
    elif op == Op.ADD.value or op == Op.SUBTRACT.value:
        sign = 1.0 if op == Op.ADD.value else -1.0
        for at in range(count):
            result[at] = x[at] + sign * y[at]
    elif op == Op.DIVIDE.value:
        for at in range(count):
            result[at] = x[at] / y[at]
    else:
        for at in range(count):
            result[at] = _function(op, x[at], y[at])


@rule
def _function(op: int, x: float, y: float) -> float:
    if op == Op.POWER.value:
        return float(np.power(x, y))
    if op == Op.MINIMUM.value:
        return float(np.minimum(x, y))
    if op == Op.MAXIMUM.value:
        return float(np.maximum(x, y))
    if op == Op.BELOW.value:
        return 1.0 if x < y else 0.0
    if op == Op.EXP.value:
        return float(np.exp(x))
    if op == Op.LOG.value:
        return float(np.log(x))
    return 0.5 * math.erfc(-x / math.sqrt(2))
