import csv
import importlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from abmbank.economies import get_economy
from abmbank.economies.intermediary import (
    Parameters,
    Policy,
    accuracy,
    chain,
    impulse_response,
    long_run,
    moments,
    rules,
    solve,
    transition,
    values,
)
from abmbank.economies.intermediary.grid import grid_for
from abmbank.economies.intermediary.parameters import constants
from abmbank.economies.intermediary.steady_state import steady_state
from abmbank.economies.intermediary.targets import benchmark_figures, crisis_figures
from abmbank.errors import InputError, ModelWarning, SolveError

STRICT = Policy(requirement=0.25)


@pytest.fixture(scope="module")
def history(solution):
    return long_run(solution, 20_000)


@pytest.fixture(scope="module")
def benchmark(solution):
    return moments(solution, 60_000)


def test_the_steady_state_equals_that_of_an_independent_implementation():
    year = steady_state(Parameters(), Policy()).year
    expected = {
        "capital": 2.220346,
        "bonds": 0.096139,
        "bank_net_worth": 0.059968,
        "government_debt": 0.585549,
        "wages": 0.673571,
        "bond_price": 10.232377,
        "safe_price": 0.978616,
        "borrower_consumption": 0.271505,
        "saver_consumption": 0.370077,
        "next_deposits": 0.803093,
        "bank_value": 0.060845,
        "bank_multiplier": 0.043918,
        "firm_multiplier": 0.015050,
        "firm_net_worth": 1.320294,
        "bank_default_rate": 0.000682,
        "deadweight_loss": 0.003082,
    }
    assert {name: getattr(year, name) for name in expected} == pytest.approx(expected, abs=6e-7)


def test_the_chain_has_the_stated_volatility_persistence_and_share_of_uncertain_years():
    matrix, table = chain.transition_matrix(Parameters()), chain.state_table(Parameters(), Policy())
    weights, tfp = np.linalg.matrix_power(matrix, 300)[0], np.log(table[:, chain.TFP])
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert weights @ tfp**2 == pytest.approx(0.023**2)
    assert matrix @ tfp == pytest.approx(0.4 * tfp)
    assert weights[1::2].sum() == pytest.approx(0.09 / 0.29)


@given(st.floats(0.05, 2.9), st.integers(0, 9), st.floats(-6, 6))
def test_the_tables_of_productivity_are_the_gamma_distribution(level, state, score):
    dispersion = (0.10, 0.18)[state % 2]
    gamma = stats.gamma(dispersion**-2, scale=dispersion**2)
    found = chain.gamma_distribution(chain.gamma_table(Parameters()), state, level)
    assert found == pytest.approx((gamma.cdf(level), gamma.pdf(level)), abs=1e-7)
    drawn = chain.productivity(chain.gamma_quantiles(dispersion), np.array([score]))
    assert drawn[0] == pytest.approx(gamma.ppf(stats.norm.cdf(score)), abs=1e-6)


def test_bank_failures_equal_their_integrals():
    shock = stats.norm(0, 0.019)
    expected = shock.cdf(-0.02), shock.expect(lambda x: x, lb=-0.02)
    assert rules.bank_failures(constants(Parameters()), 0.02) == pytest.approx(expected)


@pytest.mark.parametrize("requirement", [0.05, 0.083, 0.12, 0.19, 0.25])
def test_every_requirement_has_a_grid_that_holds_its_steady_state(requirement):
    policy = Policy(requirement=requirement)
    grid, year = grid_for(Parameters(), policy, "standard", np.ones(4)), steady_state(Parameters(), policy).year
    assert grid.size == 32_000
    assert grid.axes[0][0] < year.capital < grid.axes[0][-1]
    assert grid.axes[2][0] < year.bank_net_worth < grid.axes[2][-1]


def test_the_grid_follows_parameters_that_move_the_economy_far():
    moved = solve(Parameters(profit_tax=0.1, issuance_cost=14), resolution="coarse")
    report = accuracy(moved, 2_000, 20)
    assert moved.grid.axes[0][-1] > 2.45
    assert moved.grid.axes[1][2] < 0.36
    assert moved.grid.axes[2][0] == pytest.approx(-0.02)
    assert max(report.off_grid.values()) < 0.05
    assert report.euler_errors["capital"][0] < 0.01


