"""Named columns and checked numbers from a sheet, with every problem traced to its row and column."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.spreadsheets.cells import Cells, Spelling
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet

LISTED = 20
"""The number of problems that one message spells out."""

LARGEST = 1e100
"""Products of larger amounts could overflow."""

Aliases = Mapping[str, Sequence[str]]
"""For each column that a reader knows, the headers that may stand for it, best first.

Its own name comes first, unless it is listed."""

Kind = Literal["amount", "signed", "share"]
"""What a column of numbers holds: money that cannot be negative, money that can, or a share from 0 to 1."""


class Problems:
    """Collects what is wrong with the input, so that the user can mend it all at once."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.count = 0

    def add(self, where: Bools, describe: Callable[[int], str]) -> None:
        """Note a problem in each row where the mask is true."""
        rows = np.flatnonzero(where)
        self.count += len(rows)
        self.lines += [describe(int(row)) for row in rows[: LISTED - len(self.lines)]]

    def check(self) -> None:
        """Raise if any problem was noted."""
        if self.count == 1:
            raise InputError(self.lines[0])
        if self.count:
            more = [f"... and {self.count - LISTED:,} more."] * (self.count > LISTED)
            raise InputError("\n  ".join([f"{self.count:,} problems in the input:", *self.lines, *more]))


def warn(message: str) -> None:
    """Tell the user something about the input that does not stop the work."""
    warnings.warn(message, ModelWarning, stacklevel=3)


def shown(text: str) -> str:
    """Quote a cell for a message, on one short line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def key(header: str) -> str:
    """Reduce a header to what matters: "Total Assets" and "total_assets" are one column."""
    return re.sub(r"[\s_.#-]+", "", header.casefold())


def _keys(header: Sequence[str]) -> list[str | None]:
    """Only the first column can have an empty header that means something: R and pandas put names there."""
    return [key(cell) if cell or place == 0 else None for place, cell in enumerate(header)]


def match(header: Sequence[str], aliases: Aliases, chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the place in the header of each known column. The user's choices come first."""
    keys = _keys(header)
    places = {n: keys.index(key(chosen[n])) for n in aliases if n in chosen and key(chosen[n]) in keys}
    for name, spellings in aliases.items():
        found = [keys.index(k) for k in map(key, spellings if name in spellings else (name, *spellings)) if k in keys]
        free = [place for place in found if place not in places.values()]
        if free and name not in chosen:
            places[name] = free[0]
    return places


def find_header(sheet: Sheet, aliases: Aliases, chosen: Mapping[str, str]) -> tuple[int, int]:
    """Return the most known columns that any early row names, and the first such row: -1 for `header`."""
    if sheet.header is not None:
        return len(match(sheet.header, aliases, chosen)), -1
    heads = [column.text[:HEAD].to_pylist() for column in sheet.columns[: 5 * HEAD]]
    counts = [len(match(row, aliases, chosen)) for row in zip(*heads, strict=True)]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


class Columns:
    """The rows under a sheet's header, with the known columns by name."""

    def __init__(
        self,
        sheet: Sheet,
        aliases: Aliases,
        reading: Reading,
        problems: Problems,
        kinds: Mapping[str, Kind] | None = None,
    ) -> None:
        self.kinds = kinds or {}
        if sheet.header is None:
            if not len(sheet.rows):
                raise InputError(f"{sheet.label} is empty.")
            above, sheet = sheet, sheet.below(row := find_header(sheet, aliases, reading.columns)[1])
            width = sum(map(bool, above.row(row)))
            for index in range(row):
                cells = Cells.from_objects(above.row(index))
                if (~cells.blank).sum() >= width > 1 and Spelling(cells).fits["."].any():
                    warn(f"{sheet.label}, row {above.rows[index]}, is above the header, so it was not read.")
        self.sheet, self.header, self.reading, self.problems = sheet, sheet.header or [], reading, problems
        self.places = match(self.header, aliases, reading.columns)
        keys = _keys(self.header)
        for place in self.places.values():
            if keys.count(keys[place]) > 1:
                raise InputError(f"{sheet.label} has two columns named '{self.header[place]}'; keep one.")
        self.unused = [cell for k, cell in enumerate(self.header) if cell and k not in self.places.values()]
        for name in aliases.keys() & reading.columns.keys():
            self.require(name)
        if sheet.delimiter and self.places:
            last = max(k for k, cell in enumerate(self.header) if cell)
            spill = np.any([~column.blank for column in sheet.columns[last + 1 :]], axis=0)
            problems.add(
                np.asarray(spill),
                lambda row: (
                    f"{sheet.label}, row {sheet.rows[row]}: more cells than the header has columns. Put "
                    f"quotes around a name or number that contains {sheet.delimiter!r}, or name the column."
                ),
            )

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def __getitem__(self, name: str) -> Cells:
        return self.sheet.columns[self.places[name]]

    def require(self, *choices: str) -> str:
        """Return the first of these columns that is there."""
        for name in choices:
            if name in self:
                return name
        wanted = [self.reading.columns.get(name, name) for name in choices]
        found = ", ".join(shown(cell) for cell in self.header[:12] if cell)
        raise InputError(
            f"{self.sheet.label} has no column {' or '.join(map(repr, wanted))}; its header has {found}."
            f"{suggestion(wanted[0], self.unused)} "
            f"Rename a column{self.reading.offer(f'--column {choices[0]}=HEADER')}."
        )

    def mention_near_misses(self, *optional: str) -> None:
        """Warn of a header that looks like an optional column, which would otherwise count as zero."""
        for name in optional:
            for cell in self.unused if name not in self else []:
                if key(name) in key(cell) or _one_slip(key(cell), key(name)):
                    warn(
                        f"{self.sheet.label}: column '{cell}' was not read. If it holds the {name}, "
                        f"rename it{self.reading.offer(f'--column {name}=HEADER')}."
                    )

    def where(self, row: int, name: str) -> str:
        """Say where a cell is."""
        return f"{self.sheet.label}, row {self.sheet.rows[row]}, column '{self.header[self.places[name]]}'"

    def flag(self, name: str, where: Bools, describe: Callable[[int], str]) -> None:
        """Note a problem with some cells of a column."""
        self.problems.add(where, lambda row: f"{self.where(row, name)}: {describe(row)}")

    def numbers(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Floats]:
        """Read the columns that are there. An empty optional cell is NaN, and so is one with a problem."""
        names = [name for name in (*required, *optional) if name in self]
        cells = [self[name] for name in names]
        parsed = read_numbers(self.sheet, cells, self.reading, lambda k, row: self.where(row, names[k]))
        for name, (values, spelling) in zip(names, parsed, strict=True):
            if name in required:
                self.flag(name, spelling.empty, lambda _: "the value is missing. Write 0 if it is zero.")
            for wrong, complaint in faults(self.kinds.get(name, "amount"), values, spelling):
                self._complain(name, wrong, complaint)
                values[wrong] = np.nan
        return {name: values for name, (values, _) in zip(names, parsed, strict=True)}

    def _complain(self, name: str, wrong: Bools, complaint: str) -> None:
        self.flag(name, wrong, lambda row: f"{shown(self[name][row])} {complaint}")


