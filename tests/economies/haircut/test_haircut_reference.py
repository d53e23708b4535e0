import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import brentq

from abmbank import InputError, SolveError
from abmbank.economies.haircut import Parameters, Targets, calibrate, equilibrium, steady_state
from abmbank.economies.haircut.conditions import conditions, macro_states
from abmbank.economies.haircut.reference import reference
from abmbank.economies.loading import load_scenario
from abmbank.experiments.validation.validate import check_figures

parameters = st.builds(
    Parameters,
    alpha=st.floats(0.2, 0.6),
    a_bond=st.floats(0.7, 1.4),
    a_low=st.floats(0.3, 0.95),
    a_high=st.floats(0.96, 1.5),
    eta=st.floats(0.7, 0.999),
    default_cost=st.floats(0, 0.5),
    gamma=st.floats(0.4, 1),
    delta=st.floats(0, 0.1),
    beta_household=st.floats(0.9, 0.995),
    beta_investor=st.floats(0.9, 0.995),
    labour_loan=st.floats(0.2, 0.8),
    policy_rate=st.floats(0.98, 1.1),
)


def path(**keys):
    return pd.DataFrame(reference(load_scenario({"economy": "haircut"}, keys)))


def plain_equilibrium(p, K, E, psi):
    """The paper's equations solved for leverage, sharing no code with the package."""

    def returns(phi):
        KL = p.alpha * phi * E
        safe = p.alpha * p.a_bond * ((1 - p.labour_loan) / (K + E - KL)) ** (1 - p.alpha)
        unit = p.alpha * (p.labour_loan / KL) ** (1 - p.alpha)
        return KL, safe, unit * p.a_low, unit * p.a_high

    def slack(phi):
        _, safe, low, high = returns(phi)
        return (1 - psi) * (p.eta * high + (1 - p.eta) * low) * phi - p.gamma * (phi - 1) * safe

    phi = brentq(slack, 1, (K + E) / (p.alpha * E) * (1 - 1e-14), xtol=1e-14)
    KL, safe, low, high = returns(phi)
    fails = (low - safe) * phi + safe < -1e-13
    equity = p.eta * max((high - safe) * phi + safe, 0) + (1 - p.eta) * max((low - safe) * phi + safe, 0)
    mean = p.eta * p.a_high + (1 - p.eta) * p.a_low * (1 - p.default_cost * fails)
    output = p.a_bond * (1 - p.labour_loan) ** (1 - p.alpha) * (K + E - KL) ** p.alpha
    return {
        "leverage": phi,
        "output": output + mean * p.labour_loan ** (1 - p.alpha) * KL**p.alpha,
        "next_household_capital": p.beta_household * (1 + safe - p.delta) * K,
        "next_investor_capital": p.beta_investor * (1 + equity - p.delta) * E,
        "lucky_survives": (high - safe) * phi + safe >= 0,
    }


def test_every_published_figure():
    checks = check_figures("haircut")
    assert sum(not check["id"].startswith("dynamic") for check in checks) == 89
    assert [check["id"] for check in checks if check["status"] != "pass"] == []


@pytest.mark.parametrize("targets", [Targets(), Targets(loan_to_bond=2, leverage=8, haircut=0.14, labour_share=0.7)])
def test_calibration_meets_its_targets(targets):
    p, state = calibrate(targets)
    K, E = state.household_capital, state.investor_capital
    row = equilibrium(p, K, E, "optimal")
    found = {
        "loan_to_bond": row["capital_loan"] / row["capital_bond"],
        "saving_rate": row["investment"] / row["output"],
        "capital_to_output": (K + E) / row["output"],
        "labour_share": p.policy_rate * row["wage_loan"] / row["output"],
        **{name: row[name] for name in ("leverage", "equity_return", "haircut")},
    }
    assert found == pytest.approx({name: getattr(targets, name) for name in found}, rel=1e-11)
    assert row["output"] == pytest.approx(equilibrium(p, K, E, "S")["output"], rel=1e-14)
    assert (row["next_household_capital"], row["next_investor_capital"]) == pytest.approx((K, E), rel=1e-13)


def test_targets_that_cannot_be_met():
    with pytest.raises(SolveError, match="meet these targets"):
        calibrate(Targets(haircut=0.05))
    for bad in Targets(eta=1), Targets(leverage=0), Targets(haircut=11):
        with pytest.raises(InputError, match="Targets must be"):
            calibrate(bad)


@given(parameters, st.floats(0.02, 0.5), st.floats(0, 0.95))
def test_equilibrium_away_from_the_paper(p, rho, haircut):
    expected = plain_equilibrium(p, 30.0, 30 * rho, haircut)
    assume(expected.pop("lucky_survives"))
    row = equilibrium(p, 30.0, 30 * rho, haircut)
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    assert row["books_residual"] < 1e-12


