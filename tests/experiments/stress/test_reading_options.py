"""The options about reading, the rest of the world, and what a result says of its input."""

import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import abmbank
from abmbank.cli import main
from abmbank.spreadsheets import cells

pytestmark = pytest.mark.filterwarnings("error")

BANKS = "bank,total_assets,equity,cash\nAsh,1000,60,50\nBeech,800,30,40\nCork,600,12,30\nDate,400,25,10\n"
LOANS = "lender,borrower,amount\nAsh,Beech,50\nBeech,Cork,70\nCork,Date,20\nDate,Ash,15\nAsh,Cork,30\n"
SHOCK = {"shock": 0.03, "alpha": 0.8}
TOTALS = pd.DataFrame(
    {
        "bank": ["Ash", "Elm", "Fir", "Oak"],
        "total_assets": [100, 120, 90, 60],
        "equity": [4, 3, 2, 5],
        "interbank_assets": [30, 5, 12, 3],
        "interbank_liabilities": [3, 14, 6, 5],
    }
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("banks.csv").write_text(BANKS)
    Path("loans.csv").write_text(LOANS)


@pytest.fixture
def command(monkeypatch, capsys):
    def command(line):
        monkeypatch.setattr(sys, "argv", ["abmbank", *line.split()])
        with pytest.raises(SystemExit) as stopped, warnings.catch_warnings(action="ignore"):
            main()
        return stopped.value.code, " ".join("".join(capsys.readouterr()).split())

    return command


def test_picked_rows_and_sheets_from_flags_files_and_results(command):
    loans = pd.read_csv("loans.csv")
    with pd.ExcelWriter("book.xlsx", engine="openpyxl") as book:
        pd.concat(loans.assign(quarter=f"2024Q{k}") for k in (1, 2, 3, 4)).to_excel(book, sheet_name="All", index=False)
        loans[:1].to_excel(book, sheet_name="Repo", index=False)
    flags = "stress --banks banks.csv --loans book.xlsx --shock 0.03 --alpha 0.8 --no-report --sheet loans=All"
    assert command(f"{flags} --where quarter=2024Q4 --out a")[0] == 0
    assert abmbank.load("a").defaults["bank"].tolist() == ["Cork", "Beech"]
    assert command(f"{flags} --where quarter=2024Q3 --where quarter=2024Q4 --out b")[0] == 0
    assert abmbank.load("b").headline["loans"] == 10
    keys = 'banks = "banks.csv"\nloans = "book.xlsx"\nsheet = "All"\nwhere = { quarter = "2024Q4" }\n'
    Path("test.toml").write_text(keys)
    Path("b2.toml").write_text(keys.replace("quarter =", "loans.quarter ="))
    for result in abmbank.stress("test.toml", **SHOCK), abmbank.stress("b2.toml", **SHOCK), abmbank.stress("a"):
        assert_frame_equal(result.banks, abmbank.load("a").banks)
        assert (
            "5 of 20 rows of the loans, where quarter is 2024Q4" in result.manifest["reading"]["understood"]["Picked"]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "quarter"}, "needs a header and a value"),
        ({"where": 5}, "a dictionary"),
        ({"sheet": {"lons": "A"}}, "is no table"),
        ({"sheet": "A"}, "no table that was read has such a sheet"),
        ({"sheet": {"loans": "A"}}, "It is no workbook"),
        ({"rest_of_world": "Others"}, "Leave out --loans or --rest-of-world"),
        ({"rest_of_world": " "}, "Give a name"),
        ({"problems": "banks.csv"}, "is not a list of problems"),
        ({"problems": "a/problems.csv", "out": "a"}, "outside it"),
    ],
)
def test_options_that_will_not_do(options, message):
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.stress("banks.csv", "loans.csv", **options)
    assert Path("banks.csv").read_text() == BANKS


def test_every_problem_goes_to_the_file():
    Path("bad.csv").write_text(LOANS + "Ash,Elm,1\n" * 30 + "Ash,Date,=1+1\n")
    with pytest.raises(abmbank.InputError, match=r"and 11 more\. --problems FILE lists them all, and --skip-bad-rows"):
        abmbank.stress("banks.csv", "bad.csv")
    with pytest.raises(abmbank.InputError, match=r"listed in problems\.csv"):
        abmbank.stress("banks.csv", "bad.csv", problems="problems.csv")
    table = pd.read_csv("problems.csv").sort_values("row")
    assert table["row"].tolist() == list(range(7, 38))
    assert table["column"].tolist() == ["borrower"] * 30 + ["amount"]
    abmbank.stress("banks.csv", "loans.csv", problems="problems.csv")
    assert pd.read_csv("problems.csv").empty


