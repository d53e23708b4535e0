"""A column of a user's table, read as names or as numbers in any of the usual spellings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abmbank.arrays import Array, Bools, Floats, Ints

PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
HARD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")
CURRENCY = re.compile(r"[$€£¥₹]|(?<![A-Z])(?:EUR|USD|GBP|CHF|JPY)(?![A-Z])")
CODES = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY"}
DASHES = ("-", "\u2013", "\u2014")
"""What accountants write for nothing."""


def _grammar(mark: str, separator: str) -> str:
    """Match a number with this decimal mark. Digits may be grouped in threes, or in the Indian way."""
    groups = [rf"[1-9]\d{{0,2}}({between}\d{{3}})+" for between in (separator, " ", "'")]
    whole = "|".join([r"\d+", *groups, rf"[1-9]\d?({separator}\d\d)+{separator}\d{{3}}"])
    return rf"^[+-]?(({whole})({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?%?$"


GRAMMAR = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


@dataclass(frozen=True)
class Cells:
    """One column.

    Attributes:
        data: An Arrow array of text, or of numbers if the source stores the whole column so.
        stored: For a mixed column, the cells that the source stores as numbers; NaN elsewhere.
    """

    data: pa.Array
    stored: Floats | None = None

    @classmethod
    def from_objects(cls, values: Sequence[object]) -> "Cells":
        """Take Python values of any type, with None for an empty cell."""
        stored = np.array(
            [float(v) if isinstance(v, Real | Decimal) and not isinstance(v, bool) else np.nan for v in values]
        )
        text = ["" if v is None else str(v).removesuffix(".0" * isinstance(v, float)) for v in values]
        return cls(pa.array(text, pa.large_string()), stored)

    @property
    def numeric(self) -> bool:
        """Whether the source stores every cell as a number."""
        return bool(pa.types.is_integer(self.data.type) or pa.types.is_floating(self.data.type))

    @cached_property
    def text(self) -> pa.Array:
        """The cells as text without padding. An accented letter or a space has one spelling, whoever typed it."""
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
        return _numpy(self.data.is_null(nan_is_null=True) if self.numeric else pc.equal(self.text, ""))

    @property
    def garbled(self) -> Bools:
        """Which cells hold a character that no name has, and that a terminal or an XML file cannot take."""
        return _numpy(pc.match_substring_regex(self.text, r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\x{fffe}\x{ffff}]"))

    def __getitem__(self, row: int) -> str:
        return str(self.text[int(row)].as_py())

    def take(self, rows: Ints) -> "Cells":
        """Return these rows."""
        return Cells(self.data.take(rows), None if self.stored is None else self.stored[rows])

    def names(self) -> Array:
        """Return the cells as Python strings."""
        return _numpy(self.text)

    def find(self, names: "Cells") -> Ints:
        """Return the first row of `names` that equals each cell, or -1."""
        return _numpy(pc.index_in(self.text, names.text).fill_null(-1))


class Spelling:
    """The numbers in a column, before the decimal mark is known.

    Attributes:
        fits: For each decimal mark, the cells of text that are numbers under it.
        marked: For each mark, the cells that contain it.
        empty: Cells that are blank or hold only a dash.
        percent: Cells that end with a percent sign.
        currencies: The currencies met.
    """

    def __init__(self, cells: Cells) -> None:
        size = len(cells.data)
        self.currencies: set[str] = set()
        if cells.numeric:
            self.stored = _numpy(cells.data.cast(pa.float64(), safe=False))
            self.empty, self.percent = cells.blank, np.zeros(size, bool)
            self.fits = self.marked = dict.fromkeys(GRAMMAR, self.percent)
            return
        self.stored = np.full(size, np.nan) if cells.stored is None else cells.stored
        self.text = cells.text
        unusual = pc.match_substring_regex(self.text, r"[^\d.,eE+-]")
        if unusual.true_count:
            tidy = [self._tidy(cell) for cell in self.text.filter(unusual).to_pylist()]
            self.text = pc.replace_with_mask(self.text, unusual, pa.array(tidy, pa.large_string()))
        written = np.isnan(self.stored)
        self.fits = {m: written & _numpy(pc.match_substring_regex(self.text, g)) for m, g in GRAMMAR.items()}
        self.marked = {mark: _numpy(pc.match_substring(self.text, mark)) for mark in GRAMMAR}
        self.empty = cells.blank | _numpy(pc.is_in(self.text, pa.array(DASHES, pa.large_string())))
        self.percent = _numpy(pc.ends_with(self.text, "%"))

    def _tidy(self, cell: str) -> str:
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
        self.currencies.update(CODES.get(sign, sign) for sign in CURRENCY.findall(cell))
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


def _numpy(array: pa.Array) -> Array:
    return np.asarray(array.to_numpy(zero_copy_only=False))
