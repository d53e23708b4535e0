"""Each economy's welfare, against closed forms and the figures that the papers' solutions give."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abmbank
from abmbank import SolveError
from abmbank.economies import buffer, get_economy, haircut, intermediary, shortfall
from abmbank.economies.buffer.equations import VARIABLES
from abmbank.economies.intermediary.chain import NORMAL
from abmbank.economies.loading import load_scenario
from abmbank.economies.shortfall.expectations import Expectations
from abmbank.economies.shortfall.welfare import ShortfallValuation
from abmbank.economies.welfare import gains, logarithmic
from abmbank.experiments.runs.playing import new_model, reference_path
from abmbank.solvers.foresight import PerfectForesight

# Stratified draws leave equal banks no luck in their sum, so these agents follow the paper's own path.
BUFFER = {"economy": "buffer", "population": {"banks": 50, "households": 5, "bank_sigma": 0, "draws": "stratified"}}
SHORTFALL = {"economy": "shortfall", "population": {"banks": 50, "households": 5}}
HAIRCUT = {"economy": "haircut", "population": {"banks": 20, "households": 9, "investors": 9, "workers": 9}}
INTERMEDIARY = {"economy": "intermediary", "resolution": "coarse", "population": {"firms": 20_000, "households": 4}}


def played(keys, **changes):
    settings = load_scenario(keys, changes)
    with new_model(settings) as model:
        valuation = get_economy(settings.economy).welfare(model)
        for _ in range(settings.periods):
            model.play()
            valuation.record()
        return valuation.close()


def continuum(**changes):
    """Value shortfall's reference, which has no luck."""
    settings = load_scenario(SHORTFALL, changes)
    valuation = ShortfallValuation(SimpleNamespace(_expectations=(expectations := Expectations(settings))))
    for period in range(settings.periods):
        expectations.begin(period)
        valuation.record()
    return valuation


def utility(welfare, name="household"):
    return welfare["types"][name]["utility"]


@given(st.floats(0.5, 2), st.floats(0.5, 2))
def test_types_count_by_the_price_of_their_consumption(first, second):
    def welfare(a, b):
        lifetimes = {"a": logarithmic(math.log(a) / 0.1, 0.9, 1), "b": logarithmic(math.log(b) / 0.02, 0.98, 1)}
        return {"tastes": {}, "types": {name: life._asdict() for name, life in lifetimes.items()}}

    overall = (9 * 3 * first + 49 * second) / (9 * 3 + 49)
    found = gains(welfare(3 * first, second), welfare(3, 1))
    assert list(found) == ["welfare_percent", "welfare_a_percent", "welfare_b_percent"]
    assert list(found.values()) == pytest.approx([100 * (x - 1) for x in (overall, first, second)], abs=1e-9)


@pytest.mark.parametrize("curvature", [0.5, 1.0, 1.1, 3.0])
def test_a_constant_change_in_buffers_consumption_is_worth_itself(curvature, monkeypatch):
    keys = {"periods": 3, "parameters.consumption_curvature": curvature, "policy.requirement": 0.2}
    keys["shocks"] = [{"start": 1, "impulse": {"tfp": -0.01}}]
    base, by_name = played(BUFFER, **keys), buffer.welfare.by_name
    scale = np.where(np.array(VARIABLES) == "consumption", 1.25, 1)
    monkeypatch.setattr(buffer.welfare, "by_name", lambda values: by_name(values * scale))
    assert gains(played(BUFFER, **keys), base)["welfare_percent"] == pytest.approx(25, rel=1e-10)


