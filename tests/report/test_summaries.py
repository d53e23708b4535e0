"""The sentences that say how large a run's crisis is."""

import numpy as np
import pytest

import abmbank
from abmbank.cli.cascade import cascade
from abmbank.report import comparison
from abmbank.report.run import charts, page
from abmbank.report.run.opening import opening
from abmbank.report.run.summary import summarize_run

RULED = {"periods": 4, "population": {"banks": 500, "households": 20}}


def lines(result):
    return dict(summarize_run(result))


@pytest.fixture(scope="module")
def ruled():
    return abmbank.run("shortfall-sel-rule", set=RULED), abmbank.run("shortfall-crisis", set=RULED)


@pytest.fixture(scope="module")
def short(small):
    return abmbank.run("banking-crisis", set=small | {"periods": 7, "shocks.0.start": 1})


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        (
            [0, -2, -5, -2, -0.4, -0.1, 0],
            {
                "Trough": "In quarter 2, output is 5.00% lower",
                "Recovery": "closed by quarter 4, 2 quarters after the trough. When the run ends, in quarter 6, output "
                "is where it would have been.",
            },
        ),
        ([0, -5, 0, -3, 0.6, 0.6, 0.6], {"Recovery": "closed by quarter 4, 3 quarters after the trough."}),
        ([0, -5, -4, -2, -2, -1, -1], {"Recovery": "output is 1.00% lower. Half of the gap is closed by quarter 3,"}),
        ([0, -1, -2, -3, -4, -5, -6], {"Recovery": "Not within the run, which ends at the trough."}),
        ([0, -1, 2, 4, 3, 3, 3], {"Trough": "1.00% lower", "Peak": "4.00% higher", "Way back": "Not within the run"}),
    ],
)
def test_the_trough_and_the_recovery_are_read_from_the_path(short, monkeypatch, gaps, expected):
    calm = short.counterfactuals.query("case == 'no-shock'")["output"].to_numpy()
    path = calm * (1 + np.array(gaps) / 100)
    monkeypatch.setitem(short.tables._tables, "aggregates", short.aggregates.assign(output=path))
    monkeypatch.setitem(short.headline["cases"]["no-shock"], "output_lost", (calm - path).sum())
    said = lines(short)
    assert all(words in said[topic] for topic, words in expected.items()), said
    total = said["Output lost" if sum(gaps) < 0 else "Output gained"]
    assert float(total.partition("% of a year's output")[0]) == pytest.approx(abs(sum(gaps)) / 4, rel=0.01)
    assert ("a longer run" in total) == (gaps[-1] != 0)


def test_consumption_and_final_wealth_are_told_apart(crisis):
    year = 4 * crisis.counterfactuals.query("case == 'no-shock'")["output"].mean() / 100
    sums = crisis.incidence.groupby("agent_type").sum()
    consumed, owned = ((sums[f"{name}_no_shock"] - sums[name]) / year for name in ("consumption", "wealth"))
    text = lines(crisis)["Who bore it"]
    assert f"% in consumption and {owned['investor']:.2f}% in final wealth; workers" in text
    assert text.endswith(f"workers lost {consumed['worker']:.2f}% in consumption.")


def test_each_kind_of_bank_is_counted_apart(ruled):
    sel, static = ruled
    said, quarter = lines(static), static.aggregates.iloc[1]
    worst = static.defaults.query("period == 1")["type"].value_counts()
    assert "Bank failures" not in said
    merchants = f"{worst['merchant']} of 500 banks failing ({quarter['default_rate']:.2%})"
    assert merchants in said["Failed merchant banks"]
    fall = 1 - quarter["capital_price"] / static.counterfactuals["capital_price"].iloc[1]
    assert f"price of capital, common to all banks, which is then {fall:.2%} lower" in said["Failed merchant banks"]
    assert f"{worst['deposit']} of 100 banks failing" in said["Failed deposit banks"]
    assert f"{quarter['deposit_default_rate']:.2%} of all loans" in said["Failed deposit banks"]
    tiles = {tile.label: tile.value for tile in opening(static).tiles}
    assert (tiles["Merchant banks"], tiles["Deposit banks"]) == (
        f"{worst['merchant'] / 500:.2%}",
        f"{worst['deposit']}.00%",
    )

    ours, theirs = (run.defaults["type"].value_counts() for run in ruled)
    both = (
        f"{theirs['merchant']} failures of merchant banks instead of {ours['merchant']}, and {theirs['deposit']} of "
        f"deposit banks instead of {ours['deposit']}"
    )
    assert both in lines(sel)["Effect of the rule"]
    assert both in comparison.opening(abmbank.compare(sel, static)).lines[-1][1]