def test_skipped_rows_are_counted_in_a_result_and_in_its_repeat():
    Path("bad.csv").write_text(LOANS + "Ash,Elm,1\nAsh,Date,n/a\n")
    clean = abmbank.stress("banks.csv", "loans.csv", **SHOCK)
    with pytest.warns(abmbank.ModelWarning, match="Skipped 2 bad rows of bad.csv"):
        first = abmbank.stress("banks.csv", "bad.csv", **SHOCK, skip_bad_rows=True, out="a", report=False)
    with pytest.warns(abmbank.ModelWarning, match="Skipped 2 bad rows"):
        again = abmbank.stress("a")
    for result in first, again:
        assert result.headline == clean.headline | {"skipped": 2}
        assert sorted(result.skipped["row"]) == ["7", "8"]


def test_a_bank_that_starts_insolvent_takes_nothing_from_owners():
    Path("banks.csv").write_text(BANKS.replace("600,12", "600,-100"))
    with pytest.warns(abmbank.ModelWarning, match="insolvent before the shock"):
        result = abmbank.stress("banks.csv", "loans.csv", **SHOCK)
    head = result.headline
    assert (head["equity_before"], head["deficit_before"], head["insolvent_before"]) == (115, 100, 1)
    assert head["shareholder_loss"] == pytest.approx(86.45, abs=0.005)
    sources = head["shock_loss"] + head["liquidation_cost"] + head["deficit_before"]
    assert sources == pytest.approx(head["shareholder_loss"] + head["outside_loss"])


@pytest.mark.parametrize("swap", [False, True])
def test_the_rest_of_the_world_acts_as_a_bank_that_cannot_fail(swap):
    names = {"interbank_assets": "interbank_liabilities", "interbank_liabilities": "interbank_assets"}
    banks, terms = TOTALS.rename(columns=names if swap else {}), {"shock": 0.04, "alpha": 0.7}
    with pytest.raises(
        abmbank.InputError, match=f"--rest-of-world NAME for a party that {'lends' if swap else 'borrows'} 22"
    ):
        abmbank.stress(banks)
    own = {"bank": "Others", "total_assets": 1000, "equity": 900, "interbank_assets": 22 * swap}
    by_hand = pd.concat([banks, pd.DataFrame([own | {"interbank_liabilities": 22 - 22 * swap}])], ignore_index=True)
    theirs = abmbank.stress(by_hand, **terms)
    ours = abmbank.stress(banks, rest_of_world="Others", **terms, out="a", report=False)
    assert 0 < ours.headline["failed"] < ours.headline["banks"] == 4
    for column in "equity_before", "equity_after", "default_round":
        np.testing.assert_allclose(ours.banks[column], theirs.banks[column][:4], atol=1e-10)
    lost = theirs.headline["outside_loss"] + theirs.banks["interbank_loss"][4]
    assert ours.headline["outside_loss"] == pytest.approx(lost)
    assert_frame_equal(abmbank.stress("a").banks, ours.banks)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(*[st.integers(0, 50)] * 2), min_size=1, max_size=3), st.sampled_from(["sparse", "max-entropy"])
)
def test_the_rest_of_the_world_closes_any_totals(totals, method):
    banks = pd.DataFrame(totals, columns=["interbank_assets", "interbank_liabilities"]).rename(index="b{}".format)
    loans = abmbank.reconstruct(banks, method, rest_of_world="Others")
    for end, column in ("lender", "interbank_assets"), ("borrower", "interbank_liabilities"):
        sums = loans.groupby(end)["amount"].sum().reindex(banks.index, fill_value=0)
        np.testing.assert_allclose(sums, banks[column], atol=1e-6)


def test_banks_that_only_lend_to_the_rest_of_the_world():
    result = abmbank.stress(TOTALS.drop(columns="interbank_liabilities"), rest_of_world="Others", shock=0.03)
    assert result.banks["lent_to_rest"].tolist() == pytest.approx([30, 5, 12, 3])
    assert result.banks["equity_after"].tolist() == pytest.approx([1.9, -0.45, -0.34, 3.29])


