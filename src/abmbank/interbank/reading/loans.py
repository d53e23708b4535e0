"""Loans as a list, or as a matrix in which the row lends to the column."""

import bisect
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import InputError, suggestion
from abmbank.spreadsheets.cells import Cells, Spelling
from abmbank.spreadsheets.columns import Aliases, Columns, Problems, faults, find_header, key, read_numbers, shown, warn
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet

LOAN_COLUMNS: Aliases = {
    "lender": ("creditor",),
    "borrower": ("debtor",),
    "amount": ("exposure",),
    "collateral": (),
}
NOT_APPLICABLE = ("na", "n/a", "nan", "x")
"""What people write on the diagonal of a matrix."""


@dataclass(frozen=True, eq=False)
class Loans:
    """Loans between rows of `names`. They mean nothing if reading them noted a problem.

    `where` names a loan's collateral cell, and `table` is the list that they came from, if they did.
    """

    names: Cells
    lender: Ints
    borrower: Ints
    amount: Floats
    collateral: Floats
    layout: str
    where: Callable[[int], str] = str
    table: Columns | None = None


def read_loans(sheet: Sheet, names: Cells | None, reading: Reading, problems: Problems) -> Loans:
    """Read either layout. With no `names`, the banks are those that the loans mention, in sorted order."""
    if is_list(sheet, reading):
        return _read_list(Columns(sheet, LOAN_COLUMNS, reading, problems), names)
    return _read_matrix(sheet, names, reading, problems)


def is_list(sheet: Sheet, reading: Reading) -> bool:
    """Tell a list by its header. One known word is not enough: a matrix may have "lender" in its corner."""
    return find_header(sheet, LOAN_COLUMNS, reading.columns)[0] > 1


def has_amounts(sheet: Sheet) -> bool:
    """Tell a sheet that could hold a matrix from a sheet of notes."""
    return sum(_words(column) < int((~column.blank).sum()) for column in sheet.columns[:HEAD]) > 1


def nearest_bank(name: str, names: list[str]) -> str:
    """Return " Did you mean 'x'?". Among very many names, only the alphabetical neighbours are compared."""
    if len(names) > 4000:
        names.sort(key=str.casefold)
        place = bisect.bisect(names, name.casefold(), key=str.casefold)
        names = names[max(place - 2000, 0) : place + 2000]
    same_number = [known for known in names if known.lstrip("0") == name.lstrip("0")]
    return (
        f" Did you mean '{same_number[0]}'?" if same_number else suggestion(name[:200], filter(str.isprintable, names))
    )


def _mentioned(*columns: Cells) -> Cells:
    """Return the different names in some columns, with whole numbers in numerical order."""
    names = {name for cells in columns for name in cells.text.unique().to_pylist()} - {""}
    return Cells.from_objects(sorted(names, key=lambda name: (len(name) if name.isdecimal() else 0, name)))


def look_up(cells: Cells, names: Cells, problems: Problems, where: Callable[[int], str]) -> Ints:
    """Return the row of each bank that the cells name, and note the names that are missing or unknown."""
    rows = np.where(cells.blank, -1, cells.find(names))
    if (rows < 0).any():
        known = names.names().tolist()
        problems.add(cells.blank, lambda k: f"{where(k)}: the bank's name is missing.")
        problems.add(
            (rows < 0) & ~cells.blank,
            lambda k: f"{where(k)}: {shown(cells[k])} is not among the banks.{nearest_bank(cells[k], known)}",
        )
    return rows


def _read_list(table: Columns, names: Cells | None) -> Loans:
    for name in ("lender", "borrower", "amount"):
        table.require(name)
    table.mention_near_misses("collateral")
    names = names or _mentioned(table["lender"], table["borrower"])
    lender = look_up(table["lender"], names, table.problems, lambda row: table.where(row, "lender"))
    borrower = look_up(table["borrower"], names, table.problems, lambda row: table.where(row, "borrower"))
    table.flag(
        "borrower",
        (lender == borrower) & (lender >= 0),
        lambda row: f"{shown(table['borrower'][row])} lends to itself. Remove the row.",
    )
    values = table.numbers(["amount"], ["collateral"])
    collateral = np.nan_to_num(values.get("collateral", np.zeros(len(lender))))
    amount = values["amount"]
    return Loans(names, lender, borrower, amount, collateral, "list", lambda k: table.where(k, "collateral"), table)


