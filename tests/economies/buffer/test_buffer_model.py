"""The agents of the buffer economy: their books, their distance from the reference, and users' changes."""

from dataclasses import replace

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abmbank
from abmbank.economies.buffer import ECONOMY, Bank, BufferModel, Regulator, RiskyFirm
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.validation.convergence import study_convergence

RISKY = {"policy.requirement": 0.09}
EXACT = {"population.draws": "stratified", "population.bank_sigma": 0.0}
RECESSION = {"calibration": "irf", "shocks": [{"start": 1, "impulse": {"tfp": -0.015}}]}


def build(keys, scenario=None, **options):
    return BufferModel(scenario, **options, **{"periods": 12, "population.households": 50} | keys)


def play(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def reference(model):
    return pd.DataFrame(ECONOMY.reference(model.settings))


def test_the_failure_of_one_large_bank_changes_later_aggregates():
    calm, hit = (play(build(RISKY | keys)) for keys in ({}, {"shocks": [{"start": 3, "fail": {"largest": 1}}]}))
    pd.testing.assert_frame_equal(calm[:3], hit[:3])
    assert hit["capital"][4] < calm["capital"][4] - 0.9 * hit["forced_loss"][3] < calm["capital"][4] - 0.1
    assert (hit[["output", "consumption", "capital"]][4:] < calm[["output", "consumption", "capital"]][4:]).all(
        axis=None
    )


def test_the_distance_to_the_reference_shrinks_like_the_root_of_the_population():
    def keys(size):
        return {**ECONOMY.convergence.keys(size), "periods": 10, "interbank.degree": 1}

    study = study_convergence("buffer", replace(ECONOMY.convergence, keys=keys, sizes=(2_000, 32_000), seeds=24))
    assert ((study["slope"] + 0.5).abs() < study["margin"]).all()
    assert (study["margin"] < 0.25).all()
    # Luck has a standard deviation of 0.42 times output, and lognormal sizes magnify it.
    output = study[study["series"] == "output"]
    assert (output["distance"] * np.sqrt(output["size"])).tolist() == pytest.approx(
        [0.42 * np.exp(0.125)] * 2, rel=0.15
    )


@pytest.mark.filterwarnings("ignore::abmbank.errors.ModelWarning")
@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    requirement=st.sampled_from([0.08, 0.101]),
    guaranteed=st.booleans(),
    senior=st.booleans(),
    rebate=st.booleans(),
    share=st.floats(0, 1),
    secured=st.floats(0, 1),
    impact=st.sampled_from([0.0, 0.02]),
    topology=st.sampled_from(["core-periphery", "ring", "random"]),
)
def test_the_books_balance_every_quarter(seed, requirement, **interbank):
    shocks = [{"start": 2, "fail": {"banks": [5, 40]}}, {"start": 1, "impulse": {"risk": 0.005}}]
    keys = {"calibration": "cal2", "aggregate_risk": True, "periods": 6, "shocks": shocks, "interbank": interbank}
    model = build(keys | {"policy.requirement": requirement, "population.banks": 400}, seed=seed)
    while model.running:
        record, row = model.play(), model.aggregates
        made = model.safe_firms["output"].sum() + model.risky_firms["output"].sum()
        used = model.households["consumption"].sum() + model.capital_producer.investment
        used += 0 if interbank["rebate"] else row["liquidation_cost"]
        assert used == pytest.approx(made, abs=1e-9)
        assert model.households["deposits"].sum() == pytest.approx(model.banks["deposits"].sum(), abs=1e-9)
        assert model.safe_firms["labour"].sum() + model.risky_firms["labour"].sum() == pytest.approx(1)
        assert record.outside_loss.sum() == pytest.approx(row["public_cost"], abs=1e-12)
        assert row["books_residual"] < 1e-9


def test_the_books_residual_notices_a_claim_that_is_nobodys_debt():
    model = build(RISKY)
    model.households[0].deposits += 0.01
    model.step()
    assert model.aggregates["books_residual"] > 0.004