def test_tables_and_cascades_count_each_kind_of_bank_apart(ruled, short, tmp_path, capsys):
    sel, static = ruled
    counts = [run.defaults["type"].value_counts()[["merchant", "deposit"]].tolist() for run in ruled]
    merchants, lenders = static.defaults.query("period == 1")["type"].value_counts()[["merchant", "deposit"]]
    compared = abmbank.compare(sel, static)
    assert compared.figures.loc[["failed_merchant_banks", "failed_deposit_banks"]].to_numpy().T.tolist() == counts
    worst = compared.figures.loc[["merchant_banks_max_percent", "deposit_banks_max_percent"]].iloc[:, 1]
    assert worst.tolist() == pytest.approx([merchants / 5, lenders])
    shown = [row[0] for row in comparison.figures_table(compared).rows]
    assert "Failures of deposit banks" in shown
    assert "Failures alone" not in shown
    mixed = [row[0] for row in comparison.figures_table(abmbank.compare(short, static)).rows]
    assert "Failures of deposit banks" in mixed
    assert "Failures alone" in mixed

    cases = page.sections(sel)[0].blocks[-1]
    assert list(cases.columns[2:4]) == ["Failed merchant banks", "Failed deposit banks"]
    assert {row[0]: row[2:4] for row in cases.rows} == {
        "This run": counts[0],
        "Without the shocks": [0, 0],
        "Under a static requirement": counts[1],
    }
    assert "Failed deposit banks so far" in [panel.title for panel in charts.counterfactuals(sel).panels]

    both = f"{merchants} of 500 merchant banks and {lenders} of 100 deposit banks"
    assert both in str(page.sections(static)[1].blocks)
    abmbank.run("shortfall-crisis", set=RULED, out=tmp_path / "run", report=False)
    cascade(tmp_path / "run")
    printed = capsys.readouterr().out
    assert f"{both} failed in period 1" in printed
    assert f"Round 1: {lenders} failures, by contagion ({lenders} deposit banks)" in printed


def test_a_comparison_keeps_a_periods_output_and_shows_a_years(ruled):
    compared = abmbank.compare(*ruled)
    lost = [run.headline["cases"]["no-shock"]["output_lost_percent"] for run in ruled]
    assert compared.figures.loc["output_lost_percent"].tolist() == lost
    assert (
        f"the shocks cost {lost[1] / 4:.2f}% instead of {lost[0] / 4:.2f}%" in comparison.opening(compared).lines[-1][1]
    )


def test_a_forced_failure_says_where_the_claims_go():
    said = lines(abmbank.run("shortfall-large-failure", set={"periods": 2, "population.households": 20}))
    assert "the largest merchant bank loses its claims on firms, which households receive" in said["Shock"]
    assert "1 of 1,000 banks failing (0.10%). The failed hold 9.91% of the assets." in said["Failed merchant banks"]
    assert "price of capital" not in said["Failed merchant banks"]


def test_a_network_that_costs_no_output_is_said_to():
    result = abmbank.run("buffer-contagion", set={"periods": 5, "interbank.rebate": True, "population.banks": 200})
    assert "guaranteed, output would be the same. The run" in lines(result)["Cost of the network"]


def test_buffer_counts_its_risky_quarters_and_does_not_call_a_loss_nothing():
    result = abmbank.run("buffer-contagion", set={"periods": 8})
    risky = (result.aggregates["regime"] == "risky").sum()
    said = lines(result)
    assert said["Gambling"] == f"Banks gamble on risky firms in {risky} of 8 quarters, first in quarter 2."
    assert said["Taxpayers"].startswith("Households paid no taxes for failed banks. The losses fell on")
    guaranteed = result.counterfactuals.query("case == 'guaranteed'")["output"].mean()
    gain = guaranteed / result.aggregates["output"].mean() - 1
    assert f"output would be {gain:.2%} higher in the average quarter" in said["Cost of the network"]
