"""A write to any column of any agent has an effect, or draws a message."""

import copy
import importlib
import pickle
import re
import warnings

import numpy as np
import pytest

import abmbank
from abmbank import ModelWarning
from abmbank.economies import buffer, get_economy
from abmbank.economies.haircut import Bank, HaircutModel, Household
from abmbank.scenario.checking import dotted_keys

SMALL = {
    "haircut": {"population": {"households": 30, "investors": 9, "workers": 12, "banks": 8, "bond_firms": 3}},
    "shortfall": {"population": {"banks": 20, "households": 5}, "horizon": 40},
    "buffer": {"population": {"banks": 400, "households": 5}},
    "intermediary": {"population": {"banks": 200, "firms": 2_000, "households": 20}, "resolution": "coarse"},
}


def build(economy, **keys):
    return get_economy(economy).model(periods=3, **SMALL[economy] | keys)


def started(economy):
    model = build(economy, people={"count": 1_000})
    model.step()
    return model


def next_state(model):
    model.step()
    columns = {(name, key): x for name, kind in model.populations.items() for key, x in kind.columns.items()}
    return columns | {("aggregates", name): np.array([value]) for name, value in model.aggregates.items()}


def differing(one, other):
    return {key for key in one if not np.array_equal(one[key], other[key])}


def changed(value):
    return not value if isinstance(value, bool | np.bool_) else value + 1 if value == int(value) else 1.01 * value


@pytest.mark.parametrize("economy", SMALL)
def test_a_column_that_is_read_moves_something_else_and_keeps_the_books_or_says_that_it_does_not(economy):
    start = started(economy)
    plain = next_state(copy.deepcopy(start))
    read = [(name, key) for name, kind in start.populations.items() for key in kind.columns if key not in kind.unread]
    assert len(read) >= 7
    for name, column in read:
        model = copy.deepcopy(start)
        agent = model.populations[name][0]
        setattr(agent, column, changed(getattr(agent, column)) if column != "gamma_gap" else -0.01)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert differing(plain, next_state(model)) - {(name, column), ("aggregates", "books_residual")}, column
        warned = any("books miss" in str(warning.message) for warning in caught)
        assert warned == (model.aggregates["books_residual"] > 1e-8), (name, column)


@pytest.mark.parametrize("economy", SMALL)
@pytest.mark.parametrize("through", ["agent", "array"])
def test_every_other_column_refuses_a_write_and_the_run_goes_on_unchanged(economy, through):
    model = started(economy)
    plain = next_state(copy.deepcopy(model))
    refusing = [(kind, column) for kind in model.populations.values() for column in kind.unread]
    assert model.populations["person"].unread.keys() == model.populations["person"].columns.keys()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind, column in refusing:
            if through == "agent":
                setattr(kind[0], column, changed(getattr(kind[0], column)))
            else:
                kind[column][0] = changed(kind[column][0])
        assert differing(plain, next_state(model)) == set()
    said = {str(warning.message).split()[0] for warning in caught if warning.category is ModelWarning}
    assert said == {f"{kind.agent_class.__name__}.{column}" for kind, column in refusing}


@pytest.mark.parametrize("economy", SMALL)
def test_a_refusal_names_only_rules_columns_and_keys_that_exist(economy):
    model, module = started(economy), importlib.import_module(f"abmbank.economies.{economy}")
    schema = type(model.settings)
    keys = {key for key, _ in dotted_keys(schema)} | {"fail", "[people]"}
    keys |= {f"impulse.{name}" for name in schema.impulses}
    for kind in model.populations.values():
        for column, instead in kind.unread.items():
            names = re.findall("`(.*?)`", instead)
            assert names, column
            for owner, _, member in (name.rpartition(".") for name in names if name not in keys):
                agent_class = getattr(module, owner) if owner else kind.agent_class
                assert callable(getattr(agent_class, member)) or getattr(agent_class, member).instead is None


