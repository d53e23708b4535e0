"""Tables as analysts keep them give the clean table's result, or a message that names the cause."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abmbank
from abmbank.errors import InputError, ModelWarning
from abmbank.interbank.reading.system import read_network, read_system
from abmbank.spreadsheets.sheets import Reading

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "Ash,1000,60,50\nBeech,800,30,40\nCork,600,12,30\nDate,400,25,10\n"
BANKS = "bank,total_assets,equity,cash\n" + ROWS
EDGES = "Ash,Beech,50\nBeech,Cork,70\nCork,Date,20\nDate,Ash,15\nAsh,Cork,30\n"
LOANS = "lender,borrower,amount\n" + EDGES
LENDS = "Ash,0,50,30,0\nBeech,0,0,70,0\nCork,0,0,0,20\nDate,15,0,0,0\n"
BORROWS = "Ash,0,0,0,15\nBeech,50,0,0,0\nCork,30,70,0,0\nDate,0,0,20,0\n"
NAMES = "Ash,Beech,Cork,Date"


def cells(text):
    def value(cell):
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None

    return [[value(cell) for cell in line.split(",")] for line in text.splitlines()]


def workbook(edit=lambda book: None, **tabs):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in tabs.items():
        sheet = book.create_sheet(title)
        for row in cells(text):
            sheet.append(row)
    edit(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_column(text, header, *values):
    lines = text.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, [header, *values * len(lines)], strict=False))


@pytest.fixture(params=["text", "workbook"])
def either(read, request):
    """Reads the same cells from a text file, and from a workbook."""

    def either(banks=BANKS, loans=LOANS, **reading):
        saved = (workbook(S=text) if text and request.param == "workbook" else text for text in (banks, loans))
        return read(*saved, **reading)

    return either


def assert_clean(system, scale=1):
    books, names, links = system.books, system.names, system.links
    assert names.tolist() == NAMES.split(",")
    expected = [[870, 690, 550, 375], [50, 40, 30, 10], [925, 720, 488, 355]]
    np.testing.assert_allclose([books.assets, books.cash, books.outside], scale * np.array(expected), rtol=1e-13)
    loans = sorted(zip(names[links.lender], names[links.borrower], (books.amount / scale).round(9), strict=True))
    assert loans == sorted(map(tuple, cells(EDGES)))


CLEAN_BANKS = [
    "Bank,Total assets (EUR m),Equity,Cash\n" + ROWS,
    "Bank,Total assets in EUR million,Equity [€m],cash_meur\n" + ROWS,
    "EUR million,Total assets*,Total equity (1),Cash:\n" + ROWS,
    "Balance sheets in millions of euros\n\nbank,total_assets,equity,cash\n" + ROWS,
    "bank,total_assets,equity,cash\n,EUR m,EUR m,EUR m\n" + ROWS,
    "bank,total_assets,equity,cash\nname,(EUR m),(EUR m),(EUR m)\n" + ROWS,
    "bank,total_assets,equity,cash\n,2023,2023,2023\n" + ROWS,
    "Bank,Balance sheet,,\n,Total assets,Equity,Cash\n" + ROWS,
    "Bank,Total,,Cash\n,assets,equity,\n" + ROWS,
    "Bank,Assets,Equity,Cash\n,Total,,\n" + ROWS,
    ",2023,2023,2023\nbank,total_assets,equity,cash\n" + ROWS,
    BANKS + "\nSource: EBA, 2016\n* Figures are unaudited\n(1) Tier 1 only\n",
    BANKS + "Notes\nConsolidated\n",
    BANKS + "All figures are at book value\n",
    with_column(BANKS, "equity (%)", 6),
    with_column(BANKS, "currency", "EUR", "€"),
    with_column(BANKS, "unit", "Retail", "Wholesale"),
    with_column(BANKS, "year", 2022, 2023),
    with_column(BANKS, "reserves", 5),
    with_column(BANKS.replace("equity", "capital"), "loan_loss_reserves", 5),
]
CLEAN_LOANS = [
    "source,target,weight\n" + EDGES,
    "Lender,Borrower,Amount (EUR m)\n" + EDGES + "\nNote: at 31 December\n",
    with_column(LOANS, "source", "survey"),
    with_column(LOANS, "quarter", "2024Q1"),
    with_column(LOANS, "maturity", "2024Q1", "2025Q3"),
    with_column(LOANS, "date", "2024-01-03", "2024-02-11", "2024-03-09"),
    with_column(LOANS.replace("amount", "amount_eur"), "currency", "EUR", "USD"),
    f"lender,{NAMES}\n{LENDS}",
    f"Lender \\ Borrower,{NAMES}\n{LENDS}",
    f"Borrower →,{NAMES}\n{LENDS}",
    f",Borrower\nLender,{NAMES}\n{LENDS}",
    f",Lender\nBorrower,{NAMES}\n{BORROWS}",
    f"Borrower,Lender\n,{NAMES}\n{BORROWS}",
    f",Creditor banks\n,{NAMES}\n{BORROWS}",
    f"Rows are borrowers and columns lenders\n\n,{NAMES}\n{BORROWS}",
    f"Each row owes the column\n,{NAMES}\n{BORROWS}",
    f",Interbank lending\n,{NAMES}\n{LENDS}",
    f"Amount borrowed from the row by the column\n,{NAMES}\n{LENDS}",
    f"Amount borrowed from the column by the row\n,{NAMES}\n{BORROWS}",
    f"Lenders in rows and borrowers in columns\n,{NAMES}\n{LENDS}",
    f",{NAMES}\n{BORROWS}Note: liabilities of the bank in row i to the bank in column j\n",
    f"Debtor / Creditor,{NAMES}\n{BORROWS}",
    f",{NAMES}\n,EUR m,EUR m,EUR m,EUR m\n{LENDS}",
    with_column(f"bank,{NAMES}\n{LENDS}", "remark", "checked"),
    f"lender,{NAMES}\nborrower\n{BORROWS}",
    f",,Lender\n,,{NAMES}\nBorrower," + BORROWS.replace("\n", "\n,")[:-1],
    f",,{NAMES}\nDebtor," + BORROWS.replace("\n", "\n,")[:-1],
    with_column(f",{NAMES}\n{LENDS}", "Total", 80, 70, 20, 15) + "Total,15,50,100,20,185\nSource: survey\n",
    with_column(f"bank,{NAMES}\n{LENDS}", "Lending", 80, 70, 20, 15) + "Borrowing,15,50,100,20,\n",
    with_column(f",{NAMES}\n{LENDS}", "", 80, 70, 20, 15) + ",15,50,100,20,185\n",
    f",{NAMES}\nGrand Total,15,50,100,20\n{LENDS}",
    f",{NAMES}\n" + LENDS.replace("Cork", "Subtotal,0,50,100,0\nCork") + "Total,15,50,100,20\n",
]


@pytest.mark.parametrize("banks", CLEAN_BANKS)
def test_banks_that_just_load(either, banks):
    assert_clean(either(banks))


@pytest.mark.parametrize("loans", CLEAN_LOANS)
def test_loans_that_just_load_with_or_without_a_table_of_banks(either, files, loans):
    assert_clean(either(loans=loans))
    network, _ = read_network(files(loans=loans)[1])
    assert sorted(network.to_networkx().edges) == sorted((lender, borrower) for lender, borrower, _ in cells(EDGES))


def test_a_bare_matrix_with_margins(either):
    assert_clean(either(loans="0,50,30,0,80\n0,0,70,0,70\n0,0,0,20,20\n15,0,0,0,15\n15,50,100,20,185\n"))


def test_pandas_names_its_axes_and_its_levels(read):
    loans = pd.DataFrame(cells(EDGES), columns=["lender", "borrower", "amount"])
    for index, columns in ("lender", "borrower"), ("borrower", "lender"):
        assert_clean(read(loans=loans.pivot_table("amount", index, columns, "sum", margins=True)))
    levels = [("", "Bank"), ("Total", "assets"), ("Total", "equity"), ("Other", "Cash")]
    assert_clean(read(pd.DataFrame(cells(ROWS), columns=pd.MultiIndex.from_tuples(levels))))


SUBTOTALS = BANKS.replace("Cork", "Total large banks,1800,90,90\nCork") + "Total small banks,1000,37,40\n"
QUARTERS = "quarter,lender,borrower,amount\n" + "".join(
    f"2024Q{quarter},{line if quarter == 4 else line[:-1]}\n" for quarter in (1, 2, 3, 4) for line in EDGES.splitlines()
)


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (SUBTOTALS + "Total,2800,127,130", LOANS, r"(?s)^3 problems.*row 4.*row 7.*row 8.*'Total' holds the sum"),
        (BANKS.replace("Ash", "All banks,2801,127,130\nAsh"), LOANS, "row 2.*sum of the other rows"),
        (BANKS + "Germany (subtotal),1400,42,70", LOANS, "row 6.*sum of the other rows"),
        (BANKS + "Total financial services,1400,42,70", LOANS, "row 6.*sum of the other rows"),
        (BANKS + ",2800,127,130", LOANS, "row 6.*If the row holds a total"),
        (BANKS, LOANS + "Ash,Total,80", "row 7.*If the row holds a total"),
        (BANKS.replace("Cork", "Small banks\nCork"), LOANS, "row 4.*if it is a heading or a note"),
        (BANKS + "Elm\n", LOANS, "row 6.*the value is missing"),
        (BANKS, QUARTERS, "column 'quarter' has 4 values.*--where quarter=2024Q4"),
        (BANKS, QUARTERS.replace("quarter", "t"), "column 't' has 4 values"),
        (with_column(BANKS + ROWS, "date", *["2023-12-31"] * 4, *["2024-12-31"] * 4), LOANS, "--where date=2024-12-31"),
        (BANKS, with_column(f",{NAMES}\n{LENDS * 2}", "year", *["FY23"] * 4, *["FY24"] * 4), "--where year=FY24"),
        (BANKS, with_column(LOANS, "currency", "EUR", "USD", "JPY"), "column 'currency', mixes EUR and JPY and USD"),
        (BANKS, with_column(LOANS, "currency", 978, 840), "mixes EUR and USD"),
        (with_column(BANKS, "Ccy", "GBP"), LOANS.replace("amount", "amount (EUR)"), "mixes EUR and GBP"),
        (BANKS.replace("equity", "equity (USD m)").replace("cash", "cash (€m)"), LOANS, "mixes EUR and USD"),
        (BANKS.replace("equity", "equity (m)").replace("cash", "cash (bn)"), LOANS, "name no scale"),
        (BANKS.replace("equity", "Equity (%)"), LOANS, r"'Equity \(%\)' is a percentage"),
        (BANKS, LOANS.replace("Date,Ash", "Date,ASH"), "'ASH' is not among.*'Ash'. Letter case counts"),
        (BANKS, f",Lender\nLender,{NAMES}\n{LENDS}", "the row lends, but.*it borrows.*--transpose"),
    ],
)
def test_refusals_name_the_cause(either, banks, loans, message):
    with pytest.raises(InputError, match=message):
        either(banks, loans)


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (with_column(BANKS.replace("equity", "capital"), "reserves", 5), LOANS, "whole equity, and 'reserves' was not"),
        (with_column(BANKS.replace("equity", "Capital"), "Retained earnings", 5), LOANS, "'Retained earnings' was not"),
        (BANKS.replace("total_assets", "Assets"), LOANS, "'Assets' was read as assets without.*total_assets=Assets"),
        (BANKS.replace("Cork", "Germany,1800,90,90\nCork"), LOANS, "'Germany' equals the sum"),
        (BANKS.replace("Cork", "France,1000,37,40\nCork"), LOANS, "'France' equals the sum"),
        (BANKS + "Large banks,1800,90,90\nSmall banks,1000,37,40", LOANS, "'Large banks', 'Small banks' equals"),
        (BANKS + "Home banks,1600,72,80\nForeign banks,1200,55,50", LOANS, "'Home banks', 'Foreign banks' equals"),
        (BANKS, with_column(LOANS, "instrument", *["Repo"] * 4, "Total"), "row 6, has 'Total' in column 'instrument'"),
        (BANKS, with_column(LOANS + EDGES, "DT", *[202312] * 5, *[202403] * 5), "column 'DT'.*different dates"),
        (BANKS, with_column(LOANS, "date", "2023-12-31", "2024-03-31"), "column 'date'.*different dates"),
        (with_column(BANKS, "quarter", "2024Q1"), with_column(LOANS, "quarter", "2023Q1"), "'2023Q1' in column"),
        (BANKS, f"Who owes whom\n,{NAMES}\n{LENDS}", "each row was read as a lender"),
        (BANKS + "Average,700,32,33", LOANS, "'Average' may be a total or an average"),
        (BANKS + "ASH,10,1,1", LOANS, "'ASH' and 'Ash' differ only in letter case"),
        (BANKS, QUARTERS.replace("quarter", "date").replace("Q", "-0"), "column 'date'.*different dates"),
        (BANKS, with_column(LOANS, "period", 1, 2), "column 'period'.*different dates"),
        (BANKS, with_column(LOANS, "original currency", "EUR", "USD"), "read as one currency"),
        (BANKS, with_column(LOANS.replace("amount", "weight"), "volume", 3), "If that is in 'volume'"),
        (BANKS, f"Liabilities matrix\n,{NAMES}\n{LENDS}", "each row was read as a lender"),
        (BANKS, with_column(f",{NAMES}\n{LENDS}", "Total", 90, 70, 20, 15), "'Total' was left out.*not the sum"),
    ],
)
def test_what_cannot_be_known_draws_a_warning(either, banks, loans, message):
    with pytest.warns(ModelWarning, match=message):
        either(banks, loans)


def test_banks_that_only_look_like_totals(read):
    names = ["Total Bank", "Summit", "Sumitomo", "All Nippon Trust", "Allianz", "Total System Services", "Total LLC"]
    sizes = np.array([100, 100, 200, 400, 500, 70, 300])
    banks = pd.DataFrame({"bank": names, "assets": sizes, "liabilities": 0.9 * sizes})
    assert read(banks, "lender,borrower,amount").names.tolist() == names


def test_the_identity_of_the_balance_sheet_shows_totals(either):
    banks = with_column(BANKS.replace("total_assets", "assets"), "liabilities", 940, 770, 588, 375)
    with pytest.warns(ModelWarning, match="'assets' was read as total_assets and 'liabilities' was read as total_li"):
        assert_clean(either(banks))
    assert_clean(either(banks, columns={"total_assets": "assets", "total_liabilities": "liabilities"}))
    assert_clean(
        either(
            "bank,assets,liabilities,cash,equity\nAsh,870,925,50,60\nBeech,690,720,40,30\nCork,550,488,30,12\nDate,375,355,10,25"
        )
    )


def test_total_assets_with_their_unit_are_not_counted_twice(files):
    tables = files(
        "Bank,Total assets (EUR m),Equity\nAsh,1000,32\nBeech,800,60", "lender,borrower,amount\nAsh,Beech,300"
    )
    result = abmbank.stress(*tables, shock=0.04)
    assert result.banks["equity_after"].tolist() == pytest.approx([4, 28])
    with pytest.warns(ModelWarning, match="its header says total"):
        abmbank.stress(*tables, columns={"assets": "Total assets (EUR m)"})


def test_columns_of_units_for_single_columns(either):
    banks = re.sub(r",(\d\d),", r",0.0\g<1>0,", BANKS)
    for header, cell in ("total_assets_unit", "EUR m"), ("equity_unit", "EUR bn"), ("cash_unit", "EUR m"):
        banks = with_column(banks, header, cell)
    banks = with_column(with_column(banks, "shock", 0.5), "shock_unit", "%")
    with pytest.warns(ModelWarning, match="column 'equity', has amounts in billions"):
        assert_clean(system := either(banks, LOANS.replace("amount", "amount (m)")))
    assert system.shock.tolist() == [0.005] * 4


def test_scales_are_converted_aloud(either):
    millions = BANKS.replace("total_assets", "Total assets (EUR m)")
    thousands = LOANS.replace("amount", "amount (EUR thousands)").replace("0\n", "0000\n").replace("15", "15000")
    mixed = with_column(LOANS.replace("50", "0.05").replace("70", "70000"), "unit", "EUR bn", "EUR k", *["EUR m"] * 3)
    titled = f"Exposures (EUR bn)\n,{NAMES}\n" + re.sub(r",(\d\d)", r",0.0\g<1>0", LENDS)
    for loans in thousands, mixed, titled:
        with pytest.warns(ModelWarning, match="converted to millions"):
            assert_clean(either(millions, loans))


@pytest.mark.parametrize(
    ("header", "cell", "code"),
    [
        ("Shock (%)", 5, ""),
        ("shock_bp", 500, ""),
        ("Shock (%)", "5%", ""),
        ("Shock (%)", 0.05, "0%"),
        ("shock", 5, '0"%"'),
    ],
)
def test_a_share_is_divided_by_a_hundred_once(read, header, cell, code):
    def style(book):
        for (own,) in book["S"]["E2:E5"]:
            own.number_format = code or "General"

    assert read(workbook(style, S=with_column(BANKS, header, cell))).shock.tolist() == [0.05] * 4


@pytest.mark.parametrize(
    ("codes", "message"),
    [(["[$€-407]#,##0", '"$"#,##0'], "mixes EUR and USD"), (["0%", "0"], "row 2.*is a percentage")],
)
def test_a_cells_format_is_its_unit(read, codes, message):
    def style(book):
        book["S"]["C2"].number_format, book["S"]["C3"].number_format = codes

    with pytest.raises(InputError, match=message):
        read(loans=workbook(style, S=LOANS))


def test_a_format_that_shows_thousands_changes_no_amount(read):
    def style(book):
        for (cell,) in book["S"]["C2:C6"]:
            cell.number_format = '#,##0.0,"k"'

    assert_clean(read(loans=workbook(style, S=LOANS)))


def merging(*ranges):
    return lambda book: [book["S"].merge_cells(cells) for cells in ranges]


def test_merged_cells(read):
    banks = "Bank,Balance sheet,,,Shock\n,Total assets,Equity,Cash\n" + ROWS.replace("50\n", "50,0.2\n")
    system = read(workbook(merging("A1:A2", "B1:D1", "E1:E2", "E3:E6"), S=banks))
    assert_clean(system)
    assert system.shock.tolist() == [0.2] * 4
    matrix = f",,Lender\n,,{NAMES}\nBorrower," + BORROWS.replace("\n", "\n,")
    assert_clean(read(loans=workbook(merging("C1:F1", "A3:A6"), S=matrix)))
    loans = "lender,borrower,amount\nAsh,Beech,50\n,Cork,30\nBeech,Cork,70\nCork,Date,20\nDate,Ash,15"
    assert_clean(read(loans=workbook(merging("A2:A3"), S=loans)))
    with pytest.raises(InputError, match=r"row 3, column 'amount': '50' is merged"):
        read(loans=workbook(merging("A2:A3", "C2:C3"), S=loans))


def test_interbank_over_assets_is_one_heading(either):
    system = either("Bank,Total assets,Equity,Interbank,\n,,,Assets,Liabilities\nA,100,5,7,-\nB,90,6,-,7", None)
    assert (system.lending.tolist(), system.borrowing.tolist(), system.books.assets.tolist()) == (
        [7, 0],
        [0, 7],
        [93, 90],
    )


def test_a_dash_is_zero(either):
    system = either(BANKS.replace(",10\n", ",\u2013\n"), LOANS + "Beech,Ash,-\nCork,Ash,€ -")
    assert (system.books.cash[3], system.books.amount[5:].tolist()) == (0, [0, 0])


def test_what_a_workbook_hides(read):
    def hide_row(book):
        book["S"].row_dimensions[3].hidden = True

    def hide_sheet(book):
        book["Old"].sheet_state = "hidden"

    with pytest.warns(ModelWarning, match="hidden rows, which were read like the others: 3"):
        assert_clean(read(workbook(hide_row, S=BANKS)))
    with pytest.warns(ModelWarning, match="the hidden sheet 'Old' could hold loans too"):
        assert_clean(read(loans=workbook(hide_sheet, Old=LOANS + EDGES, New=f",{NAMES}\n{LENDS}")))
    with pytest.warns(ModelWarning, match="read from the hidden sheet 'Old'"):
        assert_clean(read(loans=workbook(hide_sheet, Notes="Read me", Old=LOANS)))


def test_a_sheet_that_is_left_out_is_named_until_one_is_picked(read):
    book = workbook(
        First=BANKS, Unsecured=f",{NAMES}\n{LENDS}", Repo="lender,borrower,amount\nAsh,Date,5", Sums="a,1,2\nb,3,4"
    )
    with pytest.warns(ModelWarning, match="'Unsecured' could hold loans too, but only 'Repo'") as caught:
        read(book, book)
    assert len(caught) == 1
    for sheet in {"loans": "unsecured"}, {"": "Unsecured"}:
        assert_clean(read(book, book, sheet=sheet))
    with pytest.raises(InputError, match=r"no sheet 'Rep'. Did you mean 'Repo'"):
        read(book, book, sheet={"loans": "Rep"})
    assert_clean(read(loans=workbook(loans=LOANS, loans_old=LOANS + EDGES)))


def test_formulas_with_a_placeholder_for_a_result(read):
    def ask_for_recalculation(book):
        book.calculation.fullCalcOnLoad = True

    draft = workbook(ask_for_recalculation, S="bank,assets,liabilities\nAsh,100,=B2*0.95\nElm,200,=B3*0.95")
    with zipfile.ZipFile(io.BytesIO(draft)) as source, zipfile.ZipFile(content := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", source.read(name)))
    with pytest.raises(InputError, match=r"row 2, column 'liabilities'.*never computed"):
        read(content.getvalue(), None)


def test_one_message_asks_for_all_columns_and_its_advice_works(either):
    banks, loans = "Report\n\nInstitut,TA,CET1,cash\n" + ROWS, "from,to,value\n" + EDGES
    headers = {"bank": "Institut", "total_assets": "TA", "equity": "CET1", "lender": "from", "borrower": "to"}
    headers["amount"] = "value"
    for first in {}, {"lender": "from"}:
        with pytest.raises(InputError) as refusal:
            either(banks, loans, columns=first)
        asked = re.findall(r"--column (\w+)=HEADER", str(refusal.value))
        assert_clean(either(banks, loans, columns=first | {name: headers[name] for name in asked}))


def test_picking_rows(either):
    assert_clean(either(loans=QUARTERS, where={"Quarter": ["2024q4"]}))
    assert either(loans=QUARTERS, where={"loans.quarter": ["2024Q3", "2024Q4"]}).lending.sum() == 185 + 18
    stacked = with_column(f",{NAMES}\n{BORROWS}{LENDS}", "year", *[2023] * 4, *[2024] * 4)
    assert_clean(either(with_column(BANKS + ROWS, "year", *[2024] * 4, *[2023] * 4), stacked, where={"year": ["2024"]}))
    with pytest.raises(InputError, match=r"no row with '2025Q1' in column 'quarter'.*It has '2024Q1'"):
        either(loans=QUARTERS, where={"quarter": ["2025Q1"]})
    with pytest.raises(InputError, match=r"--where names 'quater'.*Did you mean 'quarter'"):
        either(loans=with_column(LOANS, "quarter", "Q1"), where={"quater": ["Q1"]})


def test_turning_a_matrix_round(read):
    assert_clean(read(loans=f",{NAMES}\n{BORROWS}", transpose=True))
    assert_clean(read(loans=f"Rows borrow\nborrower,{NAMES}\n{BORROWS}", transpose=True))
    with pytest.warns(ModelWarning, match="the corner says 'borrower', so each row was read as a borrower"):
        assert_clean(read(loans=f"borrower,{NAMES}\n{BORROWS}"))
    with pytest.warns(ModelWarning, match="the other way round, as asked"):
        assert_clean(read(loans=f"borrower,{NAMES}\n{LENDS}", transpose=False))
    with pytest.raises(InputError, match="turns only a matrix"):
        read(transpose=True)


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (
            SUBTOTALS + "Elm,n/a,1,1",
            LOANS + "Elm,Ash,1\nAsh,Ash,4\nAsh,Date,?",
            "3 bad rows of .*banks.* and 3 bad rows of",
        ),
        (
            BANKS,
            f",{NAMES},Elm\n" + LENDS.replace("Ash,0", "Ash,7").replace("20", "20,3") + "Fir,1,1,1,1",
            "1 bad row.*1 bad column.*1 bad cell",
        ),
    ],
)
def test_skipping_gives_the_result_of_the_good_rows(either, banks, loans, message):
    with pytest.warns(ModelWarning, match=f"Skipped {message}") as caught:
        assert_clean(either(banks, loans, skip=True))
    assert len(caught) == 1


@given(st.lists(st.lists(st.integers(50, 10**6), min_size=2, max_size=4), min_size=2, max_size=4), st.booleans())
def test_labelled_subtotals_are_found_wherever_they_stand(groups, first):
    rows = []
    for g, sizes in enumerate(groups):
        own = [(f"Bank {g}{k}", size, 7) for k, size in enumerate(sizes)]
        own.insert(0 if first else len(own), (f"Group {g} total", sum(sizes), 7 * len(sizes)))
        rows += own
    banks = pd.DataFrame(rows, columns=["bank", "total_assets", "equity"])
    with pytest.raises(InputError, match=f"^{len(groups)} problems"):
        read_system(banks, pd.DataFrame(columns=["lender", "borrower", "amount"]), Reading())
