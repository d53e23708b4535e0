"""Which way a matrix of loans runs, going by the words around it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from abmbank.errors import InputError
from abmbank.spreadsheets.problems import shown, warn
from abmbank.spreadsheets.sheets import Reading, Sheet

_LENDER = r"lenders?|creditors?|lending (?:bank|institution)s?|gläubiger|kreditgeber|créanciers?|prêteurs?|acreedor\w*"
_BORROWER = (
    r"borrowers?|debtors?|obligors?|borrowing (?:bank|institution)s?|schuldner|kreditnehmer|débiteurs?|emprunteurs?"
    r"|deudor\w*"
)
_ROLE = re.compile(rf"(?<![^\W_])(?:(?P<lends>{_LENDER})|{_BORROWER})(?![^\W_])", re.IGNORECASE)
_GAP = r"(?:\W+(?:the|each|an?|banks?|in|on|i|j|is|are|has|have|shows?|holds?|lists?|represents?|denotes?))*\W*"
_AXIS = r"(?P<row>\brows?\b|[↓▼])|\bcol(?:umn)?s?\b|[→►▶]|->"
_STATEMENTS = (
    rf"(?:{_AXIS}){_GAP}\b(?:(?P<lends>{_LENDER}|lends?|lent)|{_BORROWER}|borrows?|borrowed|owes?)\b",
    rf"\b(?:(?P<lends>{_LENDER}|borrow\w* from|(?:owe[sd]?|liabilit\w+|debts?) to|(?:lent|lending|loans?|claims?"
    rf"|exposures?) (?:of|by|from))|{_BORROWER}|(?:lends?|lent|lending|loans?|exposures?) to|claims? on"
    rf"|(?:owed|borrowed|borrowings?|liabilit\w+|debts?) (?:of|by)){_GAP}(?:{_AXIS})",
)
"""What a row or a column does, as in "each row owes", and what is said of it, as in "borrowed from the column"."""

_WHO_OWES = re.compile(r"\b(liabilit\w+|obligations?|debts?|borrowings?|owe[sd]?)\b|^to ?[\\/] ?from$", re.IGNORECASE)


class Labels(NamedTuple):
    """Words in a matrix's corner, beside its rows and above its columns."""

    corner: str = ""
    beside: tuple[str, ...] = ()
    above: tuple[str, ...] = ()


def names_role(text: str) -> bool:
    """Tell whether a text is a short label such as "Borrower" or "Lending bank"."""
    return len(text.split()) <= 4 and bool(_ROLE.search(text))


def _stated(text: str) -> bool | None:
    """Return whether the row lends, if a text says what rows or columns do, as in "Rows are borrowers"."""
    found = filter(None, (re.search(statement, text[:500], re.IGNORECASE) for statement in _STATEMENTS))
    first = min(found, key=re.Match.start, default=None)
    return None if first is None else bool(first["lends"]) == bool(first["row"])


def _claims(sheet: Sheet, labels: Labels) -> Iterator[tuple[bool, str]]:
    """Yield, for each text that says so, whether the row lends."""
    yield from ((lends, text) for text in sheet.notes if (lends := _stated(text)) is not None)
    # The corner stands over the rows' names, so it speaks of them first.
    for texts, of_rows in ((labels.corner, *labels.beside), True), (labels.above, False):
        for text in texts:
            if (lends := _stated(text)) is not None:
                yield lends, text
            elif (role := _ROLE.search(text)) and len(text.split()) <= (7 if text == labels.corner else 4):
                yield bool(role["lends"]) == of_rows, text


def row_borrows(sheet: Sheet, labels: Labels, reading: Reading) -> bool:
    """Tell whether a matrix must be turned round. The user's word comes first, then its labels."""
    claims = dict(reversed(list(_claims(sheet, labels))))
    either = f"{reading.offer('--transpose if the row borrows and --no-transpose if it lends')}."
    if reading.transpose is not None:
        if len(claims) == 1 and reading.transpose in claims:
            warn(f"{sheet.label} says {shown(claims[reading.transpose])}, but was read the other way round, as asked.")
        return reading.transpose
    if len(claims) > 1:
        raise InputError(
            f"{sheet.label}: by {shown(claims[True])} the row lends, but by {shown(claims[False])} it borrows. "
            f"Mend the labels{either}"
        )
    if False not in claims:
        if not claims and (text := next(filter(_WHO_OWES.search, (labels.corner, *sheet.notes)), None)):
            warn(
                f"{sheet.label} says {shown(text)}, but each row was read as a lender. "
                f"Write 'lender' in the corner{either}"
            )
        return False
    if claims[False] == labels.corner and len(list(_claims(sheet, labels))) == 1 == len(_ROLE.findall(labels.corner)):
        warn(
            f"{sheet.label}: the corner says {shown(labels.corner)}, so each row was read as a borrower. "
            f"If that is wrong, mend the corner{either}"
        )
    return True
