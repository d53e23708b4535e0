"""mesa.batch_run gives the rows of the single runs, on every release of Mesa."""

import inspect

import mesa
import numpy as np
import pytest

from abmbank import InputError, ModelWarning
from abmbank.economies.haircut import Bank, HaircutModel, Household

SMALL = {"households": 20, "investors": 10, "workers": 20, "banks": 10, "bond_firms": 2}
GRID = {"population": [SMALL], "periods": 3}
TAKES_RNG = "rng" in inspect.signature(mesa.batch_run).parameters

pytestmark = pytest.mark.filterwarnings("error::abmbank.ModelWarning", "ignore:The `iterations`")


def outputs(grid, **options):
    return [row["output"] for row in mesa.batch_run(HaircutModel, GRID | grid, display_progress=False, **options)]


def alone(seed, **keys):
    model = HaircutModel(population=SMALL, periods=3, seed=seed, keys=keys)
    model.run_model()
    return model.aggregates["output"]


def watched(period=-1, at_the_start=False, twice=False, **reporters):
    class Watched(HaircutModel):
        def __init__(self):
            super().__init__(periods=3, population=SMALL)
            self.datacollector = mesa.DataCollector(**reporters)
            if at_the_start:
                self.datacollector.collect(self)

        def step(self):
            super().step()
            if twice:
                self.datacollector.collect(self)

    def build(rng=None):
        return Watched()

    return mesa.batch_run(build, {}, data_collection_period=period, display_progress=False)


def test_a_grid_of_keys_and_rng():
    expected = [alone(seed, **{"policy.haircut": haircut}) for haircut in (0.12, 0.3) for seed in (1, 2)]
    assert outputs({"policy.haircut": [0.12, 0.3], "rng": [1, 2]}) == expected
    assert len(set(expected)) == 4


@pytest.mark.parametrize("processes", [1, 2])
def test_a_grid_of_seeds(processes):
    rows = mesa.batch_run(HaircutModel, GRID | {"seed": [2, 3]}, number_processes=processes, display_progress=False)
    assert {row["seed"]: row["output"] for row in rows} == {2: alone(2), 3: alone(3)}


@pytest.mark.skipif(not TAKES_RNG, reason="batch_run takes rng from Mesa 3.4 on")
def test_seeds_that_mesa_would_throw_away_are_spoken_of():
    with pytest.raises(InputError, match="not both"):
        outputs({"seed": [1, 2]}, rng=[3, 4])
    with pytest.warns(ModelWarning, match="throws away any seeds"):
        mesa.batch_run(lambda seed: HaircutModel(population=SMALL, periods=1, seed=seed), {"seed": [1, 2]})


def test_iterations_without_a_seed_differ():
    assert outputs({}, iterations=3) == [alone(1), alone(2), alone(3)]
    assert outputs({"rng": 5}, iterations=2) == [alone(5)] * 2


@pytest.mark.skipif(not TAKES_RNG, reason="batch_run takes rng from Mesa 3.4 on")
def test_the_batchs_own_rng():
    assert outputs({}, rng=np.array([4, 5])) == [alone(4), alone(5)]
    assert len(set(outputs({}, rng=np.random.SeedSequence(0).spawn(3)))) == 3


@pytest.mark.parametrize(("every", "periods"), [(-1, [2]), (1, [0, 1, 2])])
def test_a_rows_agents_and_model_are_of_one_period(every, periods):
    rows = watched(
        every,
        model_reporters={"of_model": lambda model: model.aggregates["period"]},
        agent_reporters={"of_agent": lambda agent: agent.model.aggregates["period"]},
    )
    assert [(row["of_model"], row["of_agent"]) for row in rows] == [(p, p) for p in periods for _ in range(74)]


def test_a_second_collection_in_each_step_mixes_up_no_periods():
    reporters = {"model_reporters": {"of_model": "period"}, "agent_reporters": {"of_agent": lambda a: a.model.period}}
    assert {(row["of_model"], row["of_agent"]) for row in watched(1, twice=True, **reporters)} == {
        (1, 1),
        (2, 2),
        (3, 3),
    }


def test_a_collection_before_the_first_step_does_not_hide_the_last():
    assert [row["played"] for row in watched(at_the_start=True, model_reporters={"played": "period"})] == [3]


def test_reporters_for_classes_give_rows_even_with_no_model_reporter():
    rows = watched(agenttype_reporters={Bank: {"loans": "loans"}, Household: {"capital": "capital"}})
    model = HaircutModel(periods=3, population=SMALL)
    model.run_model()
    assert len(rows) == 30
    assert [row["loans"] for row in rows if "loans" in row] == model.banks["loans"].tolist()
    assert [row["capital"] for row in rows if "capital" in row] == model.households["capital"].tolist()


def test_other_models_are_left_to_mesa():
    class Plain(mesa.Model):
        def __init__(self, rng=None):
            super().__init__()
            self.datacollector = mesa.DataCollector({"answer": lambda _: 42})

        def step(self):
            self.datacollector.collect(self)
            self.running = False

    assert [row["answer"] for row in mesa.batch_run(Plain, {}, display_progress=False)] == [42]