def test_stratified_draws_give_the_risky_steady_state():
    model = build(RISKY | EXACT | {"population.banks": 10_000})
    ours, theirs = play(model), reference(model)
    for name in "output", "consumption", "capital", "credit", "deposits", "capital_price":
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-10)
    for name in "default_rate", "deposit_insurance", "dividends":
        np.testing.assert_allclose(ours[name], theirs[name], rtol=2e-3)
    assert theirs["output"].tolist() == pytest.approx([2.376285] * 12, abs=1e-6)
    assert (ours["regime"] == "risky").all()


def test_the_agents_follow_the_reference_through_an_episode():
    model = build(RECESSION | EXACT | {"population.banks": 4_000})
    ours, theirs = play(model), reference(model)
    assert ours["risky_share"].tolist() == theirs["risky_share"].tolist() == [0] + [1] * 5 + [0] * 6
    np.testing.assert_allclose(ours["output"], theirs["output"], rtol=2e-4)
    np.testing.assert_allclose(ours["default_rate"], theirs["default_rate"], atol=5e-4)
    assert 0 < theirs["linear_residual"].max() < 1e-3


def test_the_reference_meets_the_same_aggregate_draws():
    model = build({"calibration": "cal2", "aggregate_risk": True, "periods": 200, "population.banks": 200} | EXACT)
    ours, theirs = play(model), reference(model)
    np.testing.assert_allclose(ours[["productivity", "risk"]], theirs[["productivity", "risk"]], rtol=1e-12)
    assert (ours["regime"] == theirs["regime"]).mean() > 0.95
    assert 0.1 < ours["risky_share"].mean() < 0.9


def test_under_ramsey_ties_go_to_the_safe_book():
    table = play(build({"calibration": "cal2", "aggregate_risk": True, "policy.rule": "ramsey", "periods": 100}))
    assert (table["regime"] == "safe").all()
    assert table["gambling_gain"].abs().max() < 1e-12 < 0.002 < table["requirement"].std()


def test_with_the_guarantee_the_network_changes_nothing():
    ring, core = (play(build(RISKY | {"interbank.topology": name})) for name in ("ring", "core-periphery"))
    pd.testing.assert_frame_equal(ring.drop(columns="books_residual"), core.drop(columns="books_residual"), rtol=1e-9)
    assert ring["failed_by_contagion"].sum() == ring["liquidation_cost"].sum() == 0 < ring["failed_alone"].min()
    with pytest.warns(ModelWarning, match="impact .* no effect"):
        pd.testing.assert_frame_equal(play(build(RISKY | {"interbank.impact": 0.3})), core)


def test_without_it_failures_spread_and_their_costs_come_off_output():
    guaranteed, exposed = (
        play(build(RISKY | {"periods": 1, "population.banks": 5_000, "interbank.guaranteed": flag})).iloc[0]
        for flag in (True, False)
    )
    assert exposed["failed_by_contagion"] > 0
    assert exposed["output"] == pytest.approx(guaranteed["output"] - exposed["liquidation_cost"], abs=1e-12)
    assert exposed["capital_price"] < guaranteed["capital_price"]
    assert exposed["failed_alone"] > guaranteed["failed_alone"]


def test_a_requirement_that_is_set_for_a_while_is_foreseen_to_last():
    model = build({"shocks": [{"start": 2, "length": 4, "set": {"requirement": 0.09}}], **EXACT})
    for table in play(model), reference(model):
        assert table["requirement"].tolist() == pytest.approx([0.101] * 2 + [0.09] * 4 + [0.101] * 6)
        assert table["risky_share"].tolist() == [0] * 2 + [1] * 4 + [0] * 6
    brief = build({"shocks": [{"start": 2, "set": {"requirement": 0.09}}]})
    assert reference(model)["consumption"][2] != pytest.approx(reference(brief)["consumption"][2], abs=1e-5)


def test_a_run_can_start_with_other_capital():
    model = build({"initial.capital": 17.0, "policy.requirement": 0.11, "periods": 300})
    for table in play(model), reference(model):
        assert table["capital"][0] == pytest.approx(17)
        assert table["capital"][299] == pytest.approx(model.solution.steady["capital"], rel=1e-3)