@pytest.mark.parametrize("periods", [1, 30])
def test_buffer_agrees_with_its_solution_however_long_the_run(periods):
    def gain(**shock):
        return utility(played(BUFFER, periods=periods, shocks=[{"start": 0, **shock}])) - calm

    solution, calm = buffer.solve("cal1"), utility(played(BUFFER, periods=periods))
    assert gain(set={"requirement": 0.111}) == pytest.approx(solution.welfare_change(0.111), rel=1e-5)
    # The agents' output is exact and the solution's is linear, so they differ by the order of the shock.
    assert gain(impulse={"tfp": 0.005}) == pytest.approx(
        solution.welfare(solution.simulate({"tfp": [0.005]}, 1500)), rel=0.005
    )


@pytest.mark.parametrize("impulse", [{"risk": 2.3}, {"growth": 0.01, "preference": 0.02}])
def test_shortfall_agrees_with_its_solution(impulse):
    calm, shocked = (continuum(periods=2, shocks=shocks).close() for shocks in ([], [{"start": 0, "impulse": impulse}]))
    assert utility(shocked) - utility(calm) == pytest.approx(shortfall.Solution().welfare(impulse), rel=1e-3)


def test_shortfalls_utility_at_rest_is_the_closed_form():
    p, rest = shortfall.Parameters(), shortfall.Solution().steady_state
    calm = continuum(periods=1).close()
    flow = math.log(rest["consumption"] * (1 - p.habit / p.trend_growth)) - calm["tastes"]["work_aversion"] / 3
    assert utility(calm) == pytest.approx(flow / (1 - p.beta), rel=1e-8)
    richer = {**calm, "types": {"household": {"utility": (flow + math.log(1.02)) / (1 - p.beta)}}}
    assert gains(richer, calm)["welfare_percent"] == pytest.approx(2, rel=1e-5)


def test_other_tastes_cannot_be_compared():
    assert gains(played(BUFFER, periods=1, **{"parameters.kappa": 0.9}), played(BUFFER, periods=1)) == {}


def test_consumption_below_the_habit_has_no_welfare_and_says_why():
    valuation = continuum(periods=2)
    valuation._states[2][1] *= 0.5
    with pytest.raises(SolveError, match=r"Welfare is not known.* less its habit is -.* in period 1,"):
        valuation.close()


def test_shortfall_can_start_where_an_earlier_policy_rests():
    old, keys = {"requirement": 0.08}, {"periods": 3, "policy.requirement": 0.12, "horizon": 60}
    run = abmbank.run(SHORTFALL, set=keys | {"initial.policy": old})
    assert run.aggregates["books_residual"].max() < 1e-9
    # The same change, announced for so long that its end does not matter yet.
    shock = {"start": 0, "length": 300, "set": {"requirement": 0.12}}
    announced = reference_path(load_scenario(SHORTFALL, {"periods": 300, "shocks": [shock]}), 3).rows
    for name in "output", "consumption", "capital_ratio":
        assert run.reference[name].tolist() == pytest.approx([row[name] for row in announced], rel=1e-5)
    same = continuum(periods=1, policy=old, initial={"policy": old}).close()
    assert same == continuum(periods=1, policy=old).close()
    with pytest.raises(abmbank.InputError, match=r"initial\.policy\.requirement"):
        load_scenario(SHORTFALL, {"initial.policy.requirement": 0.99})


def test_a_haircut_economy_that_is_a_tenth_larger_is_worth_a_tenth_to_everybody():
    p, start = haircut.calibrate()
    keys = {"periods": 5, "policy.haircut": 0.14}
    larger = {f"parameters.{name}": getattr(p, name) * 1.1 ** (1 - p.alpha) for name in ("a_bond", "a_low", "a_high")}
    larger |= {f"initial.{name}": 1.1 * stock for name, stock in start}
    assert list(gains(played(HAIRCUT, **keys | larger), played(HAIRCUT, **keys)).values()) == pytest.approx([10] * 4)


