"""Welfare in a sweep's tables and report."""

import re

import numpy as np
import pytest

import abmbank
from abmbank.experiments.sweeps.welfare import ranks
from abmbank.report import comparison, figures
from abmbank.report.run.summary import summarize_run
from abmbank.report.sweep.summary import summarize_sweep

pytestmark = pytest.mark.usefixtures("in_process")

TYPES = ["welfare_household_percent", "welfare_investor_percent", "welfare_worker_percent"]
TENTHS = [f"welfare_decile{n}_percent" for n in range(1, 11)]
BUFFER = {"economy": "buffer", "population": {"banks": 50, "households": 5, "bank_sigma": 0, "draws": "stratified"}}


def test_each_seed_is_measured_against_itself_at_point_0_and_the_report_ranks_by_it(small, tmp_path):
    result = abmbank.sweep(small, {"policy.haircut": [0.55, 0.17, 0.3]}, seeds=3, out=tmp_path)
    runs, summary, lines = result.runs, result.summary, dict(summarize_sweep(result))
    assert (runs.loc[runs["point"] == 0, ["welfare_percent", *TYPES]] == 0).all(axis=None)
    alone = abmbank.sweep(small, {"policy.haircut": [0.55, 0.3]}, seeds=1, seed=5).runs
    assert runs["welfare_percent"].iloc[-1] == alone["welfare_percent"].iloc[-1] > 0
    # The paper's Section 7.2.3: investors gain from a higher haircut, and households lose.
    assert summary["welfare_investor_percent"][1] < 0 < summary["welfare_household_percent"][1]
    assert summary["welfare_rank"].tolist() == [3, 1, 2]
    assert "highest at policy.haircut = 0.17" in lines["Welfare"]
    assert "lowest at policy.haircut = 0.55." in lines["Welfare"]
    assert "from one to another is counted" in lines["Its method"]
    drawn = figures.welfare(result).axes[0].lines[0].get_ydata()
    assert list(drawn) == summary.sort_values("policy.haircut")["welfare_percent"].tolist()
    page = (tmp_path / "report.html").read_text("utf-8").partition("Ranked by welfare")[2].partition("<table")[2]
    assert page.index("haircut = 0.17") < page.index("haircut = 0.3") < page.index("haircut = 0.55")


def test_points_that_luck_could_swap_with_the_best_are_marked():
    luck = np.array([3.0, -2, 1, -1, np.nan])
    found = ranks(np.array([luck, luck + 1, -luck, np.full(5, np.nan)]))
    assert found["welfare_near_best"] == [False, True, True, False]
    assert found["welfare_rank"].fillna(0).tolist() == [2, 1, 3, 0]


def test_other_preferences_and_other_economies_get_no_figure(small):
    result = abmbank.sweep(small, {"parameters.beta_household": [0.985, 0.98]}, seeds=1)
    assert result.runs["welfare_percent"].isna().tolist() == [False, True]
    assert "cannot be ranked" in dict(summarize_sweep(result))["Welfare"]
    mixed = abmbank.sweep({"economy": "haircut", "periods": 1}, {"economy": ["haircut", "buffer"]}, seeds=1)
    assert "welfare_percent" not in mixed.runs


def test_a_run_whose_economy_cannot_go_on_keeps_its_other_figures(small, monkeypatch):
    def no_equilibrium(*_):
        raise abmbank.SolveError("the loan market does not clear.")

    monkeypatch.setattr("abmbank.economies.haircut.welfare.equilibrium", no_equilibrium)
    with pytest.warns(abmbank.ModelWarning, match="Welfare is not known"):
        (run,) = abmbank.sweep(small, seeds=1).runs.itertuples()
    assert (run.status, np.isnan(run.welfare_percent), run.output_mean > 0) == ("ok", True, True)


def test_equal_people_all_gain_what_the_economy_does(small, tmp_path):
    (shares := tmp_path / "equal.csv").write_text(
        "upto,wages,transfers,deposits,bank_equity,other_assets\n100,1,1,1,1,1\n"
    )
    keys = {"people": {"count": 1000, "shares": str(shares), "spread": 0}}
    run = abmbank.sweep(small, {"policy.haircut": [0.17, 0.3]}, set=keys, seeds=1).runs.iloc[1]
    assert run[[*TENTHS, "welfare_top1_percent"]].tolist() == pytest.approx([run["welfare_percent"]] * 11, rel=1e-9)


def test_a_tax_by_head_moves_welfare_from_poor_to_rich_and_leaves_the_whole(small):
    run = abmbank.sweep(small, {"people.tax": ["wages", "head"]}, set={"people.count": 1000}, seeds=1).runs.iloc[1]
    assert run["welfare_decile2_percent"] < 0 == run["welfare_percent"] < run["welfare_top1_percent"]


def test_groups_agree_with_who_loses_to_first_order():
    keys = BUFFER | {"periods": 300, "people": {"count": 1000}}
    shocks = [{"start": 0, "impulse": {"tfp": 0.002}}]
    gains = abmbank.run(keys | {"shocks": shocks}).who_loses["gain_percent"].to_numpy()
    # That is a one-off sum over a year's consumption. It leaves out the use of deposits, which all share alike here.
    expected = 4 * (1 - 0.99) * (gains[:10] - gains[-1])
    for periods in 300, 40:
        run = abmbank.sweep(keys | {"periods": periods}, {"shocks": [[], shocks]}, seeds=1).runs.iloc[1]
        assert run[TENTHS].to_numpy(float) - run["welfare_percent"] == pytest.approx(
            expected, abs=0.02 * np.ptp(expected)
        )


def test_a_run_values_its_shocks_as_a_sweep_does_unless_told_not_to(small):
    swept = abmbank.sweep(small, {"shocks": [[], small["shocks"]]}, seeds=1).runs["welfare_percent"][1]
    run = abmbank.run(small)
    assert run.headline["cases"]["no-shock"]["welfare_percent"] == swept < 0
    said = re.search(r"as ([\d.]+)% less consumption", dict(summarize_run(run))["Welfare"])
    assert float(said[1]) == pytest.approx(-swept, rel=0.05)
    assert abmbank.run(small, set={"output.welfare": False}).manifest["welfare"] is None
    assert "welfare_percent" not in abmbank.sweep(small, set={"output.welfare": False}, seeds=1).runs


def test_compare_ranks_runs_as_a_sweep_does_and_says_how_to_count_the_transition():
    requirements, keys = [0.101, 0.15, 0.07], BUFFER | {"periods": 2}

    def ranked(**changes):
        runs = [abmbank.run(keys, set={"policy.requirement": x} | changes) for x in requirements]
        compared = abmbank.compare(*runs, abmbank.run(keys, set={"output.welfare": False}), names=["A", "B", "C", "D"])
        swept = abmbank.sweep(keys, {"policy.requirement": requirements}, set=changes, seeds=1)
        assert compared.figures.loc["welfare_percent"].tolist()[:3] == swept.runs["welfare_percent"].tolist()
        lines = dict(comparison.opening(compared).lines)
        assert lines["Its method"] == dict(summarize_sweep(swept))["Its method"]
        assert "It leaves out D." in lines["Welfare"]
        return "".join(re.findall(r"[:;] ([A-D])", lines["Welfare"])), lines["Its method"]

    # Gambling builds capital, so it looks best to one who is handed that capital.
    order, method = ranked()
    assert (order, "not counted. To count it, run them with --set initial.policy.requirement=0.101." in method) == (
        "CAB",
        True,
    )
    order, method = ranked(**{"initial.policy.requirement": 0.101})
    assert (order, "is counted" in method) == ("ABC", True)
