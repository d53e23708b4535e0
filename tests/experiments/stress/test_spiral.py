"""Stress tests in which banks react: the tables, the options, the questions and the example."""

import re
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from interbank.plain_spiral import EVERY_CHANNEL, random_tables

import abmbank
from abmbank import InputError, ModelWarning
from abmbank.cli import main
from abmbank.report import figures
from abmbank.report.stress.summary import summarize_stress

FILES = {
    "banks": "bank,assets,cash,liabilities,uninsured\nAlder,100,5,69,50\nBirch,80,2,100,0\n",
    "loans": "lender,borrower,amount,collateral,asset\nBirch,Alder,30,40,bonds\n",
    "holdings": "bank,asset,amount\nAlder,bonds,30\nAlder,bonds,20\nBirch,shares,10\n",
    "assets": "asset,shock,impact,haircut\nbonds,0.1,0.2,0.25\nshares,0,,\n",
}


@pytest.fixture
def test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(options=None, **changed):
        for what, text in (FILES | changed).items():
            (tmp_path / f"{what}.csv").write_text(text)
        return abmbank.stress(**{what: f"{what}.csv" for what in FILES}, margin_calls=True, runs=True, **options or {})

    return call


@pytest.mark.parametrize(
    "changed",
    [
        {"holdings": "bank,bonds,shares\nAlder,50,\nBirch,0,10\n"},
        {"holdings": "Holdings in 2024\n\nBank;shares;bonds\nBirch;10,0;\nAlder;;50,0\n"},
        {"assets": "Asset,Haircut,Impact,Shock\nshares,,,\nother,,,\nbonds,25%,0.2,10%\n"},
    ],
)
def test_other_layouts_give_the_same_result(test, changed):
    pd.testing.assert_frame_equal(test(**changed).banks, test().banks)


RENAMED = {
    "banks": FILES["banks"].replace("bank", "LEI"),
    "loans": FILES["loans"].replace("amount", "Owed").replace("asset", "Class"),
    "holdings": FILES["holdings"].replace("bank,asset,amount", "LEI,Class,Book"),
    "assets": FILES["assets"].replace("asset,shock,impact", "Kind,Fall,Depth"),
}
HEADERS = {"bank": "LEI", "amount": "Owed", "asset": "Class", "holdings.amount": "Book", "assets.asset": "Kind"}
HEADERS |= {"assets.shock": "Fall", "assets.impact": "Depth"}


@pytest.mark.parametrize(
    "changed",
    [
        {},
        {"holdings": FILES["holdings"].replace("amount", "Book")},
        {"loans": FILES["loans"].replace("amount", "Owed")},
    ],
)
def test_columns_of_every_table_can_be_renamed(test, changed):
    result = test({"columns": HEADERS}, **RENAMED | changed)
    pd.testing.assert_frame_equal(result.banks, test().banks)


def test_renaming_says_what_is_missing(test):
    with pytest.raises(InputError, match=r"holdings.csv has no column 'amount'.*--column holdings.amount=HEADER\."):
        test(holdings=FILES["holdings"].replace("amount", "Book"))
    with pytest.raises(InputError, match=r"assets.csv has no column 'Fall'.*--column assets.shock=HEADER\."):
        test({"columns": {"assets.shock": "Fall"}})
    with pytest.raises(InputError, match="--column asset names 'Class', but no table has"):
        test({"columns": {"asset": "Class"}})
    with pytest.raises(InputError, match="Add --holdings FILE"):
        abmbank.stress("banks.csv", "loans.csv", columns={"holdings.amount": "Book"})


def test_one_workbook_can_hold_all_four_tables(test):
    expected = test()
    with pd.ExcelWriter("all.xlsx") as book:
        for what in FILES:
            pd.read_csv(f"{what}.csv").to_excel(book, sheet_name=what, index=False)
    result = abmbank.stress(**dict.fromkeys(FILES, "all.xlsx"), margin_calls=True, runs=True)
    pd.testing.assert_frame_equal(result.banks, expected.banks)