def _one_slip(typed: str, meant: str) -> bool:
    """Tell whether dropping at most one letter from each word makes them equal."""
    first, second = ({word[:k] + word[k + 1 :] for k in range(len(word) + 1)} for word in (typed, meant))
    return bool(first & second)


def faults(kind: Kind, values: Floats, spelling: Spelling) -> list[tuple[Bools, str]]:
    """Return the cells that cannot stand in this column, with what to say of each kind."""
    found = [(np.isnan(values) & ~spelling.empty, "is not a number. Write it in digits, as 1234.5.")]
    if kind == "share":
        outside = (values < 0) | (values > 1)
        return [*found, (outside, "is not a share from 0 to 1. Write 5% as 0.05 or 5%.")]
    found.append((np.abs(values) > LARGEST, f"is too large; the limit is {LARGEST:g}."))
    found.append((spelling.percent & ~np.isnan(values), "is a percentage. Give an amount of money."))
    if kind != "signed":
        found.append(((values < 0) & (values >= -LARGEST), "is negative. Give 0 or more."))
    return found


def read_numbers(
    sheet: Sheet, columns: Sequence[Cells], reading: Reading, where: Callable[[int, int], str]
) -> list[tuple[Floats, Spelling]]:
    """Read columns under one decimal mark: the one that their numbers prove, else the user's.

    `where` names a cell, given its place in `columns` and its row.
    """
    spellings = [Spelling(cells) for cells in columns]
    own = set().union(*(s.currencies for s in spellings))
    reading.currencies.update(own)
    if len(reading.currencies) > 1:
        tables = sheet.label + " with the table before it" * (own != reading.currencies)
        raise InputError(
            f"{tables} mixes {' and '.join(sorted(reading.currencies))}. Give all amounts in one currency."
        )

    def first(select: Callable[[Spelling], Bools]) -> str | None:
        for k, spelling in enumerate(spellings):
            if (mask := select(spelling)).any():
                return f"{where(k, int(mask.argmax()))} has {shown(columns[k][int(mask.argmax())])}"
        return None

    point = first(lambda s: s.fits["."] & ~s.fits[","])
    comma = first(lambda s: s.fits[","] & ~s.fits["."])
    if point and comma:
        raise InputError(f"{point}, with a decimal point, but {comma}, with a decimal comma. Use one.")
    mark = "," if comma else "." if point else reading.decimal
    # Programs that separate cells with commas, and Python's own tables, write a decimal point.
    point_is_usual = sheet.delimiter == "," or (sheet.delimiter is None and sheet.tab is None)
    point_is_usual &= mark is None and "," not in reading.marks
    reading.marks.add(mark)
    doubt = first(lambda s: s.fits["."] & s.fits[","] & (s.marked[","] | (s.marked["."] & (not point_is_usual))))
    if doubt and mark is None:
        raise InputError(
            f"{doubt}, which can be read two ways: its mark may separate thousands or decimals. "
            f"Write it without the mark or with four decimals{reading.offer('--decimal point or --decimal comma')}."
        )
    if doubt and reading.decimal not in (None, mark):
        warn(f"{doubt}, which was read with the decimal mark '{mark}' in spite of --decimal, since {point or comma}.")
    return [(spelling.values(mark or "."), spelling) for spelling in spellings]