def test_a_tiny_change_of_parameters_changes_neither_the_grid_nor_the_results(solution):
    near = solve(Parameters(insurance_fee=0.000841), resolution="coarse")
    assert all(map(np.array_equal, near.grid.axes, solution.grid.axes))
    failures = [long_run(each, 4_000)["bank_default_rate"].mean() for each in (near, solution)]
    assert failures[0] == pytest.approx(failures[1], rel=0.02)


def test_portfolios_carry_over_and_the_savers_budget_holds_in_every_year(history):
    def now(name):
        return history[name][:, 1:]

    def last(name):
        return history[name][:, :-1]

    assert (history["recapitalisation"] > 0).any()
    worth = now("bond_payoff") * last("next_bank_bonds") - last("next_deposits")
    assert now("bank_net_worth") == pytest.approx(np.maximum(worth, -0.04), abs=1e-9)
    assert now("government_debt") == pytest.approx(last("next_government_debt") + now("recapitalisation"), abs=1e-12)
    assert now("bonds") == pytest.approx(last("next_bonds"), abs=1e-10)
    wealth = now("bond_payoff") * (last("next_bonds") - last("next_bank_bonds"))
    wealth += last("next_deposits") + last("next_government_debt")
    income = 0.622 * (1 - now("tax_rate")) * now("wages") + 0.766 * (now("transfers") + now("rebates"))
    safe = now("safe_price") + 0.132 * (1 / now("safe_price") - 1)
    spending = safe * (now("next_deposits") + now("next_government_debt")) + now("holding_cost")
    spending += now("bond_price") * (now("next_bonds") - now("next_bank_bonds"))
    assert wealth + income - spending == pytest.approx(now("saver_consumption"), abs=1e-9)


def test_constraints_hold_and_have_a_price_only_when_they_bind(history):
    x = history
    banks = 0.93 * x["bond_price"] * x["next_bank_bonds"] - x["safe_price"] * x["next_deposits"]
    firms = 0.4 * x["capital_price"] * x["next_capital"] - 0.582 / 0.063 * x["next_bonds"]
    for slack, multiplier in (banks, x["bank_multiplier"]), (firms, x["firm_multiplier"]):
        assert np.abs(np.minimum(slack, multiplier)).max() < 1e-11
        assert 0 < np.mean(multiplier > 0) < 1


def test_the_coarse_solution_is_accurate_along_its_path(solution):
    report = accuracy(solution, 10_000, 200)
    assert report.failed_nodes == 0
    assert report.unsettled == 0
    assert max(report.off_grid.values()) < 0.01
    assert 0 < report.at_floor < 0.01
    assert all(0 < mean < 0.01 for name, (mean, _, _) in report.euler_errors.items() if name != "bank_value")


def test_the_coarse_grid_gives_the_papers_figures_that_do_not_turn_on_the_grid(solution, benchmark):
    found = benchmark_figures(benchmark) | crisis_figures(solution, 1_000)
    with get_economy("intermediary").targets.open() as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}
    robust = ("cal.", "t3.firm_default.", "t3.capital_y.", "t3.loss_rate.", "irf.nonfin.", "irf.fin.cumulative")
    chosen = [row for name, row in rows.items() if name.startswith(robust)]
    assert len(chosen) == 37
    assert [r["id"] for r in chosen if abs(found[r["id"]] - float(r["expected"])) > float(r["tolerance"])] == []
    assert sum(row["tolerance"] == "" != row["reason"] for row in rows.values()) == len(rows) - 411 == 16


def test_values_equal_the_discounted_utility_that_follows(solution, history):
    ahead, years = values(solution, history), 200
    logs = np.lib.stride_tricks.sliding_window_view(np.log(history["borrower_consumption"]), years, axis=1)
    realized, foreseen = logs @ (0.06 * 0.94 ** np.arange(years)), np.log(ahead.borrower[:, : 1 - years])
    assert realized.mean() == pytest.approx(foreseen.mean(), abs=0.002)
    assert np.polyfit(foreseen.ravel(), realized.ravel(), 1)[0] == pytest.approx(1, abs=0.15)


def test_a_strict_requirement_ends_failures_and_moves_welfare_from_savers_to_borrowers(benchmark):
    strict = moments(solve(policy=STRICT, resolution="coarse"), 60_000)
    changes = strict.changes(benchmark)
    assert strict.by_regime["bank_failures"]["mean"] < 0.01
    assert strict.by_regime["bank_leverage_market"]["mean"] == pytest.approx(75, abs=0.2)
    assert changes["value_saver"] < 0 < changes["value_borrower"]
    assert strict.welfare(benchmark) == pytest.approx(-35.71, abs=5)


