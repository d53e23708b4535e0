"""Tables that could give a wrong result in silence get a message, and following it gives the clean result."""

import re

import openpyxl
import pandas as pd
import pytest

import abmbank
from abmbank.economies.people.reading import read_columns
from abmbank.errors import InputError, ModelWarning
from abmbank.interbank.reading.system import read_system
from abmbank.spreadsheets.sheets import Reading

pytestmark = pytest.mark.filterwarnings("error")

EQUITY = [95, 41, 38, 17]
BANKS = pd.DataFrame(
    {"bank": ["North", "East", "South", "West"], "total_assets": [1310, 870, 640, 455], "equity": EQUITY}
)
LOANS = pd.DataFrame(
    {"lender": ["North", "East", "South"], "borrower": ["East", "South", "West"], "amount": [120, 75, 62]}
)
MILLIONS = BANKS.rename(columns={"total_assets": "Total assets (EUR m)"})


def read(banks=BANKS, loans=LOANS, **reading):
    return read_system(banks, loans, Reading(**reading))


def added(table, header, values):
    return table.assign(**{header: values})


def warns(words):
    return pytest.warns(ModelWarning, match=re.escape(words))


def test_a_table_with_no_scale_is_doubted_only_if_its_size_is_odd():
    assert read(MILLIONS).lending.sum() == 257
    billions = LOANS.assign(amount=LOANS["amount"] / 1000)
    with warns("sums to 0.257, but the banks table, column 'Total assets (EUR m)', to 3,275. The first names no scale"):
        read(MILLIONS, billions)
    billions = billions.rename(columns={"amount": "amount (EUR bn)"})
    with warns("The second names no scale, and was taken to be in billions"):
        read(BANKS, billions)
    with warns("converted to millions"):
        assert read(MILLIONS, billions).lending.sum() == pytest.approx(257)


@pytest.mark.parametrize("header", ["RWA (EUR bn)", "Loss (EUR bn)", "Cash (EUR bn)"])
def test_a_lone_column_with_a_scale_is_doubted_too(header):
    with warns("The second names no scale"):
        read(added(BANKS, header, 0.2))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Loss (%)", "'Loss (%)' was not read. If it holds the loss, give it as an amount"),
        ("Losses (EUR m)", "'Losses (EUR m)' was not read. If it holds the loss, rename it"),
        ("RWA (% of assets)", "'RWA (% of assets)' was not read"),
        ("Shock (EUR bn)", "names a unit of money, but was read as a share"),
    ],
)
def test_a_column_in_the_wrong_kind_of_unit(header, words):
    with warns(words):
        read(added(MILLIONS, header, 0.05))


@pytest.mark.parametrize("header", ["Loss given default", "Loan loss reserves", "RWA density", "Gross"])
def test_other_columns_raise_no_alarm(header):
    assert read(added(BANKS, header, 0.4)).equity.tolist() == EQUITY


@pytest.mark.parametrize("header", ["Total RWA", "Total risk exposure amount"])
def test_supervisors_names_for_risk_weighted_assets(header):
    assert read(added(BANKS, header, 200)).measure("rwa").tolist() == [200] * 4


@pytest.mark.parametrize(("paid_in", "rest"), [("Common stock", "Retained earnings"), ("Equity", "Reserves")])
def test_what_was_paid_in_is_not_all_equity(paid_in, rest):
    banks = added(added(BANKS.drop(columns="equity"), paid_in, 5), rest, BANKS["equity"] - 5)
    with warns(f"whole equity, and '{rest}' was not read"):
        read(banks, columns={"equity": paid_in})
    assert read(banks.assign(**{paid_in: EQUITY}).rename(columns={paid_in: "Equity"})).equity.tolist() == EQUITY


def test_totals_under_the_plain_names():
    banks = BANKS.assign(liabilities=BANKS["total_assets"] - EQUITY).drop(columns="equity")
    with warns("'West'. If the figures include the loans between banks, say so in the header: total_liabilities."):
        read(banks)
    banks.columns = ["Bank", "Assets (EUR m)", "Liabilities (EUR m)"]
    with warns("was read as"):
        read(banks, LOANS.assign(amount=3.0, lender="North"))
    columns = {"total_assets": "Assets (EUR m)", "total_liabilities": "Liabilities (EUR m)"}
    assert read(banks, columns=columns).equity.tolist() == EQUITY


@pytest.mark.parametrize("codes", ["1,2,3", "(1),(2),(3)", "0010,0020,0030"])
def test_a_row_that_numbers_the_columns(tmp_path, codes):
    header, rows = BANKS[["bank", "equity", "total_assets"]].to_csv(index=False).split("\n", 1)
    (path := tmp_path / "banks.csv").write_text(f"{header}\n{codes}\n{rows}")
    with warns("row 2, only numbers the columns"):
        assert read(path).equity.tolist() == EQUITY


def test_a_loan_between_numbered_banks_is_no_such_row():
    loans = pd.DataFrame({"lender": [1, 2, 3], "borrower": [2, 3, 4], "amount": [3, 4, 5]})
    assert read(BANKS.assign(bank=[1, 2, 3, 4]), loans).lending.tolist() == [3, 4, 5, 0]


def test_a_total_of_rounded_figures():
    banks = BANKS.copy()
    banks.loc[4] = "Germany", 3276, 190
    with warns("'Germany' equals the sum of other rows"):
        read(banks)


def test_a_sheet_of_loans_under_other_headers_is_not_passed_over(tmp_path):
    book = openpyxl.Workbook()
    repos = [["Cash provider", "Cash taker", "Nominal"], ["West", "North", 5], ["West", "East", 4]]
    for name, rows in ("Unsecured", [list(LOANS), *LOANS.to_numpy().tolist()]), ("Repo", repos):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "loans.xlsx")
    with warns("'Repo' could hold loans too"):
        read(loans=path)
    assert read(loans=path, sheet={"loans": "Unsecured"}).lending.sum() == 257


def test_one_message_asks_for_the_columns_of_all_four_tables():
    tables = {
        "banks": BANKS.rename(columns={"equity": "Eigenkapital"}),
        "loans": LOANS.rename(columns={"amount": "Betrag"}),
        "holdings": pd.DataFrame({"bank": "North", "Papier": ["bunds", "bills"], "Buchwert": [300, 100]}),
        "assets": pd.DataFrame({"Papier": ["bunds", "bills"], "shock": [0.1, 0.02]}),
    }
    with pytest.raises(InputError) as refusal:
        abmbank.stress(**tables)
    asked = re.findall(r"--column ([\w.]+)=HEADER", str(refusal.value))
    assert asked == ["equity", "amount", "holdings.asset", "holdings.amount", "assets.asset"]
    columns = dict(zip(asked, ["Eigenkapital", "Betrag", "Papier", "Buchwert", "Papier"], strict=True))
    assert abmbank.stress(**tables, columns=columns).banks["equity_after"][0] == pytest.approx(95 - 32)


@pytest.mark.parametrize("units", ["%,%", "percentile,share", "(percentile),% of total"])
def test_a_row_of_units_in_a_table_of_shares(tmp_path, units):
    (path := tmp_path / "shares.csv").write_text(f"upto,wealth\n{units}\n50,5\n90,35\n100,60\n")
    upto, (wealth,) = read_columns(path, ["wealth"], 10)
    assert upto.tolist() == [50, 90, 100]
    assert wealth / wealth.sum() == pytest.approx([0.05, 0.35, 0.6])
