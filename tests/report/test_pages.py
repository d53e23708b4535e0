import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import abmbank
from abmbank.cli import app
from abmbank.experiments.validation.validate import check_convergence
from abmbank.report import figures
from abmbank.report.page import render_report
from abmbank.report.run.summary import summarize_run


def words(page):
    """The text of a page, which must hold no number that failed to come out."""
    text = html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL))
    assert not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE)
    return " ".join(text.split())


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_summary_gives_the_figures_of_the_tables(crisis):
    lines, calm = dict(summarize_run(crisis)), crisis.counterfactuals.query("case == 'no-shock'")
    year = 4 * calm["output"].mean() / 100
    assert lines["Output lost"].startswith(f"{(calm['output'].sum() - crisis.aggregates['output'].sum()) / year:.2f}%")
    contagion = (crisis.defaults["round"] > 0).sum()
    assert lines["Bank failures"].startswith(f"{len(crisis.defaults) - contagion} alone and {contagion} by contagion")
    assert lines["Deposit insurance"].startswith(f"{crisis.aggregates['deposit_insurance'].sum() / year:.2f}%")
    assert "eta (probability that a loan-financed firm is lucky) is 0.8 instead of 0.98" in lines["Shock"]
    text = words((crisis.path / "report.html").read_text(encoding="utf-8"))
    assert all(sentence in text for sentence in lines.values())
    usual = calm["failed_alone"].sum() + calm["failed_by_contagion"].sum()
    assert f"{contagion} of them by contagion; {usual} in all without the shocks" in text
    assert "premiums" not in text


def test_report_rebuilds_the_same_page_from_the_folder_and_saves_its_figures(awkward, tmp_path):
    folder = shutil.copytree(awkward.path, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))
    assert str(folder / "report.html") in command("report", folder, "--figures", tmp_path / "figures").stdout
    assert (folder / "report.html").read_bytes() == (awkward.path / "report.html").read_bytes()
    saved = {file.stem for file in (tmp_path / "figures").glob("*.pdf")}
    assert saved == {"failures", "network", "losses", "importance", "what_if"} <= set(figures.__all__)


def test_a_saved_run_with_no_other_case_can_be_reported_and_compared(small, tmp_path):
    run = abmbank.run("haircut-steady-state", set=small | {"periods": 2}, out=tmp_path / "calm")
    assert run.counterfactuals.empty
    page = abmbank.write_report(run.path, tmp_path / "again.html")
    assert page.read_bytes() == (run.path / "report.html").read_bytes()
    assert not abmbank.compare(run, run.path).differences.to_numpy().any()


def test_a_result_whose_table_was_filtered_is_refused(awkward, tmp_path):
    file = shutil.copytree(awkward.path, tmp_path / "copy") / "defaults.csv"
    file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:3]))
    with pytest.raises(abmbank.InputError, match=r"defaults\.csv has 2 rows"):
        abmbank.write_report(file.parent)


def test_a_report_replaces_only_a_report(awkward, tmp_path):
    (notes := tmp_path / "notes.html").write_text("mine")
    for out, message in (notes, "not a report"), (tmp_path, "is a folder"), (tmp_path / "a.csv", "end in .html"):
        with pytest.raises(abmbank.InputError, match=message):
            abmbank.write_report(awkward, out)
    with pytest.raises(abmbank.InputError, match="already holds files"):
        abmbank.write_report(awkward, tmp_path / "new.html", figures=tmp_path)
    assert ([*tmp_path.iterdir()], notes.read_text()) == ([notes], "mine")
    abmbank.write_report(awkward, notes, force=True)
    assert abmbank.write_report(awkward, notes) == notes


def test_one_bank_for_one_period_makes_a_page(small):
    name = "<i>$x$</i>"
    result = abmbank.run({"economy": "haircut", "name": name}, set=small | {"periods": 1, "population.banks": 1})
    for page in render_report(result), result._repr_html_():
        assert "1 bank, 1 quarter" in words(page)
        assert name in words(page)
        assert name not in page


