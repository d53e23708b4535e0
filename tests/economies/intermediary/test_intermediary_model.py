from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank.economies import get_economy
from abmbank.economies.intermediary import Bank, Firm, IntermediaryModel
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.validation.convergence import study_convergence
from abmbank.threads import CHUNK

pytestmark = pytest.mark.filterwarnings("ignore:.*is an equilibrium too")

CRISIS = {"start": 2, "impulse": {"state": "financial-recession"}}
SMALL = {"firms": 3_000, "banks": 200, "households": 20}
UNSECURED = {"guaranteed": False, "secured": 0.0, "outflow": 0.1}


def build(**keys):
    return IntermediaryModel(**{"resolution": "coarse", "periods": 6, "population": SMALL} | keys)


def play(model=None, **keys):
    model = model or build(**keys)
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


@pytest.mark.parametrize(
    "keys",
    [
        {"aggregate_risk": True, "periods": 150},
        {"aggregate_risk": True, "periods": 40, "policy": {"requirement": 0.25}},
        {"interbank": UNSECURED | {"impact": 0.2, "share": 0.7, "senior": False}, "shocks": [CRISIS]},
        {"shocks": [CRISIS, {"start": 2, "fail": {"largest": 3}}]},
        {"shocks": [{"start": 1, "length": 5, "set": {"requirement": 0.25}}]},
        {"population": {"firms": 1, "banks": 1, "households": 2}},
        {"initial": {"capital": 2.0, "government_debt": 1.0}},
    ],
)
def test_the_books_balance_every_year(keys):
    assert play(**keys)["books_residual"].max() < 1e-9


def test_a_claim_without_a_debt_shows_in_the_books():
    model = build()
    model.savers[0].safe_debt += 1e-4
    model.step()
    assert model.aggregates["books_residual"] == pytest.approx(1e-4, rel=0.02)


@pytest.mark.parametrize("shocks", [[], [CRISIS]])
def test_wiping_out_one_large_bank_changes_later_aggregates(shocks):
    calm, hit = play(shocks=shocks), play(shocks=[*shocks, {"start": 2, "fail": {"largest": 1}}])
    pd.testing.assert_frame_equal(calm[:2], hit[:2], check_exact=True)
    assert hit["public_cost"][2] > calm["public_cost"][2] + 0.02
    assert hit["government_debt"][3] > calm["government_debt"][3] + 0.02
    assert hit["output"][3] < calm["output"][3] - 1e-4


def test_a_forced_failure_costs_the_government_exactly_that_banks_deposits():
    model = build(policy={"requirement": 0.25}, shocks=[{"start": 0, "fail": {"banks": [4]}}])
    deposits = model.banks[4].deposits
    model.step()
    assert model.settlement.defaults()["bank"].tolist() == [4]
    assert model.settlement.outside_loss.sum() == pytest.approx(deposits)
    assert model.aggregates["public_cost"] == pytest.approx(deposits, rel=1e-9)


def test_without_the_guarantee_the_government_saves_what_surviving_lenders_lose():
    model = build(policy={"requirement": 0.25}, interbank=UNSECURED, shocks=[{"start": 0, "fail": {"banks": [40]}}])
    deposits = model.banks[40].deposits
    model.step()
    lost = model.aggregates["interbank_loss"]
    assert model.settlement.defaults()["bank"].tolist() == [40]
    assert lost == pytest.approx(0.1 * deposits)
    assert model.aggregates["public_cost"] == pytest.approx(deposits - lost, rel=1e-9)
    assert model.aggregates["liquidation_cost"] > 0.362 * deposits


def test_the_results_show_the_requirement_in_force_and_credit_a_year_after_it_is_lent():
    model = build(policy={"rule": "countercyclical"}, shocks=[CRISIS])
    lent = []
    while model.running:
        lent.append(model.banks["loans"].sum())
        model.step()
    rows = model.datacollector.get_model_vars_dataframe()
    assert rows["requirement"].tolist() == [0.09, 0.09, 0.05, 0.09, 0.09, 0.09]
    assert rows["credit"].tolist() == pytest.approx(lent)


def test_the_state_is_read_from_the_agents():
    model = build()
    model.banks[0].deposits += 2 * model.banks[0].equity + 0.005
    model.step()
    assert model.banks[0].default_round == 0
    assert model.aggregates["bank_net_worth"] < play()["bank_net_worth"][0] - 0.005


def test_the_distance_to_the_reference_shrinks_like_one_over_root_n():
    full = get_economy("intermediary").convergence
    keys = {"resolution": "coarse", "periods": 6, "shocks": [CRISIS]}
    study = replace(full, keys=lambda size: {**full.keys(size), **keys}, sizes=(100, 6_400), seeds=25)
    found = study_convergence("intermediary", study)
    assert (found["distance"] > 0).all()
    assert (found["margin"] < 0.25).all()
    assert ((found["slope"] + 0.5).abs() <= found["margin"]).all()


def test_a_guaranteed_network_leaves_the_aggregates_alone():
    ring = play(shocks=[CRISIS], interbank={"topology": "ring", "outflow": 0.6, "secured": 0.0})
    pd.testing.assert_frame_equal(ring, play(shocks=[CRISIS]), rtol=1e-8, atol=1e-10)


def test_a_bank_fails_just_when_its_shock_and_interbank_losses_exceed_its_value():
    model = build(periods=3, shocks=[CRISIS], interbank=UNSECURED)
    last, banks = play(model).iloc[-1], model.banks
    shock, loss, rounds = (
        banks["profit_shock"] / banks["size"],
        banks["interbank_loss"] / banks["size"],
        banks["default_round"],
    )
    assert last["failed_by_contagion"] > 0
    assert shock[rounds == 0].max() < shock[rounds != 0].min()
    assert (shock - loss)[rounds >= 0].max() < (shock - loss)[rounds < 0].min()
    assert last["failed_assets"] == pytest.approx(banks["size"][rounds >= 0].sum())


