"""The continuum of banks: its settlement, its steady state and the paper's figures."""

import csv
from itertools import pairwise
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from abmbank.economies.loading import load_scenario
from abmbank.economies.shortfall import ECONOMY, Parameters, Policy, Solution, rules
from abmbank.economies.shortfall.steady_state import steady_state, without_defaults
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.solvers.first_order import solve_first_order


def reference(**keys):
    return pd.DataFrame(ECONOMY.reference(load_scenario({"economy": "shortfall"}, keys)))


def test_every_figure_meets_its_tolerance_and_keeps_its_reference_value():
    values = ECONOMY.figures()
    with ECONOMY.targets.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 134
    for row in rows:
        value, digits = values[row["id"]], len(row["reference"].partition(".")[2])
        assert value == pytest.approx(float(row["reference"]), abs=0.51 * 10**-digits), row["id"]
        assert bool(row["tolerance"]) != bool(row["reason"])
        if row["tolerance"]:
            assert abs(value - float(row["expected"])) <= float(row["tolerance"]), row["id"]


def test_the_rows_of_the_literal_crisis_and_of_the_rules_share_one_tolerance():
    normal = {"literal_(?!later).*": 0, "rule_.*_(welfare|deposits)": 0}
    normal |= {"rule_.*_merchant_leverage": 2.7, "rule_.*_deposit_leverage": 9.5}
    targets = pd.read_csv(ECONOMY.targets)
    for pattern, level in normal.items():
        rows = targets[targets["id"].str.fullmatch(pattern)]
        allowed = (rows["expected"] - level).abs() / 4
        within = (rows["reference"] - rows["expected"]).abs() <= allowed
        assert len(rows) >= 8
        np.testing.assert_allclose(rows["tolerance"], allowed.where(within))


@given(st.floats(0.1, 1), st.floats(0, 0.9), st.floats(0.3, 0.9), st.floats(0.6, 1.1), st.floats(-0.1, 1.2))
def test_the_expected_outcome_is_the_average_over_single_banks(haircut, severity, liquidation, mean, cash):
    cost = severity * min(haircut / (1 + haircut), liquidation)
    loans = 1 / (1 + haircut)
    contracts = rules.Contracts(1.0, loans, cash * loans, 0.2 * loans, 0.9 * loans, 1.01, 1.03, 1.02)
    terms, debt = rules.Terms(haircut, cost, liquidation), contracts.net_debt
    value = mean * rules.capital_quality(ndtri((np.arange(100_000) + 0.5) / 100_000), 0.3)
    sold = rules.fire_sale(value, debt, haircut, cost)
    equity = np.maximum(value - debt - cost * sold, 0)
    failed = equity == 0
    receipts = np.where(failed, rules.recovery(value, 1.01 * cash * loans, liquidation), 1.03 * loans)
    net = receipts - contracts.net_deposits
    averages = {
        "margin_calls": sold > 0,
        "merchant_defaults": failed,
        "deposit_defaults": net < 0,
        "sold": sold,
        "seized": value * failed,
        "merchant_equity": equity,
        "receipts": receipts,
        "shortfall": np.maximum(-net, 0),
        "deposit_equity": np.maximum(net, 0),
    }
    outcome = rules.expected_outcome(contracts, terms, mean, 0.3)
    for name, values in averages.items():
        assert getattr(outcome, name) == pytest.approx(values.mean(), abs=2e-5), name
    richer = contracts._replace(merchant_cash=contracts.merchant_cash + 1e-7)
    gain = rules.expected_outcome(richer, terms, mean, 0.3).merchant_equity - outcome.merchant_equity
    assert gain / 1.01e-7 == pytest.approx(outcome.cash_value, rel=1e-4)
    higher, lower = (
        rules.expected_outcome(contracts._replace(interbank_rate=1.03 + step), terms, mean, 0.3).receipts
        for step in (1e-6, -1e-6)
    )
    slope = rules.marginal_receipts(contracts, terms, mean, 0.3)
    assert slope == pytest.approx((higher - lower) / (2e-6 * loans), abs=1e-7)


def test_a_fire_sale_restores_the_margin_exactly():
    sale = rules.fire_sale(1.3, 1.0, 0.4, 0.1)
    assert 1.3 - sale == pytest.approx(1.4 * (1.0 - 0.9 * sale))
    assert rules.fire_sale(np.array([1.4, 1 / 0.9, 0.5]), 1.0, 0.4, 0.1) == pytest.approx([0, 1 / 0.9, 0.5])


