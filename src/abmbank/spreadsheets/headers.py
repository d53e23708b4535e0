"""Finding a table's header, which may have several rows, and the known columns in it."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from abmbank.spreadsheets.cells import figures
from abmbank.spreadsheets.problems import warn
from abmbank.spreadsheets.sheets import HEAD, Sheet
from abmbank.spreadsheets.units import Unit, only_unit, split_unit

Aliases = Mapping[str, Sequence[str]]
"""For each column that a reader knows, the headers that may stand for it, best first.

Its own name comes first, unless it is listed."""

YEAR = re.compile(r"(19|20)\d\d")
_PART_OF = re.compile(r"[(\[]?(in )?((%|per ?cent) of\b|percentile)", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(?<=[\w)\]])\s*([*†‡¹²³⁴⁵⁶⁷⁸⁹⁾:]+|[(\[][\da-f][)\]]|(?<= )\d[)/])$")


def key(header: str) -> str:
    """Reduce a header to what matters: "Total Assets" and "total_assets" are one column."""
    return re.sub(r"[\s_.#'\u2019-]+", "", header.casefold())


@lru_cache(maxsize=4096)
def bare(header: str) -> str:
    """Return the key of a header without its unit and its footnote's mark."""
    if not any(map(str.isalpha, header)):
        return key(header)
    return key(_FOOTNOTE.sub("", split_unit(_FOOTNOTE.sub("", header))[0]))


def spellings(name: str, aliases: Aliases) -> list[str]:
    """Return the keys that may stand for a column, best first."""
    return [key(spelling) for spelling in (aliases[name] if name in aliases[name] else (name, *aliases[name]))]


def find_column(header: Sequence[str], wanted: str) -> list[int]:
    """Return the places of the headers with this key or, if there is none, of those that add only a unit to it.

    Only the first column can have an empty header that means something: R and pandas put names there.
    """
    cells = header if wanted else header[:1]
    exact = [k for k, cell in enumerate(cells) if key(cell) == wanted]
    return exact or [k for k, cell in enumerate(cells) if bare(cell) == wanted]


def candidates(
    header: Sequence[str], aliases: Aliases, chosen: Mapping[str, str], ratios: Mapping[int, Collection[str]] = {}
) -> dict[str, list[int]]:
    """Return the places in the header of each known column: one, unless it is ambiguous. The user's come first.

    `ratios` has the places of percentages, and the columns that those may be.
    """
    present = {*map(key, header), *map(bare, header)}
    places = {n: find_column(header, key(chosen[n])) for n in aliases if n in chosen and key(chosen[n]) in present}
    for name in (name for name in aliases if name not in chosen):
        taken = {found[0] for found in places.values() if found}
        for spelling in present.intersection(known := spellings(name, aliases)) and known:
            free = [k for k in find_column(header, spelling) if k not in taken and name in ratios.get(k, [name])]
            if free:
                places[name] = free
                break
    return {name: found for name, found in places.items() if found}