def test_holdings_are_read_like_the_other_tables():
    banks = pd.read_csv("banks.csv").rename(columns={"total_assets": "Total assets (EUR m)"})
    assets = pd.DataFrame({"asset": ["USD bonds", "EUR bonds"], "Shock (%)": [10, 20], "impact": 2})
    wide = pd.DataFrame(
        {"bank": ["Ash", "Cork"], "USD bonds": [100, 0], "EUR bonds (EUR m)": [50, 20], "Total": [150, 20]}
    )
    long = pd.DataFrame(
        {"bank": ["Ash", "Ash", "Cork"], "asset": ["USD bonds", *["EUR bonds"] * 2], "amount": [100, 50, 20]}
    )
    for holdings in wide.assign(year=2024), pd.concat([long.assign(year=2023), long.assign(year=2024)]):
        result = abmbank.stress(banks, "loans.csv", holdings=holdings, assets=assets, where={"year": 2024})
        assert result.banks["shock_loss"].tolist() == pytest.approx([20, 0, 4, 0])
    for bad, message in (
        (holdings, "column 'year' has 2 values"),
        (long.assign(currency="USD"), "mixes EUR and USD"),
        (long.replace("USD bonds", "Total"), "'Total' is a total"),
    ):
        with pytest.raises(abmbank.InputError, match=message):
            abmbank.stress(banks, "loans.csv", holdings=bad)


@pytest.mark.parametrize(
    "text",
    ["[{key}]", "{key} = 1", "x = {{ {key} = 1 }}", "[[{quoted}]]", "[{half}]\n{half} = 1"],
)
def test_a_very_deep_key_is_refused_at_once(command, text):
    keys = {"key": ".".join("a" * 100_000), "quoted": " . ".join(['"a b"'] * 3000), "half": ".".join("a" * 90)}
    Path("deep.toml").write_text('economy = "haircut"\n' + text.format(**keys))
    for verb in "run", "stress":
        status, said = command(f"{verb} deep.toml")
        assert (status, "nested too deeply" in said) == (2, True)


@pytest.mark.parametrize("names", ["text", "padded", "category", "numbers"])
def test_long_tables_take_a_faster_way_to_the_same_result(monkeypatch, names):
    banks, loans = abmbank.example_system()
    for table, column in (banks, "bank"), (loans, "lender"), (loans, "borrower"):
        if names == "numbers":
            table[column] = table[column].map(lambda name: ord(name[0]) - 64)
        elif table is loans and names != "text":
            table[column] = table[column] + " " if names == "padded" else table[column].astype("category")
    slow = abmbank.stress(banks, loans, **SHOCK)
    monkeypatch.setattr(cells, "MANY", 0)
    fast = abmbank.stress(banks, loans, **SHOCK)
    assert fast.loans["lender"].tolist() == [str(name).strip() for name in loans["lender"]]
    for name in "banks", "loans", "losses":
        assert_frame_equal(fast.tables[name], slow.tables[name])


def test_editing_a_result_changes_neither_the_input_nor_its_copy():
    banks, loans = abmbank.example_system()
    result = abmbank.stress(banks, loans)
    result.loans.loc[0, ["lender", "amount"]] = "Other", 0.0
    loans.loc[1, ["lender", "amount"]] = "Other", 0
    assert (result.loans.loc[1, "lender"], loans.loc[0, "lender"]) == ("Alder", "Alder")
    assert_frame_equal(result.tables["tested-loans"], abmbank.example_system()[1], check_dtype=False)


def test_the_summary_says_how_the_input_was_understood(command):
    Path("banks.csv").write_text(BANKS.replace("600,12", "600,-100") + "Total,2800,15,130\nSource: accounts\n")
    Path("loans.csv").write_text(",Ash,Beech,Cork,Date\nAsh,,,,15\nBeech,50\nCork,30,70\nDate,,,20\n")
    flags = "--banks banks.csv --loans loans.csv --shock 0.03 --alpha 0.8 --transpose --skip-bad-rows --out a"
    for line in flags, "a --out b":
        status, said = command(f"stress {line} --no-report")
        assert status == 0
        for words in (
            "'total_assets' is total assets, with cash and loans to banks; 'equity' is all equity",
            "The row borrows from the column",
            "The notes in row 7",
            "1 bad row of banks.csv. skipped.csv lists",
            "1 insolvent bank lacked 100 before the shock. Owners lose 86.45 of 115",
        ):
            assert words in said
        assert "row lends" not in said
    assert "Skipped 1 bad row" in command("cascade a")[1]
    assert abmbank.cascade("a").graph == {"period": 0, "skipped": 1}
    assert "1 bad row of banks.csv. skipped.csv lists" in abmbank.load("a")._repr_html_()


def test_an_exported_graph_says_that_its_network_is_an_estimate(command):
    TOTALS.to_csv("totals.csv", index=False)
    flags = "--rest-of-world Others --reconstruct sparse --networks 2 --seed 7 --fail Elm --out a --no-report"
    assert "Others borrows 22, and never fails" in command(f"stress --banks totals.csv {flags}")[1]
    assert command("cascade a --bank Elm --graphml a.graphml")[0] == 0
    expected = {"estimated": True, "method": "sparse", "seed": 7, "rest_of_world": "Others"}
    assert expected.items() <= nx.read_graphml("a.graphml").graph.items()
