"""People's identities in every economy, and their rule against plain arithmetic."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abmbank
from abmbank.economies import buffer, get_economy, haircut, intermediary, shortfall
from abmbank.economies.haircut import HaircutModel
from abmbank.economies.people import Person
from abmbank.economies.people.income import Taste
from abmbank.economies.people.ledgers import Ledgers
from abmbank.economies.people.shares import SHARED
from abmbank.errors import ModelWarning
from abmbank.threads import CHUNK

pytestmark = pytest.mark.filterwarnings("ignore:.*less than nothing")

FEW = {"households": 50, "investors": 50, "workers": 50, "bond_firms": 2, "banks": 60}
FAILURE = {"start": 2, "fail": {"banks": [3]}}
CRISES = {
    "haircut": {
        "population": FEW | {"holdings": 2},
        "policy": {"haircut": "D"},
        "interbank": {"guaranteed": False, "impact": 0.3},
        "shocks": [{"start": 1, "surprise": True, "set": {"eta": 0.8, "a_low": 0.6}}, FAILURE],
    },
    "buffer": {
        "calibration": "irf",
        "population": {"banks": 2_000, "bank_sigma": 0.5, "households": 20},
        "policy": {"rule": "static", "requirement": 0.101},
        "interbank": {"guaranteed": False, "rebate": True},
        "shocks": [{"start": 1, "impulse": {"tfp": -0.015}}, FAILURE],
    },
    "shortfall": {
        "population": {"banks": 300, "households": 20},
        "shocks": [{"start": 1, "impulse": {"risk": 2.0}}, FAILURE],
    },
    "intermediary": {
        "resolution": "coarse",
        "population": {"firms": 3_000, "banks": 200, "households": 20},
        "shocks": [{"start": 1, "impulse": {"state": "financial-recession"}}, FAILURE],
    },
}
EVERYTHING = {"count": 1_003, "banks": 2, "insured": 1.5, "tax": "progressive"}


def build(economy, people, **keys):
    return get_economy(economy).model({"economy": economy, "periods": 5, "people": people} | CRISES[economy], **keys)


def own_shares(model):
    """Return each person's share of each source, from the columns that a user sees."""
    persons, holdings = model.populations["person"].columns, model.society.holdings
    shares = np.zeros((len(persons["wealth"]), len(model.society.at_rest)))
    shares[:, :7] = np.transpose([persons[f"{name}_share"] for name in (*SHARED, "wages", "tax")])
    if "bank_1" not in persons:
        shares[:, 7] = persons["uninsured_share"]
        return shares
    merchants = len(model.populations.get("merchant_bank", ()))
    for place in 1, 2:
        bank = persons[f"bank_{place}"].astype(int)
        deposit_bank = persons.get(f"deposit_bank_{place}", bank).astype(int) - merchants
        shares[np.arange(len(bank)), holdings.equity.start + bank] += persons["bank_equity_share"] / 2
        shares[np.arange(len(bank)), holdings.uninsured.start + deposit_bank] += persons["uninsured_share"] / 2
    return shares


@pytest.mark.parametrize("people", [EVERYTHING, {"count": 1_000, "insured": 0, "tax": "head"}], ids=["named", "all"])
@pytest.mark.parametrize("economy", CRISES)
def test_every_person_keeps_its_own_budget_and_the_sums_are_the_economys(economy, people):
    model = build(economy, people)
    society, persons, shares = model.society, model.populations["person"], own_shares(model)
    ledgers, uninsured = society.ledgers, 0.0
    beta, habit = ledgers.beta, model.settings.parameters.kappa if economy == "buffer" else 0.0
    if economy == "shortfall":
        habit = model.settings.parameters.habit / model.settings.parameters.trend_growth
    last = ledgers.cash.sum(axis=1, keepdims=True)
    normal, extra, balance = ledgers.cash @ shares.T / last, 0.0, 0.0
    for _ in range(5):
        model.step()
        row, cash = model.aggregates, ledgers.cash @ shares.T
        total = cash.sum(axis=1, keepdims=True)
        means = cash + total / (beta * last) * balance
        extra = beta * habit * extra + (1 - beta) * (1 - beta * habit) * (means - normal * total)
        consumption = normal * total + extra
        balance, last = means - consumption, total
        assets = shares[:, 2:5] @ society.values[:, 2:5].sum(axis=0)
        tolerance = 1e-9 * row["consumption"]
        assert np.abs(persons["consumption"] - consumption.sum(axis=0)).sum() < tolerance
        assert np.abs(persons["wealth"] - assets - balance.sum(axis=0)).sum() < tolerance
        assert persons["consumption"].sum() == pytest.approx(row["consumption"], rel=1e-9)
        assert np.abs(balance.sum(axis=1)).max() < tolerance
        for name, consumed in zip(society.types, consumption.sum(axis=1), strict=True):
            assert consumed == pytest.approx(row.get(f"{name}_consumption", row["consumption"]), rel=1e-9)
        by_group = [persons["consumption"][rows].sum() for rows in society.holdings.rows]
        assert society.group_consumption[-1] == pytest.approx(by_group, rel=1e-9)
        assert society.group_cash[-1][10] == pytest.approx(cash[:, society.holdings.rows[10]].sum(), rel=1e-9)
        lost = -(shares.sum(axis=0) * ledgers.cash)[:, society.holdings.uninsured].sum()
        assert 0 <= lost <= max(row["deposit_insurance"], 0) * (1 + 1e-12)
        uninsured += lost
    assert uninsured > 0