def match(header: Sequence[str], aliases: Aliases, chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the place in the header of each known column."""
    return {name: places[0] for name, places in candidates(header, aliases, chosen).items()}


def find_header(sheet: Sheet, aliases: Aliases, chosen: Mapping[str, str]) -> tuple[int, int]:
    """Return the most known columns that any early row names, and the first such row: -1 for `header`."""
    if sheet.header is not None:
        return len(match(_joined([*sheet.upper, sheet.header], aliases, chosen)[0], aliases, chosen)), -1
    rows = sheet.select(range(min(len(sheet.columns), 5 * HEAD))).head()
    counts = [len(match(row, aliases, chosen)) for row in rows]
    if max(counts, default=2) < 2:  # The words are strange, so it is the first row with the most of them.
        words = [sum(any(map(str.isalpha, cell)) for cell in row) for row in rows]
        return max(counts), words.index(max(words))
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def under_header(sheet: Sheet, aliases: Aliases, chosen: Mapping[str, str]) -> Sheet:
    """Return the rows under the header, with one heading for each column, and the unit that each states."""
    if sheet.header is None:
        row = find_header(sheet, aliases, chosen)[1]
        *above, header = sheet.head(row + 1)
        for index, cells in enumerate(above):
            amounts = [cell for cell, figure in zip(cells, figures(cells), strict=True) if figure]
            if sum(map(bool, cells)) >= sum(map(bool, header)) > 1 and amounts and not _are_years(amounts):
                warn(f"{sheet.label}, row {sheet.rows[index]}, is above the header, so it was not read.")
        top = row
        while top > max(row - 2, 0) and sheet.rows[top] - sheet.rows[top - 1] == 1 and _is_upper(above[top - 1]):
            top -= 1
        sheet = replace(sheet.noting(above).below(row), upper=above[top:])
    levels = [*sheet.upper, sheet.header or []]
    while len(sheet.rows) > 1 and len(levels) < 5 and _is_lower(levels, sheet.row(0), sheet.row(1), aliases, chosen):
        levels.append(sheet.row(0))
        sheet = sheet.take(slice(1, None))
    if len(sheet.rows) > 2 and _numbers_columns(sheet):
        warn(f"{sheet.label}, row {sheet.rows[0]}, only numbers the columns, so it was left out.")
        sheet = sheet.take(slice(1, None))
    header, units = _joined(levels, aliases, chosen)
    corner = [header[:1]] if header and only_unit(header[0]).stated else []
    return replace(sheet.noting(corner), header=header, upper=(), units=units)


def _numbers_columns(sheet: Sheet) -> bool:
    """Forms have (1), (2), (3) or 010, 020, 030 under the header. Among banks with numbers for names, that is a row."""
    cells = sheet.row(0)
    codes = [cell.strip("()[]").lstrip("0") for cell in cells if cell]
    if len(codes) < 3 or not any(codes == [str(step * (k + 1)) for k in range(len(codes))] for step in (1, 10)):
        return False
    first = next(k for k, cell in enumerate(cells) if cell)
    names = sheet.columns[first].take(slice(1, HEAD)).names().tolist()
    return all(names) and not figures(names).any()


def _are_years(amounts: Sequence[str]) -> bool:
    return len(amounts) > 1 and all(map(YEAR.fullmatch, amounts))


def _is_upper(cells: list[str]) -> bool:
    """Tell a row of the header from a title, which stands in the first cell alone, and from a row of figures."""
    amounts = [cell for cell, figure in zip(cells, figures(cells), strict=True) if figure]
    return any(cells[1:]) and all(map(YEAR.fullmatch, amounts))


def _is_lower(
    levels: list[list[str]], cells: list[str], below: list[str], aliases: Aliases, chosen: Mapping[str, str]
) -> bool:
    """Tell whether the first row under a header is more of it: it has words, units or years over the figures."""
    new = [k for k, cell in enumerate(cells) if cell and all(cell != level[k] for level in levels)]
    is_figure, over_figure = figures(cells), figures(below)
    amounts = [cells[k] for k in new if is_figure[k] and not only_unit(cells[k]).stated]
    if not new or (amounts and not _are_years(amounts)):
        return False
    known = match(_joined(levels, aliases, chosen)[0], aliases, chosen)
    if not amounts and len(match(_joined([*levels, cells], aliases, chosen)[0], aliases, chosen)) > len(known):
        return True
    read = [k for k in new if k in known.values()]
    words = [k for k in read if over_figure[k] and not is_figure[k]]
    units = [k for k in words if only_unit(cells[k]).stated or _PART_OF.match(cells[k])]
    unnamed = bool(known) and min(known.values()) not in new and all(over_figure[k] for k in read)
    return unnamed or (bool(units) and not any(is_figure[k] for k in read))


def _joined(levels: Sequence[list[str]], aliases: Aliases, chosen: Mapping[str, str]) -> tuple[list[str], list[Unit]]:
    known = {spelling for name in aliases for spelling in spellings(name, aliases)} - {""}
    known |= set(map(key, chosen.values()))
    header = levels[-1]
    units = [split_unit(_FOOTNOTE.sub("", cell))[1] for cell in header]
    for upper in reversed(levels[:-1]):
        over, times = _spread(upper, header), Counter(map(key, header))
        units = [unit.over(split_unit(top)[1]) for unit, top in zip(units, over, strict=True)]
        alone = [
            top == upper[k] and (over[k + 1 : k + 2] != [top] or upper[k + 1] == top) for k, top in enumerate(over)
        ]
        header = [_heading(over[k], cell, alone[k], times[key(cell)] > 1, known) for k, cell in enumerate(header)]
    return header, units


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """Let a heading stand over the columns to its right too, unless it is the first or has nothing under it."""
    over, group = [], ""
    for k, (top, cell) in enumerate(zip(upper, lower, strict=True)):
        over.append(top or (group if cell else ""))
        if top or not cell:
            group = top if k and cell and cell != top else ""
    return over


def _heading(top: str, cell: str, alone: bool, repeated: bool, known: set[str]) -> str:
    """Join two rows' words for one column: "Interbank" over "Assets" is one heading, and so is the reverse."""
    if not top or not cell or top == cell:
        return cell or top
    both = f"{top} {cell}"
    choices = [both, f"{cell} {top}"]
    if alone and bare(cell) in bare(top):  # a label that says more than a short name
        choices.append(top)
    choices += [cell] * (not repeated) + [top] * alone
    return next((text for text in choices if key(text) in known or bare(text) in known), both)