def test_the_steady_state_is_the_closed_form_and_has_one_stable_solution():
    steady = steady_state(Parameters(), Policy())
    _, closed_form = without_defaults(Parameters(), Policy())
    assert {name: steady[name] for name in closed_form} == pytest.approx(closed_form, abs=1e-12)
    assert [steady["output"], steady["deposits"]] == pytest.approx([2.743942, 19.679455], abs=1e-6)
    assert solve_first_order(steady).roots[43:45] == pytest.approx([0.9795, 1.0361], abs=1e-4)


def test_margin_calls_in_normal_times_lower_output_but_leave_the_requirement():
    path = reference(periods=3, parameters={"dispersion": 0.1}, policy={"rule": "sel"})
    assert path["fire_sale_rate"][0] > 0.01
    assert path["output"].to_numpy() == pytest.approx(path["output"][0], rel=1e-11)
    assert path["output"][0] < 2.7
    assert path["requirement"].to_numpy() == pytest.approx(0.08)


@pytest.mark.parametrize("shock", Parameters().deviations())
def test_a_small_shock_gives_the_first_order_response(shock):
    solution, size = Solution(), Parameters().deviations()[shock]
    path, linear = solution.path({shock: size / 1000}), solution.impulse_response(shock, 80)
    for name in "output", "securities", "deposit_equity":
        assert 1e5 * (path[name] / solution.steady_state[name] - 1) == pytest.approx(linear[name], abs=5e-4)


def test_solving_quarter_by_quarter_gives_the_path_that_was_foreseen():
    path = Solution().path()
    rows = reference(periods=14, shocks=[{"start": 2, "impulse": {"risk": 2.3}}])
    assert rows["output"][:2].tolist() == pytest.approx([2.743942] * 2, abs=1e-6)
    # Each new solve looks one quarter further, so the paths differ by the error of the horizon.
    assert rows["output"][2:].tolist() == pytest.approx(path["output"][:12], rel=1e-5)
    assert rows["credit"][3:].tolist() == pytest.approx(path["securities"][:11], rel=1e-5)
    assert rows["deposit_insurance"][2:].tolist() == pytest.approx(path["shortfall"][:12], abs=1e-6)
    assert rows["public_cost"][3:].tolist() == pytest.approx([0] * 11, abs=1e-6)


def test_an_announced_value_holds_for_new_loans_and_a_surprise_for_old_ones():
    announced = reference(periods=6, shocks=[{"start": 1, "length": 2, "set": {"haircut": 0.8, "requirement": 0.1}}])
    assert (announced["credit"] / announced["interbank_loans"]).tolist() == pytest.approx(
        [1.4, 1.4, 1.8, 1.8, 1.4, 1.4]
    )
    assert announced["requirement"].tolist() == pytest.approx([0.08, 0.1, 0.1, 0.08, 0.08, 0.08])
    assert announced["fire_sale_rate"].max() < 1e-6
    surprise = reference(periods=4, shocks=[{"start": 1, "surprise": True, "set": {"haircut": 0.8}}])
    assert (surprise["credit"] / surprise["interbank_loans"]).tolist() == pytest.approx([1.4] * 4)
    assert (surprise["fire_sale_rate"] > 0.5).tolist() == [False, True, False, False]


def test_a_low_starting_capital_stock_is_rebuilt():
    capital = reference(periods=8, initial={"capital": 35.0})["capital"]
    assert capital[0] == pytest.approx(35)
    assert all(later > earlier for earlier, later in pairwise(capital[4:]))


@pytest.mark.parametrize("rule", get_args(Policy.model_fields["rule"].annotation))
def test_every_rule_solves_at_a_risk_impulse_of_3_2_and_none_changes_the_first_wave(rule):
    with pytest.warns(ModelWarning):
        crisis = Solution(policy=Policy(rule=rule)).crisis({"risk": 3.2})
    assert crisis["merchant_default"] == pytest.approx(97.7, abs=0.3)


@pytest.mark.parametrize(
    ("risk", "rationing", "figures"),
    [(2.6, 0, (-11.16, 63.28, 31.51)), (2.61, 0.0003, (-11.46, 65.21, 34.51)), (2.77, 0.0424, (-15.67, 81.12, 81.26))],
)
def test_credit_is_rationed_above_a_risk_impulse_of_2_6_with_a_warning(risk, rationing, figures):
    with pytest.warns(ModelWarning) as caught:
        path, crisis = Solution().path({"risk": risk}), Solution().crisis({"risk": risk})
    assert any("credit is rationed" in str(item.message) for item in caught) == (rationing > 0)
    assert path["rationing"][0] == pytest.approx(rationing, abs=5e-5)
    assert (crisis["output"], crisis["merchant_default"], crisis["shortfall"]) == pytest.approx(figures, abs=0.005)


