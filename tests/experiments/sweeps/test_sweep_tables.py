import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abmbank
from abmbank.experiments.sweeps import batches
from abmbank.experiments.sweeps.plan import plan_sweep
from abmbank.report import figures
from abmbank.report.sweep.summary import summarize_sweep

pytestmark = pytest.mark.usefixtures("in_process")


def test_each_run_is_the_single_run_with_its_seed(small):
    vary = {"policy.haircut": ["D", 0.2], "shocks.0.set.eta": [0.85, 0.7]}
    result = abmbank.sweep(small, vary, seeds=3)
    grid = [(haircut, eta, seed) for haircut in ("D", 0.2) for eta in (0.85, 0.7) for seed in (3, 4, 5)]
    assert result.runs[[*vary, "seed"]].to_numpy().tolist() == [[str(haircut), *rest] for haircut, *rest in grid]
    outputs = []
    for (haircut, eta, seed), (_, row) in zip(grid, result.runs.iterrows(), strict=True):
        single = abmbank.run(small, seed=seed, set=dict(zip(vary, (haircut, eta), strict=True)))
        calm = single.headline["cases"]["no-shock"]
        for name in "failed_alone", "failed_by_contagion", "deposit_insurance", "liquidation_cost", "public_cost":
            assert row[name] == single.headline[name]
        for name in "output_lost", "output_lost_percent", "trough_percent":
            assert row[name] == calm[name]
        for name in "output", "consumption", "credit", "default_rate", "leverage":
            assert row[f"{name}_mean"] == pytest.approx(single.aggregates[name].mean(), rel=1e-14)
        assert row["default_rate_max"] == single.aggregates["default_rate"].max()
        assert row["public_cost_percent"] == pytest.approx(100 * row["public_cost"] / (calm["output"] / 5))
        for line in single.distributions.query("period == 4").itertuples():
            assert row[f"{line.agent_type}_{line.variable}_gini"] == line.gini
        outputs.append(single.aggregates["output"])
    assert result.runs["failed_by_contagion"].sum() > 0
    fan = result.fans.query("point == 3 and series == 'output'")
    np.testing.assert_allclose(fan["mean"], np.mean(outputs[9:], axis=0), rtol=1e-14)
    np.testing.assert_allclose(fan[["q05", "q50"]].T, np.quantile(outputs[9:], [0.05, 0.5], axis=0), rtol=1e-14)


@pytest.mark.parametrize(
    ("economy", "keys"),
    [
        ("shortfall", {"shocks.0.impulse.risk": 1.5}),
        ("buffer", {"shocks.0.impulse.tfp": -0.015}),
        ("intermediary", {"shocks.0.impulse.state": "financial-recession", "resolution": "coarse"}),
    ],
)
def test_a_run_does_not_depend_on_the_runs_before_it(economy, keys):
    scenario = {"economy": economy, "periods": 3, "aggregate_risk": True, "shocks": [{"start": 1}]}
    single = abmbank.run(scenario, seed=2, set=keys | {"population.banks": 200})
    row = abmbank.sweep(scenario, {"population.banks": [100, 200]}, seeds=2, set=keys).runs.iloc[-1]
    assert row["output_lost"] == single.headline["cases"]["no-shock"]["output_lost"] != 0
    assert row["public_cost"] == single.headline["public_cost"]


def test_the_summary_and_the_paired_differences_follow_from_the_runs(small):
    result = abmbank.sweep(small, {"interbank.impact": [0, 0.5]}, seeds=20, crisis_threshold=0.25, risk_level=0.9)
    first, second = (rows for _, rows in result.runs.groupby("point"))
    row = result.summary.iloc[1]
    interval = stats.ttest_1samp(second["output_mean"], 0).confidence_interval()
    assert (row["output_mean_low"], row["output_mean_high"]) == pytest.approx(interval, rel=1e-12)
    assert 0 < row["crisis_probability"] == (second["default_rate_max"] >= 0.25).mean() < 1
    losses = np.sort(second["output_lost_percent"])
    assert row["output_lost_percent_value_at_risk"] == losses[17]
    assert row["output_lost_percent_expected_shortfall"] == pytest.approx(losses[18:].mean())
    gap = result.differences.query("statistic == 'output_mean'").iloc[0]
    paired = stats.ttest_rel(second["output_mean"].to_numpy(), first["output_mean"].to_numpy()).confidence_interval()
    assert (gap["low"], gap["high"]) == pytest.approx(paired, rel=1e-9)
    assert f"{row['output_lost_percent'] / 4:.2f} [" in dict(summarize_sweep(result))["Output lost"]


def test_a_saved_sweep_loads_as_it_was_and_its_points_can_be_run_again(small, tmp_path):
    vary = {"calibration": "us,euro", "interbank.senior": "true,false", "periods": [3, 4]}
    result = abmbank.sweep(small, vary, seeds=2, out=tmp_path / "out")
    loaded = abmbank.load(tmp_path / "out")
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    assert (tmp_path / "out" / "report.html").is_file()
    keys = json.loads((tmp_path / "out" / "scenarios.json").read_text())[7]
    assert abmbank.run(keys, seed=4).headline["public_cost"] == result.runs["public_cost"].iloc[-1]


