"""The equation solvers, against models with closed forms."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from abmbank.errors import SolveError
from abmbank.solvers.first_order import BlanchardKahnError, solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.functions import exp, log, maximum, minimum, normal_cdf, normal_pdf
from abmbank.solvers.moments import band_pass_moments, moments
from abmbank.solvers.system import SteadyState, System, find_steady_state

ALPHA, BETA, RHO = 0.36, 0.96, 0.8


def brock_mirman(last, now, ahead, p):
    return {
        "goods": (now.c + now.k, exp(now.a) * last.k**p.alpha),
        "saving": (1 / now.c, p.beta * p.alpha * exp(ahead.a) * now.k ** (p.alpha - 1) / ahead.c),
        "productivity": (now.a, p.rho * last.a + now.shock),
    }


def asset_price(last, now, ahead, p):
    return {
        "price": (now.price, p.discount * ahead.price + now.dividend + now.noise),
        "dividend": (now.dividend, p.rho * last.dividend + now.news),
    }


GROWTH = System(brock_mirman, ["c", "k", "a"], ["shock"])
PRICING = System(asset_price, ["price", "dividend"], ["news", "noise"])


def growth(error=0.0):
    k = (ALPHA * BETA) ** (1 / (1 - ALPHA))
    values = {"k": k, "c": k**ALPHA - k + error, "a": 0}
    return SteadyState(GROWTH, {"alpha": ALPHA, "beta": BETA, "rho": RHO}, values)


def pricing(discount=0.9, rho=0.5):
    return solve_first_order(SteadyState(PRICING, {"discount": discount, "rho": rho}, {"price": 0, "dividend": 0}))


def exact_capital(capital, shock, periods):
    path = []
    for period in range(periods):
        capital = ALPHA * BETA * np.exp(shock * RHO**period) * capital**ALPHA
        path.append(capital)
    return path


def every_function(x, y):
    return normal_cdf(log(x) * y) * minimum(x, y) ** 1.5 + maximum(x * y, 1.0) * normal_pdf(y) * exp(x) ** 0.5


def test_a_formula_gives_the_same_from_numpy_numba_and_a_tape():
    x, y = np.array([0.3, 2.0, 1.1]), np.array([1.7, 0.9, 0.2])
    expected = stats.norm.cdf(np.log(x) * y) * np.minimum(x, y) ** 1.5
    expected += np.maximum(x * y, 1) * stats.norm.pdf(y) * np.exp(x / 2)
    system = System(lambda last, now, ahead, p: {"all": (every_function(last.x, ahead.x), 0)}, ["x"])
    arguments = x[:, None], x[:, None], y[:, None], []
    compiled = numba.njit(every_function)
    assert every_function(x, y) == pytest.approx(expected, rel=1e-14)
    assert [compiled(*pair) for pair in zip(x, y, strict=True)] == pytest.approx(expected, rel=1e-14)
    assert system.residuals(*arguments)[:, 0] == pytest.approx(expected, rel=1e-14)
    by_x = (every_function(x + 1e-6, y) - every_function(x - 1e-6, y)) / 2e-6
    by_y = (every_function(x, y + 1e-6) - every_function(x, y - 1e-6)) / 2e-6
    assert system.derivatives(*arguments) == pytest.approx(np.column_stack([by_x, by_y]), rel=1e-7)


@pytest.mark.parametrize(("error", "message"), [(0.01, "'goods' is off"), (np.nan, "no finite value")])
def test_a_wrong_steady_state_is_refused(error, message):
    with pytest.raises(SolveError, match=message):
        growth(error)


def test_equations_and_variables_must_be_as_many():
    with pytest.raises(ValueError, match="3 equations for 4 variables"):
        System(brock_mirman, ["c", "k", "a", "spare"], ["shock"])
    with pytest.raises(ValueError, match="name of its own"):
        System(brock_mirman, ["c", "k", "a"], ["shock", "a"])


def test_a_steady_state_is_found_from_a_guess():
    parameters = {"alpha": ALPHA, "beta": BETA, "rho": RHO}
    found = find_steady_state(GROWTH, parameters, {"k": 0.15, "c": 0.3, "a": 0.1})
    assert found.values == pytest.approx(growth().values, abs=1e-12)
    with pytest.raises(SolveError, match="No steady state"):
        find_steady_state(GROWTH, parameters | {"beta": -1}, {"k": 0.15, "c": 0.3, "a": 0})


def test_first_order_growth_matches_the_closed_form():
    solution = solve_first_order(growth())
    assert solution.roots[:4] == pytest.approx([0, ALPHA, RHO, 1 / (ALPHA * BETA)])
    lags = np.arange(1, 21)
    expected = 0.01 * solution.steady["k"] * (RHO**lags - ALPHA**lags) / (RHO - ALPHA)
    assert solution.impulse_response("shock", 0.01, 20)["k"] == pytest.approx(expected)


@given(st.floats(-0.95, 0.95), st.floats(-0.95, 0.95))
def test_a_price_is_the_present_value_of_dividends(discount, rho):
    assert pricing(discount, rho).impact[0] == pytest.approx([1 / (1 - discount * rho), 1])


def test_an_input_known_in_advance_is_discounted():
    path = pricing().path({"noise": [0, 0, 0, 1]}, 6)
    assert path["price"] == pytest.approx([0.9**3, 0.9**2, 0.9, 1, 0, 0])


@pytest.mark.parametrize(
    ("discount", "rho", "message"),
    [
        (1.25, 0.5, "3 of 4 roots.*many stable solutions.*0.8000"),
        (0.5, 1.1, "1 of 4 roots.*no stable solution"),
        (0.5, 1.0, "no stable solution"),
        (1.25, 1.1, "rank condition"),
    ],
)
def test_blanchard_kahn_failures_are_told_apart(discount, rho, message):
    with pytest.raises(BlanchardKahnError, match=message):
        pricing(discount, rho)


def test_a_repeated_equation_is_found():
    system = System(lambda last, now, ahead, p: {"a": (now.x, now.y), "b": (2 * now.x, 2 * now.y)}, "xy")
    with pytest.raises(BlanchardKahnError, match="not independent"):
        solve_first_order(SteadyState(system, {}, {"x": 1, "y": 1}))


def test_moments_match_the_closed_form():
    series = {"price": {"price": 1}, "dividend": {"dividend": 1}}
    found = moments(pricing(), {"news": 2, "noise": 3}, series)
    dividend = 4 / (1 - 0.25)
    price = dividend / 0.55**2 + 9
    assert found.variance("price") == pytest.approx(price)
    assert found.decomposition("price") == pytest.approx({"news": 1 - 9 / price, "noise": 9 / price})
    assert found.correlation("price", "dividend") == pytest.approx(np.sqrt(1 - 9 / price))
    whole_band = band_pass_moments(pricing(), {"news": 2, "noise": 3}, series, band=(2, np.inf))
    assert whole_band.by_input["news"] == pytest.approx(found.by_input["news"])


def test_band_pass_variances_of_white_noise_and_a_random_walk():
    series, trends = {"noise": {"price": 1}, "walk": {}}, {"walk": {"price": 1}}
    found = band_pass_moments(pricing(), {"noise": 1}, series, trends=trends)
    assert found.variance("noise") == pytest.approx(2 / 6 - 2 / 32)
    assert found.variance("walk") == pytest.approx((1 / np.tan(np.pi / 32) - 1 / np.tan(np.pi / 6)) / 2 / np.pi)


@given(st.floats(0.05, 5), st.floats(-2, 2), st.booleans())
def test_perfect_foresight_matches_the_closed_form(capital, shock, linear_end):
    steady = growth()
    solver = PerfectForesight(solve_first_order(steady) if linear_end else steady, 100)
    start = steady.values * [1, capital, 1]
    path = solver.solve({"shock": shock}, start)
    assert path["k"] == pytest.approx(exact_capital(start[1], shock, 100), rel=1e-8)
    assert path.residual <= 1e-13


def test_solving_again_a_period_later_changes_nothing():
    solver = PerfectForesight(solve_first_order(growth()), 80)
    path = solver.solve({"shock": [0.5, 0, -0.3]})
    later = solver.solve({"shock": [0, -0.3]}, near=solver.advance(path), step=1)
    assert later.values[:-1] == pytest.approx(path.values[1:], abs=1e-11)


def test_a_parameter_may_follow_a_path():
    path = PerfectForesight(growth(), 80).solve({"shock": 1, "rho": [RHO, 0.5, 0.1]})
    assert path["a"][:4] == pytest.approx([1, 0.5, 0.05, 0.05 * RHO])


def test_the_first_order_rule_allows_a_shorter_horizon():
    path = PerfectForesight(solve_first_order(growth()), 12).solve({"shock": 0.1})
    assert path["k"] == pytest.approx(exact_capital(growth()["k"], 0.1, 12), rel=1e-4)
    with pytest.raises(SolveError, match="12 periods is too short"):
        PerfectForesight(growth(), 12).solve({"shock": 0.1})
    with pytest.raises(SolveError, match="'shock' lasts 13"):
        PerfectForesight(growth(), 12).solve({"shock": np.zeros(13)})


def test_a_shock_past_the_last_equilibrium_is_reported():
    system = System(lambda last, now, ahead, p: {"square": (now.x**2, 1 - now.w)}, ["x"], ["w"])
    solver = PerfectForesight(SteadyState(system, {}, {"x": 1}), 3)
    assert solver.solve({"w": 0.75})["x"] == pytest.approx([0.5, 1, 1])
    with pytest.raises(SolveError, match=r"No equilibrium found.* (49|50)% .*'square'"):
        solver.solve({"w": 2})


def test_a_nan_or_the_iteration_limit_raises():
    with pytest.raises(SolveError, match=r"'shock' has no finite value"):
        PerfectForesight(growth(), 50).solve({"shock": np.nan})
    with pytest.raises(SolveError, match="iteration limit"):
        PerfectForesight(growth(), 50, max_iterations=1).solve({"shock": 1})