def test_users_subclasses_change_their_rules():
    class Reckless(Bank):
        def gambles(self, safe_value, risky_value):
            return True

    class Unlucky(RiskyFirm):
        def realize_luck(self, draw, risk):
            return -0.2

    class Wary(Regulator):
        def discretion(self):
            return 0.01 if self.model.aggregates.get("default_rate") else 0.0

    model = build({"periods": 3, "population.banks": 100}, agents={Reckless: [50], Unlucky: [50], Wary: [0]})
    table = play(model)
    assert table["regime"].tolist() == ["mixed"] * 3
    assert table["risky_share"].tolist() == pytest.approx([model.banks[50].size] * 3)
    assert table["failed_alone"].tolist() == [0, 1, 1]
    assert table["requirement"].tolist() == pytest.approx([0.101, 0.101, 0.111])
    assert [bank.row for bank in model.agents.select(lambda agent: getattr(agent, "gambling", False))] == [50]


def test_the_standard_rules_give_the_same_run_on_the_slow_path():
    class SameBank(Bank):
        def gambles(self, safe_value, risky_value):
            return super().gambles(safe_value, risky_value)

    class SameFirm(RiskyFirm):
        def realize_luck(self, draw, risk):
            return super().realize_luck(draw, risk)

    slow = play(build(RECESSION, agents={SameBank: 0.5, SameFirm: 0.5}))
    pd.testing.assert_frame_equal(slow, play(build(RECESSION)))


def test_a_subclass_that_returns_nonsense_is_named():
    class Silent(Bank):
        def gambles(self, safe_value, risky_value):
            return None

    with pytest.raises(InputError, match=r"Silent\(row=3\).gambles returned None"):
        build({}, agents={Silent: [3]}).step()


def test_batch_run():
    rows = mesa.batch_run(BufferModel, {"policy.requirement": [0.09, 0.11], "periods": 2}, display_progress=False)
    assert [row["regime"] for row in rows] == ["risky", "safe"]


def test_a_rule_that_cycles_keeps_the_finished_quarters():
    keys = {"economy": "buffer", "policy": {"rule": "two-rates"}, "aggregate_risk": True, "periods": 200}
    with pytest.raises(SolveError, match=r"in period \d+: the guesses of the regimes cycle"):
        abmbank.run(keys)
    with pytest.raises(SolveError, match="period 0: the policy rule has no unique stable solution"):
        build({"policy.responses": {"last_requirement": 1.5}})
    with pytest.raises(SolveError, match="period 2: no capital is left") as caught:
        abmbank.run({"economy": "buffer", "shocks": [{"start": 2, "fail": {"largest": 1000}}]})
    assert len(caught.value.result.aggregates) == 2


def test_a_start_far_from_rest_draws_a_warning():
    with pytest.warns(ModelWarning, match="too far from the steady state"):
        play(build({"initial.capital": 14.0, "calibration": "irf", "periods": 2}))


def test_too_few_banks_stop_the_run_before_investment_turns_negative():
    model = build(RISKY | {"population.banks": 10, "periods": 60})
    with pytest.raises(SolveError, match=r"investment would be -.*outside the model's domain.*more banks"):
        model.run_model()
    assert (model.datacollector.get_model_vars_dataframe()["investment"] > 0).all()


def test_a_loop_that_tips_over_stops_the_run_and_names_the_rebate():
    with pytest.raises(SolveError, match=r"investment would be -.*failures destroy.*interbank\.rebate") as caught:
        abmbank.run("buffer-contagion", set={"interbank.liquidation_cost": 0.04})
    assert 2 < len(caught.value.result.aggregates) < 6
    assert caught.value.result.aggregates["default_rate"].max() < 0.5


def test_a_collapse_that_leaves_investment_positive_draws_a_warning():
    with pytest.warns(ModelWarning, match=r"9\d% of banks fail.*cannot measure such a collapse"):
        play(build({"calibration": "irf", "periods": 6}, "buffer-contagion"))


