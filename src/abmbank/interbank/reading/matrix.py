"""Loans as a matrix. The row lends to the column, unless its labels or its user say otherwise."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.errors import InputError
from abmbank.interbank.reading.direction import row_borrows
from abmbank.interbank.reading.layout import NOT_APPLICABLE, Layout, take_apart
from abmbank.interbank.reading.names import look_up, mentioned
from abmbank.spreadsheets.amounts import Column, Numbers, read_columns
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.problems import Place, Problems, shown, warn
from abmbank.spreadsheets.rows import is_total, mention_hidden
from abmbank.spreadsheets.sheets import Reading, Sheet
from abmbank.spreadsheets.units import Unit


class NoMatrixError(InputError):
    """A sheet has not the shape of a matrix. The message says what shape it has."""


def read_matrix(
    sheet: Sheet, names: Cells | None, reading: Reading, problems: Problems
) -> tuple[Cells, Ints, Ints, Floats, bool]:
    """Return the banks, each loan's lender, borrower and amount, and whether the matrix was turned round."""
    layout = take_apart(sheet, names, reading)
    sheet, left, top = layout.amounts, layout.left, layout.top
    labels = [cells for cells in (left, top) if cells is not None]
    height, width = len(sheet.rows), len(sheet.columns)
    size = f", for {len(names.data):,} banks." if names else "."
    misfit = NoMatrixError(f"as a matrix it would be {height:,} by {width:,}{size}")
    strangers = top is not None and (top.find(names or left or top) < 0).all()
    if strangers or not width or not height or (len(labels) < 2 and abs(height - width) > 1):
        raise misfit

    def where(column: int, row: int) -> str:
        return f"{sheet.label}, row {sheet.rows[row]}, column {shown(top[column]) if top else column + len(labels) + 1}"

    read = _read_amounts(layout, reading, where)
    amounts = np.nan_to_num(np.column_stack([numbers.values for numbers in read]), posinf=0, neginf=0)
    rows, columns = _without_margins(layout, amounts, names, reading)
    count = int(rows.sum()) if names is None or labels else len(names.data)
    if len(labels) < 2 and not rows.sum() == columns.sum() == count:
        raise misfit
    if names is None:
        kept = [cells.take(np.flatnonzero(used)) for cells, used in ((left, rows), (top, columns)) if cells]
        names = mentioned(sheet.label, *kept) if labels else Cells.from_objects(range(count))
    across = Place(sheet.label, np.arange(width) + 1 + (left is not None), across=True)
    lenders: Ints = np.cumsum(rows) - 1
    borrowers: Ints = np.cumsum(columns) - 1
    found = [_banks(*line, names, reading, problems) for line in ((left, rows, sheet.place()), (top, columns, across))]
    if labels:  # Names on one side only are those of the other side too.
        named = found[0][rows] if left else found[1][columns]
        lenders, borrowers = found[0] if left else named[lenders], found[1] if top else named[borrowers]
    lenders, borrowers = np.where(rows, lenders, -1), np.where(columns, borrowers, -1)
    mention_hidden(sheet.take(np.flatnonzero(rows)), np.flatnonzero(columns).tolist())

    for column in np.flatnonzero(columns).tolist():
        cells, own = sheet.columns[column], (lenders == borrowers[column]) & (lenders >= 0)
        place = Place(sheet.label, sheet.rows, top[column] if top else str(across.rows[column]), alone=True)
        counts = rows & ~reading.found.is_skipped(place) & ~reading.found.is_skipped(sheet.place())
        counts &= not reading.found.is_skipped(across)[column]
        for row in np.flatnonzero(own & np.isnan(read[column].values)).tolist():
            counts[row] &= cells[row].casefold() not in NOT_APPLICABLE
        self_loan = own & (amounts[:, column] > 0), "is a loan of a bank to itself. Write 0 on the diagonal."
        for wrong, complaint in (*read[column].faults, self_loan):
            problems.add(wrong & counts, partial(_complain, partial(where, column), cells, complaint), place)
            amounts[wrong, column] = 0
    loans = (amounts > 0) & (lenders >= 0)[:, None] & (borrowers >= 0)
    if turned := row_borrows(sheet, layout.labels, reading):
        amounts, loans, lenders, borrowers = amounts.T, loans.T, borrowers, lenders
    giving, taking = np.nonzero(loans)
    return names, lenders[giving], borrowers[taking], amounts[giving, taking], turned


