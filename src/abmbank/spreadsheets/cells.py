"""A column of a user's table, read as names or as numbers in any of the usual spellings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abmbank.arrays import Array, Bools, Floats, Ints
from abmbank.spreadsheets.units import CURRENCY, Unit, currency_of

if TYPE_CHECKING:
    from abmbank.spreadsheets.index import Index

MANY = 500_000
"""From this many cells on, loading a kernel saves time."""

PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
HARD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")
DASHES = ("-", "--", "---", "\u2010", "\u2012", "\u2013", "\u2014", "\u2015", "\u2013\u2013")
"""What accountants write for nothing."""


def _grammar(mark: str, separator: str) -> str:
    """Match a number with this decimal mark. Digits may be grouped in threes, or in the Indian way."""
    groups = [rf"[1-9]\d{{0,2}}({between}\d{{3}})+" for between in (separator, " ", "'")]
    whole = "|".join([r"\d+", *groups, rf"[1-9]\d?({separator}\d\d)+{separator}\d{{3}}"])
    return rf"^[+-]?(({whole})({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?%?$"


GRAMMAR = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


class Look(NamedTuple):
    """What a workbook knows of a number besides its value.

    Attributes:
        unit: The unit that its format shows.
        shift: The power of ten by which the format multiplies it: 2 for a percentage.
        merged: Whether it is one number that stands over several cells.
        doubtful: Whether it is a formula's result that may never have been computed.
    """

    unit: Unit = Unit()
    shift: int = 0
    merged: bool = False
    doubtful: bool = False


@dataclass(frozen=True)
class Cells:
    """One column.

    Attributes:
        data: An Arrow array of text, perhaps as a dictionary, or of numbers if the source stores the whole column so.
        stored: For a mixed column, the cells that the source stores as numbers; NaN elsewhere.
        looks: The cells that have each look but the plain one.
    """

    data: pa.Array
    stored: Floats | None = None
    looks: Mapping[Look, Bools] = field(default_factory=dict)

    @classmethod
    def from_objects(cls, values: Sequence[object]) -> "Cells":
        """Take Python values of any type, with None for an empty cell."""
        numbers = {
            kind for kind in set(map(type, values)) if issubclass(kind, Real | Decimal) and not issubclass(kind, bool)
        }
        stored = np.array([value if type(value) in numbers else np.nan for value in values], float)
        text = ["" if v is None else str(v).removesuffix(".0" * isinstance(v, float)) for v in values]
        return cls(pa.array(text, pa.large_string()), stored)

    @property
    def numeric(self) -> bool:
        """Whether the source stores every cell as a number."""
        return bool(pa.types.is_integer(self.data.type) or pa.types.is_floating(self.data.type))

    @cached_property
    def text(self) -> pa.Array:
        """The cells as text without padding. An accented letter or a space has one spelling, whoever typed it."""
        if self._coded:
            return Cells(self.data.dictionary).text.take(self.data.indices).fill_null("")
        text = pc.utf8_trim(self.data.cast(pa.large_string()).fill_null(""), PADDING)
        accented = pc.invert(pc.string_is_ascii(text))
        if accented.true_count:
            composed = [
                unicodedata.normalize("NFC", HARD_SPACE.sub(" ", cell)) for cell in text.filter(accented).to_pylist()
            ]
            text = pc.replace_with_mask(text, accented, pa.array(composed, pa.large_string()))
        return text

    @cached_property
    def blank(self) -> Bools:
        """Which cells are empty."""
        if self._coded:
            return np.asarray(np.r_[Cells(self.data.dictionary).blank, True][self._codes])
        return _numpy(self.data.is_null(nan_is_null=True) if self.numeric else pc.equal(self.text, ""))

    @property
    def dashes(self) -> Bools:
        """Which cells hold only a dash."""
        return Spelling(self).dash

    @property
    def garbled(self) -> Bools:
        """Which cells hold a character that no name has, and that a terminal or an XML file cannot take."""
        return _search(self.text, r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\x{fffe}\x{ffff}]")

    def __getitem__(self, row: int | np.integer[Any]) -> str:
        text = self.text[int(row)] if "text" in vars(self) else self.take(slice(row, row + 1 or None)).text[0]
        return str(text.as_py())

    def take(self, rows: Ints | slice) -> "Cells":
        """Return these rows, with what is already known of them."""

        def part(array: pa.Array) -> pa.Array:
            return array[rows] if isinstance(rows, slice) else array.take(rows)

        looks = {look: where[rows] for look, where in self.looks.items()}
        taken = Cells(part(self.data), None if self.stored is None else self.stored[rows], looks)
        if "text" in vars(self) and isinstance(rows, slice):
            vars(taken)["text"] = part(self.text)
        if "blank" in vars(self):
            vars(taken)["blank"] = self.blank[rows]
        return taken

    def containing(self, pattern: str) -> Ints:
        """Return the rows in whose text a pattern, which has no anchors, is found. It is quick if there are none."""
        if self.numeric:
            return np.zeros(0, int)
        if self._coded:
            return np.flatnonzero(np.isin(self._codes, Cells(self.data.dictionary).containing(pattern)))
        return np.flatnonzero(_search(self.data.cast(pa.large_string()).fill_null(""), pattern))

    def lower(self) -> "Cells":
        """Return the text in lower case."""
        lower = Cells(pc.utf8_lower(self.text))
        vars(lower)["text"] = lower.data
        return lower

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the different texts, in the order in which they first appear, and which of them each cell has."""
        coded = self.text.dictionary_encode()
        return coded.dictionary.to_pylist(), _numpy(coded.indices)

    def names(self) -> Array:
        """Return the cells as Python strings."""
        return _numpy(self.text)

    def find(self, names: "Cells") -> Ints:
        """Return the first row of `names` that equals each cell, or -1."""
        if self._coded:
            kinds = np.append(Cells(self.data.dictionary).find(names), Cells.from_objects([None]).find(names))
            return kinds[self._codes]
        if len(self.data) < MANY:
            return _numpy(pc.index_in(self.text, names.text).fill_null(-1))
        if (rows := _find_serial_numbers(self.data, names.data)) is not None:
            return rows
        if self is names:
            return self._index.first
        # Tidying takes as long as finding, and a cell that equals a tidy name needs none.
        rows = names._index.find(written := self.data.cast(pa.large_string()).fill_null(""))
        if rows.min() >= 0:
            vars(self)["text"] = written
        else:
            missed = np.flatnonzero(rows < 0)
            rows[missed] = names._index.find(self.take(missed).text)
        return rows

    @cached_property
    def _index(self) -> "Index":
        from abmbank.spreadsheets.index import Index

        return Index(self.text)

    @property
    def _coded(self) -> bool:
        return bool(pa.types.is_dictionary(self.data.type))

    @property
    def _codes(self) -> Ints:
        return _numpy(self.data.indices.fill_null(-1))


