"""How deep a crisis is, which equilibrium it takes, and what its settlement records."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import abmbank
from abmbank.economies.intermediary import Bank, IntermediaryModel, Parameters, Policy, chain, solve
from abmbank.economies.intermediary.conditions import Conditions
from abmbank.economies.intermediary.solving import cautions
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.errors import ModelWarning
from abmbank.report.run.people import who_lost

pytestmark = pytest.mark.filterwarnings("ignore::abmbank.errors.ModelWarning")

CRISIS = {"start": 0, "impulse": {"state": "financial-recession"}}
PANIC = {"start": 0, "impulse": {"state": "financial-recession", "equilibrium": "panic"}}
UNSECURED = {"guaranteed": False, "secured": 0.0}
KEYS = {"resolution": "coarse", "periods": 1, "population": {"firms": 20_000, "households": 2}}


def crisis(solution, state="financial-recession", **options):
    return solution.simulate([solution.rest], [[chain.NAMED_STATES[state]] * 2], **options)


def first_year(**keys):
    model = IntermediaryModel(**KEYS | keys)
    model.step()
    return model


def run(**keys):
    return abmbank.run({"economy": "intermediary"} | KEYS | keys)


def test_the_crisis_has_the_depth_that_an_independent_solver_finds_on_300_000_nodes(solution):
    years, calm = crisis(solution), solution.simulate([solution.rest], [[chain.NORMAL]])
    assert years["bank_default_rate"][0, 0] == pytest.approx(0.017, abs=0.0015)
    assert 0.0043 < (years["bailout"] / years["output"])[0, 0] < 0.0052
    assert years["output"][0, 1] / calm["output"][0, 0] - 1 == pytest.approx(-0.0284, abs=1e-4)
    assert years["firm_multiplier"][0, 0] == pytest.approx(0.05, abs=0.005)
    assert 0.040 < crisis(solution, "deep-financial-recession")["bank_default_rate"][0, 0] < 0.047
    assert max(solution.euler_errors.values()) < 0.006


def test_a_lower_requirement_deepens_the_crisis_without_a_collapse():
    years = crisis(solve(policy=Policy(requirement=0.06), resolution="coarse"))
    assert years["bank_default_rate"][0, 0] == pytest.approx(0.032, abs=0.005)


def test_the_mildest_and_the_worst_are_the_outer_roots_of_the_map_from_failures_to_failures(solution):
    def excess(failed):
        kept = 0.019 * stats.norm.pdf(stats.norm.ppf(failed))
        year = crisis(solution, draws=Draws(failed=failed, kept_shocks=kept, passed_shocks=-kept))
        return stats.norm.cdf(-year["bank_value"][0, 0] / 0.019) - failed

    trials = np.linspace(1e-4, 1 - 1e-4, 40)
    crossings = np.flatnonzero(np.diff(np.sign([excess(trial) for trial in trials])))
    mild, _, collapse = (brentq(excess, trials[i], trials[i + 1]) for i in crossings)
    assert crisis(solution)["bank_default_rate"][0, 0] == pytest.approx(mild, abs=1e-7)
    assert crisis(solution, panic=True)["bank_default_rate"][0, 0] == pytest.approx(collapse, abs=1e-7)
    assert collapse == pytest.approx(0.96, abs=0.01)


def test_linear_interpolation_gives_release_1_and_says_that_it_overstates():
    with pytest.warns(ModelWarning, match=r"off by 1\.7%.*cubic interpolation"):
        linear = solve(resolution="coarse", interpolation="linear")
    assert crisis(linear)["bank_default_rate"][0, 0] == pytest.approx(0.3213, abs=1e-4)
    notes = run(interpolation="linear", periods=2).manifest["warnings"]
    assert ["overstates crises" in notes[0], "Euler error" in notes[1], len(notes)] == [True, True, 2]


def test_a_run_says_when_a_collapse_is_an_equilibrium_too_and_a_panic_selects_it():
    mild, panic = run(shocks=[CRISIS], periods=3), run(shocks=[PANIC], periods=3)
    (note,) = mild.manifest["warnings"]
    assert "is an equilibrium too" in note
    assert panic.manifest["warnings"] == []
    for table in "aggregates", "reference":
        calm, feared = mild.tables[table], panic.tables[table]
        assert calm["failed_assets"][0] < 0.05 < 0.9 < feared["failed_assets"][0]
        assert calm["panic_failures"].tolist() == pytest.approx([feared["failed_assets"][0], 0, 0], abs=0.005)
        assert feared["books_residual"].max() < 1e-9


def test_each_year_that_could_collapse_is_named_and_the_advice_brings_that_collapse_about():
    keys = {"periods": 12, "initial": {"deposits": 0.763}}
    shocks = [CRISIS | {"start": 10}]
    mild = run(shocks=shocks, **keys)
    could = mild.aggregates.query("panic_failures > 0")
    assert could["state"].tolist() == ["normal", "financial-recession"]
    for year, note in zip(could.itertuples(), mild.manifest["warnings"], strict=True):
        start, impulse = re.search(r"add a shock with (start = \d+) and (impulse = {.*})", note).groups()
        feared = run(shocks=[*shocks, tomllib.loads(f"{start}\n{impulse}")], **keys).aggregates
        assert note.startswith(f"Period {year.period}:")
        assert feared["failed_assets"][year.period] == pytest.approx(year.panic_failures, abs=0.02)


def test_the_richest_gain_in_a_panic_only_through_the_rebates_and_the_summary_says_so():
    keys = {"periods": 150, "people": {"count": 1_000}, "shocks": [PANIC]}
    result = run(output={"welfare": False}, **keys)
    gains, p = result.who_loses.set_index("group")["gain_percent"], Parameters()
    worth, rebated = [], []
    for shocks in [PANIC], []:
        model, years = IntermediaryModel(**KEYS | keys | {"shocks": shocks}), []
        while model.running:
            model.step()
            years.append((model._last.borrower_consumption, model._last.saver_consumption, model._last.rebates))
        discounts = np.array([p.beta_borrower, p.beta_saver]) ** np.arange(150)[:, None]
        worth.append((discounts * np.array(years)[:, :2]).sum())
        rebated.append(discounts @ [p.borrower_share, 1 - p.borrower_share] @ np.array(years)[:, 2])
    a_year = result.tables["people"].groupby("group")["consumption_no_shock"].mean()
    assert gains["all"] == pytest.approx(100 * (worth[0] - worth[1]) / a_year["all"], rel=0.01)
    assert 0 < gains["top1"] < 47.8 * (rebated[0] - rebated[1]) / a_year["top1"]
    assert "failed firms and banks lose goes to the owners of other assets" in dict(who_lost(result))["Who lost most"]


def test_a_long_spell_names_only_its_first_years():
    notes = run(periods=8, shocks=[{"start": 0, "length": 8, "impulse": {"equilibrium": "panic"}}]).manifest["warnings"]
    assert [note.partition(":")[0] for note in notes] == [f"Period {year}" for year in range(5)]
    assert notes[-1].endswith("Later years like it are not reported.")


def test_a_panic_in_a_normal_year_changes_nothing_and_the_run_says_so():
    calm, panic = run(), run(shocks=[{"start": 0, "impulse": {"equilibrium": "panic"}}])
    assert calm.manifest["warnings"] == []
    assert "fails to take hold" in panic.manifest["warnings"][0]
    assert panic.aggregates["investment"][0] == pytest.approx(calm.aggregates["investment"][0], rel=1e-9)


def test_a_collapse_that_needs_no_panic_is_called_so():
    result = run(shocks=[CRISIS], initial={"deposits": 0.8})
    assert result.aggregates["failed_assets"][0] > 0.9
    assert any("no milder equilibrium" in note for note in result.manifest["warnings"])


CASES = {
    "crisis": {"shocks": [CRISIS]},
    "panic": {"shocks": [PANIC]},
    "forced": {"shocks": [CRISIS, {"start": 0, "fail": {"largest": 20}}]},
    "contagion": {"shocks": [CRISIS], "interbank": UNSECURED},
    "heavy contagion": {"shocks": [CRISIS], "interbank": UNSECURED | {"outflow": 0.3}},
    "fire sales": {
        "shocks": [CRISIS, {"start": 0, "fail": {"largest": 2}}],
        "interbank": UNSECURED | {"impact": 0.2, "share": 0.7, "senior": False, "secured": 0.5},
    },
    "rescue": {"shocks": [CRISIS], "initial": {"deposits": 0.8}},
}


@pytest.mark.parametrize("case", CASES)
def test_the_banks_that_fail_are_those_that_the_last_prices_fail_and_the_records_add_up(case):
    model = first_year(**CASES[case])
    banks, record, row = model.banks, model.settlement, model.aggregates
    worth = banks["size"] * model._last.bank_value + banks["profit_shock"] - banks["interbank_loss"]
    forced = record.shock_loss > 0.99 * record.assets
    assert row["default_rate"] > 0
    assert np.array_equal(banks["default_round"] >= 0, (worth < 0) | forced)
    assert record.outside_loss.sum() == pytest.approx(row["deposit_insurance"], rel=1e-8)
    assert record.liquidation_cost.sum() == pytest.approx(row["liquidation_cost"], rel=1e-8)
    assert record.banks()["final_interbank_loss"].sum() == pytest.approx(row["interbank_loss"], abs=1e-12)
    survivors = record.default_round < 0
    assert record.equity_after[survivors] == pytest.approx(worth[survivors], abs=1e-10)
    assert (record.equity_before - record.shock_loss - record.interbank_loss)[survivors] == pytest.approx(
        worth[survivors], abs=1e-10
    )
    assert row["books_residual"] < 1e-9


def test_forced_failures_bring_down_other_banks_through_prices_alone():
    plain, hit = first_year(shocks=[CRISIS]), first_year(**CASES["forced"])
    assert hit.aggregates["failed_by_contagion"] == 0
    assert hit.aggregates["failed_alone"] > 2 * plain.aggregates["failed_alone"] + 20


def test_a_bank_whose_failure_would_lift_prices_enough_to_save_it_fails(monkeypatch):
    year_after = Conditions.year_after

    def lifted_by_failure(given, last, draws=None):
        year = year_after(given, last, draws)
        return year._replace(bank_value=year.bank_value + 0.02 * bool(draws and draws.failed > 0))

    class Marginal(Bank):
        def realize_profit(self, draw):
            return -0.07 * (self.row == 0)

    monkeypatch.setattr(Conditions, "year_after", lifted_by_failure)
    model = first_year(agents={Marginal: 1.0})
    assert model.settlement.defaults()["bank"].tolist() == [0]
    assert model.settlement.outside_loss.sum() == pytest.approx(model.aggregates["deposit_insurance"], rel=1e-6)


def test_banks_that_hold_next_to_nothing_draw_a_warning():
    with pytest.warns(ModelWarning) as caught:
        solve(Parameters(insurance_fee=0.02), resolution="coarse")
    assert "banks hold only 0% of firms' bonds" in str(caught[0].message)


def test_so_do_banks_that_hold_most_of_very_few_bonds(solution):
    rest, small = Year(*solution.rest.tolist()), replace(solution)
    rest = rest._replace(next_bonds=rest.next_bonds / 4, next_bank_bonds=rest.next_bank_bonds / 4)
    vars(small).update(rest=np.array(rest), euler_errors=solution.euler_errors)
    assert "banks hold only 19% of a year's output in bonds" in cautions(small)[0]


def test_an_economy_that_strays_from_its_grid_draws_a_warning(solution):
    assert cautions(solution) == []
    assert "off the solution's grid in 20% of the years" in cautions(replace(solution, adrift=0.2))[0]
