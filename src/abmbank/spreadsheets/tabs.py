"""Choosing the wanted table among a workbook's sheets or an archive's files."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from abmbank.errors import InputError, suggestion
from abmbank.spreadsheets.formats.files import open_tabs
from abmbank.spreadsheets.headers import key
from abmbank.spreadsheets.problems import few, typed, warn
from abmbank.spreadsheets.sheets import Reading, Sheet, Tab

Fit = Callable[[Sheet], float]
"""How well a sheet suits a table: 1 or more if it could well hold it, and 0 if it cannot."""

_OLD_COPY = re.compile(r"(?<![a-z])(old|copy|backup|draft|prev\w*|archive\w*)(?![a-z])", re.IGNORECASE)


def choose_sheet(source: Path | pd.DataFrame, what: str, limit: int, reading: Reading, fit: Fit) -> Sheet:
    """Open a table. Among several, take the user's, else the one named `what`, else the visible one that fits best."""
    tabs, found = open_tabs(source, what, limit, reading), reading.found
    label = str(source) if isinstance(source, Path) else f"the {what} table"
    tab = _asked_for(tabs, label, what, reading, fit) or _best(tabs, label, what, reading, fit)
    sheet = replace(tab.read(), table=what)
    found.passed_over[sheet.label] = None
    if len(tabs) > 1:
        found.say("Picked", f"Sheet '{tab.name}' for the {what}.")
    if len(sheet.rows) > limit + 1:
        raise InputError(f"{sheet.label} has {len(sheet.rows):,} rows; the limit is {limit:,}.")
    return sheet


def _named(tabs: list[Tab], name: str) -> list[Tab]:
    exact = [tab for tab in tabs if tab.name == name]
    return exact or [tab for tab in tabs if tab.name and key(tab.name) in (key(name), key(Path(name).stem))]


def _listed(tabs: list[Tab]) -> str:
    return few((repr(tab.name) for tab in tabs), len(tabs), 20)


def _asked_for(tabs: list[Tab], label: str, what: str, reading: Reading, fit: Fit) -> Tab | None:
    names = [tab.name for tab in tabs if tab.name]
    reading.found.tabs.update(dict.fromkeys(names))
    if what in reading.sheet:
        name = reading.sheet[what]
        if not (named := _named(tabs, name)):
            has = f"{suggestion(name, names)} It has {_listed(tabs)}." if names else " It is no workbook."
            raise InputError(f"{label} has no sheet '{name}'.{has}")
        reading.found.used.add(("sheet", what))
        return named[0]
    for tab in _named(tabs, reading.sheet[""]) if "" in reading.sheet else []:
        # In a workbook that holds several tables, a name alone is for the table that its sheet suits.
        if _fit_of(tab, fit) >= 1 or all(_fit_of(other, fit) < 1 for other in tabs):
            reading.found.used.add(("sheet", ""))
            return tab
    return None


def _fit_of(tab: Tab, fit: Fit) -> float:
    return fit(sheet) if len((sheet := tab.read()).rows) else -1


def _best(tabs: list[Tab], label: str, what: str, reading: Reading, fit: Fit) -> Tab:
    if len(tabs) == 1:
        return tabs[0]
    if not tabs:
        raise InputError(f"{label} has no sheet of cells.")
    fits = {tab: _fit_of(tab, fit) for tab in tabs}

    def rank(tab: Tab) -> tuple[bool, bool, float]:
        named = key(tab.name) == what
        return (named or fits[tab] >= 1) and not tab.hidden, named, fits[tab] - 0.1 * tab.hidden

    best = [tab for tab in tabs if rank(tab) == max(map(rank, tabs))]
    if len(best) > 1:
        option = typed("--sheet", what, best[0].name)
        raise InputError(
            f"{label} has the sheets {_listed(best)}. Give the one with the {what} the name '{what}'"
            f"{reading.offer(f'its name, as in {option}')}."
        )
    chosen = best[0]
    confirm = reading.offer(typed("--sheet", what, chosen.name))
    if chosen.hidden:
        warn(
            f"{label}: the {what} were read from the hidden sheet '{chosen.name}'. If that is right, show it{confirm}."
        )
    for tab in tabs:
        if tab is not chosen and fits[tab] >= 1 and not (key(chosen.name) == what and _OLD_COPY.search(tab.name)):
            reading.found.passed_over.setdefault(
                tab.read().label,
                f"{label}: the {'hidden ' * tab.hidden}sheet '{tab.name}' could hold {what} too, but only "
                f"'{chosen.name}' was read. If both count, join them in one sheet. If not, remove it{confirm}.",
            )
    return chosen
