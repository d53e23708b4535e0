"""Who loses from a run's shocks: the table, its known answers, and what the report says."""

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank.economies.haircut import Household
from abmbank.economies.people.holdings import CHANNELS
from abmbank.errors import InputError
from abmbank.report import figures
from abmbank.report.run.people import who_lost

pytestmark = pytest.mark.filterwarnings("ignore:.*less than nothing")

FEW = {"households": 50, "investors": 50, "workers": 50, "bond_firms": 2, "banks": 60, "holdings": "all"}
SMALL = {"population": FEW, "periods": 14, "people": {"count": 2_000}}
SHOWN = ["1", "5", "10", "top1", "all"]


def small(**people):
    return abmbank.run("banking-crisis", set=SMALL | {"people": SMALL["people"] | people})


def gains(result):
    return result.who_loses.set_index("group")["gain_percent"]


@pytest.fixture(scope="module")
def crisis():
    return abmbank.run("banking-crisis")


def test_the_known_answers_of_the_banking_crisis(crisis):
    assert gains(crisis)[SHOWN].tolist() == pytest.approx([-2.55, -2.60, -3.34, -2.90, -2.96], abs=0.006)
    by_head = abmbank.run("banking-crisis", set={"people.tax": "head"})
    assert gains(by_head)[SHOWN].tolist() == pytest.approx([-3.71, -3.07, -2.65, -2.38, -2.96], abs=0.006)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("buffer-recession", [-6.87, -6.36, -12.19, -22.51, -7.97]),
        ("shortfall-crisis", [-13.59, -17.67, -31.66, -33.86, -26.50]),
    ],
)
def test_the_known_answers_of_other_economies(name, known):
    assert gains(abmbank.run(name))[SHOWN].tolist() == pytest.approx(known, abs=0.006)


def test_everybodys_gain_follows_from_the_aggregates():
    keys = SMALL | {"output.snapshots": [13]}
    runs = abmbank.run("banking-crisis", set=keys), abmbank.run("banking-crisis", set=keys | {"shocks": []})
    p, worth = runs[0].manifest["scenario"]["parameters"], []
    for result in runs:
        total = 0.0
        for kind, patience in ("household", "household"), ("investor", "investor"), ("worker", "household"):
            discount = p[f"beta_{patience}"] ** np.arange(4)
            total += discount @ result.aggregates[f"{kind}_consumption"][10:]
            total += discount[-1] * (result.agents(kind)["capital"].sum() if kind != "worker" else 0)
        worth.append(total)
    expected = 100 * (worth[0] - worth[1]) / (4 * runs[0].reference["consumption"][0])
    assert gains(runs[0])["all"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "people",
    [{"tax": "progressive", "spread": 2}, {"count": 1_234, "banks": 3, "insured": 0.5}, {"insured": 0, "tax": "head"}],
)
def test_channels_sum_to_the_gain_and_no_key_moves_everybodys(people):
    result = small(**people)
    table = result.who_loses
    assert table[list(CHANNELS)].sum(axis=1).tolist() == pytest.approx(table["gain_percent"].tolist(), abs=1e-9)
    assert gains(result)["all"] == pytest.approx(gains(small())["all"], abs=1e-9)
    assert table["people"][:10].sum() == table["people"].iloc[-1] == people.get("count", 2_000)
    assert (table["uninsured_deposits"].iloc[-1] < 0) == ("insured" in people)


def test_a_higher_limit_helps_the_rich_at_the_expense_of_the_poor():
    change = gains(small(insured=20)) - gains(small(insured=2))
    assert change["1"] < 0 < change["10"]


def test_the_last_snapshot_says_who_loses_when_one_bank_fails(tmp_path):
    (loans := tmp_path / "loans.csv").write_text("lender,borrower,amount\nA,B,1\nB,C,1\nC,D,1\nD,A,1\n")
    keys = {"economy": "haircut", "periods": 3, "population": FEW | {"bank_sigma": 0}, "policy": {"haircut": 0.6}}
    keys |= {"interbank": {"topology": str(loans)}, "shocks": [{"start": 1, "fail": {"banks": ["C"]}}]}
    result = abmbank.run(keys | {"people": {"count": 4_000, "banks": 1, "insured": 1}})
    persons, table = result.agents("person"), result.who_loses.set_index("group")
    rich = persons[:400].groupby("bank_1")["gain_percent"].median()
    assert rich.idxmin() == "C"
    assert rich["C"] < rich.drop("C").min() - 10
    assert table.loc["10", "p50"] == persons["gain_percent"][:400].sort_values().iloc[199]
    assert table.loc["all", "share_losing"] == (persons["gain_percent"] < 0).mean()
    sampled = abmbank.run(keys | {"people": {"count": 4_000, "banks": 1, "insured": 1}}, set={"output.sample": 100})
    rows = sampled.agents("person").set_index("row")
    pd.testing.assert_frame_equal(rows, persons.loc[rows.index], check_names=False)


