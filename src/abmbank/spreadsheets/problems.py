"""What is wrong with the input, kept so that the user can mend it all at once, or have the bad rows skipped."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Ints
from abmbank.errors import InputError, ModelWarning

LISTED = 20
"""The number of problems that one message spells out."""


class Place(NamedTuple):
    """Where the entries of a mask stand in a table.

    Attributes:
        table: The table's label.
        rows: The number of each entry's row, as a spreadsheet shows it. With `across`, of its column.
        column: The header over the entries.
        alone: Whether skipping drops just the cell, as in a matrix, and not its row.
        across: Whether the entries are a matrix's columns.
    """

    table: str
    rows: Ints
    column: str = ""
    alone: bool = False
    across: bool = False

    @property
    def part(self) -> tuple[str, str]:
        """What the numbers in `rows` count: a table's rows, its columns, or the cells of one column."""
        return self.table, "columns" if self.across else f"cells of {self.column}" if self.alone else "rows"


Skipped = dict[tuple[str, str], Ints]
"""For each `Place.part`, the numbers of those that are left out."""


class Problem(NamedTuple):
    """One fault, in some entries. It is put into words only when asked. With no `place`, it cannot be skipped."""

    entries: Ints
    describe: Callable[[int], str]
    place: Place | None = None

    @classmethod
    def of(cls, error: InputError) -> "Problem":
        """Return a fault of a whole table."""
        return cls(np.zeros(1, int), lambda _: str(error))

    def lines(self) -> Iterator[str]:
        """Yield a sentence for each entry."""
        return (self.describe(int(entry)) for entry in self.entries)


class BadInputError(InputError):
    """Carries the problems that its message sums up."""

    def __init__(self, found: Sequence[Problem]) -> None:
        count = sum(len(problem.entries) for problem in found)
        lines = list(islice(chain.from_iterable(problem.lines() for problem in found), LISTED))
        more = [f"... and {count - LISTED:,} more."] * (count > LISTED)
        super().__init__("\n  ".join([f"{count:,} problems in the input:"] * (count > 1) + lines + more))
        self.found = list(found)

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


class Problems:
    """Collects what is wrong with the input."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, where: Bools, describe: Callable[[int], str], place: Place | None = None) -> None:
        """Note a problem in each entry where the mask is true."""
        if where.any():
            self.found.append(Problem(np.flatnonzero(where), describe, place))

    def note(self, error: InputError) -> None:
        """Note a fault of a whole table, to be told with the others."""
        self.found += error.found if isinstance(error, BadInputError) else [Problem.of(error)]

    def check(self) -> None:
        """Raise if any problem was noted."""
        if self.found:
            raise BadInputError(self.found)


def tabulate(found: Iterable[Problem]) -> dict[str, list[str]]:
    """Return the columns of a table with a row for each problem."""
    table: dict[str, list[str]] = {"file": [], "row": [], "column": [], "problem": []}
    for problem in found:
        place, count = problem.place, len(problem.entries)
        numbers = [""] * count if place is None else list(map(str, place.rows[problem.entries].tolist()))
        across = place is not None and place.across
        table["file"] += [place.table if place else ""] * count
        table["row"] += [""] * count if across else numbers
        table["column"] += numbers if across else [place.column if place else ""] * count
        table["problem"] += problem.lines()
    return table


def warn(message: str) -> None:
    """Tell the user something about the input that does not stop the work."""
    warnings.warn(message, ModelWarning, stacklevel=3)


def shown(text: str) -> str:
    """Quote a cell for a message, on one short line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def typed(flag: str, name: str, value: str) -> str:
    """Return a flag as it must be typed, in any system's shell."""
    pair = " ".join(f"{name}={value}".split())
    return f"{flag} {pair}" if re.fullmatch(r"[\w=.:/-]+", pair) else f'{flag} "{pair}"'


def few(items: Iterable[object], count: int, most: int = 5) -> str:
    """List the first few of `count` items."""
    return ", ".join(map(str, islice(items, most))) + (f" and {count - most:,} more" if count > most else "")
