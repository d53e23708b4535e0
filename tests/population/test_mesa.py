"""The model as a Mesa user would drive it."""

import copy
import gc
import weakref

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from abmbank import InputError, ModelWarning
from abmbank.economies.haircut import Bank, CentralBank, HaircutModel, Household, Investor, LoanFirm
from abmbank.population.agents import Column

SMALL = {"households": 40, "investors": 10, "workers": 20, "banks": 8, "bond_firms": 3}


def small(**keys):
    return HaircutModel(population=SMALL, **{"periods": 5, "policy": {"haircut": "D"}} | keys)


def played(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def test_agents_are_mesa_agents_with_stable_ids():
    model = small()
    seventh = model.households[7]
    agents = list(model.agents)
    assert len(agents) == 40 + 10 + 20 + 3 + 8 + 8 + 2
    assert all(isinstance(agent, mesa.Agent) for agent in agents)
    assert [agent.unique_id for agent in agents] == list(range(1, len(agents) + 1))
    assert agents[7] is seventh
    assert mesa.Agent(model).unique_id == len(agents) + 1
    assert len(model.agents) == len(agents) + 1


def test_an_agent_knows_its_id_and_can_list_the_others_while_it_is_made():
    class Curious(Bank):
        def __init__(self, model):
            super().__init__(model)
            self.seen = self.unique_id

        def step(self):
            self.peers = len(self.model.agents.select(agent_type=Bank))

    class Hasty(Bank):
        def __init__(self, model):
            super().__init__(model)
            self.listed = self in model.agents

    model = small(agents={Curious: [2, 5], Hasty: [3]})
    model.step()
    assert [agent.unique_id for agent in model.agents] == list(range(1, 92))
    assert [(bank.seen, bank.peers) for bank in model.agents_by_type[Curious]] == [(84, 8), (87, 8)]
    assert model.banks[3].listed


@pytest.mark.parametrize(
    "attempt",
    [
        Bank,
        lambda model: Household.create_agents(model, 5),
        lambda model: model.register_agent(small().banks[0]),
        lambda model: model.register_agent(copy.copy(model.banks[0])),
        lambda model: model.banks[0].remove(),
        lambda model: model.deregister_agent(model.banks[0]),
        lambda model: model.remove_all_agents(),
    ],
)
def test_rows_cannot_be_added_or_removed(attempt):
    model = small()
    visitor = mesa.Agent(model)
    with pytest.raises(InputError, match="fixed number of rows"):
        attempt(model)
    visitor.remove()
    assert sorted(agent.unique_id for agent in model.agents) == list(range(1, 92))


def test_a_row_taken_out_of_the_set_of_agents_draws_a_warning():
    model = small()
    model.agents.remove(model.banks[0])
    with pytest.warns(ModelWarning, match="1 agents were taken out"):
        model.step()


@pytest.mark.parametrize(("own", "banks"), [({}, 8), ({"size": "size"}, 8), ({"loans": "loans"}, 5)])
def test_reporters_for_a_class_cover_subclasses_that_lack_them(own, banks):
    careful = type("Careful", (Bank,), {})
    model = small(agents={careful: [0, 1, 2]})
    model.datacollector = mesa.DataCollector(agenttype_reporters={Bank: {"loans": "loans"}, careful: own})
    model.step()
    loans = model.datacollector.get_agenttype_vars_dataframe(Bank)["loans"]
    assert loans.tolist() == model.banks["loans"][-banks:].tolist()


def test_no_objects_are_made_until_asked_for():
    model = small()
    model.run_model()
    assert not any(isinstance(item, Household) and item.model is model for item in gc.get_objects())


def test_agent_sets_read_and_write_the_columns():
    model = small()
    model.step()
    households = model.agents_by_type[Household]
    assert households.agg("capital", np.sum) == pytest.approx(model.households["capital"].sum())
    rich = households.select(lambda agent: agent.capital > 2)
    assert len(rich) == (model.households["capital"] > 2).sum() > 0
    assert len(model.agents.select(agent_type=Bank).sort("loans")) == 8
    rich.set("capital", 1.0)
    total = sum(households.get("capital"))
    model.step()
    assert model.aggregates["household_capital"] == pytest.approx(total)
    assert total < 40


def test_data_collector_with_model_and_agent_reporters():
    model = small()
    model.datacollector = mesa.DataCollector(
        model_reporters={"output": lambda m: m.aggregates["output"]},
        agenttype_reporters={Bank: {"loans": "loans"}},
    )
    for _ in range(3):
        model.step()
    loans = model.datacollector.get_agenttype_vars_dataframe(Bank)["loans"].groupby("Step").sum()
    expected = played(small())[:3]
    assert loans.tolist() == pytest.approx(expected["credit"].tolist())
    assert model.datacollector.get_model_vars_dataframe()["output"].tolist() == expected["output"].tolist()


def test_a_subclass_changes_its_own_rows_only():
    class Spendthrift(Household):
        def save(self, wealth):
            return 0.5 * wealth

    plain, mixed = small(), small(agents={Spendthrift: 0.25})
    plain.step(), mixed.step()
    rows = [agent.row for agent in mixed.agents_by_type[Spendthrift]]
    assert len(rows) == 10
    expected = plain.households["capital"].copy()
    expected[rows] *= 0.5 / plain.settings.parameters.beta_household
    np.testing.assert_allclose(mixed.households["capital"], expected, rtol=1e-14)
    assert played(mixed)["books_residual"].max() < 1e-12


def test_python_rules_equal_the_compiled_ones():
    classes = {}
    rules = {Household: "save", Investor: "save", Bank: "choose_leverage", LoanFirm: "realize_productivity"}
    for parent, rule in (rules | {CentralBank: "set_haircut"}).items():
        method = getattr(parent, rule)
        classes[type("Same", (parent,), {rule: lambda *args, method=method: method(*args)})] = 1.0
    keys = {"parameters": {"eta": 0.8}}
    slow, fast = (played(small(agents=agents, **keys)).drop(columns="regime") for agents in (classes, None))
    pd.testing.assert_frame_equal(slow, fast, rtol=1e-11, atol=1e-12)


def test_prudent_banks_survive_and_the_loan_market_still_clears():
    class Prudent(Bank):
        def choose_leverage(self, limit):
            return min(limit, 3)

    model = small(agents={Prudent: [0, 1]}, shocks=[{"start": 0, "surprise": True, "set": {"eta": 0}}])
    model.step()
    assert model.banks["leverage"][:2].tolist() == [3, 3]
    assert model.banks["default_round"].tolist() == [-1, -1, 0, 0, 0, 0, 0, 0]
    assert model.aggregates["books_residual"] < 1e-12


def test_a_subclass_can_keep_state_and_step():
    class Diarist(Household):
        def __init__(self, model):
            super().__init__(model)
            self.history = [self.capital]

        def step(self):
            self.history.append(self.capital)

    model = small(agents={Diarist: [3]})
    model.run_model()
    assert model.households[3].history[::5] == [small().households[3].capital, model.households["capital"][3]]


class Greedy(Household):
    def save(self, wealth):
        return 2 * wealth


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ({Greedy: [0]}, "save returned .* from 0 up to"),
        ({Greedy: 25}, "a share from 0 to 1"),
        ({Greedy: 0.01}, "none of 40"),
        ({Greedy: [40]}, "from 0 to 39"),
        ({Greedy: [[0, 1]]}, "from 0 to 39"),
        ({dict: 0.5}, "must be a subclass"),
        ({type("Moody", (Bank,), {"mood": Column("Its mood.")}): 0.5}, "cannot add the column mood"),
    ],
)
def test_bad_subclasses_are_refused(agents, message):
    with pytest.raises(InputError, match=message):
        small(agents=agents).step()


