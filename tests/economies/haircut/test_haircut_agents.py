from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abmbank import ModelWarning, SolveError
from abmbank.economies.haircut import ECONOMY, HaircutModel
from abmbank.economies.haircut.ownership import draw_stakes
from abmbank.economies.haircut.reference import reference
from abmbank.experiments.validation.convergence import study_convergence
from abmbank.interbank.topologies import TOPOLOGIES
from abmbank.population.sizes import lognormal_sizes

SMALL = {"households": 300, "investors": 60, "workers": 50, "banks": 40, "bond_firms": 7}


def model(population=None, **keys):
    keys = {"periods": 8, "policy.haircut": "D"} | keys
    return HaircutModel(population=SMALL | (population or {}), **keys)


def table(economy):
    economy.run_model()
    return economy.datacollector.get_model_vars_dataframe()


def surprise(start=1, **values):
    return [{"start": start, "surprise": True, "set": values}]


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@given(
    population=st.fixed_dictionaries(
        {
            "banks": st.sampled_from([3, 40]),
            "holdings": st.sampled_from(["all", 1, 3]),
            "gamma_spread": st.sampled_from([0, 0.009]),
            "turnover": st.sampled_from([0, 0.2]),
        }
    ),
    interbank=st.fixed_dictionaries(
        {
            "guaranteed": st.booleans(),
            "senior": st.booleans(),
            "topology": st.sampled_from(list(TOPOLOGIES)),
            "share": st.sampled_from([0, 0.4, 1]),
            "secured": st.sampled_from([0, 0.5, 1]),
            "impact": st.floats(0, 1),
        }
    ),
    haircut=st.sampled_from(["optimal", "E", "S", "D", "stylized", 0.05, 0.4]),
    seed=st.integers(0, 1000),
)
def test_books_balance_when_added_up_from_the_agents(population, interbank, haircut, seed):
    shocks = [*surprise(eta=0.6, a_low=0.5, a_bond=0.9), {"start": 2, "fail": {"largest": 1}}]
    keys = {"periods": 4, "policy.haircut": haircut, "parameters.delta": 0.0}
    economy = model(population, interbank=interbank, shocks=shocks, seed=seed, **keys)
    owners, banks = (economy.households, economy.investors), economy.banks
    while economy.running:
        before = sum(kind["capital"].sum() for kind in owners)
        economy.step()
        row = economy.aggregates
        made = economy.bond_firms["output"].sum() + economy.loan_firms["output"].sum() - row["liquidation_cost"]
        used = sum(kind["consumption"].sum() for kind in (*owners, economy.workers))
        used += sum(kind["capital"].sum() for kind in owners) - before
        assert used == pytest.approx(made, rel=1e-11)
        assert row["output"] == pytest.approx(made, rel=1e-12)
        assets = banks["loans"] + banks["interbank_claims"] + banks["reserves"]
        owed = banks["deposits"] + banks["interbank_debt"] + banks["central_bank_debt"] + banks["equity"]
        np.testing.assert_allclose(assets, owed, rtol=1e-12)
        assert banks["reserves"].sum() == pytest.approx(economy.central_bank.loans, abs=1e-12)
        assert (banks["collateral"] <= banks["loans"] * (1 + 1e-12)).all()
        assert row["books_residual"] < 1e-11


@pytest.mark.parametrize("shocks", [[], surprise(a_bond=0.8), surprise(a_high=0.7, a_low=0.6)])
def test_without_luck_the_agents_are_the_reference(shocks):
    keys = {"parameters.eta": 1.0, "initial.investor_capital": 4.0, "policy.haircut": 0.2}
    economy = model({"depreciation_spread": 0}, shocks=shocks, **keys)
    expected = pd.DataFrame(reference(economy.settings))
    pd.testing.assert_frame_equal(table(economy)[expected.columns], expected, rtol=1e-10, atol=1e-12)


def test_failing_one_large_bank_changes_later_aggregates():
    calm, hit = table(model()), table(model(shocks=[{"start": 2, "fail": {"largest": 1}}]))
    pd.testing.assert_frame_equal(calm[:2], hit[:2], check_exact=True)
    assert hit["forced_loss"][2] > 0.02 * hit["output"][2]
    assert (hit["investor_capital"][3:] < calm["investor_capital"][3:] * 0.999).all()
    assert (hit["output"][3:] < calm["output"][3:]).all()
    assert (hit["haircut"][3:] < calm["haircut"][3:]).all()


def test_distance_to_the_reference_shrinks_like_the_square_root():
    study = study_convergence("haircut", replace(ECONOMY.convergence, sizes=(50, 200, 800), seeds=30))
    assert (study["distance"] > 0).all()
    assert (abs(study["slope"] + 0.5) <= study["margin"]).all()
    assert (study["margin"] < 0.25).all()