def test_a_run_that_its_shock_stops_does_not_claim_that_nothing_was_lost(small, tmp_path):
    with pytest.raises(abmbank.IncompleteRun):
        abmbank.run("euro-area-crisis", set=small | {"shocks.0.set": {"eta": 0, "a_low": 0.01}}, out=tmp_path)
    text = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Incomplete. No equilibrium in period 10" in text
    assert "Output lost Not known" in text


def test_the_shortfall_economy_shows_pooling_and_each_deposit_banks_loss():
    keys = {"periods": 3, "population.banks": 200, "population.households": 20}
    result = abmbank.run("shortfall-pooled", set=keys)
    fenced = result.counterfactuals.query("case == 'ring-fenced'")
    removed = 1 - result.aggregates["sel"].sum() / fenced["sel"].sum()
    assert f"{removed:.1%} of the stressed expected loss" in words(render_report(result))
    bars = figures.stressed_losses(result, period=1).axes[0]
    assert bars.get_yticklabels()[0].get_text() == f"D{result.agents('deposit_bank', 1)['sel'].argmax()}"

    result = abmbank.run("shortfall-crisis", set=keys)
    assert (result.banks["type"] == "sound books").any()
    assert "200 merchant banks and 40 deposit banks" in words(render_report(result))
    rows = result.banks.query("period == 1").eval("total = assets + interbank_assets + cash")
    failing = 100 * rows.query("default_round >= 0").groupby("default_round")["total"].sum() / rows["total"].sum()
    assert figures.failures(result, 1).axes[2].patches[1].get_data().values == pytest.approx(failing.tolist())
    assert 0 < result.headline["public_cost"] < result.headline["deposit_insurance"]
    assert "for failed banks, net of premiums." in dict(summarize_run(result))["Taxpayers"]


def test_an_estimated_network_is_called_an_estimate(system):
    banks, loans = system([f"B{index}" for index in range(30)])
    for side, column in ("lender", "interbank_assets"), ("borrower", "interbank_liabilities"):
        banks[column] = banks["bank"].map(loans.groupby(side)["amount"].sum()).fillna(0)
    result = abmbank.stress(banks, reconstruct="sparse", networks=12, reverse=0.3, alpha=0.8)
    text = words(render_report(result))
    assert "The network is an estimate" in text
    assert "first of 12 estimated networks" in text
    compared = words(abmbank.compare(result, result, names=["a", "b"])._repr_html_())
    assert "b: the network is an estimate" in compared
    assert "those of the first of 12" in compared
    counts, edges, _ = figures.ensemble(result).axes[0].patches[0].get_data()
    assert counts @ (edges[:-1] + 0.5) == result.ensemble["failed"].sum()


def test_the_ranking_is_not_said_to_be_on_top_of_the_shock_that_a_reverse_test_finds(awkward):
    result = abmbank.stress(*abmbank.example_system(), reverse=0.5, importance=True)
    assert result.importance.equals(abmbank.stress(*abmbank.example_system(), importance=True).importance)
    assert "on top of" not in words(render_report(result))
    assert "in turn, on top of the stress" in words((awkward.path / "report.html").read_text(encoding="utf-8"))


def test_a_sweep_tables_every_point(grid):
    text = words((grid.path / "report.html").read_text(encoding="utf-8"))
    for row in grid.summary.to_dict("records"):
        assert f"{row['interbank.impact']:g} {row['policy.haircut']:g} 4 {row['output_mean']:.5f}" in text
    assert "Chance of a crisis" in words(abmbank.load(grid.path)._repr_html_())


def test_compare_tables_differences_and_overlays_runs(crisis, small, tmp_path):
    calm = abmbank.run("banking-crisis", set=small | {"interbank.impact": 0}, seed=2, out=tmp_path / "b", report=False)
    compared = abmbank.compare(crisis, tmp_path / "b")
    gap = len(calm.defaults.query("round > 0")) - len(crisis.defaults.query("round > 0"))
    assert compared.differences.loc["failed_by_contagion"].to_dict() == {"b": gap}
    assert compared.settings.to_dict("index") == {
        "seed": {"crisis": 1, "b": 2},
        "interbank.impact": {"crisis": 0.3, "b": 0},
    }
    lines = figures.overlay(compared, "output").axes[0].lines
    assert [line.get_ydata().tolist() for line in lines] == [
        run.aggregates["output"].tolist() for run in (crisis, calm)
    ]
    printed = command("compare", crisis.path, calm.path, "--out", tmp_path / "both.html").stdout
    assert f"({gap:+})" in printed
    assert "Different seeds" in words((tmp_path / "both.html").read_text(encoding="utf-8"))


