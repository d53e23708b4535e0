"""Rows that are not what a table lists: notes, totals, other dates, and those that the user has not picked."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.errors import InputError, suggestion
from abmbank.spreadsheets.cells import DASHES, figures
from abmbank.spreadsheets.headers import YEAR, find_column, key
from abmbank.spreadsheets.problems import few, shown, typed, warn
from abmbank.spreadsheets.sheets import HEAD, Reading, Sheet
from abmbank.spreadsheets.units import units_in

_LABELLED = re.compile(
    r"(data )?(sources?|(foot)?notes?|n\.?b|legend|units?|quellen?|anmerkung(en)?|fuente|fonte|notas?) ?\d*( ?[:.]|$)",
    re.IGNORECASE,
)
_MARKED = re.compile(r"[*†‡#©¹²³⁴]|[(\[]?(\d\d?|[a-z])[)\]/] ?\w|\d\d?[.,]? +[^\W\d]+ +[a-z]+ +[a-z]")

TOTAL_WORDS = (
    "tota[lua]|sum|somm[ea]|gesamt|all |aggregate|overall|average|mean|median|of which|memo|итого|合计|合計|\u03c3"
)
"""Finds, quickly, every name that `is_total` could accept."""

_TOTAL = re.compile(
    r"(?<![^\W_])((grand|sub)[ -]?)?(total(s|e|es|i)?|totaal|totaux|(zwischen|gesamt)?sum(me|a|ma)?|somm[ea]"
    r"|(ins)?gesamt|aggregate|average|median|итого|合计|合計)(?![^\W_])"
    r"|^(all (\w+ )?(banks|loans|lenders|borrowers|institutions|counterparties|countries)"
    r"|of which|memo\b|(overall|mean|Σ)$)",
    re.IGNORECASE,
)
_FIRM = re.compile(
    r"\b(bank|ban[ck][oa]|banque|bancorp|bancshares|credit( union)?|capital|financ\w+|trust|savings"
    r"|plc|ag|s\.?a|n\.?v|ltd|limited|llc|gmbh|inc|corp(oration)?"
    r"|(?<!total )(?<!financial )(?<!banking )(?<!other )services)\b\.?$",
    re.IGNORECASE,
)


def is_total(name: str, exactly: bool = False) -> bool:
    """Tell whether a name reads like a total or an average. "Total Bank" does not.

    `exactly` is for names of things, such as "Total return swaps": there the word must start a short name or end it.
    """
    found = _TOTAL.search(name := name[:200])
    if not found or (exactly and found.end() < len(name) and (found.start() or len(name.split()) > 2)):
        return False
    return not _FIRM.search(name[-50:])


def without_notes(sheet: Sheet, reading: Reading) -> Sheet:
    """Move the footnotes under a table to its notes. A name whose figures are missing is no footnote."""
    size = start = len(sheet.rows)
    for index in range(size - 1, max(size - HEAD, 0) - 1, -1):
        cells = list(filter(None, sheet.row(index)))
        amounts = [c for c, figure in zip(cells[1:], figures(cells[1:]), strict=True) if figure or c in DASHES]
        if _is_note(cells, amounts):
            start = index
        elif amounts:
            break
    if start == size:
        return sheet
    rows = f"row {sheet.rows[start]}" if start == size - 1 else f"rows {sheet.rows[start]} to {sheet.rows[-1]}"
    reading.found.say("Left out", f"The notes in {rows} of the {sheet.table or 'table'}.")
    return sheet.noting(sheet.head(size, start)).take(slice(start))


def _is_note(cells: list[str], amounts: list[str]) -> bool:
    """A comma in a note splits it into cells, so a year may stand alone in one."""
    if not cells or not all(map(YEAR.fullmatch, amounts)):
        return False
    if _LABELLED.match(cells[0]):
        return not amounts or ":" in cells[0]
    prose = len(cells[0].split()) > 3 and len(re.findall(r"\b[a-z]{3,}\b", cells[0])) > 2
    unit = len(cells) == 1 and any(unit.power is not None for unit in units_in(cells)) and " " in cells[0]
    return not amounts and (prose or unit or bool(_MARKED.match(" ".join(cells))))


def pick_rows(sheet: Sheet, reading: Reading) -> tuple[Sheet, list[int]]:
    """Keep the rows that the user's conditions name. Also return the places of the columns that they are about."""
    keep, places, said = np.ones(len(sheet.rows), bool), [], []
    for name, wanted in reading.where.items():
        own = name.removeprefix(f"{sheet.table}.")
        if not (found := find_column(sheet.header or [], key(own))):
            reading.found.headers.update(dict.fromkeys(filter(None, sheet.header or [])))
            continue
        values, codes = sheet.columns[found[0]].distinct()
        folded = [value.casefold() for value in values]
        for value in (value for value in wanted if value.casefold() not in folded):
            raise InputError(
                f"{sheet.label} has no row with {shown(value)} in column '{own}'.{suggestion(value, values[:1000])} "
                f"It has {few(map(shown, values), len(values), 8)}."
            )
        keep &= np.isin(codes, [k for k, value in enumerate(folded) if value in map(str.casefold, wanted)])
        reading.found.used.add(("where", name))
        places.append(found[0])
        said.append(f"{own} is {' or '.join(wanted)}")
    if not said:
        return sheet, []
    if not keep.any():
        raise InputError(f"{sheet.label} has no row in which {' and '.join(said)}.")
    picked = f"{keep.sum():,} of {len(keep):,} rows of the {sheet.table or 'table'}"
    reading.found.say("Picked", f"{picked}, where {' and '.join(said)}.")
    return sheet.take(np.flatnonzero(keep)), places


