"""Banks' names: checking those of the table of banks, and finding those that other tables mention."""

import bisect
from collections.abc import Callable
from functools import cache

import numpy as np

from abmbank.arrays import Array, Bools, Floats, Ints
from abmbank.errors import suggestion
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import Columns
from abmbank.spreadsheets.problems import Place, Problems, few, shown, warn
from abmbank.spreadsheets.rows import TOTAL_WORDS, is_total, sums_of_others, unlabelled_sums

_SUGGESTIONS = 100
"""The different unknown names for which the nearest bank is sought, which is slow."""


def some(names: Array, where: Bools) -> str:
    """List the first few of the chosen names."""
    return few(map(shown, names[where]), int(where.sum()))


def nearest_bank(name: str, names: list[str]) -> str:
    """Return " Did you mean 'x'?". Among very many names, only the alphabetical neighbours are compared."""
    if len(names) > 4000:
        names.sort(key=str.casefold)
        place = bisect.bisect(names, name.casefold(), key=str.casefold)
        names = names[max(place - 2000, 0) : place + 2000]
    if same_letters := [known for known in names if known.casefold() == name.casefold()]:
        return f" Did you mean {' or '.join(map(shown, same_letters[:3]))}? Letter case counts, so spell both alike."
    same_number = [known for known in names if known.lstrip("0") == name.lstrip("0")]
    return (
        f" Did you mean '{same_number[0]}'?" if same_number else suggestion(name[:200], filter(str.isprintable, names))
    )


def mentioned(label: str, *columns: Cells) -> Cells:
    """Return the different names in some columns, with whole numbers in numerical order. A total is no name."""
    found = {name for cells in columns for name in cells.text.unique().to_pylist() if name and not is_total(name)}
    names = Cells.from_objects(sorted(found, key=lambda name: (len(name) if name.isdecimal() else 0, name)))
    _mention_case(names, np.zeros(len(found), bool), lambda _: label)
    return names


def look_up(
    cells: Cells, names: Cells, problems: Problems, where: Callable[[int], str], place: Place | None = None
) -> Ints:
    """Return the row among the banks' `names` of each cell, and note a problem where that is -1."""
    rows = cells.find(names)
    if names.blank.any():
        rows = np.where(cells.blank, -1, rows)
    if rows.min(initial=0) < 0:
        known = cache(lambda: names.names().tolist())

        @cache
        def unknown(name: str) -> str:
            if is_total(name):
                return f"{shown(name)} is not among the banks. If the row holds a total, remove it."
            near = nearest_bank(name, known()) if unknown.cache_info().currsize < _SUGGESTIONS else ""
            return f"{shown(name)} is not among the banks.{near}"

        problems.add(cells.blank, lambda k: f"{where(k)}: the bank's name is missing.", place)
        problems.add((rows < 0) & ~cells.blank, lambda k: f"{where(k)}: {unknown(cells[k])}", place)
    return rows


def look_up_column(table: Columns, name: str, names: Cells) -> Ints:
    """Look up the banks that a column of a table names."""
    place = table.sheet.place(table.heading(name))
    return look_up(table[name], names, table.problems, lambda row: table.where(row, name), place)


def check_names(table: Columns) -> None:
    """Note banks' names that are missing, garbled or repeated."""
    names, rows = table["bank"], table.sheet.rows
    table.flag("bank", names.blank, lambda _: "the bank's name is missing. If the row holds a total, remove it.")
    table.flag("bank", names.garbled, lambda row: f"{shown(names[row])} has a control character. Retype the name.")
    first = names.find(names)
    again = (first != np.arange(len(rows))) & ~names.blank
    table.flag("bank", again, lambda row: f"{shown(names[row])} is listed twice, first in row {rows[first[row]]}.")
    _mention_case(names, again | names.blank, lambda row: table.where(row, "bank"))


def _mention_case(names: Cells, faulty: Bools, where: Callable[[int], str]) -> None:
    if names.numeric or (lower := names.lower()).text.equals(names.text):
        return
    first = lower.find(lower)
    if (twins := (first != np.arange(len(first))) & ~faulty).any():
        row = int(twins.argmax())
        warn(
            f"{where(row)}: {shown(names[row])} and {shown(names[first[row]])} differ only in letter case, and were "
            "read as two banks. If they are one, spell it one way."
        )


def _groups(names: Cells, figures: Floats, in_loans: Bools) -> list[int]:
    """Return rows such as "Large banks" that add up others: a run of them or, together, all."""
    grouped = np.zeros(len(figures), bool)
    grouped[names.containing(r"(?i)\b(banks|institutions|sector|system)\b")] = True
    grouped &= ~in_loans
    if grouped.sum() > 1 and np.allclose(figures[grouped].sum(0), figures[~grouped].sum(0), rtol=1e-3, atol=0):
        return np.flatnonzero(grouped).tolist()
    return np.flatnonzero(sums_of_others(figures, grouped)).tolist() if grouped.any() else []


def check_totals(table: Columns, amounts: list[Floats], in_loans: Bools) -> None:
    """Note rows of the table of banks that hold a total or a subtotal, and warn of those that may.

    The first of `amounts` is never negative. A row that is `in_loans` is taken for a bank unless all speaks against it.
    """
    names, figures = table["bank"], np.nan_to_num(np.column_stack(amounts))
    labelled = np.zeros(len(figures), bool)
    suspects = names.lower().containing(TOTAL_WORDS)
    labelled[suspects] = [is_total(name) for name in names.take(suspects).names()]
    sums = sums_of_others(figures, labelled | names.blank) & labelled
    table.flag(
        "bank", sums, lambda row: f"{shown(names[row])} holds the sum of the other rows, or of some. Remove the row."
    )
    if sums.any():
        return
    if len(rows := np.flatnonzero(labelled & ~in_loans)):
        warn(
            f"{table.where(rows[0], 'bank')}: {few((shown(names[row]) for row in rows), len(rows))} may be a total or "
            "an average, yet was read as a bank. Remove a row that is no bank."
        )
    elif found := _groups(names, figures, in_loans) or unlabelled_sums(
        figures, np.flatnonzero(~in_loans & ~names.blank)
    ):
        warn(
            f"{table.where(found[0], 'bank')}: {few((shown(names[row]) for row in found), len(found))} equals the sum "
            "of other rows, yet was read as a bank. Remove a row that is no bank."
        )
