import io

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abmbank.errors import InputError, ModelWarning
from abmbank.interbank.reading import banks as readers
from abmbank.interbank.reading.system import read_network, read_system
from abmbank.spreadsheets.formats import files as any_files
from abmbank.spreadsheets.formats import text as text_files
from abmbank.spreadsheets.sheets import Reading

pytestmark = pytest.mark.filterwarnings("error")

BANKS = "bank,assets,liabilities\nÉté,1250.5,1000\n007,80,60.25\nNA,3000,1500\n"
LOANS = "lender,borrower,amount\nÉté,007,7.5\n007,NA,1200\nNA,Été,4\nNA,007,2\n"
BANK_ROWS = [("Été", 1250.5, 1000), ("007", 80, 60.25), ("NA", 3000, 1500)]
LOAN_ROWS = [("Été", "007", 7.5), ("007", "NA", 1200), ("NA", "Été", 4), ("NA", "007", 2)]
MATRIX = np.array([[0, 7.5, 0], [0, 0, 1200], [4, 2, 0]])
NAMES = [row[0] for row in BANK_ROWS]


def assert_clean(system):
    books, names, links = system.books, system.names, system.links
    assert list(zip(names, books.assets, books.outside, strict=True)) == BANK_ROWS
    assert sorted(zip(names[links.lender], names[links.borrower], books.amount, strict=True)) == sorted(LOAN_ROWS)


def workbook(**tabs):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in tabs.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


SAVINGS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16, unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "declared": lambda text: "sep=|\n" + text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , ").replace("NA", '"NA" '),
    "thousands": lambda text: text.replace("1250.5", '"1,250.5"').replace("1200", '"$1,200"'),
    "swiss and french": lambda text: text.replace("1250", "1'250").replace("1200", "1\u202f200"),
    "title and gaps": lambda text: "Exposures, 2024 Q4\n\n" + text.replace("\n", "\n,,\n"),
    "extra column": lambda text: "".join(f'"a, b",{line},\n' for line in text.splitlines()),
    "capitals": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_files_as_people_save_them(read, saving):
    assert_clean(read(banks=SAVINGS[saving](BANKS)))
    assert_clean(read(loans=SAVINGS[saving](LOANS)))


def test_a_legacy_encoding_is_assumed_aloud_or_named(read):
    with pytest.warns(ModelWarning, match="Windows-1252.*Été"):
        assert_clean(read(BANKS.encode("cp1252")))
    assert_clean(read(BANKS.encode("cp850"), LOANS.encode("cp850"), encoding="cp850"))


@pytest.mark.parametrize(
    "text",
    [
        "0,7.5,0\n0,0,1200\n4,2,0",
        "Exposures\n\n-;7,5;\n;NA;1.200\n4;2;x\n",
        ",Été,007,NA\nÉté,0,7.5,0\n007,0,0,1200\nNA,4,2,0",
        "Quarter,Q4\nlender,NA,ÉTÉ,007,remark\n007,1200,,,large\nÉté,,,7.5,\nNA,,4,2,",
        "Été,007,NA,lender\n0,7.5,0,Été\n0,0,1200,007\n4,2,0,NA",
        '"Été" "007" "NA"\n"Été" 0 7.5 0\n"007" 0 0 1200\n"NA" 4 2 0',
        "NA,007,Été\n0,2,4\n1200,0,0\n0,7.5,0",
        "NA,0,2,4\n007,1200,0,0\nÉté,0,7.5,0",
    ],
)
def test_in_a_matrix_the_row_lends_to_the_column(read, text):
    system = read(loans=text)
    assert_clean(system)
    assert system.source == "matrix"


@pytest.mark.parametrize("text", ["0,3,0\n0,0,0\n2,0,0", ",1,2,3\n1,0,0,0\n2,0,0,2\n3,3,0,0", "id,1,3\n3,3,0\n2,0,2"])
def test_numbers_as_names_in_a_matrix(read, text):
    system = read("bank,assets,liabilities\n3,9,1\n1,9,1\n2,9,1", text)
    ends = zip(system.names[system.links.lender], system.names[system.links.borrower], system.books.amount, strict=True)
    assert set(ends) == {("3", "1", 3), ("2", "3", 2)}