def mention_hidden(sheet: Sheet, places: Sequence[int]) -> None:
    """Warn of rows and columns that count although their user does not see them."""
    if len(sheet.hidden_rows) and len(rows := np.intersect1d(sheet.rows, sheet.hidden_rows)):
        warn(
            f"{sheet.label} has hidden rows, which were read like the others: {few(rows, len(rows))}. Delete them if "
            "they should not count, or show them."
        )
    if hidden := sorted(set(places).intersection(sheet.hidden_columns)):
        names = (shown(sheet.header[k]) if sheet.header else k + 1 for k in hidden)
        warn(f"{sheet.label} has hidden columns, which were read: {few(names, len(hidden))}. Show or delete them.")


def mention_total_rows(sheet: Sheet, others: Sequence[int], reading: Reading) -> None:
    """Warn if a column that is not read, such as the kind of loan, calls some rows a total."""
    for place in others:
        cells = sheet.columns[place]
        suspects = cells.containing("(?i)total|sum|gesamt")
        labels = [text for text in cells.take(suspects).distinct()[0][:HEAD] if is_total(text, exactly=True)]
        if labels and len(suspects) < len(sheet.rows):
            row = suspects[(cells.take(suspects).names() == labels[0]).argmax()]
            header = (sheet.header or [])[place]
            warn(
                f"{sheet.label}, row {sheet.rows[row]}, has {shown(labels[0])} in column '{header}', yet was read like "
                f"the others. If it repeats them, remove it{reading.offer(typed('--where', header, 'VALUE'))}."
            )


def sums_of_others(amounts: Floats, labelled: Bools) -> Bools:
    """Tell which labelled rows hold the sum of a run of the other rows, to within published figures' rounding.

    `amounts` has a column for each kind of figure. Only the first, which is never negative, is compared.
    """
    sums = np.zeros(len(labelled), bool)
    ends = np.r_[0.0, np.cumsum(amounts[~labelled, 0])]
    for row in np.flatnonzero(labelled & (amounts[:, 0] > 0))[: 10**8 // len(ends) // 20 + 5]:
        low, high = (np.searchsorted(ends, ends + amounts[row, 0] * (1 + way * 1e-3)) for way in (-1, 1))
        sums[row] = (high > low).any()
    return sums


def unlabelled_sums(amounts: Floats, suspects: Ints) -> list[int]:
    """Return the suspects that equal, in every column, the sum of all other rows or of those just above or below.

    Rows that are multiples of each other add up by chance, as invented figures do, and so do some in a long table.
    """
    size, width = amounts.shape
    if width < 2 or size < 4:
        return []
    slack = np.r_[1e-3, [1e-2] * (width - 1)] * np.abs(amounts.sum(0))  # Smaller figures lose more by rounding.
    whole = (np.abs(2 * amounts[suspects] - amounts.sum(0)) <= slack).all(1) & (amounts[suspects, 0] > 0)
    found = [row for row in suspects[whole].tolist() if row == size - 1 or not _alike(amounts)]
    if size > 2000:
        return found
    ends = np.vstack([np.zeros(width), np.cumsum(amounts, 0)])
    suspects = suspects[~whole & (amounts[suspects, 0] > 0)]
    first = amounts[suspects, 0]

    def reached(start: Floats, way: int) -> Bools:
        low, high = (np.searchsorted(ends[:, 0], start + first * (way + slack)) for slack in (-2e-4, 2e-4))
        return np.asarray(high > low)

    for row in suspects[reached(ends[suspects, 0], -1) | reached(ends[suspects + 1, 0], 1)].tolist():
        above = np.flatnonzero(np.isclose(ends[row] - ends[: max(row - 1, 0)], amounts[row], 1e-4, 0).all(1))
        below = np.flatnonzero(np.isclose(ends[row + 3 :] - ends[row + 1], amounts[row], 1e-4, 0).all(1))
        runs = [amounts[start:row] for start in above[-1:]] + [amounts[row + 1 : row + 3 + more] for more in below[:1]]
        if not all(map(_alike, runs)):
            found.append(row)
    return sorted(found)


def _alike(rows: Floats) -> bool:
    """Tell whether rows are all in the same proportions."""
    return all(np.allclose(a[:2] * b[0], b[:2] * a[0], 1e-6, 0) for a, b in pairwise(rows[:HEAD]))
