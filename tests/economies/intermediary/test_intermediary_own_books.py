"""Intermediary's firms and banks when their balance sheets differ: by an edit, their past, or their own choice."""

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank.economies.intermediary import Bank, Firm, IntermediaryModel

pytestmark = pytest.mark.filterwarnings("ignore:.*collapse")

CRISIS = [{"start": 1, "impulse": {"state": "financial-recession"}}]
UNSECURED = {"guaranteed": False, "secured": 0.0}


def build(pooling=1.0, firms=4_000, banks=300, **keys):
    population = {"firms": firms, "banks": banks, "households": 10, "pooling": pooling, "bank_sigma": 0.5}
    return IntermediaryModel(**{"resolution": "coarse", "periods": 3, "population": population} | keys)


def played(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def ratios(model):
    loans, _, equity = model.balance_sheets()
    return equity / loans


def test_a_firm_defaults_when_its_own_revenue_does_not_cover_its_own_bills():
    model = build(firms=20_000)
    firms, p = model.firms, model.settings.parameters
    firms["bonds"][:] *= np.resize([0.5, 1.5], len(firms))
    firms["bonds"][:] *= (model.banks["bonds"].sum() + model.savers["bonds"].sum()) / firms["bonds"].sum()
    capital, bonds = firms["capital"].copy(), firms["bonds"].copy()
    model.step()
    bills = bonds + capital * (model.aggregates["wages"] / capital.sum() + p.fixed_cost)
    assert np.array_equal(firms["defaulted"], firms["output"] < bills)
    assert firms["defaulted"][1::2].mean() > 3 * firms["defaulted"][::2].mean()
    assert model.aggregates["books_residual"] < 1e-9


def test_a_firm_that_owes_more_than_it_is_worth_defaults_and_the_run_goes_on():
    model = build()
    moved = 0.999 * model.firms["bonds"][100:140]
    model.firms["bonds"][100:140] -= moved
    model.firms["bonds"][200:210] += moved.sum() / 10
    model.step()
    assert model.firms["defaulted"][200:210].all()
    assert played(model)["books_residual"].max() < 1e-9


def test_a_firm_borrows_what_it_chooses_up_to_the_limit_and_pays_out_the_difference():
    class Wary(Firm):
        def choose_leverage(self, planned, limit):
            return 0.2 if self.row % 2 else 5.0

    model = build(agents={Wary: range(400)})
    model.step()
    firms, row, p = model.firms, model.aggregates, model.conditions.solution.economy.constants
    leverage = p.face_value * firms["bonds"] / (row["capital_price"] * firms["capital"])
    assert leverage[:400] == pytest.approx(np.resize([p.loan_to_value, 0.2], 400))
    assert np.ptp(leverage[400:]) < 1e-12
    equity = row["capital_price"] * firms["capital"] - row["bond_price"] * firms["bonds"]
    standing = ~firms["defaulted"]
    assert (firms["dividend"] + equity)[standing] == pytest.approx(firms["net_worth"][standing])


def test_a_bank_has_the_capital_ratio_that_it_chooses_but_none_below_the_requirement():
    class Own(Bank):
        def choose_capital_ratio(self, planned, requirement):
            return [0.15, 1.0, -1.0][self.row % 3]

    model = build(agents={Own: range(30, 60)})
    model.step()
    assert ratios(model)[30:60] == pytest.approx(np.resize([0.15, 1.0, 0.07], 30), abs=1e-9)
    assert ratios(model)[60:].min() > 0.07 - 1e-9
    assert played(model)["books_residual"].max() < 1e-9


def test_a_bank_that_raises_nothing_pays_its_target_dividend_and_its_own_gain():
    class Aloof(Bank):
        def raise_equity(self, planned):
            return 0.0

    model = build(agents={Aloof: [0]}, policy={"requirement": 0.25})
    model.step()
    bank, payout = model.banks[0], model.settings.parameters.bank_payout
    net_worth = bank.size * model.aggregates["bank_net_worth"]
    assert bank.dividend == pytest.approx(payout * net_worth + bank.profit_shock)
    assert bank.equity == pytest.approx((1 - payout) * net_worth)


def test_owners_decide_who_fails_and_the_records_show_true_values():
    class Loyal(Bank):
        def walks_away(self, value):
            return False

    class Fickle(Bank):
        def walks_away(self, value):
            return True

    shocks = [*CRISIS, {"start": 1, "fail": {"banks": [299]}}]
    model = build(periods=2, shocks=shocks, interbank=UNSECURED, agents={Loyal: range(100, 300), Fickle: [97, 98, 99]})
    rows, record = played(model), model.settlement
    failed = record.default_round >= 0
    assert failed[97:100].all()
    assert np.flatnonzero(failed[100:]).tolist() == [199]
    assert record.equity_after[97:100].min() > 0 > record.equity_after[100:299].min()
    worth = record.equity_before - record.shock_loss - record.final_interbank_loss
    assert worth == pytest.approx(record.equity_after, abs=1e-12)
    assert record.outside_loss.sum() == pytest.approx(rows["deposit_insurance"][1], rel=1e-6)
    assert rows["books_residual"].max() < 1e-9


def test_owners_with_a_threshold_leave_just_when_their_interbank_losses_take_them_below_it():
    class Touchy(Bank):
        def walks_away(self, value):
            return value < 0.005 * self.size

    model = build(periods=2, shocks=CRISIS, interbank=UNSECURED, agents={Touchy: 1.0})
    assert played(model)["failed_by_contagion"][1] > 0
    record = model.settlement
    assert np.array_equal(record.default_round >= 0, record.equity_after < 0.005 * model.banks["size"])


def test_all_the_choices_and_a_past_together_keep_the_books():
    class Own(Bank):
        def choose_capital_ratio(self, planned, requirement):
            return planned + 0.02

        def raise_equity(self, planned):
            return -1.0 if self.row > 290 else planned + 0.002 * self.size

        def walks_away(self, value):
            return value < 0.005 * self.size

    class Wary(Firm):
        def choose_leverage(self, planned, limit):
            return 0.9 * planned

    keys = {"shocks": CRISIS, "interbank": UNSECURED, "people": {"count": 1_000}, "periods": 4}
    assert played(build(0.3, agents={Own: 0.3, Wary: 0.2}, **keys))["books_residual"].max() < 1e-9


def test_a_bank_keeps_the_unpooled_part_of_its_own_gain():
    model = build(0.3, policy={"requirement": 0.25})
    banks, past = model.banks, np.zeros(300)
    while model.running:
        due = banks["deposits"] - banks["size"] * banks["deposits"].sum()
        model.step()
        gain = banks["profit_shock"] - banks["size"] * banks["profit_shock"].sum() - due
        past = banks["equity"] - banks["size"] * banks["equity"].sum()
        assert past == pytest.approx(0.7 * gain, abs=1e-13)
    # With no failure, pooling only moves equity between banks.
    even = played(build(policy={"requirement": 0.25}))
    pd.testing.assert_frame_equal(model.datacollector.get_model_vars_dataframe(), even, rtol=1e-8, atol=1e-10)


def test_the_weaker_half_of_the_banks_fails_more_often_and_is_what_contagion_reaches():
    keys = {"resolution": "coarse", "periods": 7, "population.firms": 10_000, "population.pooling": 0.3}
    keys |= {"output.history": True, "interbank": UNSECURED}
    result = abmbank.run("intermediary-recession", set=keys)
    banks = result.history.query("period >= 5")
    weak = banks["capital_ratio"] < banks.groupby("period")["capital_ratio"].transform("median")
    for failed in banks["default_round"] >= 0, banks["default_round"] > 0:
        assert failed[weak].sum() > 3 * failed[~weak].sum()
    assert result.headline["failed_alone"] > 2 * result.headline["cases"]["full-pooling"]["failed_alone"]


PANIC = [{"start": 1, "impulse": {"state": "financial-recession", "equilibrium": "panic"}}]
BARELY = {
    "raise_equity": (Bank, lambda self, planned: planned * (1 - 1e-9)),
    "choose_capital_ratio": (Bank, lambda self, planned, requirement: planned + 1e-10),
    "choose_leverage": (Firm, lambda self, planned, limit: planned - 1e-10),
}


@pytest.mark.filterwarnings("ignore:.*no milder equilibrium")
@pytest.mark.parametrize("rule", BARELY)
@pytest.mark.parametrize(
    "keys",
    [{"shocks": CRISIS}, {"shocks": PANIC}, {"shocks": [*CRISIS, {"start": 1, "fail": {"largest": 20}}]}],
    ids=["mild", "panic", "only-collapse"],
)
def test_a_choice_that_barely_departs_from_the_plan_stays_in_its_equilibrium(rule, keys):
    parent, answer = BARELY[rule]
    own = {type("Own", (parent,), {rule: answer}): range(0, 300, 3)}
    rows = [played(build(firms=20_000, agents=agents, **keys)).select_dtypes("number") for agents in (own, None)]
    assert rows[1]["panic_failures"][1] > 0.5
    pd.testing.assert_frame_equal(*rows, rtol=1e-6, atol=1e-7)


def test_choices_that_lead_to_another_equilibrium_draw_a_warning():
    class Timid(Firm):
        def choose_leverage(self, planned, limit):
            return planned if self.model.period == 0 else 0.9 * planned

    with pytest.warns(abmbank.ModelWarning, match=r"Period 1: your rules were asked at prices that fail 9\d%") as notes:
        rows = played(build(firms=20_000, periods=2, shocks=PANIC, agents={Timid: 0.3}))
    assert rows["failed_assets"][1] < 0.1
    assert len(notes) == 1


def test_owners_who_toss_a_coin_at_every_trial_are_refused():
    class Fickle(Bank):
        def walks_away(self, value):
            return value < 0 or self.random.random() < 0.02

    with pytest.raises(abmbank.InputError, match="walks_away gave two answers at one value"):
        played(build(agents={Fickle: 0.3}))


def test_a_few_firms_without_debt_keep_their_size_and_the_others_borrow_what_they_leave():
    class Debtless(Firm):
        def choose_leverage(self, planned, limit):
            return 0.0

    model = build(firms=20_000, periods=10, agents={Debtless: 0.01})
    rows = [firm.row for firm in model.firms.custom_agents()]
    before = model.firms["capital"][rows].sum()
    own, usual = played(model), played(build(firms=20_000, periods=10))
    assert not model.firms["bonds"][rows].any()
    assert model.firms["capital"][rows].sum() == pytest.approx(before, rel=0.1)
    # They would have owed 1% of all debt, so credit should move by no more than that.
    assert own["credit"].to_numpy() == pytest.approx(usual["credit"].to_numpy(), rel=0.01)
    assert own["books_residual"].max() < 1e-9


@pytest.mark.parametrize(("share", "chosen", "others"), [(0.3, 0.3, 0.4), (1.0, 0.37, None), (1.0, 0.4, None)])
def test_where_the_other_firms_reach_their_limit_the_choices_set_the_sectors_debt(share, chosen, others):
    model = build(agents={type("Own", (Firm,), {"choose_leverage": lambda *_: chosen}): share})
    model.step()
    firms, row, p = model.firms, model.aggregates, model.conditions.solution.economy.constants
    expected = np.full(len(firms), others, dtype=float)
    expected[[firm.row for firm in firms.custom_agents()]] = chosen
    assert p.face_value * firms["bonds"] / (row["capital_price"] * firms["capital"]) == pytest.approx(expected)
    assert row["books_residual"] < 1e-9
