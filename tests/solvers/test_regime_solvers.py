"""The piecewise-linear and nonlinear regime solvers, on a zero lower bound and on made-up failures."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abmbank.solvers.first_order import solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.piecewise import Constraint, PiecewiseLinear
from abmbank.solvers.regimes import Outcome, RegimeError, solve_regimes
from abmbank.solvers.system import SteadyState, System

HORIZON = 60
PARAMETERS = {"beta": 0.99, "slope": 0.05, "response": 1.5, "rest": 0.01, "persistence": 0.7}


def lower_bound(last, now, ahead, p):
    """A New Keynesian model, linear in each regime. The interest rate cannot fall below zero."""
    return {
        "demand": (now.gap, ahead.gap - (now.rate - p.rest - ahead.inflation - now.natural)),
        "prices": (now.inflation, p.beta * ahead.inflation + p.slope * now.gap),
        "wish": (now.wish, p.rest + p.response * now.inflation + p.smoothing * (last.rate - p.rest)),
        "rate": (now.rate, (1 - now.bound) * now.wish + now.slack),
        "natural": (now.natural, p.persistence * last.natural + now.shock),
    }


@cache
def linearized(smoothing=0.0, persistence=0.7):
    system = System(lower_bound, ["gap", "inflation", "wish", "rate", "natural"], ["shock", "bound", "slack"])
    values = dict.fromkeys(system.variables, 0.0) | {"wish": 0.01, "rate": 0.01}
    return solve_first_order(
        SteadyState(system, PARAMETERS | {"smoothing": smoothing, "persistence": persistence}, values)
    )


def piecewise(solution, **options):
    return PiecewiseLinear(solution, Constraint("rate", "slack", {}), HORIZON, **options)


def nonlinear(solution, shock, **options):
    solver = PerfectForesight(solution, HORIZON, terminal_tolerance=np.inf)
    return solve_regimes(solver, {"shock": shock}, "bound", lambda path: -path["wish"], **options)


def backward_induction(shock):
    """Without smoothing there is no state, so the path follows from the far future, a period at a time."""
    p, gap, inflation, rows = PARAMETERS, 0.0, 0.0, []
    for natural in shock * p["persistence"] ** np.arange(200)[::-1]:
        free = (gap + inflation + natural - p["response"] * p["beta"] * inflation) / (1 + p["response"] * p["slope"])
        rate = max(p["rest"] + p["response"] * (p["beta"] * inflation + p["slope"] * free), 0.0)
        gap = gap - (rate - p["rest"] - inflation - natural)
        inflation = p["beta"] * inflation + p["slope"] * gap
        rows.append((gap, inflation, rate))
    return np.array(rows[::-1])


@pytest.mark.parametrize(("shock", "spell"), [(0.02, False), (-0.005, False), (-0.03, True), (-0.08, True)])
def test_the_plan_is_the_path_found_by_backward_induction(shock, spell):
    path = piecewise(linearized()).plan({"shock": shock}, 30)
    ours = np.column_stack([path[name] for name in ("gap", "inflation", "rate")])
    np.testing.assert_allclose(ours, backward_induction(shock)[:30], atol=1e-12)
    assert (abs(path["rate"][0]) < 1e-12) == spell


@given(shock=st.floats(-0.08, 0.02), smoothing=st.sampled_from([0.0, 0.4]))
def test_the_two_methods_agree_when_each_regime_is_linear(shock, smoothing):
    solution = linearized(smoothing)
    exact = nonlinear(solution, shock).values
    np.testing.assert_allclose(piecewise(solution).plan({"shock": shock}, HORIZON).values, exact, atol=1e-8)
    np.testing.assert_allclose(piecewise(solution).simulate({"shock": shock}, HORIZON).values, exact, atol=1e-8)


def test_a_shock_known_in_advance_starts_the_spell_before_it_comes():
    solution, news = linearized(0.4), [0, 0, 0, -0.06]
    path = piecewise(solution).plan({"shock": news}, HORIZON)
    np.testing.assert_allclose(path.values, nonlinear(solution, news).values, atol=1e-10)
    assert abs(path["rate"][2]) < 1e-12
    assert piecewise(solution).simulate({"shock": news}, 4)["rate"][:3] == pytest.approx([0.01] * 3)


def test_a_simulation_keeps_the_first_period_of_each_plan():
    solver, shocks = piecewise(linearized(0.4)), np.random.default_rng(0).normal(0, 0.02, 40)
    path = solver.simulate({"shock": shocks}, 40)
    lasts = [path.start, *path.values]
    for last, shock, now in zip(lasts, shocks, path.values, strict=False):
        np.testing.assert_allclose(solver.plan({"shock": shock}, 1, last).values[0], now, atol=1e-12)
        np.testing.assert_allclose(solver.advance(last, np.array([shock, 0, 0])), now, atol=1e-12)
    assert path["rate"].min() == pytest.approx(0, abs=1e-12)


def test_a_spell_that_outlasts_the_horizon_is_a_failure():
    solution = linearized(persistence=0.999)
    short = PiecewiseLinear(solution, Constraint("rate", "slack", {}), horizon=4)
    with pytest.raises(RegimeError, match=r"in period 2: .* horizon of 4 periods") as caught:
        short.simulate({"shock": [0, 0, -0.005]}, 5)
    assert len(caught.value.finished.values) == 2
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    near = PiecewiseLinear(solution, Constraint("rate", "slack", {}), horizon=4, open_ended=True)
    with pytest.raises(RegimeError, match="horizon of 4 periods"):
        near.simulate({"shock": -0.005}, 5)
    with pytest.raises(RegimeError, match="horizon of 60 periods"):
        nonlinear(solution, -0.005)


def test_the_iteration_limit_is_a_failure():
    with pytest.raises(RegimeError, match="iteration limit"):
        piecewise(linearized(), max_iterations=1).plan({"shock": -0.05}, 5)
    with pytest.raises(RegimeError, match="iteration limit"):
        nonlinear(linearized(), -0.05, max_iterations=1)


def self_defeating(effect_of_slack):
    """The switch removes its own reason, so neither regime confirms itself after a large shock."""

    def equations(last, now, ahead, p):
        return {"guard": (now.guard, 1 + now.shock + 5 * now.switch + effect_of_slack * now.slack)}

    return solve_first_order(SteadyState(System(equations, ["guard"], ["shock", "switch", "slack"]), {}, {"guard": 1}))


@pytest.mark.parametrize(("effect", "outcome"), [(1, Outcome.CYCLE), (0, Outcome.SINGULAR)])
def test_no_sequence_of_regimes_is_reported_with_its_period(effect, outcome):
    solver = PiecewiseLinear(self_defeating(effect), Constraint("guard", "slack", {"switch": 1.0}), 10)
    with pytest.raises(RegimeError, match="in period 1") as caught:
        solver.simulate({"shock": [-0.5, -2]}, 4)
    assert caught.value.outcome is outcome


def test_the_nonlinear_method_detects_the_cycle_too():
    with pytest.raises(RegimeError, match="cycle"):
        solve_regimes(PerfectForesight(self_defeating(1), 10), {"shock": -2}, "switch", lambda path: -path["guard"])
