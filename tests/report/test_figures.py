import io
import re
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import abmbank
from abmbank.report import figures
from abmbank.report.parts import drawing
from abmbank.report.parts.charts import Chart, Key, Panel, Ticks, line_keys
from abmbank.report.sweep.charts import _name_ticks


def heights(axes):
    return [list(line.get_ydata()) for line in axes.lines]


def test_aggregates_are_the_tables_with_shares_as_percent_and_shocks_marked(crisis):
    output, failing = figures.aggregates(crisis.path, ["output", "default_rate"]).axes
    calm = crisis.counterfactuals.query("case == 'no-shock'")
    assert heights(output) == [table["output"].tolist() for table in (crisis.aggregates, crisis.reference, calm)]
    assert heights(failing)[0] == (100 * crisis.aggregates["default_rate"]).tolist()
    assert (output.get_xlabel(), output.get_ylabel(), failing.get_ylabel()) == (
        "Quarter",
        "Goods per quarter",
        "Percent",
    )
    assert set(output.collections[0].get_paths()[0].vertices[:, 0]) == {9.5, 11.5}


def test_a_series_of_text_gets_a_level_for_each_value(crisis):
    (axes,) = figures.aggregates(crisis, "regime").axes
    levels = [label.get_text() for label in axes.get_yticklabels()]
    assert [levels[int(level)] for level in heights(axes)[0]] == crisis.aggregates["regime"].tolist()


def test_failures_are_counted_by_period_and_round(crisis):
    over_time, by_round, _ = figures.failures(crisis, period=11).axes
    assert (
        over_time.patches[1].get_data().values.tolist() == np.bincount(crisis.defaults["period"], minlength=14).tolist()
    )
    rounds = crisis.defaults.query("period == 11")["round"]
    assert by_round.patches[1].get_data().values.tolist() == np.bincount(rounds).tolist()


def test_the_amounts_lost_by_each_tenth_add_up_to_the_summary(crisis):
    amounts = figures.incidence(crisis).axes[-1]
    investors = sum(heights(amounts)[2])
    parts = re.search(r"investors lost ([\d.]+)% in consumption and ([\d.]+)% in final wealth", crisis._repr_html_())
    assert float(parts[1]) + float(parts[2]) == pytest.approx(-investors, abs=0.01)


def test_policy_curves_and_heat_maps_put_each_mean_at_its_keys(grid):
    means = grid.summary.pivot(index="interbank.impact", columns="policy.haircut", values="failed_by_contagion")
    (curves,) = figures.policy_curves(grid, "failed_by_contagion").axes
    assert curves.lines[0].get_xdata().tolist() == [0.15, 0.2, 0.3]
    assert heights(curves) == means.to_numpy().tolist()
    (cells,) = figures.heat_maps(grid, "failed_by_contagion").axes
    assert cells.collections[0].get_array().tolist() == means.to_numpy().tolist()
    assert [label.get_text() for label in cells.get_xticklabels()] == ["0.15", "0.2", "0.3"]


def test_fans_show_the_worst_point_and_loss_curves_every_run(grid):
    worst = grid.summary.loc[grid.summary["output_lost_percent_expected_shortfall"].idxmax()]
    medians = [heights(axes)[0] for axes in figures.fans(grid, "output").axes]
    assert grid.fans.query(f"series == 'output' and point == {worst['point']}")["q50"].tolist() in medians
    curve = figures.loss_distributions(grid, points=[1, 4]).axes[0].lines[1]
    assert curve.get_xdata()[1:].tolist() == sorted(grid.runs.query("point == 4")["output_lost_percent"] / 4)
    assert curve.get_ydata().tolist() == [100, 75, 50, 25, 0]


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figures_save_for_papers_whatever_the_names_and_settings(awkward, suffix, start):
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        before, file = dict(matplotlib.rcParams), io.BytesIO()
        figure = figures.losses(awkward)
        figure.savefig(file, format=suffix)
        assert dict(matplotlib.rcParams) == before
    assert file.getvalue().startswith(start)
    assert r"$\frac{1}{$ Bank" in [label.get_text() for label in figure.axes[1].get_yticklabels()]


