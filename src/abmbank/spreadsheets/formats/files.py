"""Telling a file's format by its content, and unpacking it."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from abmbank.errors import InputError, ModelWarning
from abmbank.spreadsheets.formats import ods, xls, xlsx
from abmbank.spreadsheets.formats.frames import from_frame, from_parquet, from_stata
from abmbank.spreadsheets.formats.text import decode, from_text
from abmbank.spreadsheets.problems import warn
from abmbank.spreadsheets.sheets import FORMATS, MAX_BYTES, Reading, Sheet, Tab, check_size

MAX_NESTING = 3
PACKED: dict[bytes, Callable[[Any], Any]] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
STATA = rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00"
FOREIGN = {
    rb"%PDF": "a PDF",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS file",
    rb"\$FL[23]": "an SPSS file",
    rb"RD[ABX][23]\n|[XAB]\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format": "an SQLite database",
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": "an Access database",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05][\x95c}\]]": "a Python pickle",
    rb"Obj\x01": "an Avro file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar(\x0000|  \x00)": "a tar archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
}
FOREIGN_PARTS = {
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers file",
    "content.xml": "an OpenDocument file that is no spreadsheet",
}
"""Formats that are zip archives, by a file that they hold."""

TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".dta", ".gz")
DAMAGE = (OSError, EOFError, ValueError, NotImplementedError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def open_tabs(source: Path | pd.DataFrame, what: str, limit: int, reading: Reading) -> list[Tab]:
    """Open a table of at most `limit` rows of `what`. Only a workbook or an archive has more than one tab."""
    if isinstance(source, pd.DataFrame):
        check_size(f"The {what} table", len(source), source.shape[1], limit)
        return _single(lambda: from_frame(source, f"the {what} table"))
    opened = reading.found.opened
    if source not in opened:
        try:
            if source.stat().st_size > MAX_BYTES:
                raise InputError(f"{source} is larger than the limit of {MAX_BYTES >> 30} GiB.")
            with source.open("rb") as file:
                content = _read(file, str(source))
        except OSError as error:
            raise InputError(f"Cannot read the {what} file {source}: {error.strerror}.") from error
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            tabs = _tabs(content, str(source), limit, reading, 0)
        opened[source] = tabs, [str(item.message) for item in caught if item.category is ModelWarning]
    for message in opened[source][1]:
        warn(message)
    return opened[source][0]


def _single(read: Callable[[], Sheet]) -> list[Tab]:
    return [Tab("", cache(read))]


def _read(file: Any, label: str) -> bytes:
    """Read in pieces: asking for the limit at once would reserve that much memory."""
    content = io.BytesIO()
    while piece := file.read(1 << 22):
        if content.tell() + len(piece) > MAX_BYTES:
            raise InputError(f"{label} holds more than the limit of {MAX_BYTES >> 30} GiB.")
        content.write(piece)
    return content.getvalue()


def _unpack(open_packed: Callable[[], Any], label: str) -> bytes:
    try:
        with open_packed() as file:
            return _read(file, label)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{label} cannot be unpacked ({error}). Unpack it yourself, or fetch it again.") from error


def _tabs(content: bytes, label: str, limit: int, reading: Reading, depth: int) -> list[Tab]:
    def starts(signature: bytes) -> bool:
        return re.match(signature, content[:300], re.DOTALL) is not None

    if depth > MAX_NESTING:
        raise InputError(f"{label} is packed more than {MAX_NESTING} times over. Unpack it.")
    for signature, kind in FOREIGN.items():
        if starts(signature):
            raise InputError(f"{label} is {kind}, which is not read. {FORMATS}")
    for signature, unpack in PACKED.items():
        if starts(signature):
            return _tabs(_unpack(partial(unpack, io.BytesIO(content)), label), label, limit, reading, depth + 1)
    if starts(rb"PK(\x03\x04|\x05\x06)"):
        return _from_zip(content, label, limit, reading, depth)
    if starts(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00"):
        return xls.tabs(content, label)
    if starts(rb"PAR1"):
        return _single(lambda: from_parquet(content, label, limit))
    if starts(STATA):
        return _single(lambda: from_stata(content, label, limit))
    sheet = from_text(decode(content, label, reading), label, limit)
    return _single(lambda: sheet)


def _from_zip(content: bytes, label: str, limit: int, reading: Reading, depth: int) -> list[Tab]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except DAMAGE as error:
        raise InputError(f"{label} is not an xlsx workbook or a zip file, or is damaged ({error}). {FORMATS}") from None
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{label} unpacks to more than the limit of {MAX_BYTES >> 30} GiB.")
    if any(part.flag_bits & 1 for part in archive.infolist()):
        raise InputError(f"{label} is encrypted with a password. Unpack it first.")
    names = archive.namelist()
    if "mimetype" in names and b"opendocument.spreadsheet" in _unpack(partial(archive.open, "mimetype"), label):
        return ods.tabs(archive, label)
    for part, kind in FOREIGN_PARTS.items():
        if part in names:
            raise InputError(f"{label} is {kind}, which is not read. {FORMATS}")
    if "[Content_Types].xml" in names:
        return xlsx.tabs(archive, label)
    files = [name for name in names if not re.search(r"/$|(^|/)(\.[^./]|__MACOSX)", name)]
    files = [name for name in files if name.lower().endswith(TABLES)] or files
    if not files:
        raise InputError(f"{label} is an empty zip file.")
    tabs = []
    for name in files:
        inner = f"{label}, file '{name}'"
        found = _tabs(_unpack(partial(archive.open, name), inner), inner, limit, reading, depth + 1)
        tabs += [
            tab if len(found) > 1 else tab._replace(name=PurePosixPath(name.removesuffix(".gz")).stem) for tab in found
        ]
    return tabs
