"""Reading and checking a user's table of shares."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError
from abmbank.interbank.reading.sources import open_sheet
from abmbank.spreadsheets.cells import Spelling
from abmbank.spreadsheets.columns import LARGEST, Columns, Problems, find_header, read_numbers, shown
from abmbank.spreadsheets.sheets import Reading


def read_columns(path: Path, shared: Sequence[str], limit: int) -> tuple[Floats, Floats]:
    """Return the column `upto`, in percent, and a row of shares for each name in `shared`, in any unit."""
    names = ("upto", *shared)
    aliases, reading, problems = dict.fromkeys(names, ()), Reading(adjustable=False), Problems()
    sheet = open_sheet(path, "shares", limit, reading, lambda sheet: find_header(sheet, aliases, {})[0])
    table = Columns(sheet, aliases, reading, problems)
    cells = [table[table.require(name)] for name in names]
    if not len(table.sheet.rows):
        raise InputError(f"{sheet.label} has a header but no groups.")
    parsed = read_numbers(table.sheet, cells, reading, lambda place, row: table.where(row, names[place]))
    for name, (values, spelling) in zip(names, parsed, strict=True):
        _check_cells(table, name, values, spelling)
    problems.check()
    upto, *columns = (values for values, _ in parsed)
    for name, values in zip(shared, columns, strict=True):
        if not values.any():
            raise InputError(f"{sheet.label}: the column '{name}' is all zero. Give some group a share of it.")
    return _percentiles(table, upto), np.array(columns)


def _check_cells(table: Columns, name: str, values: Floats, spelling: Spelling) -> None:
    cells = table[name]
    table.flag(name, spelling.empty, lambda _: "the value is missing. Write 0 if it is zero.")
    for wrong, complaint in (
        (np.isnan(values) & ~spelling.empty, "is not a number. Write it in digits, as 12.5."),
        (values < 0, "is negative. Give 0 or more."),
        (values > LARGEST, f"is too large; the limit is {LARGEST:g}."),
        ((values > 0) & ~spelling.percent & spelling.percent.any(), "has no % sign, but others in its column do."),
    ):
        table.flag(name, wrong, lambda row, said=complaint: f"{shown(cells[row])} {said}")  # type: ignore[misc]


def _percentiles(table: Columns, upto: Floats) -> Floats:
    """A spreadsheet stores 100% as 1, so a column that ends there holds fractions."""
    cells, rows = table["upto"], np.arange(len(upto))
    table.flag(
        "upto",
        np.diff(upto, prepend=0) <= 0,
        lambda row: (
            f"{shown(cells[row])} is not above {shown(cells[row - 1]) if row else 0}. "
            "List the groups from the poorest to the richest, each with the percentile at which it ends."
        ),
    )
    table.problems.check()
    ends_well = np.isclose(upto[-1], [1, 100], rtol=1e-12, atol=0).any()
    table.flag(
        "upto",
        (rows == rows[-1]) & ~ends_well,
        lambda row: f"the last group ends at {shown(cells[row])}, but must end at 100. Is a row missing?",
    )
    table.problems.check()
    percent: Floats = (upto * (100 / upto[-1])).round(10)
    return percent
