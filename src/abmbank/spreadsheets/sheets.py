"""Files and pandas tables as grids of cells. Knows formats and encodings."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abmbank.arrays import Ints
from abmbank.errors import InputError, ModelWarning
from abmbank.spreadsheets.cells import Cells

MAX_BYTES = 4 << 30
MAX_COLUMNS = 16_384
MAX_CELLS = 500_000_000
MANY_LINES = 20_000
HEAD = 100
"""The rows in which a header is looked for."""

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
FOREIGN = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file", b"\x1f\x8b": "compressed", b"%PDF": "a PDF"}
FORMATS = "Save it as CSV, TSV, xlsx or Parquet."


@dataclass(frozen=True)
class Reading:
    """What the user has said about the files, and what the tables read so far have shown.

    Attributes:
        decimal: The decimal mark, "." or ","; None to tell it from the numbers.
        encoding: The encoding of text files with no byte-order mark; None for UTF-8.
        columns: For a column that abmbank knows, the header that it has in the user's file.
        adjustable: Whether the user has options for saying these things.
        currencies: The currencies met.
        marks: The decimal mark of each table, or None where nothing showed it.
    """

    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    adjustable: bool = True
    currencies: set[str] = field(default_factory=set)
    marks: set[str | None] = field(default_factory=set)

    def offer(self, option: str) -> str:
        """Return the end of a message that names an option as another mend."""
        return f", or give {option}" if self.adjustable else ""


@dataclass(frozen=True)
class Sheet:
    """A grid without empty rows.

    Attributes:
        label: What messages call it.
        columns: The cells.
        rows: The number of each row, as a spreadsheet shows it.
        header: The column names, if the source keeps them apart from the cells.
        delimiter: What separates the cells of a text file.
        tab: The name of a worksheet.
    """

    label: str
    columns: list[Cells]
    rows: Ints
    header: list[str] | None = None
    delimiter: str | None = None
    tab: str | None = None

    def row(self, index: int) -> list[str]:
        """Return the text of a row, counting from 0."""
        return [column[index] for column in self.columns]

    def take(self, rows: Ints) -> "Sheet":
        """Return these rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])

    def below(self, index: int) -> "Sheet":
        """Return the rows under this one, with it as their header."""
        return replace(self.take(np.arange(index + 1, len(self.rows))), header=self.row(index))


def open_sheets(source: Path | pd.DataFrame, what: str, limit: int, reading: Reading) -> list[Sheet]:
    """Read a table of at most `limit` rows of `what`. Only a workbook gives more than one sheet."""
    if isinstance(source, pd.DataFrame):
        _check_size(f"The {what} table", len(source), source.shape[1], limit)
        return [_from_frame(source, f"the {what} table")]
    try:
        if source.stat().st_size > MAX_BYTES:
            raise InputError(f"{source} is larger than the limit of {MAX_BYTES >> 30} GiB.")
        with source.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} file {source}: {error.strerror}.") from error
    for signature, kind in FOREIGN.items():
        if content.startswith(signature):
            raise InputError(f"{source} is {kind}. {FORMATS}")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, str(source), limit)
    if content.startswith(b"PAR1"):
        return [_from_parquet(content, str(source), limit)]
    return [_from_text(_decode(content, str(source), reading), str(source), limit)]


def _check_size(label: str, rows: int, columns: int, limit: int) -> None:
    if rows > limit + HEAD:
        raise InputError(f"{label} has {rows:,} rows; the limit is {limit:,}.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{label} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{label} has {rows:,} rows of {columns:,} cells; the limit is {MAX_CELLS:,} cells.")


def _without_empty_rows(label: str, columns: list[Cells], first: int = 1, **details: Any) -> Sheet:
    size = len(columns[0].data) if columns else 0
    sheet = Sheet(label, columns, np.arange(first, first + size), **details)
    empty = np.ones(size, bool)
    for column in columns:
        if empty.any():
            empty &= column.blank
    return sheet.take(np.flatnonzero(~empty)) if empty.any() else sheet