def test_the_other_tables_keep_their_numbers():
    with_people, without = small(banks=2), abmbank.run("banking-crisis", set=SMALL | {"people": False})
    assert {name for name in with_people.tables if "person" not in name} - {*without.tables} == {"people", "who_loses"}
    for name, table in without.tables.items():
        mine = with_people.tables[name]
        if name == "distributions":
            assert set(mine.query("agent_type == 'person'")["variable"]) == {"wealth", "consumption"}
            mine = mine.query("agent_type != 'person'").reset_index(drop=True)
        pd.testing.assert_frame_equal(mine, table, check_exact=True)


def test_groups_consumption_is_kept_by_period(crisis):
    table = crisis.people.pivot(index="period", columns="group")
    calm = crisis.counterfactuals.query("case == 'no-shock'")["consumption"]
    for column, expected in ("consumption", crisis.aggregates["consumption"]), ("consumption_no_shock", calm):
        tenths = table[column].drop(columns=["top1", "all"]).sum(axis=1)
        assert tenths.tolist() == pytest.approx(expected.tolist(), rel=1e-9)
    assert table["wealth"]["top1"].iloc[-1] == pytest.approx(crisis.agents("person")["wealth"][:1_000].sum())


def test_a_run_without_shocks_has_people_but_no_losers():
    result = abmbank.run("banking-crisis", set=SMALL | {"shocks": []})
    assert "who_loses" not in result.tables
    assert list(result.people) == ["period", "group", "cash", "consumption", "wealth"]
    with pytest.raises(InputError, match=r"shocks and \[people\]"):
        figures.who_loses(result)


def test_a_run_cut_short_keeps_its_people_and_ranks_nobody(tmp_path):
    class Stuck(Household):
        def save(self, wealth):
            if self.model.period == 12:
                raise abmbank.SolveError("stuck")
            return super().save(wealth)

    with pytest.raises(abmbank.IncompleteRun) as stopped:
        abmbank.run("banking-crisis", set=SMALL | {"people.banks": 2}, agents={Stuck: [0]}, out=tmp_path / "run")
    result = stopped.value.result
    assert "who_loses" not in result.tables
    everybody = result.people.query("group == 'all'")
    assert everybody["consumption"].tolist() == pytest.approx(result.aggregates["consumption"].tolist(), rel=1e-9)
    assert "Who lost most" not in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_the_summary_names_the_group_and_the_channel(crisis):
    lines, table = dict(who_lost(crisis)), crisis.who_loses.set_index("group")
    assert lines["Who lost most"].startswith("The richest tenth lost 3.34% of a year's consumption")
    assert f"through bank shares ({table['bank_equity']['10']:.2f}%)" in lines["Who lost most"]
    assert "30 quarters after" in lines["Too soon to tell"]
    assert "Raise periods to 90" in lines["Too soon to tell"]


def test_a_long_run_is_too_short_only_while_its_gains_still_move():
    keys = SMALL | {"periods": 200, "interbank.guaranteed": True}
    assert "Too soon to tell" not in dict(who_lost(abmbank.run("banking-crisis", set=keys)))
    lasting = {"periods": 80, "shocks": [{"start": 0, "length": 80, "set": {"a_bond": 0.9}}]}
    assert "still moved" in dict(who_lost(abmbank.run("banking-crisis", set=keys | lasting)))["Too soon to tell"]


def test_a_shock_that_changes_nothing_has_no_losers():
    result = abmbank.run("banking-crisis", set=SMALL | {"shocks": [{"start": 1, "set": {"haircut": "D"}}]})
    assert who_lost(result) == [("Who lost most", "Nobody: the shocks make no difference to any group of people.")]
    assert not result.who_loses["share_losing"].any()


def test_the_chart_stacks_the_channels_and_replaces_the_flat_one(tmp_path):
    result = small(insured=1)
    axes, table = figures.who_loses(result).axes[0], result.who_loses
    heights = np.array([[bar.get_height() for bar in bars] for bars in axes.containers])
    assert heights.sum(axis=0) == pytest.approx(table["gain_percent"].to_numpy())
    lowest = np.min([[bar.get_y() + bar.get_height() for bar in bars] for bars in axes.containers], axis=0)
    assert lowest == pytest.approx(table[list(CHANNELS)].clip(upper=0).sum(axis=1).to_numpy())
    abmbank.save(result, tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Who loses, and through what" in page
    assert "Who lost most" in page
    assert "Who loses, across the wealth distribution" not in page
    pd.testing.assert_frame_equal(abmbank.load(tmp_path / "run").who_loses, table)


def test_the_noise_of_named_banks_is_measured_and_mentioned(tmp_path):
    table = "".join(f"{upto},1,1,1,1,1\n" for upto in range(10, 101, 10))
    (shares := tmp_path / "equal.csv").write_text(f"upto,wages,transfers,deposits,bank_equity,other_assets\n{table}")
    pooled, scores = gains(small(shares=str(shares))), []
    for banks in 1, 2, 3, 4:
        named = small(shares=str(shares), banks=banks)
        errors = pd.Series(named.headline["who_loses"]["standard_errors"])
        scores += ((gains(named) - pooled) / errors).drop("all").tolist()
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert f"richest 1% could be {2 * errors['top1']:#.2g} points" in dict(who_lost(named))["Who lost most"]