def _words(cells: Cells) -> int:
    """Count the cells that hold something other than a number."""
    spelling = Spelling(cells)
    other = np.isnan(spelling.stored) & ~(spelling.empty | spelling.fits["."] | spelling.fits[","])
    return sum(cells[row].casefold() not in NOT_APPLICABLE for row in np.flatnonzero(other).tolist())


def _are_labels(line: Cells, names: Cells | None) -> bool:
    """Tell whether the first row or column holds names. Numbers can be names, if the corner is not one."""
    rest = line.take(np.arange(1, len(line.data)))
    rows = np.full(len(rest.data), -1) if names is None else rest.find(names)
    if _words(rest) * 2 > len(rows) or _words(rest) == (~rest.blank).sum() > 0 <= rows.max():
        return True
    if names is not None and len(line.data) == len(names.data) + 1:
        return bool((rows >= 0).any())
    different = len(set(rest.names())) == len(rows) > 0 and not rest.blank.any()
    no_corner = line.blank[0] or _words(line.take(np.arange(1))) > 0
    return bool(no_corner and different and (names is None or (rows >= 0).all()))


def _named_header(sheet: Sheet, names: Cells) -> int | None:
    """Return the first row with several banks' names, if it has no amounts: a loan in a list has one."""
    known = {name.casefold() for name in names.names()}
    heads = [column.text[:HEAD].to_pylist() for column in sheet.columns]
    for index, row in enumerate(zip(*heads, strict=True)):
        if len(found := {cell.casefold() for cell in row} & known) > 1:
            others = [cell for cell in row if cell and cell.casefold() not in known]
            only_words = _words(Cells.from_objects(others)) == len(others)
            return index if only_words and any(map(str.islower, found)) else None
    return None


def _without_title(sheet: Sheet, names: Cells | None) -> Sheet:
    """Drop the rows of text above a matrix, and the empty columns beside it. Make a row of labels the header."""
    if sheet.header is not None:
        return sheet
    named = _named_header(sheet, names) if names else None
    start = named or 0
    while named is None and start < min(len(sheet.rows) - 1, HEAD):
        cells, below = (Cells.from_objects(sheet.row(start + k)) for k in (0, 1))
        if not _words(cells) or ((~cells.blank).sum() > 1 and _words(below) < 2):
            break
        start += 1
    sheet = sheet.take(np.arange(start, len(sheet.rows)))
    used = [k for k, column in enumerate(sheet.columns) if not column.blank.all()]
    sheet = replace(sheet, columns=sheet.columns[used[0] : used[-1] + 1])
    return sheet.below(0) if named is not None or _are_labels(Cells.from_objects(sheet.row(0)), names) else sheet


def _labels_first(sheet: Sheet, names: Cells) -> Sheet:
    """Under a header, move the column of names to the front, and leave out columns of remarks."""
    header = Cells.from_objects(sheet.header or [])
    strangers = np.flatnonzero(_respell(header, names).find(names) < 0).tolist()
    texts = [k for k in strangers if _words(sheet.columns[k]) == (~sheet.columns[k].blank).sum()]
    hits = {k: (sheet.columns[k].find(names) >= 0).sum() for k in strangers}
    first = max(hits, key=hits.__getitem__, default=0)
    if hits.get(first, 0) * 2 <= len(sheet.rows) or not (_words(sheet.columns[first]) or first == 0):
        return sheet
    order = [first, *(k for k in range(len(sheet.columns)) if k != first and k not in texts)]
    return replace(sheet, columns=[sheet.columns[k] for k in order], header=[header[k] for k in order])


def _respell(header: Cells, names: Cells) -> Cells:
    """Let a header give a bank's name in any letter case, unless two banks differ only by that."""
    if (header.find(names) >= 0).all():
        return header
    folded = Counter(name.casefold() for name in names.names())
    proper = {name.casefold(): name for name in names.names() if folded[name.casefold()] == 1}
    return Cells.from_objects([proper.get(cell.casefold(), cell) for cell in header.names()])