def test_compare_lists_the_banks_whose_fate_differs(system, awkward, awkward_names, tmp_path):
    calm = abmbank.stress(*system(awkward_names), shock=0.01)
    abmbank.compare(awkward, calm, names=["_<b>$x", "calm"], out=tmp_path / "both.html")
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "Different data" not in page
    assert (
        "Different data" in abmbank.compare(calm, abmbank.stress(*system(awkward_names, 2), shock=0.01))._repr_html_()
    )
    for bank, round_ in awkward.defaults[["bank", "round"]].itertuples(index=False):
        assert f"{bank} fails in round {round_} survives" in words(page)


def test_compare_refuses_what_it_cannot_compare(crisis, awkward, grid):
    for results, names, message in (
        ([crisis], None, "2 to 8 results"),
        ([crisis, awkward], None, "of one kind"),
        ([grid, grid], None, "is a sweep"),
        ([crisis, crisis], ["a", "a"], "2 different names"),
    ):
        with pytest.raises(abmbank.InputError, match=message):
            abmbank.compare(*results, names=names)


def test_validate_writes_the_papers_figures_beside_ours_even_when_it_fails(monkeypatch, tmp_path):
    sizes = np.array([100, 400, 1600])
    study = pd.DataFrame({"economy": "haircut", "series": "output", "size": sizes, "distance": 0.1 / np.sqrt(sizes)})
    study = study.assign(slope=-0.5, margin=0.1, books_residual=0.0)
    shared = {"economy": "haircut", "basis": "independent", "source": "Table 2", "description": "A figure"}
    checks = [
        shared | {"id": "good", "expected": 1.5, "value": 1.52, "tolerance": 0.1, "status": "pass", "reason": ""},
        shared | {"id": "bad", "expected": 2.5, "value": 3.75, "tolerance": 0.1, "status": "fail", "reason": ""},
        shared | {"id": "odd", "expected": -4.0, "value": 5.0, "status": "differs", "reason": "A misprint."},
    ]
    validation = abmbank.Validation(pd.DataFrame(checks + check_convergence("haircut", study)), study)
    monkeypatch.setattr(abmbank, "validate", lambda *_, **__: validation, raising=False)
    assert command("validate", "haircut", "--report", tmp_path / "checks.html").exit_code == 1
    text = words((tmp_path / "checks.html").read_text(encoding="utf-8"))
    for part in "Failed. haircut bad.", "good 1.5 1.52 0.1 pass", "bad 2.5 3.75 0.1 fail", "differs A misprint.":
        assert part in text
    assert "Independent: 1 against a paper, 3 on convergence" in text
    measured, theory = figures.convergence(validation).axes[0].lines
    assert measured.get_ydata() == pytest.approx([1, 0.5, 0.25]) == theory.get_ydata()


def test_a_comparison_counts_every_type_of_bank_in_its_figures():
    run = abmbank.run("shortfall-crisis", set={"periods": 2, "population": {"banks": 200, "households": 100}})
    share = 100 * (run.defaults["period"] == 1).sum() / (200 + 200 // 5)
    assert share != pytest.approx(100 * run.aggregates["default_rate"].max())
    assert abmbank.compare(run, run).figures.loc["default_rate_max_percent"].tolist() == pytest.approx([share] * 2)


def test_the_guarantees_payments_are_not_passed_off_as_deposit_insurance(crisis, small):
    assert "Deposit insurance and the guarantee would pay" in dict(summarize_run(crisis))["Cost of the network"]
    assert "guarantee" not in dict(summarize_run(crisis))["Deposit insurance"]
    guaranteed = abmbank.run("banking-crisis", set=small | {"interbank.guaranteed": True})
    assert "guarantee" in dict(summarize_run(guaranteed))["Deposit insurance"]