@pytest.mark.parametrize("value", [-1.0, float("nan")])
@pytest.mark.parametrize(
    ("kind", "column"), [("household", "capital"), ("investor", "capital"), ("worker", "efficiency"), ("bank", "size")]
)
def test_an_impossible_edit_is_refused_by_its_row(kind, column, value):
    model = small()
    setattr(model.populations[kind][3], column, value)
    with pytest.raises(InputError, match=f"{kind} 3 has the {column}"):
        model.step()


def test_a_networkx_graph_names_and_joins_the_banks():
    graph = nx.DiGraph([("Avon", "Brook"), ("Brook", "Cliff"), ("Cliff", "Avon")])
    shocks = [{"start": 0, "fail": {"banks": ["Avon"]}}]
    model = small(network=graph, interbank={"guaranteed": False}, shocks=shocks)
    model.step()
    losses = model.settlement.losses()
    assert (losses["lender"][0], losses["borrower"][0]) == ("Cliff", "Avon")


def test_a_finished_model_is_freed():
    model = small()
    model.run_model()
    assert len(model.agents) > 0
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def capped(self, limit):
    return min(limit, 4)


Capping = type("Capping", (), {"choose_leverage": capped})


@pytest.mark.parametrize(
    ("bases", "members", "message"),
    [
        ((Bank,), {"choose_leverge": capped, "step": lambda _: None}, "choose_leverge is no rule.* choose_leverage"),
        ((Bank,), {"choose_capital_ratio": capped}, "choose_capital_ratio is no rule.* choose_leverage, step"),
        ((Bank, Capping), {}, "takes `choose_leverage` from Bank. List your own base class before"),
        ((Bank,), {"leverage": 4}, "Mine.leverage hides the column.* `Bank.choose_leverage`"),
        ((Household,), {"capital": property(lambda _: 4)}, "Mine.capital hides the column.* `self.capital`"),
    ],
)
def test_a_part_of_a_subclass_that_would_have_no_effect_draws_a_warning(bases, members, message):
    with pytest.warns(ModelWarning, match=message):
        small(agents={type("Mine", bases, members): 0.5})


@pytest.mark.filterwarnings("error:Mine")
@pytest.mark.parametrize(
    ("bases", "members"),
    [((Bank,), {}), ((Capping, Bank), {"cap": 4}), ((Bank,), {"choose_leverage": capped, "choose_leverage_2": capped})],
)
def test_labels_mixins_and_helper_methods_draw_none(bases, members):
    kind = type("Mine", bases, members)
    assert type(small(agents={kind: [0]}).banks[0]) is kind


def test_rows_that_an_earlier_model_has_used_up_draw_a_warning():
    agents = {Greedy: iter([0])}
    small(agents=agents)
    with pytest.warns(ModelWarning, match="Greedy gets no rows"):
        small(agents=agents)


def test_a_table_given_in_keys_and_as_an_argument_keeps_both_parts():
    counts = small(keys={"population": {"banks": 99, "holdings": 4}}).settings.population
    assert (counts.banks, counts.holdings) == (SMALL["banks"], 4)
