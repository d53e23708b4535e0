"""Banks and loans from files, pandas tables or graphs. docs/stress.md lists the columns and forms."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from abmbank.arrays import Array, Bools, Floats
from abmbank.errors import InputError, user_path
from abmbank.interbank.cells import Cells
from abmbank.interbank.clearing import Books, Links
from abmbank.interbank.loan_tables import LOAN_COLUMNS, Loans, has_amounts, is_list, read_loans
from abmbank.interbank.network import Network
from abmbank.interbank.rounds import TIE
from abmbank.interbank.sheets import Reading, Sheet, open_sheets
from abmbank.interbank.system import MAX_BANKS, MAX_LOANS, BankingSystem
from abmbank.interbank.tables import Aliases, Columns, Problems, find_header, key, shown, warn

if TYPE_CHECKING:
    import networkx as nx

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | nx.DiGraph[Any] | Array"

BANK_COLUMNS: Aliases = {
    "bank": ("bank_name", "bank_id", "name", "id", ""),
    "assets": ("external_assets", "external_asset", "assets"),
    "liabilities": ("external_liabilities", "liabilities"),
    "total_assets": (),
    "total_liabilities": (),
    "equity": ("capital",),
    "cash": (),
    "shock": (),
    "interbank_assets": (),
    "interbank_liabilities": (),
    "type": (),
    "size": (),
}
TOTALS = ("interbank_assets", "interbank_liabilities")
NETWORK_RISK_MEASURES = {
    "interbank_assets": "assets",
    "interbank_liabilities": "liabilities",
    "equity": "buffer",
    "total_assets": "weights",
}
"""That R package's tables use two of our headers for other things."""

TOTAL_ROW = re.compile(r"(grand ?)?(total[es]?|sum(me|a)?|gesamt|all banks)\b", re.IGNORECASE)

ROUNDING = 1e-9
"""The share of a balance sheet by which sums of the user's figures may miss."""


def read_system(banks: Source, loans: "Source | None", reading: Reading) -> BankingSystem:
    """Read and check a banking system. A graph given as `banks` also gives the loans."""
    if loans is None and hasattr(banks, "is_multigraph"):
        loans = banks
    problems = Problems()
    table = _open_banks(banks, reading, problems)
    needed = [table.require("assets", "total_assets"), table.require("liabilities", "equity", "total_liabilities")]
    estimate = loans is None and any(name in table for name in TOTALS)
    needed += [table.require(name) for name in TOTALS if estimate]
    table.mention_near_misses("cash", "shock", *(TOTALS if loans is None else ()))
    spare = [name for name in ("total_assets", "total_liabilities", "equity", *TOTALS) if name not in needed]
    values = table.numbers(needed, ["cash", "shock", *spare])

    size, nothing = len(table.sheet.rows), np.zeros(0, np.int32)
    _check_names(table, values[needed[0]], values[needed[1]])
    given = Loans(table["bank"], nothing, nothing, np.zeros(0), np.zeros(0), "totals" if estimate else "none")
    if loans is not None:
        try:
            given = read_loans(_open_loans(loans, reading), table["bank"], reading, problems)
        except InputError as error:
            message = str(error)
            problems.add(np.ones(1, bool), lambda _: message)
            problems.check()
    if given.layout != "list" and (unread := sorted(reading.columns.keys() & LOAN_COLUMNS.keys())):
        raise InputError(f"--column {unread[0]} names a column of a list of loans, but no list was given.")
    sound = (given.lender >= 0) & (given.borrower >= 0) & (given.amount >= 0)
    lending, borrowing = (
        values[name] if estimate else np.bincount(rows[sound], given.amount[sound], size).astype(float)
        for name, rows in zip(TOTALS, (given.lender, given.borrower), strict=True)
    )
    cash, assets, outside = _balance_sheets(table, values, needed, lending, borrowing)
    _check_collateral(given, assets, problems)
    problems.check()

    system = BankingSystem(
        names=table["bank"].names(),
        types=np.where(table["type"].blank, "bank", table["type"].names()) if "type" in table else None,
        links=Links(size, given.lender, given.borrower),
        books=Books(cash, assets, outside, given.amount, given.collateral),
        shock=values.get("shock", np.full(size, np.nan)),
        source=given.layout,
        lending=lending,
        borrowing=borrowing,
    )
    _warn_of_oddities(system, table, {name: values[name] for name in spare if name in values})
    return system


def read_totals(banks: Source, reading: Reading) -> tuple[Array, Floats, Floats]:
    """Return the banks' names, interbank assets and interbank liabilities, and need no other column."""
    problems = Problems()
    table = _open_banks(banks, reading, problems)
    lending, borrowing = table.numbers([table.require(name) for name in TOTALS]).values()
    _check_names(table, lending, borrowing)
    problems.check()
    return table["bank"].names(), lending, borrowing