def test_pyplot_is_never_loaded(awkward):
    script = "import sys; from abmbank.report import figures; figures.network(sys.argv[1])._repr_png_(); "
    script += "sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, awkward.path], check=False).returncode == 0


def test_a_figure_that_a_result_cannot_give_says_why(crisis, awkward, grid):
    for draw, message in (
        (lambda: figures.aggregates(crisis, "outptu"), "Did you mean 'output'"),
        (lambda: figures.aggregates(grid), "of a run, not a sweep"),
        (lambda: figures.network(crisis, period=99), "The worst period is"),
        (lambda: figures.stressed_losses(crisis), "shortfall economy"),
        (lambda: figures.ensemble(awkward), "several sparse networks"),
        (lambda: figures.fans(grid, points=[6]), "column point"),
    ):
        with pytest.raises(abmbank.InputError, match=message):
            draw()


def test_a_long_series_is_thinned_without_losing_its_extremes():
    values, axes = np.random.default_rng(0).normal(size=100_000), Figure().add_subplot()
    drawing.line(axes, np.arange(len(values)), values, Key("", "black"))
    x, y = axes.lines[0].get_data()
    assert len(y) < 1_300
    assert (y.min(), y.max(), y.tolist()) == (values.min(), values.max(), values[x].tolist())


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([4.175, 4.1755], ["4.1750", "4.1755"]),
        ([0, 2500], ["0", "2,500"]),
        ([0, 5e8, 1e9], ["0", "0.5 bn", "1.0 bn"]),
        ([0, 2e-6], ["0", "2e\N{MINUS SIGN}6"]),
    ],
)
def test_ticks_carry_their_whole_value(values, labels):
    assert Ticks().format_ticks(values) == labels


def test_a_sweeps_axes_have_words(grid):
    (cells,) = figures.heat_maps(grid, "failed_alone").axes
    assert (cells.get_xlabel(), cells.get_ylabel()) == ("Haircut", "Price impact of fire sales")
    assert figures.tail_risk(grid).axes[0].get_xlabel() == "Haircut"


@pytest.mark.parametrize(
    "values", [[0.10001, 0.10002], [f"/home/someone/projects/stress/networks/of/this/year/{name}.csv" for name in "ab"]]
)
def test_ticks_tell_a_keys_values_apart(values):
    axis = Figure().add_subplot().yaxis
    _name_ticks(axis, values, 10)
    assert len({label.get_text() for label in axis.get_ticklabels()}) == 2


@pytest.mark.parametrize(
    ("fixture", "table", "rows", "draw", "message"),
    [
        ("grid", "summary", slice(None, None, -1), figures.policy_curves, "order of point"),
        ("grid", "summary", slice(2), figures.policy_curves, "has 2 rows"),
        ("grid", "differences", slice(2), figures.paired_differences, "has 2 rows"),
        ("grid", "fans", slice(None, None, -1), figures.fans, "order of period"),
        ("crisis", "aggregates", slice(None, None, -1), figures.counterfactuals, "order of period"),
        ("awkward", "importance", slice(None, None, -1), abmbank.write_report, "order of rank"),
    ],
)
def test_a_table_sorted_or_filtered_in_a_spreadsheet_is_not_drawn(
    fixture, table, rows, draw, message, request, tmp_path
):
    folder = shutil.copytree(request.getfixturevalue(fixture).path, tmp_path / "copy")
    header, *lines = (folder / f"{table}.csv").read_bytes().splitlines(keepends=True)
    (folder / f"{table}.csv").write_bytes(b"".join([header, *lines[rows]]))
    with pytest.raises(abmbank.InputError, match=rf"{table}\.csv .*{message}"):
        draw(folder)


def test_a_legend_keeps_every_value_of_a_point_with_three_keys():
    labels = [
        f"parameters.beta_household = 0.99, population.depreciation_spread = {x}, policy.haircut = 0.2" for x in "01"
    ]
    figure = Chart("", "", [Panel("", lambda _: None)], line_keys(labels)).figure()
    assert [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()] == labels