@pytest.mark.parametrize("economy", CRISES)
def test_the_streams_at_rest_sum_to_the_references_consumption(economy):
    keys = {"economy": economy, "periods": 1, "people": {"count": 1_000}} | CRISES[economy] | {"shocks": []}
    model = get_economy(economy).model(keys)
    rest = next(get_economy(economy).reference(model.settings))
    # The intermediary economy's point of rest is found by simulation, to fewer digits.
    assert model.populations["person"]["consumption"].sum() == pytest.approx(rest["consumption"], rel=1e-6)


@pytest.mark.parametrize(
    ("economy", "owners"),
    [
        ("haircut", {"household": "capital", "investor": "capital"}),
        ("buffer", {"household": "wealth"}),
        ("shortfall", {"household": "wealth"}),
    ],
)
def test_people_own_what_the_papers_agents_own(economy, owners):
    model = build(economy, EVERYTHING)
    model.run_model()
    theirs = sum(model.populations[name][column].sum() for name, column in owners.items())
    assert model.populations["person"]["wealth"].sum() == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("economy", CRISES)
def test_people_move_nothing_else(economy):
    without, with_people = build(economy, False), build(economy, EVERYTHING)
    for model in without, with_people:
        model.run_model()
    tables = [model.datacollector.get_model_vars_dataframe() for model in (without, with_people)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    for name, population in without.populations.items():
        assert population.first_id == with_people.populations[name].first_id
        for column, values in population.columns.items():
            assert np.array_equal(values, with_people.populations[name][column], equal_nan=True)


def test_in_haircut_a_person_is_a_slice_of_the_papers_agents():
    model = build("haircut", {"count": 1_000})
    model.run_model()
    persons, row = model.populations["person"], model.aggregates
    slices = {"wages": "worker", "bank_equity": "investor", "other_assets": "household"}
    expected = sum(persons[f"{stream}_share"] * row[f"{kind}_consumption"] for stream, kind in slices.items())
    assert persons["consumption"] == pytest.approx(expected, rel=1e-9)


def consumption_after_a_loss(beta, habit, totals):
    ledgers, path = Ledgers([Taste(beta, habit)], np.array([[1.0, 0.0]])), []
    for period, total in enumerate(totals):
        ledgers.book(np.array([[total, -1.0 * (period == 0)]]), np.array([total]))
        path.append(ledgers.consumption[0, 1])
    return np.array(path)


def test_a_loss_under_a_habit_has_the_known_answer():
    assert consumption_after_a_loss(0.99, 0.93, [1.0, 1.0]) == pytest.approx([-0.000793, -0.001530], abs=5e-7)


@given(st.floats(0.8, 0.999), st.lists(st.floats(0.5, 2), min_size=2, max_size=20))
def test_under_log_utility_a_loss_is_a_lasting_share_of_consumption(beta, totals):
    expected = -(1 - beta) * np.array(totals) / totals[0]
    assert consumption_after_a_loss(beta, 0.0, totals) == pytest.approx(expected, rel=1e-9)


@given(st.floats(0.8, 0.95), st.floats(0, 0.9))
def test_under_a_habit_a_loss_is_paid_off_with_a_steady_surplus(beta, habit):
    path = consumption_after_a_loss(beta, habit, np.ones(400))
    assert (path * beta ** np.arange(400)).sum() == pytest.approx(-1, rel=1e-7)
    surplus = path - habit * np.append(0, path[:-1])
    assert surplus == pytest.approx(np.full(400, surplus[0]), rel=1e-7)


def test_a_failed_banks_owners_and_depositors_bear_its_loss():
    keys = {"population": FEW, "policy": {"haircut": "S"}, "periods": 1, "shocks": [FAILURE | {"start": 0}]}
    model = HaircutModel(people={"count": 5_000, "banks": 1, "insured": 2}, **keys)
    model.step()
    persons, banks, row = model.populations["person"], model.banks, model.aggregates
    assert np.flatnonzero(banks["default_round"] >= 0).tolist() == [3]
    cash, own = model.society.ledgers.cash.sum(axis=0), persons["bank_1"]
    earned = (banks["payout"] / banks["equity"])[own] * banks["equity"].sum()
    average = (earned * persons["bank_equity_share"]).sum()
    assert cash[model.society.holdings.equity][own] == pytest.approx(earned - average)
    assert earned[own == 3].max() == 0
    debts = model.settlement.banks()
    rate = debts["outside_loss"][3] / (debts["liabilities"][3] + debts["interbank_liabilities"][3])
    above = np.maximum(persons["deposits_share"] - 2 / 5_000, 0) * row["deposits"] * model.conditions.known.policy_rate
    lost = -cash[model.society.holdings.uninsured][own] * persons["uninsured_share"]
    assert lost == pytest.approx(rate * above * (own == 3))
    assert lost.sum() > 0


def banks_column(model, column):
    kinds = [name for name in ("bank", "merchant_bank", "deposit_bank") if name in model.populations]
    return np.concatenate([model.populations[name][column] for name in kinds])


def banks_gains(model):
    """Play all periods. Yield the equity that each bank had, what it earned on that, and the bank's ledger."""
    paid = "payout" if model.economy == "shortfall" else "dividend"
    for _ in range(model.settings.periods):
        put_in = banks_column(model, "equity")
        model.step()
        payoff = banks_column(model, paid) + (model.economy != "buffer") * banks_column(model, "equity")
        yield put_in, payoff, model.society.ledgers.cash.sum(axis=0)[model.society.holdings.equity]


@pytest.mark.parametrize("economy", ["buffer", "shortfall", "intermediary"])
def test_the_papers_banks_pay_their_owners_their_own_return(economy):
    model = build(economy, EVERYTHING)
    owned = model.society.holdings.of_groups[-1, model.society.holdings.equity]
    for put_in, payoff, ledger in banks_gains(model):
        returns = payoff / put_in
        assert ledger == pytest.approx((returns - owned @ returns) * put_in.sum(), abs=1e-8 * put_in.sum())


@pytest.mark.filterwarnings("ignore:.*milder equilibrium")
@pytest.mark.parametrize("economy", ["shortfall", "intermediary"])
def test_owners_of_a_bank_that_has_shrunk_share_only_what_it_gains_or_loses(economy):
    model = build(economy, EVERYTHING, **{"population.pooling": 0})
    sizes, smallest = banks_column(model, "equity") / banks_column(model, "equity").sum(), 1.0
    for put_in, payoff, ledger in banks_gains(model):
        beyond_average = payoff - put_in * payoff.sum() / put_in.sum()
        assert sizes * (ledger - sizes @ ledger) == pytest.approx(beyond_average, abs=1e-9 * put_in.sum())
        smallest = min(smallest, (put_in / put_in.sum() / sizes).min())
    assert smallest < 0.1


def choosing_agents(economy):
    if economy == "haircut":
        return {
            type("Thrifty", (haircut.Household,), {"save": lambda self, wealth: 0.97 * wealth}): 0.3,
            type("Careful", (haircut.Bank,), {"choose_leverage": lambda self, limit: 0.7 * limit}): 0.3,
        }
    parent, rules = {
        "buffer": (buffer.Bank, {"choose_capital_ratio": lambda self, requirement: requirement + 0.04}),
        "shortfall": (shortfall.MerchantBank, {"choose_leverage": lambda self, limit: 0.8 * limit}),
        "intermediary": (intermediary.Bank, {"choose_capital_ratio": lambda self, planned, _: planned + 0.02}),
    }[economy]
    return {type("Careful", (parent,), rules): 0.2}


@pytest.mark.filterwarnings("ignore:.*milder equilibrium")
@pytest.mark.parametrize(
    ("economy", "keys"),
    [
        ("haircut", {"spiral": {"margin_calls": True, "hoarding": True, "runs": True, "uninsured": 0.6}}),
        ("buffer", {}),
        ("shortfall", {"population.pooling": 0.3}),
        ("intermediary", {"population.pooling": 0.3}),
    ],
)
def test_the_sums_hold_with_spirals_and_with_banks_own_books_and_choices(economy, keys):
    model = build(economy, EVERYTHING, agents=choosing_agents(economy), **keys)
    society = model.society
    for _ in range(5):
        model.step()
        total = model.aggregates["consumption"]
        assert model.populations["person"]["consumption"].sum() == pytest.approx(total, rel=1e-9)
        assert np.abs(society.ledgers.balance @ society.holdings.of_groups[-1]).max() < 1e-9 * total


def test_banks_are_drawn_in_proportion_to_size():
    model = HaircutModel(population=FEW, people={"count": 50_000, "banks": 2})
    sizes, persons = model.banks["size"], model.populations["person"]
    for column in "bank_1", "bank_2":
        found = np.bincount(persons[column], minlength=60) / 50_000
        assert np.abs((found - sizes) / np.sqrt(sizes / 50_000)).max() < 4
    assert np.mean(persons["bank_1"] == persons["bank_2"]) == pytest.approx((sizes**2).sum(), rel=0.1)


@pytest.mark.parametrize("rule", ["head", "income", "progressive"])
def test_the_tax_follows_its_rule(rule):
    model = build("buffer", {"count": 1_000, "tax": rule})
    persons = model.populations["person"]
    before_tax = persons["consumption"] - model.society.at_rest[5] * persons["wages_share"]
    base = np.maximum(before_tax, 0) ** {"head": 0, "income": 1, "progressive": 1.5}[rule]
    assert persons["tax_share"] == pytest.approx(base / base.sum(), rel=1e-9)


def test_a_limit_of_250_000_dollars_leaves_28_percent_uninsured():
    persons = HaircutModel(population=FEW, people={"banks": 1, "insured": 5.8}).populations["person"]
    assert persons["uninsured_share"].sum() == pytest.approx(0.28, abs=0.015)
    assert np.log(persons["wages_share"][-10_000:]).std() == pytest.approx(1, abs=0.03)


def test_people_who_consume_less_than_nothing_draw_a_warning():
    keys = {"population": FEW, "policy": {"haircut": "D"}, "periods": 3, "shocks": [FAILURE]}
    with pytest.warns(ModelWarning, match="of 1,000 people consume less than nothing") as caught:
        HaircutModel(people={"count": 1_000, "spread": 3, "tax": "head"}, **keys).run_model()
    assert len([item for item in caught if "less than nothing" in str(item.message)]) == 1


def test_persons_are_mesa_agents_and_can_be_copied_with_their_model():
    seen = []

    class Watched(Person):
        def step(self):
            seen.append(self.consumption)

    model = build("haircut", EVERYTHING, agents={Watched: [7]})
    model.step()
    assert seen == [model.populations["person"]["consumption"][7]]
    assert len(model.agents.select(agent_type=Person)) == 1_003
    with pytest.warns(ModelWarning, match=r"people\.shares"):
        model.populations["person"][0].wages_share = 1.0
    twin = copy.deepcopy(model)
    for each in model, twin:
        each.step()
    assert np.array_equal(twin.populations["person"]["wealth"], model.populations["person"]["wealth"])
    assert len(model.society.group_consumption) == 2


def test_threads_and_sealing_change_no_number():
    class Plain(Person):
        pass

    keys = CRISES["haircut"] | {"economy": "haircut", "periods": 3, "people": EVERYTHING | {"count": CHUNK + 1_500}}
    with warnings.catch_warnings(action="ignore"):
        one, two = abmbank.run(keys, threads=1), abmbank.run(keys, threads=2, agents={Plain: [0]})
    for name in "distributions", "who_loses", "people", "agents-person-2":
        pd.testing.assert_frame_equal(one.tables[name], two.tables[name], check_exact=True)
    consumed = one.agents("person")["consumption"].sum()
    assert consumed == pytest.approx(one.aggregates["consumption"].iloc[-1], rel=1e-9)
