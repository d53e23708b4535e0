"""A table as a grid of cells, whatever its format, and what the user has said about reading it."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from abmbank.arrays import Bools, Ints
from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.money import Money
from abmbank.spreadsheets.problems import Place, Problem, Skipped
from abmbank.spreadsheets.units import Unit

MAX_BYTES = 4 << 30
MAX_COLUMNS = 16_384
MAX_CELLS = 500_000_000
HEAD = 100
"""The rows in which a header is looked for."""

FORMATS = "Save it as CSV, TSV, xlsx, xls, ods, Parquet or Stata."


@dataclass(frozen=True)
class Sheet:
    """A grid without empty rows.

    Attributes:
        label: What messages call it.
        columns: The cells.
        rows: The number of each row, as a spreadsheet shows it.
        header: The column names, if the source keeps them apart from the cells or they have been found.
        delimiter: What separates the cells of a text file.
        tab: The name of a worksheet.
        upper: Rows of the header that stand above `header`.
        units: The unit that each column's header states, once the header has been read.
        notes: The text of titles and footnotes.
        table: What it holds, such as "banks".
        hidden_rows: The numbers of the rows that a workbook hides.
        hidden_columns: The places of such columns.
    """

    label: str
    columns: list[Cells]
    rows: Ints
    header: list[str] | None = None
    delimiter: str | None = None
    tab: str | None = None
    upper: Sequence[list[str]] = ()
    units: list[Unit] | None = None
    notes: tuple[str, ...] = ()
    table: str = ""
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[int] = ()

    def row(self, index: int) -> list[str]:
        """Return the text of a row, counting from 0."""
        return self.head(index + 1, index)[0]

    def head(self, stop: int = HEAD, start: int = 0) -> list[list[str]]:
        """Return the text of the first rows."""
        texts = [column.take(slice(start, stop)).text.to_pylist() for column in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def take(self, rows: Ints | slice) -> "Sheet":
        """Return these rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])

    def without(self, rows: Ints) -> "Sheet":
        """Return all but these rows."""
        return self.take(np.delete(np.arange(len(self.rows)), rows)) if len(rows) else self

    def select(self, places: Sequence[int]) -> "Sheet":
        """Return these columns."""
        hidden = set(self.hidden_columns)
        return replace(
            self,
            columns=[self.columns[k] for k in places],
            header=self.header and [self.header[k] for k in places],
            units=self.units and [self.units[k] for k in places],
            upper=[[row[k] for k in places] for row in self.upper],
            hidden_columns=[new for new, k in enumerate(places) if k in hidden],
        )

    def below(self, index: int) -> "Sheet":
        """Return the rows under this one, with it as their header."""
        return replace(self.take(slice(index + 1, None)), header=self.row(index))

    def noting(self, rows: Sequence[Sequence[str]]) -> "Sheet":
        """Return the sheet with the text of these rows among its notes."""
        return replace(self, notes=(*self.notes, *(", ".join(filter(None, row)) for row in rows)))

    def place(self, column: str = "") -> Place:
        """Return where a problem in a column is."""
        return Place(self.label, self.rows, column)


class Tab(NamedTuple):
    """One of the tables in a file: a worksheet, or a file in an archive. It is read once, when it is asked for."""

    name: str
    read: Callable[[], Sheet]
    hidden: bool = False


@dataclass
class Findings:
    """What the tables read so far have shown.

    Attributes:
        opened: The tabs of each file, and the warnings that opening it gave.
        problems: Every problem met.
        skipped: What has been left out because of one.
        under_way: Whether `read_together` is at work.
        money: The currency and scale.
        marks: The decimal mark of each table, or None where nothing showed it.
        dates: For each header of dates, the first table that had it, and its date.
        passed_over: What to say of each tab that could have held a table, or None once it has been read.
        used: The entries of `where` and `sheet` that have applied.
        headers: The headers that `where` could have named.
        tabs: The tabs that `sheet` could have named.
        understood: Sentences for the summary that say how the tables were understood, by topic.
    """

    opened: dict[object, tuple[list[Tab], list[str]]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    skipped: Skipped = field(default_factory=dict)
    under_way: bool = False
    money: Money = field(default_factory=Money)
    marks: set[str | None] = field(default_factory=set)
    dates: dict[str, tuple[str, str]] = field(default_factory=dict)
    passed_over: dict[str, str | None] = field(default_factory=dict)
    used: set[tuple[str, str]] = field(default_factory=set)
    headers: dict[str, None] = field(default_factory=dict)
    tabs: dict[str, None] = field(default_factory=dict)
    understood: dict[str, str] = field(default_factory=dict)

    def say(self, topic: str, sentence: str) -> None:
        """Add to what the summary says."""
        if sentence not in (said := self.understood.get(topic, "")):
            self.understood[topic] = f"{said} {sentence}".lstrip()

    def is_skipped(self, place: Place) -> Bools:
        """Tell which entries an earlier pass has found bad."""
        return np.isin(place.rows, self.skipped.get(place.part, []))

    def count_skipped(self) -> int:
        """Return the number of rows left out, with a matrix's columns and cells."""
        return sum(map(len, self.skipped.values()))

    def start_again(self) -> None:
        """Forget what the rows have shown, since some will now be left out."""
        vars(self).update(vars(Findings(self.opened, self.problems, self.skipped, self.under_way)))


@dataclass(frozen=True)
class Reading:
    """What the user has said about the files, and what has been found in them.

    Attributes:
        decimal: The decimal mark, "." or ","; None to tell it from the numbers.
        encoding: The encoding of text files with no byte-order mark; None for UTF-8.
        columns: For a column that abmbank knows, the header that it has in the user's file.
        adjustable: Whether the user has options for saying these things.
        sheet: For a table, the tab that holds it. The one under "" is for any table that it suits.
        where: For a header, the values that a row must have one of. "loans.type" is a header of one table only.
        transpose: Whether to turn a matrix round; None to go by its labels.
        skip: Whether bad rows are left out, and not refused.
        found: What has been found.
    """

    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    adjustable: bool = True
    sheet: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    transpose: bool | None = None
    skip: bool = False
    found: Findings = field(default_factory=Findings)

    def on_trial(self) -> "Reading":
        """Return a copy for reading a column that may not be needed, so that it leaves no trace here."""
        return replace(self, found=Findings(money=deepcopy(self.found.money), marks=set(self.found.marks)))

    def offer(self, option: str) -> str:
        """Return the end of a message that names an option as another mend."""
        return f", or give {option}" if self.adjustable else ""


def check_size(label: str, rows: int, columns: int, limit: int) -> None:
    """Refuse a table with more than `limit` rows under its header, or one past the limits for every table."""
    if rows > limit + HEAD:
        raise InputError(f"{label} has {rows:,} rows; the limit is {limit:,}.")
    if columns > MAX_COLUMNS:
        raise InputError(f"{label} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{label} has {rows:,} rows of {columns:,} cells; the limit is {MAX_CELLS:,} cells.")


def without_empty_rows(label: str, columns: list[Cells], rows: Ints | None = None, **details: Any) -> Sheet:
    """Return a sheet of these columns. Its rows count from 1, unless their numbers are given."""
    size = len(columns[0].data) if columns else 0
    sheet = Sheet(label, columns, np.arange(1, 1 + size) if rows is None else rows, **details)
    empty = np.ones(size, bool)
    for column in sorted(columns, key=lambda column: not column.numeric):  # Numbers tell it soonest.
        if empty.any():
            empty &= column.blank
    return sheet.without(np.flatnonzero(empty))