def test_tables_arrays_graphs_and_parquet(read):
    banks = pd.DataFrame(BANK_ROWS, columns=["bank", "assets", "liabilities"])
    loans = pd.DataFrame(LOAN_ROWS, columns=["lender", "borrower", "amount"])
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"assets": a, "liabilities": b}) for name, a, b in BANK_ROWS)
    graph.add_weighted_edges_from(LOAN_ROWS)
    labelled = pd.DataFrame(MATRIX, index=NAMES, columns=NAMES).iloc[::-1]
    for given_loans in (loans, loans.astype(object), loans.iloc[::-1], graph, MATRIX, labelled, labelled.to_parquet()):
        assert_clean(read(banks, given_loans))
    assert_clean(read(banks.set_index("bank"), loans.astype({"lender": "category"}).to_parquet()))
    assert_clean(read(graph, None))
    with pytest.raises(InputError, match="point from lender to borrower"):
        read(banks, graph.to_undirected())


def test_one_workbook_with_notes_banks_and_a_matrix(read):
    book = workbook(
        Notes=[["Read me"]],
        First=[["Balance sheets"], [], ["Bank Name", "External Assets", "Liabilities"], *BANK_ROWS],
        Second=[[None, *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX.tolist(), strict=True))],
    )
    book["First"]["A5"], book["First"]["A5"].number_format = 7, "000"
    book["First"]["B4"] = "1.250,5"
    assert_clean(read(saved(book), saved(book)))


def test_a_formula_that_was_never_computed_is_not_zero(read):
    book = workbook(loans=[["lender", "borrower", "amount", "collateral"], ["NA", "007", 1, "=C2"]])
    with pytest.raises(InputError, match="row 2, column 'collateral': '=C2' is not a number"):
        read(loans=saved(book))


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_number_that_reads_two_ways_needs_the_option(read, cell, point, comma):
    loans = f"lender;borrower;amount\nÉté;NA;{cell}\n"
    with pytest.raises(InputError, match=r"loans\.csv, row 2, column 'amount'.*two ways.*--decimal"):
        read(loans=loans)
    assert read(loans=loans, decimal=".").books.amount[0] == point
    assert read(loans=loans, decimal=",").books.amount[0] == comma
    assert read(loans=loans + "Été;NA;0,5").books.amount[0] == comma