def test_rounding_fails_no_bank_under_rule_s():
    keys = {"policy.haircut": "S", "interbank.guaranteed": False, "parameters.eta": 0.7, "periods": 60}
    economy = model({"banks": 500}, **keys)
    assert table(economy)["default_rate"].max() == 0
    unlucky = economy.loan_firms["productivity"] < 0.9
    assert unlucky.sum() > 100
    assert economy.banks["payout"][unlucky].max() < 1e-14


def test_a_guaranteed_network_changes_nothing():
    real = ["output", "investor_capital", "taxes", "default_rate"]
    paths = [
        table(model(shocks=surprise(eta=0.7), interbank=interbank))[real]
        for interbank in ({"share": 0}, {"topology": "ring"}, {"share": 0.3, "secured": 0, "senior": False})
    ]
    for other in paths[1:]:
        pd.testing.assert_frame_equal(paths[0], other, rtol=1e-11)


def test_the_central_banks_loss_goes_to_the_government():
    row = table(model(shocks=surprise(eta=0.5, a_low=0.5), interbank={"guaranteed": False, "share": 0})).iloc[1]
    assert row["failed_by_contagion"] == 0
    assert row["central_bank_loss"] > 0
    assert row["taxes"] == pytest.approx(row["central_bank_loss"] + row["deposit_insurance"])


def test_only_fire_sales_or_unsecured_loans_take_a_cascade_past_round_1():
    def last_round(**interbank):
        keys = {"shocks": surprise(0, eta=0.8, a_low=0.6), "interbank": {"guaranteed": False} | interbank}
        economy = model({"banks": 1000}, **keys)
        economy.step()
        return economy.banks["default_round"].max()

    assert last_round() == 1
    assert last_round(impact=0.3) > 1
    assert last_round(secured=0) > 1


def test_two_policies_meet_the_same_luck():
    loose, tight = model(**{"parameters.eta": 0.7}), model(**{"parameters.eta": 0.7, "policy.haircut": 0.4})
    table(loose), table(tight)
    assert np.array_equal(loose.loan_firms["productivity"], tight.loan_firms["productivity"])


def test_unequal_banks_each_lend_up_to_their_own_limit():
    economy = model({"gamma_spread": 0.009})
    economy.step()
    row, banks, p = economy.aggregates, economy.banks, economy.settings.parameters
    need = (p.gamma + banks["gamma_gap"]) * (banks["loans"] - banks["equity"]) * p.policy_rate
    np.testing.assert_allclose(need, (1 - row["haircut"]) * row["loan_rate_mean"] * banks["loans"], rtol=1e-12)
    assert np.ptp(banks["leverage"]) > 1


def test_a_low_haircut_warns_once():
    with pytest.warns(ModelWarning, match="would earn more with no leverage") as caught:
        rows = table(model(**{"policy.haircut": 0.05}))
    assert len(caught) == 1
    assert rows["deviating_share"].min() == 1


def test_turnover_keeps_totals_and_limits_inequality():
    plain, renewed = model({"depreciation_spread": 0}), model({"depreciation_spread": 0, "turnover": 0.3})
    np.testing.assert_allclose(table(plain)["household_capital"], table(renewed)["household_capital"], rtol=1e-12)
    assert renewed.households["capital"].std() < 0.5 * plain.households["capital"].std()


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 30))
def test_each_investor_has_equal_stakes_in_different_banks_and_each_bank_an_owner(banks, investors, holdings):
    holdings = min(max(holdings, -(-banks // investors)), banks)
    stakes = draw_stakes(lognormal_sizes(banks, 2.0), investors, holdings, np.random.default_rng(0))
    assert [len(set(row)) for row in stakes.tolist()] == [holdings] * investors
    assert set(stakes.ravel().tolist()) == set(range(banks))


def test_a_bank_too_large_for_equal_stakes_draws_a_warning():
    with pytest.warns(ModelWarning, match=r"no bank can have more than 5\.0% of all equity"):
        model({"holdings": 20})


def test_an_investor_earns_what_its_own_bank_pays():
    economy = model({"holdings": 1}, shocks=[{"start": 0, "fail": {"banks": [0]}}], **{"parameters.eta": 1.0})
    before, p = economy.investors["capital"].copy(), economy.settings.parameters
    economy.step()
    owners = np.isclose(economy.investors["capital"], p.beta_investor * (1 - p.delta) * before, rtol=1e-13, atol=0)
    assert before[owners].sum() * economy.aggregates["rental_rate"] == pytest.approx(economy.banks[0].equity)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"calibration": "euro", "shocks": surprise(3, eta=0, a_low=0.01)}, "period 3: bank failures cost"),
        ({"initial.investor_capital": 1e4, "initial.household_capital": 1, "calibration": "us", "parameters.a_bond": 2},
         "period 0: rule D asks for a haircut"),
    ],
)  # fmt: skip
def test_no_equilibrium_names_the_period_and_the_cause(keys, message):
    with pytest.raises(SolveError, match=message):
        table(model(**keys))