@given(parameters, st.floats(0.02, 0.15))
def test_no_haircut_beats_the_optimal_rule(p, rho):
    assume(
        p.alpha * rho / (1 + rho) * (1 + p.labour_bond / p.labour_loan * (p.a_bond / p.a_net) ** (1 / (1 - p.alpha)))
        < 1
    )
    best = equilibrium(p, 30.0, 30 * rho, "optimal")
    others = [plain_equilibrium(p, 30.0, 30 * rho, haircut)["output"] for haircut in np.linspace(0, 0.99, 200)]
    assert best["output"] >= max(others) * (1 - 1e-12)
    assert best["deviating_share"] == 0


@given(parameters, st.floats(0.002, 0.5))
def test_no_bank_fails_under_rule_s(p, rho):
    row = equilibrium(p, 30.0, 30 * rho, "S")
    assert row["default_rate"] == row["taxes"] == 0
    assert equilibrium(p, 30.0, 30 * rho, row["haircut"] - 1e-9)["default_rate"] == pytest.approx(1 - p.eta)


def test_the_policy_rate_moves_nothing_real():
    real = ["output", "leverage", "investor_capital", "worker_consumption", "taxes"]
    keys = {"periods": 5, "initial.investor_capital": 4.0}
    pd.testing.assert_frame_equal(path(**keys)[real], path(**keys, **{"parameters.policy_rate": 1.2})[real], rtol=1e-12)


def test_the_knife_edge_and_the_escape_from_it():
    p, state = calibrate("us")
    assert set(path(periods=300)["regime"]) == {"D"}
    escape = path(periods=5000, **{"initial.investor_capital": state.investor_capital * 1.0001})
    assert set(escape["regime"]) == {"S"}
    assert escape["investor_capital"][50] == pytest.approx(7.95, abs=0.005)
    assert escape["investor_capital"].iloc[-1] == pytest.approx(steady_state(p, "S").investor_capital, rel=1e-9)


def test_rule_e_has_no_steady_state_without_a_default_option():
    p, _ = calibrate("us")
    with pytest.raises(SolveError, match="no steady state"):
        steady_state(p.model_copy(update={"a_low": p.a_high}), "E")


def test_stylized_rule_is_equation_29():
    p, state = calibrate("us")
    rho = state.investor_capital / state.household_capital
    expected = 1 - p.gamma * (1 - p.alpha * 2.5 * rho)
    assert path(periods=1, **{"policy.haircut": "stylized"})["haircut"][0] == pytest.approx(expected, rel=1e-12)


def test_banks_would_deviate_below_a_haircut_of_10_81_percent():
    assert [path(periods=1, **{"policy.haircut": x})["deviating_share"][0] for x in (0.1080, 0.1082)] == [1, 0]


def test_trend_growth_reaches_the_balanced_path():
    rows = path(periods=3000, parameters={"growth_bond": 0.002, "growth_loan": 0.002}, policy={"haircut": "S"})
    growth = rows["output"].iloc[-1] / rows["output"].iloc[-2]
    assert growth == pytest.approx(1.002 ** (1 / (1 - 0.3642)), rel=1e-8)


def test_markov_states_follow_their_matrix_and_move_the_haircut():
    markov = {"states": [{}, {"a_low": 0.7}], "transition": [[0.9, 0.1], [0.4, 0.6]]}
    states = np.array(macro_states(load_scenario({"economy": "haircut", "periods": 50_000, "markov": markov})))
    for state, chance in enumerate([0.1, 0.6]):
        following = states[1:][states[:-1] == state]
        assert following.mean() == pytest.approx(chance, abs=5 * np.sqrt(chance * (1 - chance) / len(following)))
    rows = path(markov=markov, policy={"haircut": "S"})
    p, _ = calibrate("us")
    bad = 1 - p.gamma * 0.7 / (0.98 * p.a_high + 0.02 * 0.7)
    assert rows.groupby("macro_state")["haircut"].mean().tolist() == pytest.approx([0.166056, bad], abs=1e-6)


def test_an_announced_shock_moves_the_haircut_and_a_surprise_fails_banks_under_any_rule():
    shock = {"start": 1, "set": {"a_low": 0.7}}
    announced = path(periods=3, policy={"haircut": "S"}, shocks=[shock])
    surprised = path(periods=3, policy={"haircut": "S"}, shocks=[shock | {"surprise": True}])
    assert announced["haircut"][1] > 0.3 > announced["haircut"][2]
    assert announced["default_rate"].tolist() == [0, 0, 0]
    assert surprised["haircut"].nunique() == 1
    assert surprised["default_rate"].tolist() == pytest.approx([0, 0.02, 0])


def test_overlapping_shocks_combine_and_growth_scales_them():
    shocks = [{"start": 1, "length": 2, "set": {"a_low": 0.5, "eta": 0.9}}, {"start": 2, "set": {"eta": 0.8}}]
    keys = {"economy": "haircut", "periods": 4, "shocks": shocks, "parameters": {"growth_loan": 0.1}}
    known = [now.known for now in conditions(load_scenario(keys))]
    assert [p.eta for p in known] == [0.98, 0.9, 0.8, 0.98]
    assert known[2].a_low == pytest.approx(0.5 * 1.21)