def read_network(loans: Path, banks: Path | None = None) -> tuple[Network, Floats]:
    """Return a user's network, and the banks' sizes as shares of their sum.

    A size is the banks file's `size`, else its `total_assets`, `assets` or `equity`. With no such file it is
    the bank's interbank lending plus borrowing, and the banks come in the order of their names.
    """
    reading, problems, names, sizes = Reading(adjustable=False), Problems(), None, np.zeros(0)
    if banks is not None:
        table = _open_banks(banks, reading, problems)
        measure = table.require("size", "total_assets", "assets", "equity")
        names, sizes = table["bank"], table.numbers([measure])[measure]
        _check_names(table, sizes)
        table.flag(measure, sizes <= 0, lambda _: "a bank's size must be above 0.")
    given = read_loans(_open_loans(loans, reading), names, reading, problems)
    problems.check()
    count = len(given.names.data)
    if not count:
        raise InputError(f"{loans} has no loans, so it names no banks. Give a file of banks as well.")
    if banks is None:
        sizes = np.bincount(np.r_[given.lender, given.borrower], np.tile(given.amount, 2), count).astype(float)
        problems.add(
            sizes == 0,
            lambda row: (
                f"{loans}: bank {shown(given.names[row])} neither lends nor borrows, so its size is "
                "unknown. Give a file of banks as well."
            ),
        )
        problems.check()
    network = Network.from_amounts(count, given.lender, given.borrower, given.amount, given.names.names())
    return network, sizes / sizes.sum()


def _open(source: Source, what: str, limit: int, reading: Reading, fit: Callable[[Sheet], int]) -> Sheet:
    """Open a source. In a workbook, take the sheet named `what`, else the one with the best `fit`."""
    sheets = open_sheets(_as_table(source, what), what, limit, reading)
    choice = [sheet for sheet in sheets if key(sheet.tab or "") == what] or sheets
    if len(choice) > 1:
        fits = [fit(sheet) if len(sheet.rows) else -1 for sheet in choice]
        choice = [sheet for sheet, value in zip(choice, fits, strict=True) if value == max(fits)]
    if len(choice) != 1:
        tabs = ", ".join(repr(sheet.tab) for sheet in choice)
        raise InputError(f"{source} has the sheets {tabs}. Give the one with the {what} the name '{what}'.")
    if len(choice[0].rows) > limit + 1:
        raise InputError(f"{choice[0].label} has {len(choice[0].rows):,} rows; the limit is {limit:,}.")
    return choice[0]


def _as_table(source: Source, what: str) -> Path | pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return user_path(source)
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(source)
    import networkx as nx

    if not isinstance(source, nx.DiGraph):
        raise InputError(
            f"The {what} are a {type(source).__name__}. Give a file name, a pandas DataFrame, or a networkx "
            "DiGraph whose edges point from lender to borrower."
        )
    names = dict(zip(source, Cells.from_objects(list(source)).names(), strict=True))
    if what == "banks":
        return pd.DataFrame([data | {"bank": names[node]} for node, data in source.nodes(data=True)])
    edges = []
    for lender, borrower, data in source.edges(data=True):
        sized = any(key(str(name)) in ("amount", *LOAN_COLUMNS["amount"]) for name in data)
        weight = {} if sized else {"amount": data.get("weight")}
        edges.append(data | weight | {"lender": names[lender], "borrower": names[borrower]})
    return pd.DataFrame(edges, columns=None if edges else list(LOAN_COLUMNS))


def _holds_banks(sheet: Sheet, reading: Reading) -> bool:
    return find_header(sheet, BANK_COLUMNS, reading.columns)[0] > 2


def _open_loans(source: Source, reading: Reading) -> Sheet:
    def fit(sheet: Sheet) -> int:
        return 2 if is_list(sheet, reading) else has_amounts(sheet) and not _holds_banks(sheet, reading)

    return _open(source, "loans", MAX_LOANS, reading, fit)


def _open_banks(source: Source, reading: Reading, problems: Problems) -> Columns:
    sheet = _open(source, "banks", MAX_BANKS, reading, lambda sheet: _holds_banks(sheet, reading))
    header = sheet.header or (sheet.row(find_header(sheet, BANK_COLUMNS, {})[1]) if len(sheet.rows) else [])
    if {key(cell) for cell in header} - {""} == {"bank", *NETWORK_RISK_MEASURES.values()} and not reading.columns:
        reading = replace(reading, columns=NETWORK_RISK_MEASURES)
        warn(
            f"{sheet.label} has the columns of NetworkRiskMeasures, so 'assets' and 'liabilities' were read "
            "as interbank totals, 'buffer' as equity and 'weights' as total assets. "
            "--column overrides that."
        )
    table = Columns(sheet, BANK_COLUMNS, reading, problems)
    table.require("bank")
    if not len(table.sheet.rows):
        raise InputError(f"{sheet.label} has a header but no banks.")
    return table


