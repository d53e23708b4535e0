"""The representative-agent model: closed forms, identities, the two solvers, and the paper's figures."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from abmbank.economies.buffer import ECONOMY, expected_welfare, regress, rules, score, solve
from abmbank.economies.buffer.evaluation import draw_innovations
from abmbank.economies.buffer.parameters import calibrate, threshold
from abmbank.economies.buffer.scenario import BufferScenario
from abmbank.economies.buffer.targets import exact_figures, sampled_figures
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.population.draws import Streams
from abmbank.scenario.checking import check
from abmbank.solvers.piecewise import PiecewiseLinear

SHOCKS = {"tfp": -0.015, "investment": 0.285, "risk": 0.0015, "requirement": -0.01}


def spell(path):
    return np.flatnonzero(path["risky_banks"] > 0.5).tolist()


@given(margin=st.floats(-0.1, 0.2), share=st.floats(0.2, 1), price=st.floats(0.7, 1.3), risk=st.floats(0.03, 0.2))
def test_the_payout_is_the_integral_of_limited_liability(margin, share, price, risk):
    ruin, density = -margin * price / share, stats.norm(-0.001, risk)
    draws = np.linspace(max(ruin, -12 * risk), max(ruin, 0) + 12 * risk, 4001)
    mean = integrate.simpson((margin + share * draws / price) * density.pdf(draws), x=draws)
    assert rules.payout(margin, share, price, risk, 0.001) == pytest.approx(mean, abs=1e-10)
    assert rules.default_probability(margin, share, price, risk, 0.001) == pytest.approx(density.cdf(ruin))


@pytest.mark.parametrize(
    ("calibration", "requirement", "risky", "expected"),
    [
        ("cal1", 0.1, False, (17.966896, 2.378581, 16.170207, 1.009112, 1.010101)),
        ("irf", 0.101, False, (18.233406, 2.389110, 16.391832, 1.008658, 1.010101)),
        ("cal1", 0.09, True, (18.238503, 2.376285, 16.597038, 1.009145, 1.005267)),
    ],
)
def test_steady_states(calibration, requirement, risky, expected):
    solution = solve(calibration, requirement=requirement)
    names = "capital", "output", "deposits", "deposit_rate", "safe_equity_return"
    assert [solution.steady[name] for name in names] == pytest.approx(expected, abs=1e-6)
    assert solution.risky_at_rest == risky


@given(
    alpha=st.floats(0.2, 0.5),
    beta=st.floats(0.96, 0.995),
    tau=st.floats(0.02, 0.07),
    curvature=st.sampled_from([0.8, 1.0, 2.0]),
    requirement=st.floats(0.06, 0.4),
)
def test_other_parameters_rest_in_the_regime_that_banks_prefer(alpha, beta, tau, curvature, requirement):
    solution = solve("cal1", "static", requirement, alpha=alpha, beta=beta, tau=tau, consumption_curvature=curvature)
    at, p = solution.steady, solution.parameters
    assert solution.risky_at_rest == (requirement < threshold(p))
    assert max(at["safe_equity_return"], at["risky_equity_return"]) == pytest.approx(1 / beta, abs=1e-10)
    assert at["loan_return"] == pytest.approx(alpha * at["capital"] ** (alpha - 1) + 1 - p.delta)


def test_the_printed_xi_misses_the_threshold():
    assert threshold(calibrate("cal1").model_copy(update={"xi": 0.00076})) == pytest.approx(0.099135, abs=1e-6)


@pytest.mark.parametrize(
    ("shock", "linear", "nonlinear"), [("tfp", 5, 6), ("investment", 22, 22), ("risk", 5, 5), ("requirement", 22, 22)]
)
def test_the_two_solvers_find_nearly_the_same_episode(shock, linear, nonlinear):
    solution = solve("irf")
    first, second = (solution.impulse_response(shock, SHOCKS[shock], 60, method) for method in ("linear", "nonlinear"))
    assert (spell(first), spell(second)) == (list(range(linear)), list(range(nonlinear)))
    assert first["output"][:5] == pytest.approx(second["output"][:5], rel=1e-3)


@pytest.mark.parametrize("shock", ["tfp", "investment"])
@pytest.mark.parametrize("requirement", [0.09, 0.12])
def test_the_two_solvers_differ_at_second_order(shock, requirement):
    solution = solve("cal1", "basel", requirement)

    def gap(size):
        paths = (solution.impulse_response(shock, size, 40, method).values for method in ("linear", "nonlinear"))
        return np.abs(np.subtract(*paths)).max()

    assert gap(0.002) / gap(0.001) == pytest.approx(4, rel=0.02)


def test_a_higher_requirement_interrupts_the_risky_steady_state_in_both_solvers():
    solution = solve("cal1", requirement=0.095)
    linear, exact = (solution.impulse_response("requirement", 0.02, 40, method) for method in ("linear", "nonlinear"))
    assert 10 < spell(linear)[0] < 20
    assert abs(spell(linear)[0] - spell(exact)[0]) <= 1


def test_selecting_anew_each_quarter_can_end_an_episode_sooner_than_foreseen():
    assert spell(solve("irf").simulate({"investment": 0.285}, 40)) == list(range(19))


def test_the_redundant_household_budget_holds_along_a_nonlinear_episode():
    solution = solve("irf")
    p, path = solution.parameters, solution.impulse_response("tfp", -0.015, 20, "nonlinear")
    last, now = (dict(zip(path.variables, rows.T, strict=True)) for rows in (path.values[:-1], path.values[1:]))
    risky = last["risky_banks"] > 0.5
    share = np.where(risky, p.sigma_risky, p.sigma_safe)
    dividends = np.where(risky, now["risky_equity_return"], now["safe_equity_return"]) * last["requirement"]
    margin = now["loan_return"] - p.banking_cost - (1 - last["requirement"]) * last["deposit_rate"]
    tax = dividends - margin + share * p.xi / last["capital_price"]
    wages = (1 - p.alpha) * np.exp(now["tfp"]) * last["capital"] ** p.alpha
    profit = now["capital_price"] * (now["capital"] - (1 - p.delta) * last["capital"]) - now["investment"]
    income = wages + profit + last["deposit_rate"] * last["deposits"]
    income += (dividends - tax + p.banking_cost) * last["credit"]
    assert risky.any()
    np.testing.assert_allclose(now["consumption"] + now["credit"], income, atol=1e-10)


@pytest.mark.parametrize("shock", ["tfp", "investment", "risk"])
def test_the_ramsey_requirement_has_a_closed_form(shock):
    solution = solve("cal2", "ramsey")
    p, path = solution.parameters, solution.impulse_response(shock, 0.01, 20, "nonlinear")

    def indifferent(risk):
        def gain(m):
            return rules.payout(m, p.sigma_risky, 1, risk, p.xi) - rules.payout(m, p.sigma_safe, 1, risk, p.xi)

        return optimize.brentq(gain, 0, 1, xtol=1e-15)

    discounting = p.beta * path["marginal_utility"][1:] / path["marginal_utility"][:-1]
    margins = np.array([indifferent(risk) for risk in path["risk"][1:]]) - p.sigma_safe * p.xi
    np.testing.assert_allclose(path["requirement"][:-1], discounting * margins / path["capital_price"][:-1], atol=1e-9)
    assert not spell(path)


def test_welfare_of_one_quarter_at_another_requirement():
    changes = [solve("cal1").welfare_change(requirement) for requirement in (0.101, 0.111, 0.099, 0.006)]
    assert changes == pytest.approx([0, -0.00013, -0.01045, -0.00892], abs=1e-5)


def test_welfare_is_highest_under_ramsey_and_peaks_at_a_small_buffer():
    def welfare(*policy):
        return expected_welfare(solve("cal1", *policy), samples=10, periods=400)

    thin, small, thick = (welfare("static", requirement) for requirement in (0.101, 0.106, 0.13))
    assert welfare("ramsey") > small > max(thin, thick)


def test_a_regression_is_the_limit_of_a_long_sample():
    ramsey = solve("cal2", "ramsey")
    path = ramsey.simulate(draw_innovations(ramsey.parameters, Streams(0), 100_000), 100_000)
    sample, limit = stats.linregress(path["banking_spread"], path["requirement"]), regress(ramsey, ["banking_spread"])
    assert (sample.slope, sample.rvalue**2) == pytest.approx((*limit.slopes.values(), limit.r_squared), abs=0.015)


def test_a_rule_of_ones_own_as_slopes_or_as_a_function():
    def smoothed(last, now, ahead):
        return 0.005 * now.credit / now.output + 0.5 * last.requirement

    slopes = {"credit_to_output": 0.005, "last_requirement": 0.5}
    first, second = (solve("cal1", rule).impulse_response("investment", 0.03, 40) for rule in (smoothed, slopes))
    np.testing.assert_allclose(first.values, second.values, atol=1e-9)
    moves = first["requirement"] - 0.101
    credit = first["credit_to_output"] - solve("cal1").steady["credit_to_output"]
    np.testing.assert_allclose(moves[1:], 0.005 * credit[1:] + 0.5 * moves[:-1], atol=1e-12)
    assert spell(first)


@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_a_score_under_any_seed(seed):
    static, basel = (score(solve("cal1", rule, 0.103), seed=seed, mean_matched=True) for rule in ("static", "basel"))
    assert static.risky_quarters == pytest.approx(10.8, abs=10)
    assert basel.risky_quarters > static.risky_quarters
    assert static.safe_deposits == pytest.approx(static.deposits * (1 - static.risky_quarters / 400), rel=0.002)


def test_the_exact_regime_test_finds_the_rare_episodes_that_the_linear_one_misses():
    model = solve("cal1", requirement=0.103)
    assert score(model, 20).risky_quarters == pytest.approx(5.4, abs=0.05)
    assert score(model, 20, regime_test="exact").risky_quarters == pytest.approx(9.8, abs=0.05)
    assert expected_welfare(model, 2, regime_test="exact") < expected_welfare(model, 2) - 1e-4


@pytest.mark.parametrize("policy", [("ramsey",), ("static", 0.13)])
def test_the_two_regime_tests_agree_where_nobody_would_gamble(policy):
    model = solve("cal1", *policy)
    draws = draw_innovations(model.parameters, Streams(1), 200)
    linear, exact = (model.simulate(draws, 200, test).values for test in ("linear", "exact"))
    np.testing.assert_allclose(exact, linear, atol=1e-10)


def test_the_figures_cover_the_targets_and_the_exact_ones_pass(monkeypatch):
    with ECONOMY.targets.open() as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}
    exact = exact_figures()
    for name in rows.keys() & exact.keys():
        assert exact[name] == pytest.approx(float(rows[name]["expected"]), abs=float(rows[name]["tolerance"])), name
    monkeypatch.setattr("abmbank.economies.buffer.targets.score", lambda *model, **keys: score(*model, 1, 20, **keys))
    assert rows.keys() <= exact.keys() | sampled_figures(seed=1).keys()


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: solve(requirement=0), InputError, "policy.requirement is 0, but must be above 0"),
        (lambda: solve(requirement=0.03, tau=0.1), SolveError, "no steady state.* lower tau"),
        (lambda: solve("cal1", "ramsey", 0.09), InputError, "at least 0.1"),
        (lambda: solve("cal1", {"outptu": 1.0}), InputError, "Did you mean 'output'"),
        (lambda: solve("cal1", lambda last, now, ahead: now.gdp), InputError, "gdp"),
        (lambda: solve("cal1", lambda last, now, ahead: max(now.output, 2)), InputError, "arithmetic"),
        (lambda: solve("cal1", {"last_requirement": 1.5}), SolveError, "no stable solution"),
        (lambda: score(solve("cal1", "two-rates")), SolveError, r"in period \d+: .* cycle"),
        (lambda: solve(risk_persistence=0.999).simulate({"risk": [0, 0.01]}, 4), SolveError, "period 1: .* horizon"),
        (lambda: solve(requirement=0.1).impulse_response("tfp", -0.015), SolveError, "horizon"),
        (lambda: solve().simulate({"risk": [0, -0.1]}, 4), SolveError, "period 1: risk would be -0.04"),
        (lambda: solve().simulate({"tfp": [0, -0.3]}, 4), SolveError, "period 1: investment would be -"),
        (lambda: solve().simulate({"tfp": [0, -0.3]}, 4, "exact"), SolveError, "period 1: investment would be -"),
        (lambda: score(solve(), regime_test="exakt"), InputError, "Did you mean 'exact'"),
        (lambda: solve().simulate({"tfp": np.nan}, 4), InputError, "finite"),
        (lambda: solve().simulate({"tfp": [0.0] * 5}, 4), InputError, "periods"),
        (lambda: solve().impulse_response("tpf", 0.01), InputError, "Did you mean 'tfp'"),
        (lambda: solve().impulse_response("tfp", 0.01, 0), InputError, "periods"),
        (lambda: regress(solve("cal1", "ramsey"), []), InputError, "list of names"),
        (lambda: solve().welfare_change(0.0), InputError, "between 0 and 1"),
        (lambda: score(solve("irf")), InputError, "no random shocks"),
        (lambda: regress(solve(), ["output"]), InputError, "must vary"),
    ],
)
def test_refusals(action, error, message):
    with pytest.raises(error, match=message):
        action()


def test_at_the_threshold_the_first_episode_does_not_depend_on_the_horizon():
    model = solve("irf", requirement=0.1)
    with pytest.warns(ModelWarning, match="at the threshold"):
        path = model.simulate({"tfp": -0.015}, 30)
    further = PiecewiseLinear(model.first_order, model.piecewise.constraint, 320, open_ended=True)
    np.testing.assert_allclose(path.values, further.simulate({"tfp_innovation": -0.015}, 30).values, atol=1e-3)
    assert np.round(path["risky_banks"]).tolist() == [1] * 21 + [0] * 9


@pytest.mark.parametrize(
    ("requirement", "shock", "size"),
    [(0.12, "risk", 0.015), (0.15, "risk", 0.05), (0.15, "requirement", -0.06), (0.05, "risk", -0.04)],
)
def test_far_from_the_threshold_a_run_finds_the_episode_of_the_exact_solution(requirement, shock, size):
    keys = {"periods": 10, "policy": {"requirement": requirement}, "shocks": [{"start": 0, "impulse": {shock: size}}]}
    rows = list(ECONOMY.reference(check(BufferScenario, keys, "test")))
    model = solve(requirement=requirement)
    exact = model.impulse_response(shock, size, 10, "nonlinear")
    assert [row["risky_share"] for row in rows] == np.round(exact["risky_banks"]).tolist()
    np.testing.assert_allclose([row["output"] for row in rows], exact["output"], rtol=5e-4)
    assert spell(model.simulate({shock: size}, 10, regime_test="exact")) == spell(exact)
    with pytest.warns(ModelWarning, match="misses risky quarters"):
        assert model.impulse_response(shock, size, 10)["risky_banks"].sum() < exact["risky_banks"].sum() - 1