@given(st.lists(st.floats(0, 1e12), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouping_of_digits(amounts, marks):
    cells = [f"{amount:,.2f}".translate(str.maketrans(",.", marks)) for amount in amounts]
    banks = pd.DataFrame({"bank": ["A", "B"], "assets": 1e14, "liabilities": 0})
    system = read_system(banks, pd.DataFrame({"lender": "A", "borrower": "B", "amount": cells}), Reading())
    assert system.books.amount.tolist() == [float(f"{amount:.2f}") for amount in amounts]


@pytest.mark.parametrize(
    "banks",
    [
        "bank,total_assets,equity\nÉté,1258,254\n007,1280,1210.25\nNA,3006,306",
        "bank,Total assets,Total liabilities\nÉté,1258,1004\n007,1280,69.75\nNA,3006,2700",
        ",assets,capital\nÉté,1250.5,254\n007,80,1210.25\nNA,3000,306",
    ],
)
def test_other_forms_of_balance_sheet(read, banks):
    assert_clean(read(banks))


def test_the_user_names_the_columns(read):
    assert_clean(read(loans=LOANS.replace("lender,borrower", "from,to"), columns={"lender": "From", "borrower": "to"}))


def test_the_layout_of_network_risk_measures(read):
    with pytest.warns(ModelWarning, match="NetworkRiskMeasures"):
        system = read("bank,assets,liabilities,buffer,weights\na,3,1,2,10\nb,1,3,4,20", None)
    assert (system.lending.tolist(), system.equity.tolist(), system.books.assets.tolist()) == ([3, 1], [2, 4], [7, 19])


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (BANKS, LOANS + "Étè,NA,1", "loans.csv, row 6, column 'lender': 'Étè' is not among.*mean 'Été'"),
        (BANKS, LOANS + "7,NA,1", "Did you mean '007'"),
        (BANKS + "\nNA,1,1", LOANS, "banks.csv, row 6, column 'bank': 'NA' is listed twice, first in row 4"),
        (BANKS, LOANS + "NA,NA,1", "row 6, column 'borrower': 'NA' lends to itself"),
        (BANKS, LOANS + "NA,007,(1)", "row 6, column 'amount': '.1.' is negative"),
        (BANKS, LOANS + "NA,007", "row 6, column 'amount': the value is missing"),
        (BANKS, LOANS + "NA,007,1e999", "too large"),
        (BANKS, LOANS + "NA,007,nan", "'nan' is not a number"),
        (BANKS, LOANS + "NA,007,5%", "is a percentage"),
        (BANKS, LOANS + "NA,007,1,500", "row 6: more cells than the header"),
        (BANKS, LOANS + 'NA,007,"0,5"', "decimal point, but.*row 6.*decimal comma"),
        (BANKS, LOANS + "NA,007,$1\nNA,007,€1", "mixes EUR and USD"),
        (BANKS, LOANS + '"NA,007,1\nNA,007,1', "row 6: a quotation mark"),
        (BANKS, "lender,borrower,amount,collateral\nNA,007,1,50\nÉté,007,1,31", "row 2, column 'collateral'.*81 in 2"),
        (BANKS, LOANS.replace("amount", "amont"), "no column 'amount'.*mean 'amont'"),
        (BANKS, LOANS.replace("lender,borrower", "from,to"), "neither a list"),
        (BANKS, "0,1\n1,0", "2 by 2, for 3 banks"),
        (BANKS, "1,0,0\n0,0,0\n0,0,0", "row 1, column 1: '1' is a loan of a bank to itself"),
        (BANKS, "", "is empty"),
        (BANKS, b"PK\x03\x04 broken", "not an xlsx workbook"),
        (BANKS, b"PAR1 broken", "damaged Parquet"),
        (BANKS, b"\xd0\xcf\x11\xe0", "not an xls workbook"),
        (BANKS + "Total,4330.5,2560.25", LOANS, "row 5.*sum of the other rows"),
        ("bank,assets,liabilities,Assets\nA,1,1,1", None, "two columns named"),
        ("bank,assets,liabilities,shock\nA,1,1,5", None, "column 'shock'.*5% as 0.05"),
        ("bank,assets,liabilities", None, "no banks"),
        ("bank,assets,liabilities,interbank_assets\nA,1,1,0", None, "no column 'interbank_liabilities'"),
        ("bank,total_assets,equity\nÉté,5,1\n007,1280,1\nNA,3006,1", LOANS, "row 2, column 'total_assets'.*7.5"),
        ("bank,total_assets,equity\nÉté,8,5\n007,1280,1\nNA,3006,1", LOANS, "row 2, column 'equity'.*debts of 3"),
    ],
)
def test_bad_input_is_traced_to_its_cell(read, banks, loans, message):
    with pytest.raises(InputError, match=message):
        read(banks, loans)


