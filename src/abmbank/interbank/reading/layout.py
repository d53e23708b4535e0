"""The parts of a sheet that holds a matrix: titles, labels, banks' names and amounts."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abmbank.interbank.reading.direction import Labels, names_role
from abmbank.spreadsheets.cells import Cells, Spelling, figures
from abmbank.spreadsheets.dates import check_one_date
from abmbank.spreadsheets.rows import is_total, pick_rows, without_notes
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet
from abmbank.spreadsheets.units import only_unit

NOT_APPLICABLE = ("na", "n/a", "nan", "x")
"""What people write on the diagonal of a matrix."""


class Layout(NamedTuple):
    """A matrix taken apart.

    Attributes:
        amounts: The cells of the amounts, with margins if there are any.
        left: The names on the left.
        top: The names on top.
        labels: The other words around them.
        remarks: The whole table, and the places of its columns of text.
    """

    amounts: Sheet
    left: Cells | None
    top: Cells | None
    labels: Labels
    remarks: tuple[Sheet, list[int]]


def take_apart(sheet: Sheet, names: Cells | None, reading: Reading) -> Layout:
    """Find the parts of a matrix between these banks, or between any."""
    above = [cell for row in sheet.upper for cell in row[1:] if cell]
    sheet, beside = _without_side_label(replace(sheet.noting(sheet.upper), upper=()), names)
    sheet, over = _without_title(without_notes(sheet, reading), names)
    whole, texts = sheet, list[int]()
    if header := sheet.header:
        if header[0] and not header[-1] and not sheet.columns[-1].blank.all() and not _has_corner(sheet):
            header = ["", *header[:-1]]  # R leaves the corner out.
        label, *rest = sheet.row(0) if len(sheet.rows) > 1 else [""]
        if names_role(label) and not any(rest) and (names is None or label not in names.names()):
            above.append(header[0])  # pandas names the columns in the corner, and the rows under it.
            sheet, header = sheet.take(slice(1, None)), [label, *header[1:]]
        elif any(rest) and not figures(rest).any() and all(only_unit(cell).stated for cell in filter(None, rest)):
            sheet = sheet.take(slice(1, None)).noting([[cell] for cell in {*rest}])
        sheet = replace(sheet, header=header)
        whole, picked = pick_rows(sheet, reading)
        sheet, texts = _labels_first(whole, names, picked)
        check_one_date(whole, [k for k in texts if k not in picked], sheet.columns[:1], reading)
    amounts, left, top = _split_labels(sheet, names)
    corner = sheet.header[0] if sheet.header and left else ""
    return Layout(amounts.noting([[corner]]), left, top, Labels(corner, beside, (*above, *over)), (whole, texts))


def words(cells: Cells) -> int:
    """Count the cells that hold something other than a number."""
    if cells.numeric:
        return 0
    spelling = Spelling(cells)
    other = cells.take(np.flatnonzero(~(spelling.figures | spelling.empty)))
    return sum(cell.casefold() not in NOT_APPLICABLE for cell in other.names())


def _filled(cells: Cells) -> int:
    return int((~cells.blank).sum())


def _has_corner(sheet: Sheet) -> bool:
    """A header that ends early may lack its corner, or the label of a margin."""
    corner = (sheet.header or [""])[0]
    return corner not in sheet.columns[0].names() and set((sheet.header or [])[1:-1]) <= set(sheet.columns[0].names())


def _without_side_label(sheet: Sheet, names: Cells | None) -> tuple[Sheet, tuple[str, ...]]:
    """Take away a column that only says what the rows are."""
    first = next((k for k, column in enumerate(sheet.columns) if _filled(column)), 0)
    if len(sheet.columns) < first + 3:
        return sheet, ()
    side, following = sheet.columns[first : first + 2]
    texts = [text for text in side.distinct()[0] if text]
    roles = tuple(filter(names_role, texts))
    if not roles or figures(texts).any() or (names is not None and (side.find(names) >= 0).any()):
        return sheet, ()
    if names is None and (len(texts) >= len(following.distinct()[0]) or words(following) < 2):
        return sheet, ()
    sheet = sheet.noting([[text] for text in texts]).select(range(first + 1, len(sheet.columns)))
    return sheet.without(np.flatnonzero(np.all([column.blank for column in sheet.columns], axis=0))), roles


def _are_labels(line: Cells, names: Cells | None) -> bool:
    """Tell whether the first row or column holds names. Numbers can be names, if the corner is not one."""
    rest = line.take(slice(1, None))
    rows = np.full(len(rest.data), -1) if names is None else rest.find(names)
    if words(rest) * 2 > len(rows) or words(rest) == _filled(rest) > 0 <= rows.max():
        return True
    if names is not None and len(line.data) == len(names.data) + 1:
        return bool((rows >= 0).any())
    margins = np.array([is_total(text) for text in rest.names()], bool)
    different = len(set(rest.names())) == len(rows) > 0 and not rest.blank.any()
    no_corner = line.blank[0] or words(line.take(slice(1))) > 0
    return bool(no_corner and different and (names is None or (rows[~margins] >= 0).all()))


def named_header(sheet: Sheet, names: Cells) -> int | None:
    """Return the first row with several banks' names, if it has no amounts: a loan in a list has one."""
    known = {name.casefold() for name in names.names()}
    for index, row in enumerate(sheet.head()):
        if len(found := {cell.casefold() for cell in row} & known) > 1:
            others = [cell for cell in row if cell and cell.casefold() not in known]
            only_words = words(Cells.from_objects(others)) == len(others)
            return index if only_words and any(map(str.islower, found)) else None
    return None