def _decode(content: bytes, label: str, reading: Reading) -> str:
    """Trust a byte-order mark, then the user, then UTF-8. Say so if Windows-1252 has to be assumed."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), reading.encoding)
    mend = f"Save the file as UTF-8{reading.offer('its encoding, as in --encoding cp1250')}."
    start = content[:4096]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"Unknown encoding '{encoding}'. Give one such as cp1250 or shift_jis.") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding or re.search(rb"[\x00\x81\x8d\x8f\x90\x9d]", content):
            raise InputError(f"{label}, row {line}, is not {encoding or 'UTF-8'} text. {mend}") from error
        text = content.decode("cp1252")
        near = " ".join(text[max(error.start - 15, 0) : error.start + 15].split())
        warnings.warn(
            f"{label} is not UTF-8, so it was read as Windows-1252; row {line} has {near!r}. Is that misspelt? {mend}",
            ModelWarning,
            stacklevel=2,
        )
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{label} is not a text file. {FORMATS}")
    return text


def _records(text: str, delimiter: str, strict: bool) -> Iterable[list[str]]:
    lines: Iterable[str] = (match[0] for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))
    if '"' in text:  # Aligned files have spaces between a closing quote and the delimiter.
        ending = re.compile(rf'" +(?={re.escape(delimiter)}|\s*$)')
        lines = (line if delimiter == " " else ending.sub('"', line) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(text: str) -> str:
    """Choose what splits the most rows into equally many cells. A tie goes against the comma, a decimal mark."""
    if declared := re.match(r'"?sep=([^"\r\n])', text, re.IGNORECASE):
        return declared[1]
    sample = "\n".join(text[: 1 << 20].splitlines()[: 2 * HEAD])

    def regularity(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in _records(sample, delimiter, False) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max("\t;|,", key=regularity)
    return best if regularity(best) else " "


def _split_regular(text: str, delimiter: str, lines: int) -> list[Cells]:
    """Split a file whose every line is one full row, many times as fast as `csv` can. Give nothing for any other."""
    from pyarrow import csv as arrow_csv

    if delimiter == " " or not delimiter.isascii() or (f"{delimiter} " in text and ' "' in text):
        return []
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types={f"f{k}": pa.large_string() for k in range(MAX_COLUMNS)}),
        )
    except pa.ArrowInvalid:
        return []
    whole = len(table) == lines + (text[-1] not in "\r\n") and text.count('"') % 2 == 0
    return [Cells(column.combine_chunks()) for column in table.columns] if whole else []


def _from_text(text: str, label: str, limit: int) -> Sheet:
    lines = max(text.count("\n"), text.count("\r"))
    _check_size(label, lines, 1, limit)
    delimiter = _find_delimiter(text)
    if lines > MANY_LINES and (regular := _split_regular(text, delimiter, lines)):
        _check_size(label, lines, len(regular), limit)
        return _without_empty_rows(label, regular, delimiter=delimiter)
    blocks: list[list[pa.Array]] = []
    records, count = iter(_records(text, delimiter, True)), 0
    while True:
        block: list[list[str]] = []
        try:
            block.extend(islice(records, 20_000))
        except csv.Error as error:
            raise InputError(
                f"{label}, row {count + len(block) + 1}: a quotation mark is not closed where its cell "
                f"ends, or the cell is too long ({error})."
            ) from error
        if not block:
            break
        count += len(block)
        _check_size(label, lines, max(map(len, block)), limit)
        columns = zip_longest([""], *block, fillvalue="")
        blocks.append([pa.array(column[1:], pa.large_string()) for column in columns])
    cells = [
        Cells(pa.concat_arrays([b[k] if k < len(b) else pa.nulls(len(b[0]), b[0].type) for b in blocks]))
        for k in range(max(map(len, blocks), default=0))
    ]
    return _without_empty_rows(label, cells, delimiter=delimiter)


def _from_frame(frame: pd.DataFrame, label: str) -> Sheet:
    """Take an index that is more than row numbers as the first columns. Rows count from 1."""
    index, size = frame.index, len(frame)
    counted = isinstance(index, pd.RangeIndex) and index.name is None
    bare = counted and list(map(str, frame.columns)) == list(map(str, range(frame.shape[1])))
    labels = not bare and size == frame.shape[1] and set(index) == set(frame.columns)
    # A matrix with numbers for labels. pandas reads the numbers on top as text, and those on the left as numbers.
    if all(str(name).isdecimal() for name in frame.columns) and not index.equals(pd.RangeIndex(size)):
        labels, bare = True, False
    named: list[tuple[object, pd.Series[Any]]] = list(frame.items())
    if labels or index.name is not None or not pd.api.types.is_integer_dtype(index):
        named[:0] = [(name, index.get_level_values(k).to_series()) for k, name in enumerate(index.names)]
    columns = []
    for _, series in named:
        if series.dtype.kind in "iuf" or isinstance(series.dtype, pd.StringDtype):
            data = pa.array(series.astype(float) if series.dtype == np.float16 else series, from_pandas=True)
            columns.append(Cells(data.combine_chunks() if isinstance(data, pa.ChunkedArray) else data))
        else:
            columns.append(Cells.from_objects(series.astype(object).where(series.notna(), None).tolist()))
    header = Cells.from_objects([name for name, _ in named]).names().tolist()
    return _without_empty_rows(label, columns, header=None if bare else header)


def _from_parquet(content: bytes, label: str, limit: int) -> Sheet:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        _check_size(label, file.metadata.num_rows, file.metadata.num_columns, limit)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{label} is a damaged Parquet file: {error}") from error
    return _from_frame(frame, label)


def _from_workbook(content: bytes, label: str, limit: int) -> list[Sheet]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise InputError(f"{label} unpacks to more than the limit of {MAX_BYTES >> 30} GiB.")
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only).worksheets
                for only in (True, False)
            )
            return [_from_worksheet(*pair, label, limit) for pair in zip(results, formulas, strict=True)]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{label} is not an xlsx workbook, or is damaged ({error}). {FORMATS}") from error


def _from_worksheet(results: Any, formulas: Any, label: str, limit: int) -> Sheet:
    label = f"{label}, sheet '{results.title}'"
    rows: list[Sequence[object]] = []
    # Some programs store a wrong extent, which would cut rows off.
    results.reset_dimensions()
    formulas.reset_dimensions()
    for cells, written in zip(results.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        row = [_shown(cell, formula) for cell, formula in zip(cells, written, strict=True)]
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        _check_size(label, len(rows), len(row), limit)
    columns = [Cells.from_objects(column) for column in zip_longest(*rows)]
    return _without_empty_rows(label, columns, tab=results.title)


def _shown(cell: Any, formula: object) -> object:
    """Return a cell as its user sees it: 7 in the format 000 is "007". A formula never computed stays text."""
    if cell.value is None:
        return None if cell.data_type == "str" else formula
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