def test_problems_in_both_files_are_listed_together_up_to_a_limit(read):
    with pytest.raises(InputError, match=r"(?s)^51 problems.*banks\.csv, row 5.*loans\.csv, row 6.*and 31 more"):
        read(BANKS + "B,-1,0", LOANS + "NA,007,-1\n" * 50)


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (BANKS + "B,1,2", LOANS, "insolvent before the shock.*'B'"),
        (BANKS, "lender,borrower,amount,colateral\nNA,007,1,1", "'colateral' was not read"),
        ("bank,assets,liabilities,equity\nA,9,1,5", "lender,borrower,amount", "has 5, but.*give 8"),
        (BANKS, None, "No loans were given"),
        (BANKS, "NA,007,1\n" + LOANS, "row 1, is above the header"),
    ],
)
def test_warnings(read, banks, loans, message):
    with pytest.warns(ModelWarning, match=message):
        read(banks, loans)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(readers, "MAX_BANKS", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        read(BANKS + "A,1,1\n" * 2000)
    monkeypatch.setattr(any_files, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read()


def test_a_network_for_an_economy(tmp_path):
    banks, loans = tmp_path / "banks.csv", tmp_path / "loans.csv"
    loans.write_text("lender,borrower,amount\n10,2,1\n1,2,1\n10,2,2\n2,1,4")
    banks.write_text("bank,size\n2,1\n10,1\n1,2\n5,4")
    network, sizes = read_network(loans, None)
    assert (network.names.tolist(), sizes.tolist()) == (["1", "2", "10"], [5 / 16, 8 / 16, 3 / 16])
    assert set(network.to_networkx().edges(data="weight")) == {("10", "2", 0.75), ("1", "2", 0.25), ("2", "1", 1)}
    assert read_network(loans, banks)[1].tolist() == [1 / 8, 1 / 8, 2 / 8, 4 / 8]
    loans.write_text(",B,A\nA,3,0\nB,0,0")
    assert list(read_network(loans, None)[0].to_networkx().edges) == [("A", "B")]


def test_long_files_take_a_faster_way_to_the_same_result(read, monkeypatch):
    monkeypatch.setattr(text_files, "MANY_LINES", 0)
    for saving in SAVINGS.values():
        assert_clean(read(saving(BANKS), saving(LOANS)))
    with pytest.raises(InputError, match="row 7, column 'amount'"):
        read(loans=LOANS + "\nNA,007,-1")
    with pytest.raises(InputError, match="row 6: a quotation mark"):
        read(loans=LOANS + 'NA,007,"1')


def test_external_columns_come_before_plain_ones(read):
    banks = pd.DataFrame(BANK_ROWS, columns=["bank", "external_assets", "external_liabilities"])
    assert_clean(read(banks.assign(assets=9000, liabilities=8000)))


@pytest.mark.parametrize("text", [",1,2\n1,0,10\n3,8,0\n", ",3,2,1\n1,0,10,0\n2,0,0,0\n3,0,0,8\n"])
def test_a_matrix_of_numbered_banks_keeps_its_row_labels_in_pandas(read, text):
    banks = "bank,assets,liabilities\n1,100,50\n2,80,50\n3,60,50\n"
    table = pd.read_csv(io.StringIO(text), index_col=0)
    for loans in text, table, table.rename(columns=int):
        system = read(banks, loans)
        assert (system.lending.tolist(), system.borrowing.tolist()) == ([10, 0, 8], [8, 10, 0])


def test_the_attributes_of_edges_are_read_like_headers(read):
    graph = nx.DiGraph([(1.0, 2.0, {"Exposure": 4, "weight": 1, "Collateral": 3, "pledge": 2})])
    banks = "bank,assets,liabilities\n1,100,50\n2,80,50\n"
    books = read(banks, graph).books
    assert (books.amount.tolist(), books.collateral.tolist()) == ([4], [3])
    assert read(banks, graph, columns={"collateral": "pledge"}).books.collateral.tolist() == [2]


@pytest.mark.parametrize(
    ("banks", "loans", "reading", "message"),
    [
        (
            BANKS.replace("1250.5", '"1.250,5"').replace("60.25", "60"),
            "lender,borrower,amount\nNA,007,1.000",
            {},
            "two ways",
        ),
        (BANKS.replace("3000", "€3000"), LOANS.replace("1200", "$1200"), {}, "mixes EUR and USD"),
        (BANKS + "Total:,4330.5,2560.25", LOANS, {}, "sum of the other rows"),
        (BANKS + "Summe,4330.5,2560.25", LOANS, {}, "sum of the other rows"),
        (BANKS, ",NA\n007,1\n", {"columns": {"collateral": "pledge"}}, "no list was given"),
        (BANKS, LOANS.replace("lender,borrower,amount", "from,to,value"), {}, "starts with 'from', 'to', 'value'"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(read, banks, loans, reading, message):
    with pytest.raises(InputError, match=message):
        read(banks, loans, **reading)


@pytest.mark.parametrize(
    ("banks", "loans", "message"),
    [
        (BANKS + "System,4330.5,2560.25", LOANS, "'System' equals the sum"),
        (BANKS, LOANS.replace("amount", "amount,Pledged collateral"), "'Pledged collateral' was not read"),
        ("bank,total assets,total liabilities\nA,9,9\nB,5,5", "lender,borrower,amount", "no bank has any equity"),
        ("bank,total assets,equity,total liabilities\nA,9,1,9\nB,5,1,4\nC,5,1,2", "lender,borrower,amount", "for 'C'."),
    ],
)
def test_what_may_have_been_misread_draws_a_warning(read, banks, loans, message):
    with pytest.warns(ModelWarning, match=message):
        read(banks, loans)


def test_a_currencys_sign_and_code_are_one_currency(read):
    assert_clean(read(BANKS.replace("3000", "€3000"), LOANS.replace("1200", "EUR 1200")))