def _repeated_words(sheet: Sheet) -> Cells:
    """With no table of banks, guess their names: each stands once on top and once at the side."""
    counts = Counter(cell for row in sheet.head() for cell in row if any(map(str.isalpha, cell)))
    twice = [cell for cell, count in counts.items() if count == 2 and cell.casefold() not in NOT_APPLICABLE]
    return Cells.from_objects([cell for cell in twice if not names_role(cell)])


def _without_title(sheet: Sheet, names: Cells | None) -> tuple[Sheet, list[str]]:
    """Drop the rows of text above a matrix, and the empty columns beside it. Make a row of labels the header.

    Also return the words that stand just above the columns.
    """
    if sheet.header is not None or not len(sheet.rows):
        return sheet, []
    named = named_header(sheet, names or _repeated_words(sheet))
    start = named or 0
    while named is None and start < min(len(sheet.rows) - 1, HEAD):
        cells, below = map(Cells.from_objects, sheet.head(start + 2, start))
        if not words(cells) or (
            _filled(cells) > 1 and words(below) < 2 and not all(map(names_role, filter(None, cells.names())))
        ):
            break
        start += 1
    titles, sheet = sheet.head(start), sheet.take(slice(start, None))
    used = [k for k, column in enumerate(sheet.columns) if _filled(column)]
    sheet = sheet.noting(titles).select(range(used[0], used[-1] + 1))
    corner, *over = titles[-1][used[0] :] if titles else [""]
    if named is None and not _are_labels(Cells.from_objects(sheet.row(0)), names):
        return sheet, []
    sheet = sheet.below(0)
    if sheet.header and not sheet.header[0] and names_role(corner) and any(over):
        sheet = replace(sheet, header=[corner, *sheet.header[1:]])
    return sheet, list(filter(None, over))


def _labels_first(sheet: Sheet, names: Cells | None, picked: list[int]) -> tuple[Sheet, list[int]]:
    """Under a header, move the column of names to the front. Leave out columns of remarks, and return their places."""
    header = Cells.from_objects(sheet.header or [])
    places = [k for k in range(len(sheet.columns)) if k not in picked]
    if names is None:  # Then they are the column whose cells are most like the header.
        names = max(
            (sheet.columns[k] for k in places), key=lambda cells: bool(words(cells)) * (cells.find(header) >= 0).sum()
        )
    strangers = [k for k in np.flatnonzero(_respell(header, names).find(names) < 0).tolist() if k not in picked]
    texts = [k for k in strangers if words(sheet.columns[k]) == _filled(sheet.columns[k])]
    hits = {k: (sheet.columns[k].find(names) >= 0).sum() for k in strangers}
    first = max(hits, key=hits.__getitem__, default=0)
    if hits.get(first, 0) * 2 <= len(sheet.rows) or not (words(sheet.columns[first]) or first == places[0]):
        return sheet.select(places), picked
    remarks = [k for k in texts if k != first]
    return sheet.select([first, *(k for k in places if k != first and k not in remarks)]), remarks + picked


def _respell(header: Cells, names: Cells) -> Cells:
    """Let a header give a bank's name in any letter case, unless two banks differ only by that."""
    if (header.find(names) >= 0).all():
        return header
    folded = Counter(name.casefold() for name in names.names())
    proper = {name.casefold(): name for name in names.names() if folded[name.casefold()] == 1}
    return Cells.from_objects([proper.get(cell.casefold(), cell) for cell in header.names()])


def _split_labels(sheet: Sheet, names: Cells | None) -> tuple[Sheet, Cells | None, Cells | None]:
    """Return the amounts, the labels on the left, and the labels on top."""
    if not sheet.columns:
        return sheet, None, None
    first = sheet.columns[0]
    if sheet.header is None:
        left = _are_labels(Cells.from_objects(["", *first.names()]), names)
        left &= len(sheet.columns) > len(sheet.rows) or words(first) > 0
        return sheet.select(range(left, len(sheet.columns))), first if left else None, None
    header = sheet.header
    banks = sum(not is_total(cell) for cell in header)
    left = not header[0] or words(first) * 2 > len(sheet.rows) or banks > len(sheet.rows)
    if names and _respell(Cells.from_objects(header[:1]), names).find(names)[0] < 0:
        left |= all(row >= 0 or is_total(name) for row, name in zip(first.find(names), first.names(), strict=True))
    top = _respell(Cells.from_objects(header[left:]), names or first)
    return sheet.select(range(left, len(header))), first if left else None, top
