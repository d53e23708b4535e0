"""Recorded formulas and their derivatives, against sympy's."""

import operator

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from abmbank import InputError
from abmbank.economies.buffer import solve
from abmbank.solvers.functions import exp, log, maximum
from abmbank.solvers.system import System

STEPS = [
    lambda x, y, f: x + y,
    lambda x, y, f: x * y,
    lambda x, y, f: (1 + x) / (1 + y),
    lambda x, y, f: (x - y) ** 2,
    lambda x, y, f: (1 + x) ** (1 / (1 + y)),
    lambda x, y, f: 2 ** (-x) + f["exp"](-y),
    lambda x, y, f: f["log"](1 + x + y),
]
"""Each keeps numbers from 0 up in that range."""
FORMULAS = st.recursive(
    st.sampled_from([0, 1, 2.5, "last", "now", "ahead", "p"]),
    lambda parts: st.tuples(st.sampled_from(STEPS), parts, parts),
    max_leaves=8,
)


def build(formula, values, functions):
    if isinstance(formula, tuple):
        return formula[0](*(build(part, values, functions) for part in formula[1:]), functions)
    return values.get(formula, formula)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(FORMULAS)
def test_values_and_derivatives_are_those_of_sympy(formula):
    def equations(last, now, ahead, p):
        values = {"last": last.x, "now": now.x, "ahead": ahead.x, "p": p.p}
        return {"only": (build(formula, values, {"exp": exp, "log": log}), now.x)}

    symbols = {name: sympy.Symbol(name) for name in ("last", "now", "ahead", "p")}
    exact = build(formula, symbols, {"exp": sympy.exp, "log": sympy.log}) - symbols["now"]
    points = np.random.default_rng(0).uniform(0.2, 2, (4, 300))  # more periods than one block
    system, arguments = System(equations, ["x"]), (*points[:3, :, None], [points[3]])
    ours = np.zeros((4, 300))
    ours[system.pattern[1]], ours[3] = system.derivatives(*arguments).T, system.residuals(*arguments)[:, 0]
    for row, expression in zip(ours, [*map(exact.diff, list(symbols.values())[:3]), exact], strict=True):
        np.testing.assert_allclose(row, sympy.lambdify(list(symbols.values()), expression)(*points), 1e-10, 1e-12)


def test_a_value_outside_the_domain_is_not_finite_even_under_a_maximum():
    system = System(lambda last, now, ahead, p: {"a": (maximum(log(now.x), 0.0), 1 / last.x + ahead.x**0.5)}, ["x"])
    last, now, ahead = np.array([[1.0, 0, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1]])[:, :, None]
    assert np.isfinite(system.residuals(last, now, ahead, [])[:, 0]).tolist() == [True, False, False, False]


def test_a_users_rule_may_call_sympy_and_use_numpys_numbers():
    plain = solve("cal1", lambda last, now, ahead: np.float64(0.01) * (now.output / last.output)).first_order.transition
    for function in sympy.log, lambda x: 2 * sympy.sqrt(x), lambda x: sympy.tanh(x - 1):
        rule = lambda last, now, ahead, function=function: 0.01 * function(now.output / last.output)  # noqa: E731
        np.testing.assert_allclose(solve("cal1", rule).first_order.transition, plain, atol=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.square(x) / 2,
        lambda x: np.power(x, 1.5) / 1.5,
        lambda x: (np.array([0.25, 0.75]) * x).sum(),
        lambda x: (x / np.array([2, 2])).sum(),
        lambda x: x * np.array(1.0),
        lambda x: np.polyval([2, -3, 0], x),
        lambda x: sympy.Max(x, 0.5, x / 2) + sympy.Min(x, 0.5),
        lambda x: sympy.Piecewise((3 * x, x < 0.5), (x, (x >= 0.5) & (x <= 2)), (0, True)),
        lambda x: sympy.Piecewise((3 * x, (x > 2) | (x < 0.5)), (x, True)),
        lambda x: exp(2 * sympy.log(x)) / 2,
        lambda x: sympy.erf(x - 1) * np.sqrt(np.pi) / 2,
    ],
)
def test_rules_of_release_1_with_arrays_or_sympys_branches_still_solve(function):
    """Each has a slope of one at rest."""
    plain = solve("cal1", lambda last, now, ahead: 0.01 * now.output / last.output).first_order.transition
    found = solve("cal1", lambda last, now, ahead: 0.01 * function(now.output / last.output))
    np.testing.assert_allclose(found.first_order.transition, plain, atol=1e-9)


@pytest.mark.parametrize(
    "function", [np.log, operator.truth, round, lambda x: x > 1, lambda x: x == 1, lambda x: x != 1, sympy.floor]
)
def test_a_rule_that_needs_a_variables_value_is_refused(function):
    with pytest.raises(InputError, match="plain arithmetic"):
        solve("cal1", lambda last, now, ahead: 0.01 * float(x) if isinstance(x := now.output, float) else function(x))
