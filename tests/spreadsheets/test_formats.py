"""Every format gives the same table."""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from abmbank.errors import InputError, ModelWarning
from abmbank.spreadsheets import cells
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import Columns, Problems
from abmbank.spreadsheets.formats import files
from abmbank.spreadsheets.formats.frames import from_frame
from abmbank.spreadsheets.sheets import Reading
from abmbank.spreadsheets.tabs import choose_sheet
from abmbank.spreadsheets.units import Unit, split_unit, units_in

pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame({"name": ["Été", "007", "NA"], "amount": [1250.5, 0.1, 3.0]})
TEXT = TABLE.to_csv(index=False).encode()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "table").write_bytes(content)
        reading, problems = Reading(**options), Problems()
        sheet = choose_sheet(path, "things", 1000, reading, lambda sheet: 1)
        table = Columns(sheet, {"name": (), "amount": (), "share": ()}, reading, problems, {"share": "share"})
        values = table.numbers(["amount"], ["share"])
        problems.check()
        return pd.DataFrame({"name": table["name"].names()} | values)

    return read


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def zipped(**parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def xls(edit=lambda page: None, table=TABLE):
    page = (book := xlwt.Workbook()).add_sheet("S", cell_overwrite_ok=True)
    for row, values in enumerate([table.columns, *table.itertuples(index=False)]):
        for column, value in enumerate(values):
            page.write(row, column, value)
    edit(page)
    return written(book.save)


def ods(rows):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f'<office:body><office:spreadsheet><table:table table:name="S">{rows}</table:table></office:spreadsheet>'
    content = f"<office:document-content {spaces}>{body}</office:body></office:document-content>"
    return zipped(**{"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content})


def ods_row(*values, row=""):
    def cell(value):
        if isinstance(value, str):
            return f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
        more = value[1] if isinstance(value, tuple) else 'office:value-type="float"'
        return f'<table:table-cell office:value="{value[0] if isinstance(value, tuple) else value}" {more}/>'

    return f"<table:table-row {row}>{''.join(map(cell, values))}</table:table-row>"


FORMATS = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped(**{"data/t.csv": TEXT, "README.txt": "About", "__MACOSX/data/._t.csv": "x"}),
    "zip of several": lambda: zipped(**{"old.csv": TEXT.replace(b"3.0", b"4"), "things.csv.gz": gzip.compress(TEXT)}),
    "xlsx": lambda: written(lambda file: TABLE.to_excel(file, index=False, engine="openpyxl")),
    "xlsx in a zip": lambda: zipped(**{"t.xlsx": FORMATS["xlsx"]()}),
    "xls": xls,
    "ods": lambda: written(lambda file: TABLE.to_excel(file, index=False, engine="odf")),
    "Stata 114": lambda: written(lambda file: TABLE.astype({"amount": "float32"}).to_stata(file, write_index=False)),
    "Stata 118": lambda: written(lambda file: TABLE.to_stata(file, write_index=False, version=118)),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_formats_that_load_and_say_so_when_they_are_cut_short(read, kind):
    content = FORMATS[kind]()
    pd.testing.assert_frame_equal(read(content), TABLE)
    with pytest.raises(InputError, match="table"):
        read(content[: len(content) // 3])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7", "a PDF"),
        (b"$FL2@(#) SPSS", "an SPSS file"),
        (gzip.compress(b"X\n\x00\x00\x00\x03"), "an R data file"),
        (pickle.dumps({"a": 1}), "a Python pickle"),
        (TABLE.to_json().encode(), "a JSON file"),
        (TABLE.to_html().encode(), "a web page"),
        (zipped(**{"xl/workbook.bin": ""}), "xlsb"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named(read, content, kind):
    with pytest.raises(InputError, match=kind):
        read(content)


def test_xls_and_ods_show_what_xlsx_does(read):
    def percent(page):
        page.write(0, 2, "Share (%)")
        page.write_merge(1, 3, 2, 2, 0.2, xlwt.easyxf(num_format_str="0%"))
        page.row(2).hidden = True

    share = (0.2, 'office:value-type="percentage" table:number-rows-spanned="3"')
    rows = ods_row("name", "amount", "Share (%)") + ods_row("Été", 1250.5, share)
    rows += ods_row("007", 0.1, row='table:visibility="collapse"') + ods_row("NA", 3)
    for content in xls(percent), ods(rows + '<table:table-row table:number-rows-repeated="1048000"/>'):
        with pytest.warns(ModelWarning, match="hidden rows.*: 3"):
            pd.testing.assert_frame_equal(read(content), TABLE.assign(share=0.2))
    with pytest.warns(ModelWarning, match="formula that may never"), pytest.raises(InputError, match="missing"):
        read(xls(lambda page: page.write(1, 1, xlwt.Formula("B3*2"))))


def test_a_day_is_picked_as_it_is_written(read):
    days = [datetime.datetime(2023, 12, 31)] * 3 + [datetime.datetime(2024, 12, 31)]
    table = pd.concat([TABLE, TABLE[:1]], ignore_index=True).assign(date=days)
    for write in table.to_parquet, table.to_stata, lambda file: table.to_excel(file, engine="openpyxl"):
        pd.testing.assert_frame_equal(read(written(write), where={"date": ["2023-12-31"]}), TABLE)


def test_a_tiny_workbook_that_spans_billions_of_cells(read):
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["xlsx"]()))
    book.active["XFD1"], book.active["A1048576"] = "note", " "
    repeated = (1, 'office:value-type="float" table:number-columns-repeated="16000"')
    for content in written(book.save), ods(ods_row(repeated, row='table:number-rows-repeated="1000000"')):
        with pytest.raises(InputError, match=r"spans 1,0\d\d,\d\d\d rows by 16,\d\d\d columns"):
            read(content)


def test_a_small_file_cannot_stand_for_very_many_cells(read):
    repeated = (1, 'office:value-type="float" table:number-columns-repeated="400"')
    with pytest.raises(InputError, match="repeats cells"):
        read(ods(ods_row(repeated, row='table:number-rows-repeated="1000000"')))
    book = openpyxl.Workbook()
    for k in range(1, 6000):
        book.active.cell(k, k, 1)
    with pytest.raises(InputError, match="5,999 cells scattered"):
        read(written(book.save))


def test_unpacking_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    for content in gzip.compress(TEXT * 100), zipped(**{"t.csv": TEXT * 100}):
        with pytest.raises(InputError, match="more than the limit"):
            read(content)


def test_a_small_file_takes_little_memory(read):
    read(TEXT)
    tracemalloc.start()
    try:
        read(TEXT)
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("header", "rest", "unit"),
    [
        ("Total assets (EUR m)", "Total assets", Unit("EUR", 6)),
        ("assets_bn", "assets", Unit(power=9)),
        ("Equity, £'000", "Equity", Unit("GBP", 3)),
        ("Cash in thousands of CHF", "Cash", Unit("CHF", 3)),
        ("Kasse TEUR", "Kasse", Unit("EUR", 3)),
        ("Shock (%)", "Shock", Unit(parts=100)),
        ("Bank B", "Bank B", Unit()),
        ("Tier 1", "Tier 1", Unit()),
    ],
)
def test_units_in_headers(header, rest, unit):
    assert split_unit(header) == (rest, unit)


def test_a_title_that_only_mentions_money_states_no_unit():
    assert not units_in(["Euro area banks", "Table B", "Banks above EUR 30 bn", "A 5% shock"])


NAMES = st.lists(st.text("ab é\u0301", max_size=3), min_size=1, max_size=8)


@given(NAMES, st.lists(st.none() | st.text("ab é\u0301", max_size=3), min_size=1, max_size=20))
def test_long_columns_take_a_faster_way_to_the_same_names(names, wanted):
    known = Cells(pa.array(names))
    tidy = known.names().tolist()
    expected = [tidy.index(text) if text in tidy else -1 for text in Cells(pa.array(wanted, pa.string())).names()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "MANY", 0)
        assert known.find(known).tolist() == [tidy.index(text) for text in tidy]
        for dtype in object, "string", "category":
            frame = pd.DataFrame({"name": pd.Series(["x", *wanted], dtype=dtype), "amount": 1.0})
            assert from_frame(frame, "").columns[0].take(slice(1, None)).find(known).tolist() == expected


@pytest.mark.parametrize("start", [0, -5, 10**12])
def test_many_numbered_names(monkeypatch, start):
    monkeypatch.setattr(cells, "MANY", 0)
    known, wanted = (np.random.default_rng(seed).integers(start, start + 3000, 2000) for seed in (1, 2))
    first = {name: row for row, name in reversed(list(enumerate(known.tolist())))}
    for names in pa.array(known), pa.array(known.astype(str)):
        assert Cells(pa.array(wanted)).find(Cells(names)).tolist() == [first.get(name, -1) for name in wanted.tolist()]
