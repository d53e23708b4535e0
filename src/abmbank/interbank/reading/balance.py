"""What the columns of a balance sheet mean: whether they hold totals, or only what lies outside the network."""

import re
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.spreadsheets.cells import Spelling
from abmbank.spreadsheets.columns import Columns
from abmbank.spreadsheets.headers import bare, key
from abmbank.spreadsheets.problems import few, shown, typed, warn

ROUNDING = 1e-9
"""The share of a balance sheet by which sums of the user's figures may miss."""

PUBLISHED = 1e-3
"""The share by which published figures may miss, since each is rounded."""

ASSETS, DEBTS = ("total_assets", "assets"), ("equity", "total_liabilities", "liabilities")

_OUTSIDE = re.compile(r"extern|outside|non.?(inter)?bank|excl|\bex\b|without|other|less|net of|illiquid", re.IGNORECASE)
_TOTAL = re.compile(r"(?<![a-z])(tot(al\w*)?|ta|bilanzsumme|balance.?sheet)(?![a-z])", re.IGNORECASE)
_MORE_EQUITY = re.compile(r"reserv|retained|sharepremium|surplus|undistributed|undivided|rücklage")
_ALL_EQUITY = re.compile(r"reserv|total|tier|cet|regul|ownfunds|networth|holders|eigenkapital")
_NO_EQUITY = re.compile(r"loss|loan|cash|centralbank|cb|requir|minimum|liquid|excess|ratio")


class Meaning(NamedTuple):
    """The two columns that give a balance sheet, and what each holds. A column can hold other than its name says."""

    columns: tuple[str, str]
    holds: tuple[str, str]


def choose_columns(table: Columns) -> tuple[str, str]:
    """Return the column for the assets, and that for the debts. One that the user has named for the assets wins."""
    assets = [name for name in ("assets", "total_assets") if name in table]
    debts = next(name for name in ("liabilities", "equity", "total_liabilities") if name in table)
    return next((name for name in assets if name in table.reading.columns), assets[0]), debts


def understand(table: Columns, values: dict[str, Floats], lending: Floats, borrowing: Floats) -> Meaning:
    """Settle what the columns hold, by the identity of the balance sheet where it can tell, and say so."""
    columns = choose_columns(table)
    beside = np.nan_to_num(values.get("cash", 0.0)) + lending
    holds = _by_identity(table, values, columns, beside, borrowing)
    if holds is None:
        holds = columns
        _doubt_totals(table, values, columns, beside, borrowing)
    for name in columns:
        _doubt_choice(table, name)
    if columns[1] == "equity":
        _doubt_capital(table, values["equity"])
    table.reading.found.say("Balance sheets", _in_words(table, Meaning(columns, holds)))
    return Meaning(columns, holds)


def _may_be_total(table: Columns, name: str) -> bool:
    return (
        name in ("assets", "liabilities")
        and not _OUTSIDE.search(table.heading(name))
        and name not in table.reading.columns
    )


def _by_identity(
    table: Columns, values: dict[str, Floats], columns: tuple[str, str], beside: Floats, borrowing: Floats
) -> tuple[str, str] | None:
    """Return the one meaning under which every bank's spare figures add up, if there is one."""
    first, second = (values[name] for name in columns)
    options = [(name, f"total_{name}") if _may_be_total(table, name) else (name,) for name in columns]
    spare = [name for name in (*ASSETS[:1], *DEBTS[:2]) if name in values and name not in columns]
    misses = {}
    for holds in ((a, b) for a in options[0] for b in options[1]) if spare else ():
        total = first + beside * (holds[0] == "assets")
        equity = second if holds[1] == "equity" else total - second - borrowing * (holds[1] == "liabilities")
        implied = {"total_assets": total, "equity": equity, "total_liabilities": total - equity}
        gaps = np.array([np.abs(values[name] - implied[name]) for name in spare])
        if "total_liabilities" in spare:  # Many balance sheets count equity in it.
            gaps[-1] = np.minimum(gaps[-1], np.abs(values["total_liabilities"] - total))
        if not (gaps > PUBLISHED * total).any() and not np.isnan(gaps).all():
            misses[holds] = np.nansum(gaps)
    if not misses:
        return None
    best = min(misses, key=misses.__getitem__)
    if columns in misses and misses[columns] <= 10 * misses[best] + ROUNDING * np.nansum(first):
        return columns
    changed = [(name, held) for name, held in zip(columns, best, strict=True) if name != held]
    options_typed = " ".join(typed("--column", held, table.heading(name)) for name, held in changed)
    warn(
        f"{table.sheet.label}: {' and '.join(f'{shown(table.heading(n))} was read as {h}' for n, h in changed)}, with "
        f"the loans between banks, since only then do the figures agree with {shown(table.heading(spare[0]))}. "
        f"To confirm it, put 'total' in the header{table.reading.offer(options_typed)}."
    )
    return best