def _find_serial_numbers(cells: pa.Array, names: pa.Array) -> Ints | None:
    """Find whole numbers in a table with a place for each, if that is small."""
    if not all(pa.types.is_integer(array.type) and len(array) and not array.null_count for array in (cells, names)):
        return None
    wanted, known = _numpy(cells), _numpy(names)
    if min(wanted.min(), known.min()) < 0 or (top := int(max(wanted.max(), known.max()))) > 4 * len(wanted):
        return None
    rows = np.full(top + 1, len(known), np.int32)
    np.minimum.at(rows, known, np.arange(len(known), dtype=np.int32))
    rows[rows == len(known)] = -1
    return rows[wanted]


class Spelling:
    """The numbers in a column, before the decimal mark is known.

    Attributes:
        fits: For each decimal mark, the cells of text that are numbers under it.
        marked: For each mark, the cells that contain it.
        dash: Cells that hold only a dash.
        empty: Those, and blank ones.
        percent: Cells that end with a percent sign.
        currencies: The currencies met, as `Unit` has them.
        cells: The column.
    """

    def __init__(self, cells: Cells) -> None:
        size = len(cells.data)
        self.cells = cells
        self.currencies: set[str] = set()
        if cells.numeric:
            self.stored = _numpy(cells.data.cast(pa.float64(), safe=False))
            self.empty, self.percent = cells.blank, np.zeros(size, bool)
            self.dash = self.percent
            self.fits = self.marked = dict.fromkeys(GRAMMAR, self.percent)
            return
        self.stored = np.full(size, np.nan) if cells.stored is None else cells.stored
        self.text = cells.text
        unusual = _search(self.text, r"[^\d.,eE+-]")
        if unusual.any():
            tidy = [self._tidy(cell) for cell in self.text.filter(unusual).to_pylist()]
            self.text = pc.replace_with_mask(self.text, unusual, pa.array(tidy, pa.large_string()))
        written = np.isnan(self.stored)
        self.fits = {m: written & _numpy(pc.match_substring_regex(self.text, g)) for m, g in GRAMMAR.items()}
        self.marked = {mark: _search(self.text, re.escape(mark)) for mark in GRAMMAR}
        self.dash = _numpy(pc.is_in(self.text, pa.array(DASHES, pa.large_string())))
        self.empty = cells.blank | self.dash
        self.percent = _numpy(pc.ends_with(self.text, "%"))

    @property
    def figures(self) -> Bools:
        """Which cells are numbers, under either decimal mark."""
        return np.asarray(~np.isnan(self.stored) | self.fits["."] | self.fits[","])

    def _tidy(self, cell: str) -> str:
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
        self.currencies.update(map(currency_of, CURRENCY.findall(cell)))
        cell = re.sub(r" (?=%)|(?<=[(+-]) | (?=\))", "", CURRENCY.sub("", cell).strip().removeprefix("'"))
        return f"-{cell[1:-1]}" if cell[:1] + cell[-1:] == "()" else cell

    def values(self, mark: str) -> Floats:
        """Return the numbers under this decimal mark, with NaN for any other cell."""
        values, fits = self.stored.copy(), self.fits[mark]
        if fits.any():
            digits = pc.utf8_rtrim(pc.utf8_ltrim(self.text.filter(fits), "+"), "%")
            for separator in ".,".replace(mark, "") + " '":
                digits = pc.replace_substring(digits, separator, "")
            values[fits] = _numpy(pc.replace_substring(digits, mark, ".").cast(pa.float64()))
            values[fits & self.percent] /= 100
        return values


def figures(texts: Sequence[str]) -> Bools:
    """Tell which cells of a row are numbers."""
    return Spelling(Cells(pa.array(texts, pa.large_string()))).figures


def _search(text: pa.Array, pattern: str) -> Bools:
    """Look in all the text at once before looking cell by cell, which takes several times as long."""
    _, offsets, characters = text.buffers()
    if len(text) > 1000 and characters is not None:
        ends = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
        whole = pa.LargeStringArray.from_buffers(1, pa.py_buffer(ends), characters)
        if whole.nbytes < 1 << 30 and not pc.match_substring_regex(whole, pattern).true_count:
            return np.zeros(len(text), bool)
    return _numpy(pc.match_substring_regex(text, pattern))


def _numpy(array: pa.Array) -> Array:
    return np.asarray(array.to_numpy(zero_copy_only=False))