def test_without_a_failure_there_is_no_bill():
    rows = play(policy={"requirement": 0.25})
    assert (rows[["default_rate", "public_cost", "liquidation_cost"]] == 0).all(axis=None)


def test_firms_keep_their_luck_and_entrants_start_alike():
    model = build(periods=30, aggregate_risk=True)
    play(model)
    firms = model.firms
    assert firms["defaulted"].any()
    assert firms["productivity"][firms["defaulted"]].max() < firms["productivity"][~firms["defaulted"]].min()
    assert firms["net_worth"][firms["defaulted"]] == pytest.approx(1.4 / len(firms))
    assert firms["capital"] / firms["capital"].sum() == pytest.approx(firms["net_worth"] / firms["net_worth"].sum())
    assert 0.6 < firms["capital"].sum() ** 2 / (firms["capital"] ** 2).sum() / len(firms) < 0.9


def test_overriding_a_rule_with_itself_changes_nothing():
    class SameFirm(Firm):
        def realize_productivity(self, draw):
            return super().realize_productivity(draw)

        def defaults(self, productivity, threshold):
            return super().defaults(productivity, threshold)

    class SameBank(Bank):
        def realize_profit(self, draw):
            return super().realize_profit(draw)

    same = play(shocks=[CRISIS], agents={SameFirm: 0.1, SameBank: 0.5})
    pd.testing.assert_frame_equal(same, play(shocks=[CRISIS]), check_exact=True)


def test_users_rules_move_the_economy_and_keep_its_books():
    class Quitter(Firm):
        def defaults(self, productivity, threshold):
            return productivity < 1

    class Gambler(Bank):
        def realize_profit(self, draw):
            return 0.1 * draw

    rows, plain = play(agents={Quitter: 0.04, Gambler: 0.2}), play()
    assert rows["firm_default_rate"].mean() > plain["firm_default_rate"].mean() + 0.01
    assert rows["default_rate"].mean() > plain["default_rate"].mean() + 0.03
    assert rows["books_residual"].max() < 1e-9


@pytest.mark.parametrize(
    ("base", "rule"), [(Firm, "realize_productivity"), (Firm, "defaults"), (Bank, "realize_profit")]
)
def test_a_rule_that_returns_nonsense_is_named(base, rule):
    with pytest.raises(InputError, match=f"Odd.*{rule} returned None"):
        play(agents={type("Odd", (base,), {rule: lambda *_: None}): [1]})


def test_results_do_not_depend_on_threads():
    keys = {"economy": "intermediary", "resolution": "coarse", "periods": 2, "population": {"firms": 2 * CHUNK + 1}}
    one, two = (abmbank.run(keys, threads=count).aggregates for count in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_agents_and_reference_meet_the_same_states_and_the_reference_rests_without_them():
    keys = {"economy": "intermediary", "resolution": "coarse", "periods": 25, "population": SMALL}
    result = abmbank.run(keys | {"aggregate_risk": True, "shocks": [CRISIS]})
    assert result.aggregates["state"].tolist() == result.reference["state"].tolist()
    assert result.aggregates["state"].nunique() > 3
    assert result.aggregates["state"][2] == "financial-recession"
    assert np.ptp(abmbank.run(keys).reference["capital"]) < 1e-9


def test_the_bundled_scenarios_show_what_they_say():
    runs = {
        name: abmbank.run(
            f"intermediary-{name}", set={"resolution": "coarse", "periods": 8, "population.firms": 20_000}
        )
        for name in ("recession", "financial-recession", "contagion", "high-requirement")
    }
    mild, crisis, contagion, strict = (run.aggregates.iloc[5] for run in runs.values())
    assert crisis["default_rate"] > 5 * mild["default_rate"]
    assert crisis["investment"] < 0.9 * mild["investment"]
    assert crisis["failed_by_contagion"] == 0 < contagion["failed_by_contagion"]
    assert strict["default_rate"] < 0.005
    assert strict["credit"] < crisis["credit"]
    assert "firm" in set(runs["recession"].distributions["agent_type"])


def test_leaving_the_grid_draws_a_warning_and_an_impossible_state_an_error():
    with pytest.warns(ModelWarning, match="outside the grid"):
        assert play(initial={"government_debt": 1.8})["off_grid"][0] == pytest.approx(0.35 / 1.15)
    with pytest.raises(SolveError, match=r"period 0: markets cannot clear with capital of 0\.01"):
        play(initial={"capital": 0.01})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy": {"requirement": 0.3}}, "policy.requirement .* at most 0.25"),
        ({"policy": {"requirement": 0.06, "rule": "countercyclical"}}, "policy.requirement .* from 0.07 to 0.23"),
        ({"parameters": {"beta_borrower": 0.99}}, "parameters.beta_borrower must be below"),
        ({"shocks": [{"start": 1, "impulse": {"state": "financial recession"}}]}, "mean 'financial-recession'"),
        ({"shocks": [{"start": 1, "impulse": {"equilibrium": "panik"}}]}, "impulse.equilibrium .* mean 'panic'"),
        ({"interpolation": "spline"}, "interpolation .*cubic"),
        ({"shocks": [{"start": 1, "set": {"requirement": 15}}]}, "shocks.0.set.requirement .* write 0.15"),
        ({"shocks": [{"start": 1, "surprise": True, "set": {"requirement": 0.1}}]}, "shocks.0.surprise"),
    ],
)
def test_bad_keys_are_refused_by_name_before_any_solving(keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)