@pytest.mark.parametrize(("cost", "peak"), [(0.02, 7.04), (0.05, 8.00), (0.10, 11.68)])
def test_rebated_costs_spread_failures_but_leave_output_whole(cost, peak):
    rebated = play(build({"interbank.liquidation_cost": cost, "interbank.rebate": True}, "buffer-contagion"))
    guaranteed = play(build({"interbank.guaranteed": True, "interbank.liquidation_cost": 0}, "buffer-contagion"))
    assert 100 * rebated["default_rate"].max() == pytest.approx(peak)
    assert rebated["liquidation_cost"].sum() > 0.1
    for name in "output", "consumption", "capital_price":
        np.testing.assert_allclose(rebated[name], guaranteed[name], rtol=1e-11)
    assert rebated["books_residual"].max() < 1e-13


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy.requirement": 0}, "policy.requirement is 0, but must be above 0"),
        ({"policy.requirement": -0.05}, "policy.requirement is -0.05"),
        ({"policy.requirement": 11}, "write 0.11"),
        ({"policy.rule": "Basel3"}, "Did you mean 'basel'"),
        ({"policy.rule": "ramsey", "policy.responses": {"output": 0.1}}, "cannot be added"),
        ({"parameters.sigma_risky": 0.005}, "above sigma_safe"),
        ({"calibration": "irf", "aggregate_risk": True}, "needs a process that draws"),
        ({"shocks": [{"start": 1, "impulse": {"risk": 2.3}}]}, "such as 0.0015"),
        ({"shocks": [{"start": 1, "impulse": {"tfp": "low"}}]}, "must be a number"),
        (
            {"shocks": [{"start": 1, "length": 3, "impulse": {"requirement": -0.05}}]},
            "in period 3; it must stay above 0",
        ),
        ({"shocks": [{"start": 1, "set": {"requirement": 0}}]}, "shocks.0.set.requirement is 0"),
        ({"shocks": [{"start": 1, "set": {"requirement": 0.12}, "surprise": True}]}, "before banks lend"),
        ({"shocks": [{"start": 1, "impulse": {"requirement": 0.01}}], "policy.rule": "ramsey"}, "fixed by the ramsey"),
    ],
)
def test_bad_scenarios(keys, message):
    with pytest.raises(InputError, match=message):
        build(keys)


def test_the_bundled_scenarios_show_what_they_say():
    few = {"population.banks": 5_000}
    recession, ramsey = (play(build(few, f"buffer-{name}")) for name in ("recession", "ramsey"))
    assert recession["regime"][:3].tolist() == ["safe", "risky", "risky"]
    assert ramsey["failed_alone"].sum() == 0 < recession["failed_alone"].sum()
    assert ramsey["requirement"].max() == pytest.approx(0.1025, abs=1e-4)

    contagion = abmbank.run("buffer-contagion", set={"periods": 10})
    assert contagion.defaults["round"].max() >= 2
    assert contagion.headline["cases"]["guaranteed"]["output_lost"] > 0

    basel = abmbank.run("buffer-basel", set={"periods": 20, "population.banks": 1_000})
    assert basel.counterfactuals["case"].unique().tolist() == ["static"]
    assert basel.counterfactuals["requirement"].tolist() == pytest.approx([0.103] * 20)
    assert basel.aggregates["requirement"].std() > 1e-4


def test_users_can_resize_banks_but_not_below_zero():
    model = build({"population.banks": 4, "population.bank_sigma": 0.0})
    model.banks[0].size = 0.75
    model.step()
    assert model.banks[0].loans == pytest.approx(model.banks["loans"].sum() / 2)
    model.households[1].share = -1.0
    with pytest.raises(InputError, match="share"):
        model.step()


def test_a_run_at_the_threshold_finishes_with_a_warning():
    with pytest.warns(ModelWarning, match="at the threshold of 0.1"):
        rows = play(build({"policy.requirement": 0.1}, {"economy": "buffer"} | RECESSION))
    assert (rows["risky_share"][1:] == 1).all()
    assert rows["books_residual"].max() < 1e-9