def _split_labels(sheet: Sheet, names: Cells | None) -> tuple[Sheet, Cells | None, Cells | None]:
    """Return the amounts, the labels on the left, and the labels on top."""
    if sheet.header is None:
        left = _are_labels(Cells.from_objects(["", *sheet.columns[0].names()]), names)
        left &= len(sheet.columns) > len(sheet.rows) or _words(sheet.columns[0]) > 0
        return replace(sheet, columns=sheet.columns[left:]), sheet.columns[0] if left else None, None
    if sheet.header[0] and not sheet.header[-1] and not sheet.columns[-1].blank.all():  # R leaves the corner out.
        sheet = replace(sheet, header=["", *sheet.header[:-1]])
    sheet = _labels_first(sheet, names) if names else sheet
    header, first = sheet.header or [], sheet.columns[0]
    left = not header[0] or _words(first) * 2 > len(sheet.rows) or len(header) > len(sheet.rows)
    left |= bool(
        names and _respell(Cells.from_objects(header[:1]), names).find(names)[0] < 0 and (first.find(names) >= 0).all()
    )
    if left and key(header[0]).startswith(("borrower", "debtor")):
        warn(f"{sheet.label}: the corner says '{header[0]}', but each row was read as a lender.")
    top = Cells.from_objects(header[left:])
    return replace(sheet, columns=sheet.columns[left:]), first if left else None, _respell(top, names or first)


def _read_matrix(sheet: Sheet, names: Cells | None, reading: Reading, problems: Problems) -> Loans:
    if not len(sheet.rows) or not sheet.columns:
        raise InputError(f"{sheet.label} is empty. A list with no loans still needs its header.")
    first_row = [cell for cell in sheet.header or sheet.row(0) if cell]
    sheet, left, top = _split_labels(_without_title(sheet, names), names)
    label, height, width = sheet.label, len(sheet.rows), len(sheet.columns)
    labels = [cells for cells in (left, top) if cells is not None]
    size = height if names is None or labels else len(names.data)
    strangers = top is not None and (top.find(names or left or top) < 0).all()
    if strangers or not width or not height or (len(labels) < 2 and not height == width == size):
        raise InputError(
            f"{label} is neither a list of loans, whose header has lender, borrower and amount, nor a "
            f"matrix with a row and a column for each bank. It starts with {', '.join(map(shown, first_row[:5]))}, "
            f"and as a matrix it would be {height:,} by {width:,}"
            + (f", for {len(names.data):,} banks." if names else ".")
            + f" In a matrix, write 0 for no loan. In a list, mend the header{reading.offer('--column lender=HEADER')}."
        )
    names = names or (_mentioned(*labels) if labels else Cells.from_objects(range(size)))

    def where(column: int, row: int) -> str:
        return f"{label}, row {sheet.rows[row]}, column {shown(top[column]) if top else column + len(labels) + 1}"

    def banks(cells: Cells, place: Callable[[int], str]) -> Ints:
        again = (cells.find(cells) != np.arange(len(cells.data))) & ~cells.blank
        problems.add(again, lambda k: f"{place(k)}: {shown(cells[k])} is listed twice.")
        return look_up(cells, names, problems, place)

    found = [banks(left, lambda row: f"{label}, row {sheet.rows[row]}, column 1")] if left else []
    found += [banks(top, lambda k: f"{label}, header, column {k + len(labels)}")] if top else []
    lenders, borrowers = (found[0], found[-1]) if found else (np.arange(size), np.arange(size))
    amounts = np.zeros((height, width))

    def fill(column: int, values: Floats, spelling: Spelling) -> None:
        cells, own = sheet.columns[column], (lenders == borrowers[column]) & (lenders >= 0)
        for row in np.flatnonzero(own & np.isnan(values)).tolist():
            values[row] = 0 if cells[row].casefold() in NOT_APPLICABLE else np.nan
        self_loan = own & (values > 0), "is a loan of a bank to itself. Write 0 on the diagonal."

        def complain(complaint: str) -> Callable[[int], str]:
            return lambda row: f"{where(column, row)}: {shown(cells[row])} {complaint}"

        for wrong, complaint in (*faults("amount", values, spelling), self_loan):
            problems.add(wrong, complain(complaint))
        amounts[:, column] = values

    for column, parsed in enumerate(read_numbers(sheet, sheet.columns, reading, where)):
        fill(column, *parsed)
    rows, columns = np.nonzero(amounts > 0)
    return Loans(names, lenders[rows], borrowers[columns], amounts[rows, columns], np.zeros(len(rows)), "matrix")
