"""Loans as a list, or as a matrix."""

from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import InputError
from abmbank.interbank.reading.layout import named_header, words
from abmbank.interbank.reading.matrix import NoMatrixError, read_matrix
from abmbank.interbank.reading.names import look_up_column, mentioned
from abmbank.spreadsheets.cells import Cells, figures
from abmbank.spreadsheets.columns import Aliases, Columns, Problems, find_header, key, shown, warn
from abmbank.spreadsheets.headers import match, under_header
from abmbank.spreadsheets.problems import typed
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet

LOAN_COLUMNS: Aliases = {
    "lender": ("creditor", "source"),
    "borrower": ("debtor", "target"),
    "amount": ("exposure", "weight"),
    "collateral": (),
}
NEEDED = ("lender", "borrower", "amount")


@dataclass(frozen=True, eq=False)
class Loans:
    """Loans between rows of `names`. They mean nothing if reading them noted a problem.

    `table` is the list that they came from, if they did.
    """

    names: Cells
    lender: Ints
    borrower: Ints
    amount: Floats
    collateral: Floats
    layout: str
    table: Columns | None = None


def read_loans(sheet: Sheet, names: Cells | None, reading: Reading, problems: Problems) -> Loans:
    """Read either layout. With no `names`, the banks are those that the loans mention, in sorted order."""
    if is_list(sheet, reading):
        return _read_list(Columns(sheet, LOAN_COLUMNS, reading, problems), names)
    if not len(sheet.rows) or not sheet.columns:
        raise InputError(f"{sheet.label} is empty. A list with no loans still needs its header.")
    try:
        names, lender, borrower, amount, turned = read_matrix(sheet, names, reading, problems)
    except NoMatrixError as shape:
        header = under_header(sheet, LOAN_COLUMNS, reading.columns).header or []
        found = match(header, LOAN_COLUMNS, reading.columns)
        start = ", ".join(map(shown, [*filter(None, header)][:8]))
        options = " ".join(f"--column {name}=HEADER" for name in NEEDED if name not in found)
        raise InputError(
            f"{sheet.label} is neither a list of loans, whose header has lender, borrower and amount, nor a matrix "
            f"with a row and a column for each bank. It starts with {start}, and {shape} "
            f"In a matrix, write 0 for no loan. In a list, mend the header{reading.offer(options)}."
        ) from None
    if turned:
        why = "as asked" if reading.transpose else "as its labels say"
        reading.found.say("Matrix", f"The row borrows from the column, {why}.")
    return Loans(names, lender, borrower, amount, np.zeros(len(amount)), "matrix")


def is_list(sheet: Sheet, reading: Reading) -> bool:
    """Tell a list by its header. A matrix may have "lender" in its corner, and "borrower" over its amounts."""
    count, row = find_header(sheet, LOAN_COLUMNS, reading.columns)
    if count != 2:
        return count > 2
    places = match(sheet.header or sheet.row(row), LOAN_COLUMNS, reading.columns)
    if places.keys() != {"lender", "borrower"} or reading.columns.keys() & LOAN_COLUMNS.keys():
        return True
    left, right = (sheet.columns[k].take(slice(row + 2, HEAD)) for k in sorted(places.values()))
    return not 2 * words(right) < words(left)


def fit_for_loans(sheet: Sheet, names: Cells | None, reading: Reading) -> float:
    """Rank a list first, then a matrix between these banks, a list under strange headers, any amounts, and notes."""
    if is_list(sheet, reading):
        return 2
    head = sheet.take(slice(HEAD))
    amounts = sum(words(column) < int((~column.blank).sum()) for column in head.columns[:HEAD])
    if names is None:
        return 1 if amounts > 1 and abs(len(sheet.rows) - len(sheet.columns)) < 5 else 0.5 * (amounts > 1)
    on_top = (Cells.from_objects(sheet.header).find(names) >= 0).sum() > 1 if sheet.header else False
    named = on_top or named_header(head, names) is not None
    numbered = any((Cells.from_objects(row).find(names) >= 0).sum() * 2 > len(names.data) > 2 for row in head.head(5))
    square = 0 <= len(sheet.rows) - len(names.data) < 3 and len(sheet.columns) == len(names.data) == amounts
    if amounts and (named or (amounts > 1 and numbered) or square):
        return 1.5
    ends = sum(words(cells) > 1 and (cells.find(names) >= 0).mean() >= 0.5 for cells in head.columns[:HEAD])
    return 1 if amounts and ends > 1 else 0.5 * (amounts > 1)


def _read_list(table: Columns, names: Cells | None) -> Loans:
    table.require_all(*([name] for name in NEEDED))
    if table.reading.transpose:
        raise InputError(
            f"{table.sheet.label} is a list of loans, and --transpose turns only a matrix. To swap its two ends, give "
            f"{typed('--column', 'lender', table.heading('borrower'))} "
            f"{typed('--column', 'borrower', table.heading('lender'))}."
        )
    table.mention_near_misses("collateral")
    _explain_edges(table)
    values = table.numbers(["amount"], ["collateral"])
    names = names or mentioned(table.sheet.label, table["lender"], table["borrower"])
    lender, borrower = (look_up_column(table, end, names) for end in ("lender", "borrower"))
    if (own := lender == borrower).any():
        table.flag(
            "borrower",
            own & (lender >= 0),
            lambda row: f"{shown(table['borrower'][row])} lends to itself. Remove the row.",
        )
    collateral = np.fmax(values["collateral"], 0) if "collateral" in values else np.zeros(len(lender))
    return Loans(names, lender, borrower, values["amount"], collateral, "list", table)


def _explain_edges(table: Columns) -> None:
    """The words of a graph's edge list do not say who lends, and a "weight" may be a risk weight."""
    lender, borrower, amount = map(table.heading, NEEDED)
    if key(lender) == "source" or key(borrower) == "target":
        table.reading.found.say("Loans", f"{shown(lender)} lends {shown(amount)} to {shown(borrower)}.")
    if key(amount) == "weight" and "amount" not in table.reading.columns and len(table.sheet.rows):
        first = table.sheet.row(0)
        for header, figure in zip(table.header, figures(first), strict=True):
            if figure and header in table.unused and key(header) not in ("id", "key", "year"):
                option = table.reading.offer(typed("--column", "amount", header))
                warn(
                    f"{table.sheet.label}: '{amount}' was read as the amount. "
                    f"If that is in '{header}', rename it{option}."
                )
                break