@pytest.mark.parametrize("periods", [1, 100])
def test_haircut_agrees_with_a_long_reference_however_long_the_run(periods):
    chain = {"states": [{}, {"a_bond": 0.9}], "transition": [[0.9, 0.1], [0.3, 0.7]]}
    keys = {"policy.haircut": 0.3, "parameters.eta": 1.0, "population.depreciation_spread": 0, "markov": chain}
    settings, found = load_scenario(HAIRCUT, keys | {"periods": 1200}), played(HAIRCUT, periods=periods, **keys)
    rows, p = reference_path(settings, 1200).rows, settings.parameters
    for name, beta in ("household", p.beta_household), ("investor", p.beta_investor), ("worker", p.beta_household):
        logs = np.log([row[f"{name}_consumption"] for row in rows])
        # The last 1% of the weight is held at one level, from which consumption strays by no more than this.
        assert (1 - beta) * utility(found, name) == pytest.approx(
            (1 - beta) * beta ** np.arange(1200) @ logs, abs=0.01 * np.ptp(logs[300:])
        )


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_intermediary_agrees_with_its_values_its_long_run_and_its_transition():
    policies = intermediary.Policy(), intermediary.Policy(requirement=0.25)
    base, strict = (intermediary.solve(policy=policy, resolution="coarse") for policy in policies)
    before, after = (played(INTERMEDIARY, periods=1, policy=policy.model_dump()) for policy in policies)
    ahead = intermediary.values(base, base.simulate(base.rest[None], [[NORMAL]]))
    betas = {"borrower": base.parameters.beta_borrower, "saver": base.parameters.beta_saver}
    for name, beta in betas.items():
        # The agents' luck in their one year is all that sets the two apart.
        assert np.exp((1 - beta) * utility(before, name)) == pytest.approx(getattr(ahead, name)[0, 0], rel=1e-3)

    def in_the_long_run(levels):
        lives = {name: logarithmic(math.log(levels[f"value_{name}"]) / (1 - b), b, 1) for name, b in betas.items()}
        return {"tastes": {}, "types": {name: life._asdict() for name, life in lives.items()}}

    calm, tight = (intermediary.moments(solution, 20_000) for solution in (base, strict))
    papers = tight.welfare(calm) / sum(calm.weights)
    found = gains(in_the_long_run(tight.levels), in_the_long_run(calm.levels))
    assert found["welfare_percent"] == pytest.approx(papers, rel=0.005)
    # A run starts in normal times, where the paper averages over all.
    assert gains(after, before)["welfare_percent"] == pytest.approx(papers, rel=0.15)

    old, keys = {"requirement": 0.07}, {"periods": 2}
    moved = abmbank.run(INTERMEDIARY, set=keys | {"policy.requirement": 0.25, "initial.policy": old})
    shocked = abmbank.run(
        INTERMEDIARY, set=keys | {"shocks": [{"start": 0, "length": 2, "set": {"requirement": 0.25}}]}
    )
    assert moved.aggregates.equals(shocked.aggregates)


@pytest.mark.parametrize("requirement", [0.07, 0.15])
def test_buffers_transition_agrees_with_the_nonlinear_path(requirement):
    keys = {"periods": 40, "population.banks": 2_000}
    base, old, new = played(BUFFER, **keys), buffer.solve("cal1"), buffer.solve("cal1", requirement=requirement)
    moved = played(BUFFER, **keys, policy={"requirement": requirement}, initial={"policy": {}})
    exact = new.welfare(PerfectForesight(new.first_order, 500).solve({}, start=old.steady.values))
    assert moved["start"] == base["start"]
    # The agents' prices are linear, around a steady state that is up to 8% from their start.
    assert utility(moved) - utility(base) == pytest.approx(exact, rel=0.02)


def test_growth_that_explodes_only_after_the_run_costs_it_nothing_but_its_welfare():
    patient = {"beta_household": 0.9999, "growth_bond": 0.1, "growth_loan": 0.1}
    run = abmbank.run(HAIRCUT, set={"periods": 2, "policy.haircut": 0.3, "parameters": patient})
    assert (run.complete, run.manifest["welfare"]) == (True, None)