@pytest.mark.parametrize(
    ("what", "old", "new", "message"),
    [
        ("holdings", "Birch", "Brich", "row 4, column 'bank': 'Brich' is not among the banks. Did you mean 'Birch'?"),
        (
            "holdings",
            "shares",
            "share",
            "row 4, column 'asset': 'share' is not among the assets. Did you mean 'shares'?",
        ),
        ("holdings", "bonds,20", "bonds,71", "row 3, column 'amount': the holdings of 'Alder' add up to 101"),
        ("holdings", "bonds,20", "bonds,-1", "row 3, column 'amount': '-1' is negative"),
        ("holdings", FILES["holdings"], "bank,bond\nAlder,50\n", "header: 'bond' is not among the assets. Did you"),
        ("holdings", FILES["holdings"], "bank,bonds\nAlder,101\n", "row 2, column 'bonds': the holdings of 'Alder'"),
        ("holdings", FILES["holdings"], "bank,bonds,bonds\nAlder,30,20\n", "has two columns named 'bonds'"),
        ("holdings", "amount", "amuont", "has no column 'amount'"),
        ("loans", "40,bonds", "51,bonds", "row 2, column 'collateral': 'Alder' pledges 51 of 'bonds', but holds 50."),
        ("loans", "40,bonds", "40,shares", "row 2, column 'collateral': 'Alder' pledges 40 of 'shares', but holds 0."),
        ("loans", "40,bonds", "51,", "pledges 51 of 'other', but holds 50. Name the asset"),
        ("loans", "bonds", "bond", "row 2, column 'asset': 'bond' is not among the assets. Did you mean 'bonds'?"),
        ("assets", "0.25", "25", "row 2, column 'haircut': '25' is not a share"),
        ("assets", "shares", "bonds", "row 3, column 'asset': 'bonds' is listed twice"),
        ("banks", "69,50", "69,70", "row 2, column 'uninsured': 70 is more than the bank's outside debt, 69."),
        ("banks", "uninsured\nAlder,100,5,69,50", "leverage_buffer\nAlder,100,5,69,0.1", "row 2, column 'leverage_b"),
    ],
)
def test_bad_tables_are_refused_by_file_row_and_column(test, what, old, new, message):
    with pytest.raises(InputError, match=f"(?s){what}.csv.*{re.escape(message)}"):
        test(**{what: FILES[what].replace(old, new)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run_share": 0.2}, "run_share plays no part without its switch. Add --runs"),
        ({"run_share": 0.5}, "run_share plays no part without its switch. Add --runs"),
        ({"days": 5}, "days plays a part only if banks react"),
        ({"deleverage": True, "leverage_buffer": 0.1}, "above leverage_target"),
        ({"runs": True, "rule": "debtrank"}, "runs plays no part in the rule debtrank"),
        ({"runs": True, "days": 1001}, "1,000"),
        ({"deleverage": True, "haircut_scan": 0.1}, "no bank needs cash"),
        *(
            ({"hoarding": True, name: value}, f"{name} cannot be asked")
            for name, value in {"reverse": 0.5, "rescue": "Cedar", "no_collateral": True, "draws": 10}.items()
        ),
    ],
)
def test_options_that_would_play_no_part_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        abmbank.stress(*abmbank.example_system(), **options)


def test_too_many_assets_are_refused(test):
    with pytest.raises(InputError, match="the limit is 10,000"):
        test(assets="asset\n" + "\n".join(f"a{k}" for k in range(10_001)))


def test_warnings(test):
    with pytest.warns(ModelWarning, match="had not settled by the end of day 0"):
        assert not test({"days": 1}).headline["settled"]
    with pytest.warns(ModelWarning, match="column 'impcat' was not read. Did you mean 'impact'"):
        test(assets=FILES["assets"].replace("impact", "impcat"))
    with pytest.warns(ModelWarning, match="rest of the world counts as cash"):
        abmbank.stress("eba2016", rest_of_world="Abroad")
    with pytest.warns(ModelWarning, match="No debt can run"):
        test(banks=FILES["banks"].replace("69,50", "69,0"))


@pytest.mark.parametrize(
    ("what", "old", "new", "message"),
    [
        ("assets", "shock", "fall", "column 'fall' was not read.*assets.NAME=fall"),
        ("assets", "shock", "price shock", "column 'price shock' was not read. Did you mean 'shock'"),
        ("loans", "asset", "security", "column 'security' was not read, so all collateral counts as 'other'"),
        ("banks", "69,50", "69,0.5", "'uninsured' looks like shares"),
        ("banks", "uninsured\nAlder,100,5,69,50", "uninsured,leverage_target\nAlder,100,5,69,50,0.1", "--deleverage"),
    ],
)
def test_figures_that_would_be_passed_over_get_a_warning(test, what, old, new, message):
    with pytest.warns(ModelWarning, match=message):
        test(**{what: FILES[what].replace(old, new)})


def test_a_switch_that_is_turned_off_takes_its_settings_along(test):
    assets = FILES["assets"].replace("haircut", "haircut_shock")
    test({"out": "a", "report": False, "haircut_slope": 2}, assets=assets)
    with pytest.warns(ModelWarning, match="haircut_shock, which plays no part"):
        again = abmbank.stress("a", margin_calls=False)
    assert (again.manifest["options"]["haircut_slope"], again.days["margin_paid"].sum()) == (1, 0)


def test_a_repeat_that_adds_a_spiral_equals_a_fresh_test(test):
    banks = "bank,assets,cash,liabilities,Flighty,leverage_buffer\nAlder,100,5,69,50,\n"
    said = {"columns": {"uninsured": "Flighty"}, "report": False}
    fresh = test(said | {"deleverage": True}, banks=f"{banks}Birch,80,2,100,,1%\n")
    abmbank.stress("banks.csv", "loans.csv", **said, out="plain")
    switches = dict.fromkeys(["runs", "margin_calls", "deleverage"], True)
    again = abmbank.stress("plain", holdings="holdings.csv", assets="assets.csv", **switches)
    assert (fresh.days[["withdrawn", "margin_paid"]].sum() > 0).all()
    for name, table in fresh.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)