def test_a_write_in_a_step_or_a_rule_is_refused_once_and_reaches_no_table():
    class Glutton(Household):
        def step(self):
            self.consumption *= 2
            self.model.investors["consumption"][:] = 0

    class Meddler(Bank):
        def choose_leverage(self, limit):
            self.model.central_bank.haircut = 0.5
            return limit

    keys = {"economy": "haircut", "periods": 3} | SMALL["haircut"]
    with pytest.warns(ModelWarning):
        result = abmbank.run(keys, agents={Glutton: 0.5, Meddler: [0]})
    said = [message.split()[0] for message in result.manifest["warnings"]]
    assert said == ["CentralBank.haircut", "Household.consumption", "Investor.consumption"]
    plain = abmbank.run(keys)
    for table, column in ("distributions", "mean"), ("aggregates", "haircut"):
        assert result.tables[table][column].tolist() == pytest.approx(plain.tables[table][column].tolist())


def _add_at(column):
    np.add.at(column, [0, 1], 1)


def _add_to_a_slice(column):
    column[:5] += 1


@pytest.mark.parametrize("write", [lambda x: x.__setitem__(0, 0), lambda x: x.fill(0), _add_at, _add_to_a_slice])
def test_a_write_to_an_array_inside_a_rule_is_refused(write):
    class Meddler(buffer.Bank):
        def gambles(self, safe_value, risky_value):
            write(self.model.banks["default_round"])
            return super().gambles(safe_value, risky_value)

    model, plain = build("buffer", agents={Meddler: [0]}), build("buffer")
    with pytest.warns(ModelWarning, match="Bank.default_round is a result"):
        model.step()
    plain.step()
    assert model.aggregates == plain.aggregates


@pytest.mark.parametrize("through", ["agent", "array"])
def test_a_write_inside_a_rule_to_a_column_that_is_read_stands_and_draws_a_warning(through):
    class Grower(buffer.Bank):
        def gambles(self, safe_value, risky_value):
            if through == "agent":
                self.size *= 2
            else:
                self.model.banks["size"][self.row] *= 2
            return False

    model = build("buffer", agents={Grower: [0]})
    before = model.banks[0].size
    with pytest.warns(ModelWarning, match="Bank.size was written inside the rule `gambles`"):
        model.step()
    assert model.banks[0].size == 2 * before


@pytest.mark.filterwarnings("error")
def test_a_rule_may_read_columns_and_change_its_own_copies_of_them():
    class Reader(Bank):
        def choose_leverage(self, limit):
            equity = self.model.banks["equity"]
            for own in (
                equity.copy(),
                equity[[0, 1]],
                2 * equity,
                np.sort(equity),
                pickle.loads(pickle.dumps(equity)),
            ):
                own[0] = 0
                own += 1
                assert own[0] == 1
            return limit + equity.sum() - np.sum(equity, where=equity >= 0)

    model, plain = build("haircut", agents={Reader: [0]}), build("haircut")
    model.step(), plain.step()
    assert model.aggregates["output"] == pytest.approx(plain.aggregates["output"], rel=1e-9)


def test_an_array_kept_from_an_earlier_period_is_still_watched_and_reading_it_draws_no_warning():
    model = build("haircut")
    loans = model.banks["loans"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.step(), model.step()
    loans[0] = 0
    with pytest.warns(ModelWarning, match="Bank.loans .* Override `Bank.choose_leverage`"):
        model.step()


def test_a_banks_size_is_refused_where_its_owners_decide_it():
    model = HaircutModel(population=SMALL["haircut"]["population"] | {"holdings": 1})
    with pytest.warns(ModelWarning, match="population.holdings"):
        model.banks[0].size = 1.0


def test_pooling_is_refused_where_banks_live_one_period():
    with pytest.raises(abmbank.InputError, match=r"population\.pooling applies only in intermediary and shortfall"):
        HaircutModel(population={"pooling": 0.3})


def test_each_period_whose_books_miss_draws_a_warning_but_a_matched_edit_none():
    model = build("buffer")
    model.households[0].deposits -= 0.01
    model.households[1].deposits += 0.01
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.step()
    for period in 1, 2:
        model.banks[0].deposits += 1e-6
        with pytest.warns(ModelWarning, match=f"Period {period}: the books miss by"):
            model.step()
