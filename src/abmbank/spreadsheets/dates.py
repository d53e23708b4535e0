"""Tables that hold the figures of several dates."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.headers import key
from abmbank.spreadsheets.problems import few, shown, typed, warn
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet

_PERIOD = re.compile(
    r"(report(ing)?|ref(erence)?|obs(ervation)?|snapshot|balance(sheet)?|data|fiscal|year|time|endof)?"
    r"(quarter|qtr|period|year|month|quartal|trimestre|jahr|année|periode)(end(ing)?)?(id|date)?"
    r"|(report(ing)?|rep|ref(erence)?|obs(ervation)?|snapshot|balance(sheet)?|position|asof|asat)date"
    r"|asof|asat|stichtag|snapshot|vintage|scenario"
)
_OWN_DATE = re.compile(r"matur|due|expir|start|end|issu|trade|deal|settle|value|origin|sign|found|tenor|term|fällig")
_QUARTER = re.compile(r"\d{4}\W?[QHM]\d\d?|[QH][1-4](\W?\d\d(\d\d)?)?|[1-4]Q\W?\d\d(\d\d)?|FY ?\d{2,4}", re.IGNORECASE)
_MONTH_END = re.compile(r"-(2[89]|3[01])$|^(2[89]|3[01])\W|/3[01]/")
_DATE = re.compile(
    r"(19|20)\d\d([01]\d([0-3]\d)?)?|\d{4}-\d\d(-\d\d.*)?|\d\d?[./-]\d\d?[./-]\d{2,4}|(\d\d?\W)?[a-z]{3,9}\W\d\d(\d\d)?",
    re.IGNORECASE,
)


def names_dates(header: str) -> bool:
    """Tell whether a header is that of a column of dates."""
    return key(header) == "date" or bool(_PERIOD.fullmatch(key(header)))


def check_one_date(sheet: Sheet, others: Sequence[int], keys: Sequence[Cells], reading: Reading) -> None:
    """Refuse a table in which the same `keys` come back at several dates, in one of the `others` columns.

    A loan's own dates, such as its maturity, are no cause. A column that may be either gets a warning.
    """
    for place, is_period in _date_columns(sheet, others):
        dates, when = sheet.columns[place].distinct()
        header = (sheet.header or [])[place]
        if len(dates) - ("" in dates) < 2:
            if is_period and any(dates):
                _compare_tables(sheet.label, header, max(dates), reading)
            continue
        entry = np.zeros(len(when), np.int64)
        for cells in keys:
            names, codes = cells.distinct()
            entry = entry * len(names) + codes
        order = np.lexsort((when, entry))
        again = int(((np.diff(entry[order]) == 0) & (np.diff(when[order]) != 0)).sum()) if keys else 0
        found = f"{sheet.label}: column '{header}' has {len(dates):,} values ({few(map(shown, dates), len(dates), 4)})"
        option = typed("--where", header, dates[-1] or dates[0])
        mend = f"Keep the rows of one{reading.offer(option)}."
        if again and (is_period or len(keys) == 1):
            raise InputError(f"{found}, and the same names come back under several. {mend}")
        # Loans that each have a day of their own seldom repeat a pair, and seldom all fall on a month's end.
        repeats = again * 4 >= len(when) or (again and 3 * len(dates) <= len(when) and len(dates) <= 24)
        if repeats or (len(keys) > 1 and (is_period or all(map(_MONTH_END.search, dates)))):
            warn(f"{found}, whose rows were all taken together. Are they different dates? {mend}")


def _compare_tables(label: str, header: str, date: str, reading: Reading) -> None:
    other, its_date = reading.found.dates.setdefault(key(header), (label, date))
    if key(its_date) != key(date):
        warn(f"{label} has {shown(date)} in column '{header}', but {other} has {shown(its_date)}. Is that meant?")


def _date_columns(sheet: Sheet, places: Sequence[int]) -> Iterator[tuple[int, bool]]:
    """Yield the columns that may hold the date of the figures, and whether they surely do."""
    for place in places:
        header = key((sheet.header or [])[place])
        sample = [cell for cell in sheet.columns[place].take(slice(HEAD)).text.to_pylist() if cell]
        if _PERIOD.fullmatch(header):
            yield place, True
        elif sample and not _OWN_DATE.search(header):
            if all(map(_QUARTER.fullmatch, sample)):
                yield place, True
            elif re.search("dat[eu]|time|day|week|^(t|q|dt|yr|ym)$", header) or all(map(_DATE.fullmatch, sample)):
                yield place, False