@pytest.mark.filterwarnings("ignore::abmbank.errors.ModelWarning")
@pytest.mark.parametrize(("rule", "risk"), [("static", 3.0), ("credit", 2.77)])
def test_lenders_ration_just_where_no_other_rate_would_pay_them_more(rule, risk):
    path = Solution(policy=Policy(rule=rule)).path({"risk": risk})
    rationed = path["rationing"][:8] > 1e-9
    assert 1 < rationed.sum() < 8
    for quarter in range(8):
        signed = rules.Contracts(*(path[name][quarter] for name in rules.Contracts._fields))
        offers = signed._replace(interbank_rate=signed.interbank_rate + np.linspace(-0.5, 0.5, 1_001))
        ahead = path["mean_return"][quarter + 1], path["dispersion"][quarter + 1]
        best = rules.expected_outcome(offers, rules.Terms(0.4, 0.1, 0.5), *ahead).receipts.argmax()
        assert best == 500 if rationed[quarter] else best > 500


def test_welfare_of_the_crisis_and_of_a_small_gain_in_the_trend():
    solution, p = Solution(), Parameters()
    assert solution.welfare() == pytest.approx(-0.626, abs=5e-4)
    assert solution.welfare({}) == pytest.approx(0, abs=1e-9)
    # With the trend, all but the stocks inherited are 0.1% larger for ever, and those are made up within decades.
    assert 0.9 < solution.welfare({"growth": 0.001}) / (0.001 / (1 - p.beta)) < 1


@pytest.mark.parametrize("dispersion", [0.4, 1.0])
def test_too_many_defaults_leave_no_steady_state(dispersion):
    with pytest.raises(SolveError, match=r"No steady state.*lower parameters\.dispersion"):
        Solution(Parameters(dispersion=dispersion))


def test_an_economy_without_shocks_has_no_variance_to_share_out():
    still = Parameters(**{f"sd_{name}": 0.0 for name in Parameters().deviations()})
    assert np.isnan(list(Solution(still).variance_decomposition()["output"].values())).all()


def test_a_persistent_shock_asks_for_a_longer_horizon():
    keys = {"periods": 1, "parameters": {"rho_risk": 0.99}, "shocks": [{"start": 0, "impulse": {"risk": 2.3}}]}
    with pytest.raises(SolveError, match="Raise the scenario's horizon"):
        reference(**keys)
    assert reference(**keys, horizon=200)["default_rate"][0] > 0.1


def test_a_passive_central_bank_has_no_unique_equilibrium():
    with pytest.raises(SolveError, match="45 of 88 roots"):
        reference(parameters={"inflation_response": 0.5})


def shock(**keys):
    return {"shocks": [{"start": 1} | keys]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.fire_sale_cost": 0.3}, "parameters.fire_sale_cost is 0.3.*haircut of 0.4.*below 0.2857"),
        ({"parameters.haircut": 0.1}, "parameters.fire_sale_cost.*raise haircut"),
        ({"parameters.liquidation_cost": 0.05}, "parameters.liquidation_cost.*at least fire_sale_cost"),
        ({"parameters.spending_share": 0.8}, "parameters.spending_share.*nothing is consumed"),
        ({"parameters.trend_growth": 0.95}, "parameters.trend_growth"),
        ({"parameters.alpha": 0.999}, "parameters.alpha is 0.999"),
        ({"policy.requirement": 0.25}, "policy.requirement is 0.25, but must be below 0.2065"),
        ({"policy.rule": "sel", "parameters.stress_dispersion": 0.02}, "policy.rule.*zero"),
        ({"interbank.topology": "ring"}, "interbank.topology does not apply"),
        (shock(impulse={"tfp": -5}), "shocks.0.impulse.tfp.*0.01 is 1%"),
        (shock(impulse={"risk": "high"}), "shocks.0.impulse.risk"),
        (shock(set={"haircut": 0.1}), "shocks.0.set.fire_sale_cost"),
        (shock(set={"requirement": 0.3}), "shocks.0.set.requirement"),
        (shock(set={"requirement": 0.1}, surprise=True), "cannot be a surprise"),
        (
            {
                "shocks": [
                    {"start": 1, "set": {"haircut": 0.2}},
                    {"start": 2, "surprise": True, "set": {"fire_sale_cost": 0.2}},
                ]
            },
            "shocks.1.set.fire_sale_cost.*haircut of 0.2",
        ),
    ],
)
def test_bad_input_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"economy": "shortfall"}, keys)


def test_the_solution_refuses_bad_input_too():
    with pytest.raises(InputError, match="Did you mean 'risk'"):
        Solution().path({"risks": 1})
    with pytest.raises(InputError, match=r"policy\.requirement"):
        Solution(policy=Policy(requirement=0.5))
    with pytest.raises(InputError, match="impulse to risk is nan"):
        Solution().path({"risk": np.nan})
    with pytest.raises(InputError, match="quarters is 0"):
        Solution().impulse_response("tfp", 0)
