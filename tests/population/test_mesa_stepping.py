"""Seeding, interrupting and copying a model in mid-run, on every release of Mesa."""

import copy
import pickle

import mesa
import numpy as np
import pytest

import abmbank
from abmbank import InputError, ModelWarning
from abmbank.economies import get_economy
from abmbank.economies.haircut import Bank, HaircutModel
from abmbank.economies.loading import load_scenario

SMALL = {"households": 20, "investors": 10, "workers": 20, "banks": 10, "bond_firms": 2}
needs_events = pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="events came with Mesa 3.5")


def small(**keys):
    return HaircutModel(population=SMALL, **{"periods": 4} | keys)


def outputs(model):
    model.run_model()
    return model.datacollector.model_vars["output"]


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.SeedSequence, np.random.PCG64, str, lambda n: [n]])
def test_any_of_mesas_seeds_fixes_a_run(source):
    first, again, other = (outputs(small(rng=source(seed))) for seed in (5, 5, 6))
    assert first == again != other


@pytest.mark.parametrize("seed", [-1, 1.5, "x", ["x"], True])
def test_a_bad_seed_is_refused(seed):
    for attempt in lambda: small(rng=seed), lambda: small().reset_rng(seed):
        with pytest.raises(InputError, match="seed is"):
            attempt()


@pytest.mark.parametrize("method", ["reset_rng", "reset_randomizer"])
def test_reseeding_changes_the_luck_to_come(method):
    def reseeded(*seed):
        model = small()
        model.step()
        getattr(model, method)(*seed)
        return outputs(model)

    plain = outputs(small())
    assert reseeded(7)[0] == plain[0]
    assert reseeded(7) == reseeded(7) != reseeded(8) != plain
    assert reseeded() == plain


def test_resetting_without_a_seed_repeats_the_users_own_draws():
    model = small(seed=3)
    first = model.random.random(), model.rng.random()
    model.reset_randomizer(), model.reset_rng()
    assert (model.random.random(), model.rng.random()) == first


def test_reseeding_says_that_aggregate_shocks_stay():
    model = get_economy("buffer").model(periods=2, aggregate_risk=True)
    with pytest.warns(ModelWarning, match="aggregate shocks stay those of seed 1"):
        model.reset_rng(2)


def test_a_period_left_half_played_is_refused_every_time():
    class Interrupted(Bank):
        def choose_leverage(self, limit):
            if self.model.period == 2:
                raise KeyboardInterrupt
            return limit

    model = small(agents={Interrupted: [0]})
    with pytest.raises(KeyboardInterrupt):
        model.run_model()
    for attempt in model.step, model.run_model, model.step:
        with pytest.raises(InputError, match="Period 2 was begun and not finished"):
            attempt()
    assert len(model.datacollector.get_model_vars_dataframe()) == 2


def test_a_run_goes_on_after_an_error_between_periods():
    class Touchy(HaircutModel):
        def step(self):
            super().step()
            if self.period == 2:
                raise KeyError

    model = Touchy(population=SMALL, periods=4)
    with pytest.raises(KeyError):
        model.run_model()
    model.step(), model.step()
    assert model.datacollector.model_vars["output"] == outputs(small())


def test_stepping_past_the_end_is_refused_and_not_counted():
    model = small(periods=1)
    model.step()
    for _ in range(2):
        with pytest.raises(InputError, match="more periods"):
            model.step()
    assert model.steps == 1


def test_an_agent_can_stop_the_run():
    class Stopper(Bank):
        def step(self):
            self.model.running = self.model.period != 1

    assert len(outputs(small(agents={Stopper: [0]}))) == 2


def test_agents_read_mesas_clock_in_a_run_of_ours():
    seen = []

    class Clocked(Bank):
        def step(self):
            seen.append((self.model.steps, getattr(self.model, "time", self.model.steps)))

    abmbank.run({"economy": "haircut", "periods": 3, "population": SMALL}, agents={Clocked: [0]})
    assert seen[:3] == [(1, 1), (2, 2), (3, 3)]


@needs_events
def test_events_fire_between_periods():
    model, seen = small(), []

    def note():
        seen.append(model.period)

    model.schedule_event(note, at=2.5)
    model.run_for(4)
    assert (seen, model.period) == ([2], 4)


@needs_events
def test_mesas_own_scenario_is_read_as_keys():
    from mesa.experimental.scenarios import Scenario

    given = Scenario(rng=5, periods=4, population=SMALL)
    model = HaircutModel(given)
    assert model.scenario is given
    assert outputs(model) == outputs(small(seed=5))


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("banking-crisis", {"population": SMALL}),
        ("shortfall-large-failure", {}),
        ("buffer-contagion", {"interbank.rebate": True}),
        ("intermediary-contagion", {"resolution": "coarse"}),
    ],
)
def test_a_copy_goes_on_alike_and_apart(scenario, keys):
    settings = load_scenario(scenario, {"population.banks": 30, "population.households": 20} | keys)
    model = get_economy(settings.economy).model(settings)
    for _ in range(settings.shocks[0].start + 1):
        model.step()
    held = next(iter(model.agents))
    twins = [copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    twins.append(pickle.loads(pickle.dumps(held)).model)
    for twin in [*twins, model]:
        assert twin.period == settings.shocks[0].start + 1
        twin.step(), twin.step()
    for twin in twins:
        assert twin.datacollector.model_vars == model.datacollector.model_vars
        assert all(agent.model is twin for agent in twin.agents)