def _doubt_totals(
    table: Columns, values: dict[str, Floats], columns: tuple[str, str], beside: Floats, borrowing: Floats
) -> None:
    """Published tables call totals "Assets" and "Liabilities". A table that was written for abmbank does not.

    Outside assets usually come with outside debts, and totals with equity or with other totals. Published
    tables also tend to name a unit.
    """
    foreign = any(table.heading(name) != name for name in columns)
    for name, other, inside in (columns[0], columns[1], beside), (columns[1], columns[0], borrowing):
        published = other not in ("assets", "liabilities") or "interbank_assets" in table
        published |= key(table.heading(name)) != name
        unlike = published and bare(table.heading(name)) == name
        foreign_here = table.heading(name) != name or (foreign and other in table.reading.columns)
        if (
            _may_be_total(table, name)
            and unlike
            and foreign_here
            and inside.any()
            and not (values[name] < inside).any()
        ):
            heading, what = table.heading(name), "cash and loans to banks" if name == "assets" else "debts to banks"
            warn(
                f"{table.sheet.label}: {shown(heading)} was read as {name} without {what}, which were added on top. "
                f"If it holds total {name}, name it total_{name}"
                f"{table.reading.offer(typed('--column', f'total_{name}', heading))}. If not, name it external_{name}."
            )


def _doubt_choice(table: Columns, name: str) -> None:
    """Warn if the user has named a column whose header says the opposite."""
    heading = table.heading(name)
    if name not in table.reading.columns or name == "equity":
        return
    outside = bool(_OUTSIDE.search(heading))
    if name.startswith("total_") and re.search("extern|outside", heading, re.IGNORECASE):
        meant, says = name.removeprefix("total_"), "that the loans between banks are left out"
    elif not name.startswith("total_") and not outside and _TOTAL.search(heading):
        meant, says = f"total_{name}", "total, so the loans between banks may now count twice"
    else:
        return
    warn(
        f"{table.sheet.label}: {shown(heading)} was read as {name}, as asked, but its header says {says}. "
        f"If the header is right, give {typed('--column', meant, heading)} instead."
    )


def _doubt_capital(table: Columns, equity: Floats) -> None:
    """Beside reserves, "capital" or "stock" is usually only what was paid in. So is an "Equity" that they exceed."""
    heading = table.heading("equity")
    if heading == "equity" or _ALL_EQUITY.search(bare(heading)):
        return
    more = [
        header
        for header, cells in table.unread()
        if _MORE_EQUITY.search(bare(header))
        and not _NO_EQUITY.search(bare(header))
        and (bare(heading) != "equity" or any((Spelling(cells).values(mark) > equity).mean() > 0.5 for mark in ".,"))
    ]
    if more:
        warn(
            f"{table.sheet.label}: {shown(table.heading('equity'))} was read as the whole equity, and "
            f"{few(map(shown, more), len(more))} was not read. If that is equity too, put the sum in a column named "
            "'equity'. If not, rename the first to 'equity'."
        )


def if_totals(table: Columns, meaning: Meaning) -> str:
    """Return advice for when banks start insolvent, which they can seem if their debts to banks count twice."""
    name = meaning.holds[1]
    if name != "liabilities" or not _may_be_total(table, name):
        return ""
    totals = " and ".join(f"total_{name}" for name in meaning.holds if _may_be_total(table, name))
    return f" If the figures include the loans between banks, say so in the header: {totals}."


def _in_words(table: Columns, meaning: Meaning) -> str:
    first, second = (shown(table.heading(name)) for name in meaning.columns)
    assets = {
        "assets": f"{first} is assets without cash and loans to banks, which are added to it",
        "total_assets": f"{first} is total assets, with cash and loans to banks",
    }
    debts = {
        "liabilities": f"{second} is debt without what is owed to banks, and equity is what is left",
        "total_liabilities": f"{second} is all debt, with what is owed to banks, and equity is what is left",
        "equity": f"{second} is all equity, and the rest is debt",
    }
    return f"{assets[meaning.holds[0]]}; {debts[meaning.holds[1]]}."


def balance_sheets(
    table: Columns, values: dict[str, Floats], meaning: Meaning, lending: Floats, borrowing: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return cash, outside assets and outside debt."""
    cash = np.nan_to_num(values.get("cash", np.zeros(len(lending))))
    (first, second), holds = meaning
    assets, outside = values[first], values[second]
    total = assets if holds[0] == "total_assets" else assets + cash + lending
    if holds[0] == "total_assets":
        assets = total - cash - lending
        table.flag(
            first,
            assets < -ROUNDING * total,
            lambda row: (
                f"total assets of {total[row]:.10g} are less than the bank's cash and interbank assets, "
                f"{cash[row] + lending[row]:.10g}. Are all amounts in one unit?"
            ),
        )
    if holds[1] != "liabilities":
        debts = total - outside if holds[1] == "equity" else outside
        outside = debts - borrowing
        table.flag(
            second,
            outside < -ROUNDING * total,
            lambda row: (
                f"this leaves total debts of {debts[row]:.10g}, less than the bank's interbank liabilities, "
                f"{borrowing[row]:.10g}."
            ),
        )
    return cash, np.maximum(assets, 0.0), np.maximum(outside, 0.0)
