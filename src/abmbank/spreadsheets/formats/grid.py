"""A worksheet's cells, with what the sheet does not show at first sight. Every kind of workbook fills one."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pyarrow as pa

from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells, Look
from abmbank.spreadsheets.sheets import FORMATS, MAX_CELLS, MAX_COLUMNS, Sheet, without_empty_rows
from abmbank.spreadsheets.units import unit_of_format

WIDE_GAP = 1000
"""Empty columns in a row beyond this many are left out, so that a far-off note costs nothing."""

MAX_UNSTORED = 30_000_000
"""The most cells that a small file may stand for, by repeating some or by leaving them empty."""

PLAIN = Look()


class Grid:
    """The cells that hold something. Rows count from 1 and columns from 0.

    Attributes:
        values: By column and row, a number or a text.
        looks: Likewise, for numbers that do not look plain.
        formulas: By row and column, the text of each formula, and whether it has a result.
        merged: The first and last row, and the first and last column, of each merged range.
        hidden_rows: The first and last row of each hidden range.
        hidden_columns: The same for columns.
    """

    def __init__(self, file: str, tab: str) -> None:
        self.label, self.tab, self.height, self.width = f"{file}, sheet '{tab}'", tab, 0, 0
        self.values: defaultdict[int, dict[int, object]] = defaultdict(dict)
        self.looks: defaultdict[int, dict[int, Look]] = defaultdict(dict)
        self.formulas: dict[tuple[int, int], tuple[str, bool]] = {}
        self.merged: list[tuple[int, int, int, int]] = []
        self.hidden_rows: list[tuple[int, int]] = []
        self.hidden_columns: list[tuple[int, int]] = []

    def reach(self, row: int, column: int) -> None:
        """Make the sheet span this cell, unless that passes the limits."""
        self.height, self.width = max(self.height, row), max(self.width, column + 1)
        if self.width > MAX_COLUMNS or self.height * self.width > MAX_CELLS:
            raise InputError(
                f"{self.label} spans {self.height:,} rows by {self.width:,} columns; the limit is {MAX_CELLS:,} cells, "
                f"in {MAX_COLUMNS:,} columns. Delete the stray cells in its last row and column, or copy the table "
                "to a new workbook."
            )

    def put(self, row: int, column: int, value: object, code: str = "") -> None:
        """Fill a cell as its user sees it, given the format of a number: 7 in the format 000 is "007"."""
        if row > self.height or column >= self.width:
            self.reach(row, column)
        if isinstance(value, datetime) and value.time() == time():
            value = value.date()
        elif code and isinstance(value, int | float):
            if code.startswith("00") and not code.strip("0") and value % 1 == 0:
                value = str(int(value)).zfill(len(code))
            elif (look := unit_of_format(code)) != PLAIN[:2]:
                self.looks[column][row] = Look(*look)
        self.values[column][row] = value

    def mark(self, row: int, column: int, merged: bool = False, doubtful: bool = False) -> None:
        """Add to a cell's look."""
        look = self.looks[column].get(row, PLAIN)
        self.looks[column][row] = look._replace(merged=merged or look.merged, doubtful=doubtful or look.doubtful)

    def sheet(self, uncomputed: bool = False) -> Sheet:
        """Return the sheet. `uncomputed` says that the workbook asks to be computed when it is opened."""
        self._distrust_formulas(uncomputed)
        rows = sorted(set().union(*self.values.values()))
        spanned = len(rows) * len(self.values)
        if spanned > MAX_UNSTORED and spanned > 1000 * (filled := sum(map(len, self.values.values()))):
            raise InputError(
                f"{self.label} has {filled:,} cells scattered over {len(rows):,} rows and {len(self.values):,} "
                "columns. Delete stray cells, or give a list in place of a matrix that is nearly empty."
            )
        self._fill_merged(rows)
        places: list[int] = []
        for column in sorted(self.values):
            places += range(max(places[-1] + 1 if places else 0, column - WIDE_GAP), column + 1)
        empty = Cells(pa.nulls(len(rows), pa.int8()))
        return without_empty_rows(
            self.label,
            [self._cells(column, rows) if column in self.values else empty for column in places],
            np.array(rows, int),
            tab=self.tab,
            notes=(self.tab,),
            hidden_rows=[rows[k] for first, last in self.hidden_rows for k in _within(rows, first, last)],
            hidden_columns=[k for first, last in self.hidden_columns for k in _within(places, first, last)],
        )

    def _distrust_formulas(self, uncomputed: bool) -> None:
        """Programs that write formulas without computing them store no result, or 0. Such a formula stays text."""
        results = [cell for cell, (_, has_result) in self.formulas.items() if has_result]
        zeros = {(row, column) for row, column in results if self.values.get(column, {}).get(row) in (0, "0")}
        all_zero = len(zeros) == len(results)
        for cell, (formula, has_result) in self.formulas.items():
            if not has_result or (uncomputed and all_zero):
                self.put(*cell, formula)
            elif cell in zeros and (uncomputed or (all_zero and len(zeros) > 1)):
                self.mark(*cell, doubtful=True)

    def _fill_merged(self, rows: list[int]) -> None:
        """What is merged down several rows stands in each. A title that is merged across columns stays one cell."""
        for top, bottom, left, right in self.merged:
            if (value := self.values.get(left, {}).get(top)) is None:
                continue
            look = self.looks[left].get(top, PLAIN)
            for row in (rows[k] for k in _within(rows, top + 1, bottom)):
                self.values[left][row], self.looks[left][row] = value, look
                self.mark(row, left, merged=True)
            if right > left and isinstance(value, int | float):
                self.mark(top, left, merged=True)

    def _cells(self, column: int, rows: list[int]) -> Cells:
        cells = Cells.from_objects(list(map(self.values[column].get, rows)))
        by_look: defaultdict[Look, list[int]] = defaultdict(list)
        for row, look in self.looks[column].items():
            by_look[look].append(row)
        return replace(cells, looks={look: np.isin(rows, own) for look, own in by_look.items() if look != PLAIN})


def _within(numbers: list[int], first: int, last: int) -> range:
    return range(bisect_left(numbers, first), bisect_right(numbers, last))


def number(text: str) -> int | float:
    """Read a number as a workbook stores it. A long whole number, such as an identifier, keeps every digit."""
    return int(text) if len(text) > 15 and re.fullmatch(r"\d{,99}", text) else float(text)


@contextmanager
def damaged(label: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{label} is not an {kind} workbook, or is damaged ({error}). {FORMATS}") from error