def _check_names(table: Columns, *amounts: Floats) -> None:
    names, rows = table["bank"], table.sheet.rows
    first = names.find(names)
    table.flag("bank", names.blank, lambda _: "the bank's name is missing.")
    table.flag("bank", names.garbled, lambda row: f"{shown(names[row])} has a control character. Retype the name.")
    table.flag(
        "bank",
        (first != np.arange(len(rows))) & ~names.blank,
        lambda row: f"{shown(names[row])} is listed twice, first in row {rows[first[row]]}.",
    )
    halves = [np.isclose(2 * column, np.nansum(column), rtol=1e-3, atol=0) for column in amounts]
    sums = halves[0].copy()
    sums[sums] = [bool(TOTAL_ROW.match(names[row])) for row in np.flatnonzero(sums).tolist()]
    if len(rows) > 3 and len(amounts) > 1 and amounts[0][-1] > 0 and all(half[-1] for half in halves) and not sums[-1]:
        last = len(rows) - 1
        warn(f"{table.where(last, 'bank')}: {shown(names[last])} equals the sum of the others, yet was read as a bank.")
    table.flag(
        "bank",
        sums,
        lambda row: f"{shown(names[row])} holds the sum of the other rows, not a bank. Remove the row.",
    )


def _balance_sheets(
    table: Columns, values: dict[str, Floats], given: list[str], lending: Floats, borrowing: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return cash, outside assets and outside debt, from the two columns that `given` names first."""
    cash = np.nan_to_num(values.get("cash", np.zeros(len(lending))))
    assets, outside = values[given[0]], values[given[1]]
    total = assets if given[0] == "total_assets" else assets + cash + lending
    if given[0] == "total_assets":
        assets = total - cash - lending
        table.flag(
            given[0],
            assets < -ROUNDING * total,
            lambda row: (
                f"total assets of {total[row]:.10g} are less than the bank's cash and interbank assets, "
                f"{cash[row] + lending[row]:.10g}."
            ),
        )
    if given[1] != "liabilities":
        debts = total - outside if given[1] == "equity" else outside
        outside = debts - borrowing
        table.flag(
            given[1],
            outside < -ROUNDING * total,
            lambda row: (
                f"this leaves total debts of {debts[row]:.10g}, less than the bank's interbank liabilities, "
                f"{borrowing[row]:.10g}."
            ),
        )
    return cash, np.maximum(assets, 0.0), np.maximum(outside, 0.0)


def _check_collateral(loans: Loans, assets: Floats, problems: Problems) -> None:
    """Note each bank that has pledged more than it has, at its largest pledge."""
    rows = np.flatnonzero((loans.borrower >= 0) & (loans.collateral > 0))
    pledged = np.bincount(loans.borrower[rows], loans.collateral[rows], len(assets))

    def describe(bank: int) -> str:
        own = rows[loans.borrower[rows] == bank]
        return (
            f"{loans.where(own[loans.collateral[own].argmax()])}: {shown(loans.names[bank])} pledges "
            f"{pledged[bank]:.10g}{f' in {len(own)} loans' if len(own) > 1 else ''}, more than its assets "
            f"outside the network, {assets[bank]:.10g}."
        )

    problems.add(pledged > assets * (1 + ROUNDING), describe)


def some(names: Array, where: Bools) -> str:
    """List the first few of the chosen names."""
    count = int(where.sum())
    return ", ".join(map(shown, names[where][:5])) + (f" and {count - 5:,} more" if count > 5 else "")


def _warn_of_oddities(system: BankingSystem, table: Columns, spare: dict[str, Floats]) -> None:
    """Warn of insolvent banks, and of columns that were not needed and contradict those that were."""
    label, books = table.sheet.label, system.books
    total = books.cash + books.assets + system.lending
    implied = dict(zip(TOTALS, (system.lending, system.borrowing), strict=True))
    implied |= {"total_assets": total, "total_liabilities": total - system.equity, "equity": system.equity}
    for name, stated in spare.items():
        differs = np.abs(stated - implied[name]) > 1e-4 * total
        if name == "total_liabilities":  # Many balance sheets count equity in it.
            differs &= np.abs(stated - total) > 1e-4 * total
        if differs.any():
            row = int(differs.argmax())
            warn(
                f"{table.where(row, name)} has {stated[row]:.10g}, but the other columns and the loans give "
                f"{implied[name][row]:.10g}, which was used. It differs for {some(system.names, differs)}."
            )
    if (np.abs(system.equity) <= 1e-4 * total).all():
        warn(f"{label}: no bank has any equity. If the liabilities include it, take it out, or add a column 'equity'.")
    if (insolvent := system.equity < -TIE * (books.outside + system.borrowing)).any():
        warn(f"{label}: insolvent before the shock, so failing in round 0: {some(system.names, insolvent)}.")
    if system.source == "none":
        warn(
            f"No loans were given, and {label} has no interbank_assets and interbank_liabilities, so the "
            "banks owe each other nothing."
        )