def test_one_seed_with_no_grid_and_no_shock(small, tmp_path):
    result = abmbank.sweep(small | {"shocks": []}, seeds=1, out=tmp_path / "out")
    assert (len(result.runs), len(result.summary), len(result.differences)) == (1, 1, 0)
    assert "output_lost" not in result.runs
    assert "nan" not in str(summarize_sweep(result))


def test_runs_with_no_equilibrium_are_recorded_and_counted(small, tmp_path):
    keys = small | {"calibration": "euro", "shocks": [{"start": 1, "surprise": True, "set": {"a_low": 0.01}}]}
    with pytest.warns(abmbank.ModelWarning, match="runs failed"):
        result = abmbank.sweep(keys, {"shocks.0.set.eta": [0.98, 0]}, seeds=4, out=tmp_path / "out")
    assert result.summary["failed_runs"].tolist() == [0, 4]
    with pytest.raises(abmbank.SolveError) as single:
        abmbank.run(keys, set={"shocks.0.set.eta": 0})
    assert str(single.value).startswith(result.runs["error"][4])
    assert result.runs["status"].tolist() == ["ok"] * 4 + ["failed"] * 4
    assert result.summary["output_mean"].isna().tolist() == [False, True]
    assert dict(summarize_sweep(result))["Failed runs"].startswith("4 of 8, of which 4 at shocks.0.set.eta = 0.")


def test_an_unexpected_error_costs_one_run_and_bounds_the_chance_of_a_crisis(small, monkeypatch):
    build = batches.new_model
    monkeypatch.setattr(
        batches, "new_model", lambda settings, agents: 1 / 0 if settings.seed == 4 else build(settings, agents)
    )
    with pytest.warns(abmbank.ModelWarning, match="1 of 4 runs failed.*seed 4. ZeroDivisionError"):
        result = abmbank.sweep(small, seeds=4, crisis_threshold=1)
    row = result.summary.iloc[0]
    assert (row["crisis_probability"], row["crisis_probability_with_failed"]) == (0, 0.25)
    assert row["output_mean"] == pytest.approx(result.runs["output_mean"].mean())


def test_a_run_that_keeps_killing_its_worker_fails_alone(small, in_process, monkeypatch):
    def collect(self, seconds):
        """Lose everything that is under way beside the bad run, as a Dask worker with a queue does."""
        ended, self.waiting = self.waiting, []
        dies = any((0, 12) in batch.runs for batch in ended)
        return [(batch, None if dies else self.play(batch)) for batch in ended]

    monkeypatch.setattr(in_process, "collect", collect)
    with pytest.warns(abmbank.ModelWarning, match="worker died"):
        runs = abmbank.sweep(small, seeds=30).runs
    assert runs.query("status == 'failed'")["seed"].tolist() == [12]


def test_the_models_warnings_reach_the_user_once(small):
    with pytest.warns(abmbank.ModelWarning, match="2 of 4 runs gave a warning.*Lemma 3") as caught:
        result = abmbank.sweep(small, {"policy.haircut": [0.08, 0.2]}, seeds=2)
    assert len(caught) == 1
    assert result.runs["warning"].notna().tolist() == [True, True, False, False]


def test_a_warning_about_a_file_comes_from_the_plan_and_from_no_run(small, tmp_path):
    files = [tmp_path / f"{amount}.csv" for amount in (1, 2, 3)]
    for file in files:
        file.write_text(f"lender,borrower,amount\nÉté,B,{file.stem}\nB,C,2\nC,Été,3\n", encoding="cp1252")
    with pytest.warns(abmbank.ModelWarning, match="Windows-1252") as caught:
        plan = plan_sweep(small, {"interbank.topology": files}, 2, {}, 0.1, 0.95)
    assert len(caught) == 3
    outcomes = batches.play_batch(plan.batch(list(plan.in_order()))).outcomes
    assert [(outcome.error, outcome.warning) for outcome in outcomes] == [(None, None)] * 6


def test_a_crisis_names_the_banks_that_it_counts_and_economies_are_not_set_against_each_other():
    keys = {"economy": "shortfall", "periods": 2, "population": {"banks": 100, "households": 100}}
    one = dict(summarize_sweep(abmbank.sweep(keys, seeds=1)))
    assert one["Systemic crisis"].startswith("Chance that at least 10% of merchant banks fail in one quarter")
    mixed = abmbank.sweep(keys, {"economy": ["haircut", "shortfall"]}, seeds=1)
    lines = dict(summarize_sweep(mixed))
    assert lines["Systemic crisis"].startswith("Chance that at least 10% of banks fail in one period")
    assert "not comparable" in lines["Economies"]
    with pytest.raises(abmbank.InputError, match="in one economy"):
        figures.paired_differences(mixed)
