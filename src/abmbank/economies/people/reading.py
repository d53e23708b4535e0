"""Reading and checking a user's table of shares."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Spelling
from abmbank.spreadsheets.columns import Columns, Problems, find_header, shown, warn
from abmbank.spreadsheets.sheets import Reading
from abmbank.spreadsheets.tabs import choose_sheet

_ROUNDING = 0.03
"""A column of rounded shares may miss the whole by this part of it."""


def read_columns(path: Path, shared: Sequence[str], limit: int) -> tuple[Floats, Floats]:
    """Return the column `upto`, in percent, and a row of shares for each name in `shared`, in any unit."""
    names = ("upto", *shared)
    aliases, reading, problems = dict.fromkeys(names, ()), Reading(adjustable=False), Problems()
    sheet = choose_sheet(path, "shares", limit, reading, lambda tab: find_header(tab, aliases, {})[0] / len(names))
    table = Columns(sheet, aliases, reading, problems, dict.fromkeys(names, "ratio"), keys=["upto"])
    table.require_all(*([name] for name in names))
    if not len(table.sheet.rows):
        raise InputError(f"{sheet.label} has a header but no groups.")
    columns = table.numbers(names)
    for name, values in columns.items():
        _check_percent_signs(table, name, values)
    problems.check()
    for name in (name for name in shared if not columns[name].any() and name != "transfers"):
        raise InputError(f"{sheet.label}: the column '{name}' is all zero. Give some group a share of it.")
    upto, shares = _percentiles(table, columns["upto"]), np.array([columns[name] for name in shared])
    _mention_doubts(table, shared, shares)
    return upto, shares


def _mention_doubts(table: Columns, names: Sequence[str], shares: Floats) -> None:
    """Rescaling would hide a mistyped share, and a table of running totals."""
    label, sums = table.sheet.label, shares.sum(axis=1)
    filled = shares[sums > 0]
    for whole in 1, 100:
        if len(shares[0]) > 1 and (filled[:, -1] == whole).all() and _rise(filled):
            warn(
                f"{label}: every column rises to {whole}, like a running total. Each row was read as that group's "
                "own share. If it includes the poorer groups, subtract the row above."
            )
        elif (complete := np.isclose(sums, whole, rtol=_ROUNDING)).sum() > len(names) / 2:
            for column in np.flatnonzero(~complete & (sums > 0)).tolist():
                warn(
                    f"{label}: the column '{names[column]}' sums to {sums[column]:.4g}, but most sum to {whole}. "
                    "It was rescaled. Is a share mistyped?"
                )
    for name in table.unused:
        if "tax" in name.lower():
            warn(f"{label}: the column '{name}' was not read. Taxes follow wages, or the key people.tax.")


def _rise(shares: Floats) -> bool:
    return bool((np.diff(shares) >= 0).all() and (shares[:, -2] > 0).all() and (shares[:, 0] < shares[:, -1]).all())


def _check_percent_signs(table: Columns, name: str, values: Floats) -> None:
    """Beside 6%, a bare 3 could be meant as 3% or as 300%."""
    cells = table[name]
    if (percent := Spelling(cells).percent).any():
        complaint = "has no % sign, but others in its column do. Write them all alike."
        table.flag(name, (values > 0) & ~percent, lambda row: f"{shown(cells[row])} {complaint}")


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