def test_after_an_unannounced_change_the_economy_goes_to_its_new_long_run(solution):
    strict = solve(policy=STRICT, resolution="coarse")
    paths, calm = transition(solution, strict, 80, 100), transition(solution, solution, 80, 100)
    assert np.array_equal(paths["state"], calm["state"])
    assert np.array_equal(paths["capital"][:, :2], calm["capital"][:, :2])
    assert paths["investment"][:, 1].mean() < 0.9 * calm["investment"][:, 1].mean()
    assert paths["leverage"][:, 50:].mean() == pytest.approx(long_run(strict, 4_000)["leverage"].mean(), abs=0.003)


def test_paths_that_leave_the_grid_come_with_a_warning(solution):
    with pytest.warns(ModelWarning, match="well outside the solution's grid"):
        transition(solve(policy=STRICT, resolution="coarse"), solution, 2, 20)


def test_the_countercyclical_rule_is_looser_under_high_uncertainty():
    paths = long_run(solve(policy=Policy(rule="countercyclical"), resolution="coarse"), 2_000)
    ratio = 1 - paths["safe_price"] * paths["next_deposits"] / (paths["bond_price"] * paths["next_bank_bonds"])
    uncertain = paths["state"] % 2 == 1
    assert (ratio[~uncertain].min(), ratio[uncertain].min()) == pytest.approx((0.09, 0.05))


def test_a_solution_comes_back_from_the_disk_unchanged(solution, monkeypatch):
    module = importlib.import_module("abmbank.economies.intermediary.solving")
    module._load.cache_clear()
    monkeypatch.setattr(module, "_solve", lambda *_: pytest.fail("solved again"))
    again = solve(resolution="coarse")
    assert again is not solution
    assert again.convergence == solution.convergence
    assert np.array_equal(again.rest, solution.rest)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (Parameters(), "did not converge: after 5 sweeps the residual is"),
        (Parameters(purchases=0.45, transfers=0.4), "No steady state .* a residual of"),
    ],
)
def test_a_failed_solve_gives_the_residual_and_caches_nothing(parameters, message, tmp_path, monkeypatch):
    monkeypatch.setenv("ABMBANK_CACHE", str(tmp_path))
    for limit in "GUESS_SWEEPS", "MAX_SWEEPS":
        monkeypatch.setattr(f"abmbank.economies.intermediary.solving.{limit}", 5)
    with pytest.raises(SolveError, match=rf"{message} \d.*closer to the paper's"):
        solve(parameters, resolution="coarse")
    assert not list(tmp_path.glob("*.npz"))


def test_a_solution_whose_paths_leave_its_grid_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("ABMBANK_CACHE", str(tmp_path))
    module = "abmbank.economies.intermediary.solving"
    monkeypatch.setattr(f"{module}.first_scales", lambda *_: np.array([0.8, 1, 1, 1]))
    monkeypatch.setattr(f"{module}.MAX_MOVES", 0)
    monkeypatch.setattr(f"{module}.TOLERANCE", 1e-3)
    with pytest.raises(SolveError, match=r"No grid was found .* is off the grid in"):
        solve(Parameters(insurance_fee=0.001), resolution="coarse")
    assert not list(tmp_path.glob("*.npz"))


def test_bad_arguments_are_named(solution):
    with pytest.raises(InputError, match="Did you mean 'financial-recession'"):
        impulse_response(solution, "financial_recession")
    with pytest.raises(InputError, match="resolution"):
        solve(resolution="medium")
    with pytest.raises(InputError, match="paths is 0"):
        transition(solution, solution, paths=0)
    with pytest.raises(InputError, match=r"paths is 1000000, .* to 200,000"):
        impulse_response(solution, None, paths=1_000_000)
    with pytest.raises(InputError, match=r"years is 100000000000, .* to 5,000,000"):
        long_run(solution, 10**11)
    with pytest.raises(InputError, match="state is 3"):
        impulse_response(solution, 3)
    with pytest.raises(InputError, match="parameters is a Policy"):
        solve(STRICT)
    with pytest.raises(InputError, match=r"policy is a dict. Give Policy\("):
        solve(policy={"requirement": 0.1})
    with pytest.raises(InputError, match="Did you mean 'output'"):
        solution.simulate([solution.rest], [[4]])["outptu"]
    with pytest.raises(InputError, match="from 0 to 9"):
        solution.simulate([solution.rest], [[10]])
