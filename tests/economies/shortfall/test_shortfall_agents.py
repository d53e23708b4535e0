"""The shortfall economy's agents: their network, their books, and their distance from the reference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abmbank
from abmbank.economies.shortfall import (
    ECONOMY,
    DepositBank,
    Firm,
    MerchantBank,
    ShortfallModel,
    Solution,
    lending,
    market,
    rules,
    settling,
)
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.validation.convergence import study_convergence
from abmbank.interbank.cascade import cascade_graph
from abmbank.population.draws import Streams

CRISIS = [{"start": 0, "impulse": {"risk": 2.3}}]
CALM = {"dispersion": 1e-7}
STEADY = Solution().steady_state
CONTRACTS = rules.Contracts(*(STEADY[name] for name in rules.Contracts._fields))
TERMS = rules.Terms(0.4, 0.1, 0.5)


def model(banks=203, sigma=1.0, periods=3, **keys):
    return ShortfallModel(periods=periods, population={"banks": banks, "bank_sigma": sigma, "households": 50}, **keys)


def played(economy):
    economy.run_model()
    return economy.datacollector.get_model_vars_dataframe()


def percent_lost(rows):
    return (100 * (1 - rows["output"] / STEADY["output"])).to_numpy()


def continuum_loss(rows, merchants=0.0, lenders=0.0):
    """The output lost if these shares of closing equity vanish, at the return that the agents found."""
    closing = CONTRACTS.securities * rows["mean_return"][0] - CONTRACTS.net_debt
    lent = STEADY["safe_rate"] * STEADY["deposit_equity"]
    path = Solution().path({"merchant_gap": -merchants * closing, "deposit_gap": -lenders * lent})
    return percent_lost(pd.DataFrame(path))[: len(rows)]


def stress(positions, draws):
    value = positions.merchants * CONTRACTS.securities * 0.792 * rules.capital_quality(draws, 0.25)
    return settling.settle(positions, TERMS, value, rules.fire_sale(value, positions.net_debt, 0.4, 0.1))


def positions(merchants, lenders, borrowers, pooled):
    merchants, lenders = merchants / merchants.sum(), lenders / lenders.sum()
    return settling.Positions(CONTRACTS, merchants, lenders, lending.match(lenders, merchants, borrowers), pooled)


@given(st.integers(1, 60), st.integers(1, 9), st.integers(0, 1000))
def test_loans_add_up_on_both_sides_and_house_banks_come_first(count, borrowers, seed):
    rng, houses = np.random.default_rng(seed), np.arange(count) // borrowers
    demand, supply = (rng.lognormal(size=n) * np.append(1, rng.random(n - 1) > 0.2) for n in (count, houses[-1] + 1))
    due = positions(demand, supply, borrowers, False)
    lender, borrower, share = due.loans
    assert np.bincount(borrower, share, count) == pytest.approx(due.merchants, abs=1e-12)
    assert due.by_lender(share) == pytest.approx(due.lenders, abs=1e-12)
    at_home = due.by_lender(share * (houses[borrower] == lender))
    assert at_home == pytest.approx(np.minimum(due.lenders, np.bincount(houses, due.merchants)), abs=1e-12)


def test_the_stress_test_of_many_banks_is_the_papers_within_four_standard_errors():
    rng = np.random.default_rng(0)
    due = positions(rng.lognormal(size=200_000), rng.lognormal(size=40_000), 5, False)
    closed, error = stress(due, rng.standard_normal(200_000)), np.sqrt((due.merchants**2).sum())
    expected = Solution().stress_test()
    assert 100 * due.merchants[closed.merchant_net < 0].sum() == pytest.approx(
        expected["merchant_default"], abs=4 * 44 * error
    )
    assert 100 * due.loans.share[closed.unsound].sum() == pytest.approx(expected["deposit_default"], abs=4 * 26 * error)
    assert 100 * closed.shortfall.sum() / STEADY["output"] == pytest.approx(expected["sel"], abs=4 * 12.5 * error)


@pytest.mark.parametrize(
    ("borrowers", "correlation", "sel", "error"),
    [(1, 0, 2.629, 0.003), (5, 1, 2.629, 0.003), (2, 0, 0.34, 0.005), (5, 0, 0.002, 0.0005)],
)
def test_pooling_independent_loans_removes_the_stressed_loss(borrowers, correlation, sel, error):
    economy = model(100, 0.0, interbank={"books": "pooled", "borrowers": borrowers, "correlation": correlation})
    assert 100 * economy.insurer.sel / STEADY["output"] == pytest.approx(sel, abs=error)


def test_each_pooled_banks_sel_is_its_average_shortfall_under_stress():
    rng = np.random.default_rng(1)
    due = positions(rng.lognormal(size=11), rng.lognormal(size=4), 3, True)
    draws = (lending.firm_draws(Streams(1), period, 11, 3, 0.5) for period in range(10_000))
    shortfalls = np.array([stress(due, draw).shortfall for draw in draws])
    sel = lending.PooledStress(3, 0.5).shortfalls(due.loans, 4, CONTRACTS, TERMS, 0.792, 0.25)
    assert (np.abs(sel - shortfalls.mean(axis=0)) < 4 * shortfalls.std(axis=0) / 100).all()


def test_the_market_finds_a_true_fixed_point_past_a_jump():
    trials = []

    def implied(trial):
        trials.append(trial)
        return 0.5 * trial + (0.4 if trial > 0.55 else 0.3)

    market.clear(implied, 1.2)
    assert trials[-1] == pytest.approx(0.8)
    with pytest.raises(SolveError, match="no price of capital"):
        market.clear(lambda trial: 1.1 if trial < 1 else 0.9, 0.8)


@pytest.mark.parametrize(
    "keys",
    [
        {"shocks": CRISIS},
        {
            "shocks": CRISIS,
            "interbank": {"books": "pooled", "correlation": 0.8},
            "policy": {"rule": "smooth-credit-sel"},
        },
        {"aggregate_risk": True, "initial": {"capital": 36.0}, "shocks": [{"start": 1, "fail": {"banks": [0, 7]}}]},
        {"shocks": [*CRISIS, {"start": 1, "length": 2, "set": {"haircut": 0.5, "liquidation_cost": 0.7}}]},
    ],
)
def test_the_books_balance_and_each_failure_is_explained_in_every_period(keys):
    economy, failures = model(periods=6, **keys), 0
    while economy.running:
        economy.step()
        row, record = economy.aggregates, economy.settlement
        assert row["books_residual"] < 1e-9
        banks, failed = pd.DataFrame(record.banks()), record.default_round >= 0
        worth = banks.eval("assets + cash + interbank_assets - liabilities - interbank_liabilities")
        losses = banks.eval("shock_loss + fire_sale_loss + interbank_loss")
        assert worth.to_numpy() == pytest.approx(record.equity_before, abs=1e-11)
        assert (worth - losses).to_numpy() == pytest.approx(record.equity_after, abs=1e-11)
        assert (failed == (record.equity_after < 0)).all()
        assert record.outside_loss.sum() == pytest.approx(row["deposit_insurance"])
        destroyed = record.shock_loss.sum() + row["fire_sale_loss"] + row["liquidation_cost"]
        borne = record.equity_before.sum() - record.equity_after[~failed].sum() + row["deposit_insurance"]
        assert destroyed == pytest.approx(borne, abs=1e-10)
        assert economy.deposit_banks["sel"].sum() == pytest.approx(row["sel"])
        failures += row["failed_by_contagion"]
    assert failures > 0


def test_alike_firms_give_the_reference_under_the_same_aggregate_draws():
    economy = model(parameters=CALM, aggregate_risk=True, periods=6)
    rows, reference = played(economy), pd.DataFrame(ECONOMY.reference(economy.settings))
    assert rows["output"].std() > 0.003
    for name in reference:
        assert rows[name].to_numpy() == pytest.approx(reference[name].to_numpy(), rel=1e-6, abs=1e-9), name


def test_wiping_out_a_large_merchants_equity_lowers_later_output():
    economy = model(10, 0.0, 20, parameters=CALM)
    economy.merchant_banks[0].equity = 0
    rows = played(economy)
    assert percent_lost(rows)[:2] == pytest.approx([0.10, 0.12], abs=0.005)
    assert percent_lost(rows) == pytest.approx(continuum_loss(rows, merchants=0.1), abs=1e-5)
    assert rows["books_residual"].max() < 1e-9


def test_wiping_out_a_large_deposit_banks_equity_lowers_later_output():
    economy = model(50, 0.0, 4, parameters=CALM)
    economy.deposit_banks[3].equity = 0
    rows = played(economy)
    assert percent_lost(rows)[1] == pytest.approx(0.088, abs=0.001)
    assert percent_lost(rows) == pytest.approx(continuum_loss(rows, lenders=0.1), abs=1e-5)


def test_a_forced_failure_brings_down_the_lender_and_lowers_later_output():
    economy = model(10, 0.0, 20, parameters=CALM, shocks=[{"start": 0, "fail": {"banks": [7]}}])
    economy.step()
    defaults, losses = pd.DataFrame(economy.settlement.defaults()), pd.DataFrame(economy.settlement.losses())
    assert defaults[["bank", "type", "round"]].to_numpy().tolist() == [["7", "merchant", 0], ["D1", "deposit", 1]]
    assert list(cascade_graph(defaults, losses).edges) == [("7", "D1")]
    rows = played(economy)
    assert percent_lost(rows)[:2] == pytest.approx([0.18, 0.21], abs=0.005)
    assert percent_lost(rows) == pytest.approx(continuum_loss(rows, merchants=0.1, lenders=0.1), abs=1e-5)


def test_the_price_of_capital_feeds_back_into_failures():
    alone, joined = model(2_000, shocks=CRISIS), model(2_000, shocks=[*CRISIS, {"start": 0, "fail": {"largest": 20}}])
    alone.step()
    joined.step()
    assert joined.aggregates["capital_price"] < alone.aggregates["capital_price"]
    before, after = (economy.merchant_banks["default_round"][20:] == 0 for economy in (alone, joined))
    assert after[before].all()
    assert after.sum() > before.sum()


def test_the_distance_to_the_reference_shrinks_like_one_over_root_n():
    def keys(size):
        return {**ECONOMY.convergence.keys(size), "periods": 2, "horizon": 40}

    study = replace(ECONOMY.convergence, keys=keys, sizes=(100, 25_600), seeds=20)
    found = study_convergence("shortfall", study)
    assert (found["distance"] > 0).all()
    assert (found["margin"] < 0.25).all()
    assert ((found["slope"] + 0.5).abs() < found["margin"]).all()


def test_subclasses_that_repeat_the_rules_change_nothing():
    class SameFirm(Firm):
        def realize_quality(self, draw, dispersion):
            return super().realize_quality(draw, dispersion)

    class SameMerchant(MerchantBank):
        def meet_margin_call(self, value, net_debt):
            return super().meet_margin_call(value, net_debt)

        def retain(self, closing_equity):
            return super().retain(closing_equity)

    custom = played(model(shocks=CRISIS, agents={SameFirm: 0.5, SameMerchant: 0.5}))
    pd.testing.assert_frame_equal(custom, played(model(shocks=CRISIS)), atol=1e-9)


class Panicky(MerchantBank):
    def meet_margin_call(self, value, net_debt):
        return value


class Generous(DepositBank):
    def retain(self, closing_equity):
        return 0.5 * closing_equity


class Unlucky(Firm):
    def realize_quality(self, draw, dispersion):
        return 0.9


@pytest.mark.parametrize("agent", [Panicky, Generous, Unlucky])
def test_an_overridden_rule_moves_the_economy_and_keeps_the_books(agent):
    rows = played(model(parameters=CALM, agents={agent: 0.3}))
    assert percent_lost(rows)[2] > 0.05
    assert rows["books_residual"].max() < 1e-9


def test_a_users_mistakes_are_named():
    class Silent(MerchantBank):
        def retain(self, closing_equity):
            pass

    with pytest.raises(InputError, match=r"Silent\(row=3\).retain returned None"):
        model(agents={Silent: [3]}).step()
    economy = model()
    economy.deposit_banks[2].equity = -1
    with pytest.raises(InputError, match="deposit_bank 2 has the equity -1"):
        economy.step()


def test_negative_cash_warns():
    economy = model()
    economy.merchant_banks["equity"][:] *= 0.25
    with pytest.warns(ModelWarning, match="Period 0: .*cash is negative"):
        economy.step()


def test_a_shock_with_no_equilibrium_keeps_the_finished_periods(tmp_path):
    keys = {"population.banks": 100, "parameters.recapitalization": 0, "shocks.0.start": 2}
    with pytest.raises(SolveError, match="No equilibrium in period 2: the solver"):
        abmbank.run("shortfall-crisis", set=keys, out=tmp_path / "run", report=False)
    assert abmbank.load(tmp_path / "run").aggregates["period"].tolist() == [0, 1]


@pytest.mark.parametrize("risk", [2.77, 3.0])
def test_agents_ration_credit_in_a_deep_crisis_and_keep_their_books(risk):
    with pytest.warns(ModelWarning) as caught:
        rows = played(model(1_000, periods=4, shocks=[{"start": 1, "impulse": {"risk": risk}}]))
    assert [str(item.message)[:28] for item in caught if "ration" in str(item.message)] == [
        "Period 1: credit is rationed"
    ]
    assert rows["rationing"][0] == 0 < rows["rationing"][1]
    assert rows["books_residual"].max() < 1e-9


def test_the_scenario_of_table_4_has_the_papers_recession_and_no_banking_crisis():
    rows = played(ShortfallModel("shortfall-table-4", periods=9))
    assert 4.8 < percent_lost(rows).max() < 5.2
    assert 0.005 < rows["default_rate"].max() < 0.02


def test_a_rule_is_compared_with_the_static_requirement():
    small = {"population.banks": 200, "periods": 3}
    ruled, static = (abmbank.run(name, set=small) for name in ("shortfall-sel-rule", "shortfall-crisis"))
    assert list(static.headline["cases"]) == ["no-shock"]
    assert ruled.headline["cases"]["static"]["output"] == static.headline["output"] != ruled.headline["output"]


def test_a_pooled_run_is_compared_with_ring_fenced_books_and_can_be_repeated(tmp_path):
    keys = {"population.banks": 1_000, "periods": 3}
    result = abmbank.run("shortfall-pooled", set=keys, out=tmp_path / "run", report=False)
    assert result.headline["deposit_insurance"] < 0.2 * result.headline["cases"]["ring-fenced"]["deposit_insurance"]
    assert pd.read_parquet(tmp_path / "run" / "agents-deposit_bank-2.parquet")["sel"].gt(0).sum() == 200
    pd.testing.assert_frame_equal(abmbank.run(tmp_path / "run").aggregates, result.aggregates, check_exact=True)