def test_a_fault_in_the_spirals_columns_stops_only_a_repeat_that_reads_them(tmp_path):
    banks, loans = abmbank.example_system()
    abmbank.stress(banks.assign(uninsured="yes"), loans, out=tmp_path / "a", report=False)
    with pytest.raises(InputError, match="column 'uninsured': 'unreadable in the first test'"):
        abmbank.stress(tmp_path / "a", runs=True)


def test_with_no_switch_there_is_no_spiral_and_its_columns_play_no_part():
    banks, loans = abmbank.example_system()
    result = abmbank.stress(banks.assign(uninsured="yes"), loans.assign(asset="gilts"), shock=0.04, runs=False)
    assert result.banks.equals(abmbank.stress(banks, loans, shock=0.04).banks)
    assert "days" not in {*result.tables, *result.headline, *result.manifest["options"]}


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_a_saved_result_repeats_exactly(tmp_path):
    first = abmbank.stress(**random_tables(5), **EVERY_CHANNEL, haircut_scan=0.5, out=tmp_path / "a", report=False)
    again, loaded = abmbank.stress(tmp_path / "a"), abmbank.load(tmp_path / "a")
    assert {"tested-holdings", "tested-assets", "days", "prices", "haircut_scan"} <= set(first.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True, check_dtype=False)


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_importance_is_that_of_failing_each_bank():
    tables, borne = random_tables(7), ["shareholder_loss", "outside_loss"]
    base = abmbank.stress(**tables, **EVERY_CHANNEL, alpha=0.8, importance=True)
    assert base.importance["damage"].max() > 0
    for row in base.importance.head(3).itertuples():
        outcome = abmbank.stress(**tables, **EVERY_CHANNEL, alpha=0.8, fail=row.bank).banks
        added = (outcome[borne] - base.banks[borne]).sum(axis=1)
        assert row.damage == pytest.approx(added[outcome["bank"] != row.bank].sum())


@pytest.mark.filterwarnings("ignore:No loans")
def test_the_scan_finds_the_haircut_that_stops_a_run():
    bank = pd.DataFrame([{"bank": "a", "assets": 100, "cash": 5, "liabilities": 99, "uninsured": 80}])
    result = abmbank.stress(bank, shock=0.05, runs=True, alpha=0.2, haircut_scan=0.1)
    scan = result.haircut_scan
    assert scan["haircut"].tolist() == pytest.approx([*np.arange(11) / 10, np.nan], nan_ok=True)
    assert scan["illiquid"].tolist() == [0] * 7 + [1] * 5
    assert scan.loc[7, "central_bank_loss"] == pytest.approx(9.5)
    text = dict(summarize_stress(result))["Haircut scan"]
    assert "fewest at 0% to 60%. At 60%: 0 failures" in text
    assert "owed 35 against collateral worth 87.5, and it loses 0" in text


def test_an_ensemble_has_the_spirals_totals_and_a_mean_scan():
    result = abmbank.stress("eba2016", reconstruct="sparse", networks=3, haircut_scan=1, days=200)
    assert result.ensemble["sold"].nunique() == 3
    for name in "failed", "illiquid", "sold":
        assert result.haircut_scan[name].iloc[-1] == pytest.approx(result.ensemble[name].mean())


def test_the_european_example_says_everywhere_what_is_assumed(tmp_path, monkeypatch, capsys):
    def command(*words):
        monkeypatch.setattr(sys, "argv", ["abmbank", *words])
        with pytest.raises(SystemExit, match="0"):
            main()
        return " ".join(capsys.readouterr().out.split())

    monkeypatch.chdir(tmp_path)
    said = [command("stress", "eba2016", "--haircut-scan", "0.1", "--out", "eba")]
    said += [command("cascade", "eba", "--graphml", "g.xml"), command("cascade", "eba", "--bank", "HSBC Holdings")]
    said += [(tmp_path / "eba" / name).read_text("utf-8") for name in ("report.html", "notes.txt")]
    said += [nx.read_graphml("g.xml").graph["notes"], figures.spiral("eba").get_suptitle().replace("\n", " ")]
    abmbank.write_report("eba", figures="pictures", format="svg")
    said += [" ".join(re.findall("<!-- (.*?) -->", (tmp_path / "pictures" / "haircut_scan.svg").read_text("utf-8")))]
    assert all("Assumed: that these banks" in text and "2016 stress test" in text for text in said)
    assert "Day 0: 4 failures, illiquid" in said[1]
    assert re.search("Day 2: a run on it starts.*Main chain: run -> HSBC.*too little cash.*cash lacking", said[2])

    result, given = abmbank.load("eba"), pd.read_csv("eba/input-banks.csv")
    totals = given[["total_assets", "equity", "interbank_assets", "adverse_loss"]].sum()
    assert totals.tolist() == pytest.approx([26_852_968, 1_238_479, 2_022_857, 327_843], abs=1)
    failed = result.haircut_scan.set_index("haircut")["failed"]
    assert (result.headline["illiquid"], failed[0.8] < failed[0.7]) == (32, True)  # as the manual says
