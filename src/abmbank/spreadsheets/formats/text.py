"""Text files: their encodings and delimiters."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice, zip_longest

import pyarrow as pa

from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.problems import warn
from abmbank.spreadsheets.sheets import FORMATS, HEAD, MAX_COLUMNS, Reading, Sheet, check_size, without_empty_rows

MANY_LINES = 20_000

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
MARKUP = {
    r"<(!doctype html|html|table|head|body|meta)\b": "a web page",
    r"<(\?xml|graphml|gexf|Workbook)\b": "an XML file",
    r'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]': "a JSON file",
    r"\{\\rtf": "an RTF document",
    r"MIME-Version:": "a web archive",
}
"""How text that is not a table starts. Some of it gets the name of a workbook."""


def decode(content: bytes, label: str, reading: Reading) -> str:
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
        if not reading.encoding and not content.startswith(tuple(BYTE_ORDER_MARKS)) and _is_binary(start):
            raise InputError(f"{label} is not a text file, nor in another format that is read. {FORMATS}") from error
        if encoding or re.search(rb"[\x00\x81\x8d\x8f\x90\x9d]", content):
            raise InputError(f"{label}, row {line}, is not {encoding or 'UTF-8'} text. {mend}") from error
        text = content.decode("cp1252")
        near = " ".join(text[max(error.start - 15, 0) : error.start + 15].split())
        warn(f"{label} is not UTF-8, so it was read as Windows-1252; row {line} has {near!r}. Is that misspelt? {mend}")
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{label} is not a text file, nor in another format that is read. {FORMATS}")
    return text


def _is_binary(start: bytes) -> bool:
    return len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 20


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


def from_text(text: str, label: str, limit: int) -> Sheet:
    """Split a text into cells."""
    for start, kind in MARKUP.items():
        if re.match(start, text[:1000].lstrip(), re.IGNORECASE):
            raise InputError(f"{label} is {kind}, which is not read. {FORMATS}")
    lines = max(text.count("\n"), text.count("\r"))
    check_size(label, lines, 1, limit)
    delimiter = _find_delimiter(text)
    if lines > MANY_LINES and (regular := _split_regular(text, delimiter, lines)):
        check_size(label, lines, len(regular), limit)
        return without_empty_rows(label, regular, delimiter=delimiter)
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
        check_size(label, lines, max(map(len, block)), limit)
        columns = zip_longest([""], *block, fillvalue="")
        blocks.append([pa.array(column[1:], pa.large_string()) for column in columns])
    cells = [
        Cells(pa.concat_arrays([b[k] if k < len(b) else pa.nulls(len(b[0]), b[0].type) for b in blocks]))
        for k in range(max(map(len, blocks), default=0))
    ]
    return without_empty_rows(label, cells, delimiter=delimiter)
