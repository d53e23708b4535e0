"""Shortfall's banks when their balance sheets differ: by their past, or by their own choice."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abmbank.economies.pooling import unpooled
from abmbank.economies.shortfall import DepositBank, MerchantBank, ShortfallModel, lending, rules, settling
from abmbank.population.draws import Streams

pytestmark = pytest.mark.filterwarnings("ignore:.*cash is negative")

CRISIS = [{"start": 1, "impulse": {"risk": 2.3}}]


def model(pooling=1.0, banks=200, periods=3, **keys):
    population = {"banks": banks, "households": 10, "pooling": pooling}
    return ShortfallModel(periods=periods, horizon=60, population=population, **keys)


def played(economy):
    economy.run_model()
    return economy.datacollector.get_model_vars_dataframe()


@given(st.integers(1, 30), st.floats(0, 1), st.integers(0, 100))
def test_unpooled_gains_sum_to_zero_and_keep_the_survivors_differences(count, pooling, seed):
    rng = np.random.default_rng(seed)
    weights, returns, survived = rng.lognormal(size=count), rng.normal(size=count), rng.random(count) < 0.8
    past = unpooled(weights * returns, weights, survived, pooling)
    assert past.sum() == pytest.approx(0, abs=1e-12)
    assert (past[~survived] == 0).all()
    assert np.diff((past / weights)[survived]) == pytest.approx((1 - pooling) * np.diff(returns[survived]), abs=1e-12)


@pytest.mark.parametrize("books", ["ring-fenced", "pooled"])
def test_unequal_balance_sheets_balance_and_explain_each_failure(books):
    class Idle(DepositBank):
        def choose_leverage(self, limit):
            return 0

    class Bare(MerchantBank):
        def raise_equity(self, planned):
            return min(planned, 0)

    economy = model(0.0, periods=4, shocks=CRISIS, interbank={"books": books}, agents={Idle: [3], Bare: 0.05})
    while economy.running:
        economy.step()
        row, record = economy.aggregates, economy.settlement
        assert row["books_residual"] < 1e-9
        banks = pd.DataFrame(record.banks())
        worth = banks.eval("assets + cash + interbank_assets - liabilities - interbank_liabilities")
        losses = banks.eval("shock_loss + fire_sale_loss + interbank_loss")
        assert worth.to_numpy() == pytest.approx(record.equity_before, abs=1e-11)
        assert (worth - losses).to_numpy() == pytest.approx(record.equity_after, abs=1e-11)
        assert record.outside_loss.sum() == pytest.approx(row["deposit_insurance"])
        assert min(economy.merchant_banks[name].min() for name in ("equity", "debt")) >= 0
    assert economy.deposit_banks[3].loans == pytest.approx(0.01 * economy.deposit_banks[3].equity)


def test_below_full_pooling_capital_ratios_spread_and_the_weak_fail():
    economy, even = (model(pooling, 1_000, shocks=CRISIS) for pooling in (0.3, 1.0))
    for _ in range(2):
        economy.step(), even.step()
    assert np.ptp(even.merchant_banks["equity"] / even.merchant_banks["securities"]) < 1e-12
    ratios = economy.merchant_banks["equity"] / economy.merchant_banks["securities"]
    economy.step()
    failed, weak = economy.merchant_banks["default_round"] >= 0, ratios < np.median(ratios)
    assert failed[weak].mean() > 3 * failed[~weak].mean()


@pytest.mark.parametrize("books", ["ring-fenced", "pooled"])
def test_each_banks_sel_is_its_average_shortfall_under_stress_when_balance_sheets_differ(books):
    economy = model(0.0, 15, 2, shocks=CRISIS, interbank={"books": books, "borrowers": 3, "correlation": 0.5})
    played(economy)
    due, sel = economy._positions, economy.deposit_banks["sel"]

    def shortfall(trial):
        quality = rules.capital_quality(lending.firm_draws(Streams(1), trial, 15, 3, 0.5), 0.25)
        value = economy.merchant_banks["securities"] * 0.792 * quality
        return settling.settle(due, economy.terms, value, rules.fire_sale(value, due.net_debt, 0.4, 0.1)).shortfall

    trials = np.array([shortfall(trial) for trial in range(6_400)])
    assert np.ptp(sel / economy.deposit_banks["loans"]) > 0.005
    assert (np.abs(sel - trials.mean(axis=0)) < 4 * trials.std(axis=0) / 80 + 1e-6).all()


def test_a_merchant_that_refuses_a_margin_call_does_not_escape_it():
    class Stubborn(MerchantBank):
        def meet_margin_call(self, value, net_debt):
            return 0.0

    plain = played(model(periods=2, shocks=CRISIS))
    assert plain["fire_sale_rate"][1] > 0.1
    pd.testing.assert_frame_equal(played(model(periods=2, shocks=CRISIS, agents={Stubborn: 1.0})), plain)