def _complain(where: Callable[[int], str], cells: Cells, complaint: str, row: int) -> str:
    return f"{where(row)}: {shown(cells[row])} {complaint}"


def _read_amounts(layout: Layout, reading: Reading, where: Callable[[int, int], str]) -> list[Numbers]:
    sheet, (whole, texts) = layout.amounts, layout.remarks
    columns = [Column(cells, "amount", Unit(), sheet.label) for cells in sheet.columns]
    return read_columns(replace(whole, notes=sheet.notes), columns, texts, reading, where)


def _banks(cells: Cells | None, used: Bools, place: Place, names: Cells, reading: Reading, problems: Problems) -> Ints:
    """Return the bank of each row or column, or -1."""
    banks = np.full(len(used), -1)
    if cells is None:
        return banks
    entries = np.flatnonzero(used & ~reading.found.is_skipped(place))
    cells, place = cells.take(entries), place._replace(rows=place.rows[entries])

    def where(k: int) -> str:
        return (
            f"{place.table}, {f'header, column {place.rows[k]}' if place.across else f'row {place.rows[k]}, column 1'}"
        )

    again = (cells.find(cells) != np.arange(len(entries))) & ~cells.blank
    problems.add(again, lambda k: f"{where(k)}: {shown(cells[k])} is listed twice.", place)
    banks[entries] = look_up(cells, names, problems, where, place)
    return banks


def _without_margins(layout: Layout, amounts: Floats, names: Cells | None, reading: Reading) -> tuple[Bools, Bools]:
    """Tell the rows and the columns of banks from those of totals: by their labels, or because they add up."""
    left, top, label = layout.left, layout.top, layout.amounts.label
    strange = [_strangers(left, top, names, len(amounts)), _strangers(top, left, names, amounts.shape[1])]
    for axis, own in enumerate((left, top)):
        if own is None:  # Unlabelled, only a last line that is one too many can be a margin.
            banks = amounts.shape[1 - axis] - strange[1 - axis].sum() if (left or top) or not names else len(names.data)
            strange[axis][-1] = amounts.shape[axis] == banks + 1
    margins = []
    for axis, own in enumerate((left, top)):
        lines = (amounts.T if axis else amounts)[:, ~strange[1 - axis]]
        sums = lines[~strange[axis]].sum(0)
        adds_up = np.isclose(lines, sums, rtol=0, atol=0.01 * np.abs(sums).max(initial=0)).all(1) & sums.any()
        labelled = np.array([is_total(name) for name in own.names()]) if own else np.zeros(len(lines), bool)
        if own is not None:  # A bank that is misspelt, or that only lends, can equal the one other bank with loans.
            adds_up &= labelled | own.blank | (np.count_nonzero(lines[~strange[axis]].any(1)) > 1)
        margins.append(strange[axis] & (labelled | adds_up))
        if (
            own
            and margins[-1].sum() == 1 == strange[axis].sum()
            and sums.any()
            and not adds_up[k := margins[-1].argmax()]
        ):
            warn(
                f"{label}: the {('row', 'column')[axis]} {shown(own[k])} was left out as a total, "
                "but is not the sum of the others."
            )
    if said := [
        f"{m.sum():,} {line}{'s' * int(m.sum() > 1)}"
        for m, line in zip(margins, ("row", "column"), strict=True)
        if m.any()
    ]:
        reading.found.say("Left out", f"The matrix's totals: {' and '.join(said)}.")
    return ~margins[0], ~margins[1]


def _strangers(labels: Cells | None, opposite: Cells | None, names: Cells | None, size: int) -> Bools:
    """Tell which labels may be no bank's. With no table of banks, a bank is named on both sides."""
    if labels is None:
        return np.zeros(size, bool)
    if names is not None:
        return np.asarray(labels.blank | (labels.find(names) < 0))
    totals = np.array([is_total(name) for name in labels.names()], bool)
    return np.asarray(labels.blank | totals | (opposite is not None and labels.find(opposite) < 0))
