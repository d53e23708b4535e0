"""A banking system, or a network, from files, pandas tables or graphs."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from abmbank.arrays import Array, Bools, Floats
from abmbank.errors import InputError
from abmbank.interbank.clearing.engine import Books, Links
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.network import Network
from abmbank.interbank.reading.banks import ROUNDING, TOTALS, balance_sheets, check_names, holds_banks, open_banks
from abmbank.interbank.reading.loans import LOAN_COLUMNS, Loans, has_amounts, is_list, read_loans
from abmbank.interbank.reading.risks import own_shocks, read_measures
from abmbank.interbank.reading.sources import Source, open_sheet
from abmbank.interbank.system import MAX_LOANS, BankingSystem
from abmbank.spreadsheets.columns import Columns, Problems, shown, warn
from abmbank.spreadsheets.sheets import Reading, Sheet

if TYPE_CHECKING:
    pass


def read_system(
    banks: Source,
    loans: "Source | None",
    reading: Reading,
    more: Callable[[BankingSystem, Columns, Columns | None], BankingSystem] | None = None,
) -> BankingSystem:
    """Read and check a banking system. A graph given as `banks` also gives the loans.

    `more` completes the system, given its tables of banks and of loans.
    """
    if loans is None and hasattr(banks, "is_multigraph"):
        loans = banks
    problems = Problems()
    table = open_banks(banks, reading, problems)
    needed = [table.require("assets", "total_assets"), table.require("liabilities", "equity", "total_liabilities")]
    estimate = loans is None and any(name in table for name in TOTALS)
    needed += [table.require(name) for name in TOTALS if estimate]
    table.mention_near_misses("cash", "shock", *(TOTALS if loans is None else ()))
    spare = [name for name in ("total_assets", "total_liabilities", "equity", *TOTALS) if name not in needed]
    values = table.numbers(needed, ["cash", "shock", "loss", *spare])

    size, nothing = len(table.sheet.rows), np.zeros(0, np.int32)
    check_names(table, values[needed[0]], values[needed[1]])
    given = Loans(table["bank"], nothing, nothing, np.zeros(0), np.zeros(0), "totals" if estimate else "none")
    if loans is not None:
        try:
            given = read_loans(open_loans(loans, reading), table["bank"], reading, problems)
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
    cash, assets, outside = balance_sheets(table, values, needed, lending, borrowing)
    _check_collateral(given, assets, problems)
    shock = own_shocks(table, values, assets)
    problems.check()

    system = BankingSystem(
        names=table["bank"].names(),
        types=np.where(table["type"].blank, "bank", table["type"].names()) if "type" in table else None,
        links=Links(size, given.lender, given.borrower),
        books=Books(cash, assets, outside, given.amount, given.collateral),
        shock=shock,
        source=given.layout,
        lending=lending,
        borrowing=borrowing,
        measures=read_measures(table),
    )
    _warn_of_oddities(system, table, {name: values[name] for name in spare if name in values})
    return system if more is None else more(system, table, given.table)


def read_totals(banks: Source, reading: Reading) -> tuple[Array, Floats, Floats]:
    """Return the banks' names, interbank assets and interbank liabilities, and need no other column."""
    problems = Problems()
    table = open_banks(banks, reading, problems)
    lending, borrowing = table.numbers([table.require(name) for name in TOTALS]).values()
    check_names(table, lending, borrowing)
    problems.check()
    return table["bank"].names(), lending, borrowing


def read_network(loans: Path, banks: Path | None = None) -> tuple[Network, Floats]:
    """Return a user's network, and the banks' sizes as shares of their sum.

    A size is the banks file's `size`, else its `total_assets`, `assets` or `equity`. With no such file it is
    the bank's interbank lending plus borrowing, and the banks come in the order of their names.
    """
    reading, problems, names, sizes = Reading(adjustable=False), Problems(), None, np.zeros(0)
    if banks is not None:
        table = open_banks(banks, reading, problems)
        measure = table.require("size", "total_assets", "assets", "equity")
        names, sizes = table["bank"], table.numbers([measure])[measure]
        check_names(table, sizes)
        table.flag(measure, sizes <= 0, lambda _: "a bank's size must be above 0.")
    given = read_loans(open_loans(loans, reading), names, reading, problems)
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


def open_loans(source: Source, reading: Reading) -> Sheet:
    """Return the sheet that holds the loans."""

    def fit(sheet: Sheet) -> int:
        return 2 if is_list(sheet, reading) else has_amounts(sheet) and not holds_banks(sheet, reading)

    return open_sheet(source, "loans", MAX_LOANS, reading, fit)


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
