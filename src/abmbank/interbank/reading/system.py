"""A banking system, or a network, from files, pandas tables or graphs."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from abmbank.arrays import Array, Floats
from abmbank.errors import InputError
from abmbank.interbank.clearing.engine import Books, Links
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.network import Network
from abmbank.interbank.reading.balance import (
    ASSETS,
    DEBTS,
    ROUNDING,
    balance_sheets,
    choose_columns,
    if_totals,
    understand,
)
from abmbank.interbank.reading.banks import TOTALS, holds_banks, open_banks
from abmbank.interbank.reading.loans import LOAN_COLUMNS, Loans, fit_for_loans, is_list, read_loans
from abmbank.interbank.reading.names import check_names, check_totals, some
from abmbank.interbank.reading.risks import own_shocks, read_measures
from abmbank.interbank.reading.sources import Source, open_sheet
from abmbank.interbank.system import MAX_LOANS, BankingSystem
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import Columns, Problems, shown, warn
from abmbank.spreadsheets.passes import read_together
from abmbank.spreadsheets.sheets import Reading, Sheet

More = Callable[[BankingSystem, Columns, Columns | None], BankingSystem]
"""Completes a system, given its tables of banks and of loans."""


def read_system(
    banks: Source,
    loans: "Source | None",
    reading: Reading,
    more: More | None = None,
    *,
    rest: bool = False,
    others: Sequence[Callable[[Reading], object]] = (),
) -> BankingSystem:
    """Read and check a banking system. A graph given as `banks` also gives the loans.

    With a `rest` of the world to close them, one of the two interbank totals may be missing. `others` open the
    tables that `more` reads, so that a refusal can ask for their missing columns too.
    """
    if loans is None and hasattr(banks, "is_multigraph"):
        loans = banks

    def read() -> BankingSystem:
        try:
            return _read_system(banks, loans, reading, more, rest)
        except InputError as error:
            problems = Problems()
            problems.note(error)
            known = len(problems.found)
            for open_table in others:
                try:
                    open_table(reading)
                except InputError as second:
                    if str(second) not in str(error):
                        problems.note(second)
            if len(problems.found) > known:
                problems.check()
            raise

    return read_together(reading, read)


def _read_system(
    banks: Source, loans: "Source | None", reading: Reading, more: More | None, rest: bool
) -> BankingSystem:
    problems = Problems()
    table = open_banks(banks, reading, problems)
    estimate = loans is None and any(name in table for name in TOTALS)
    totals = [name for name in TOTALS if estimate and (name in table or not rest)]
    _require_columns(table, totals, loans)
    table.mention_near_misses("cash", "shock", *(TOTALS if loans is None else ()))
    table.mention_near_misses("loss", "rwa", within=False)
    needed = [*choose_columns(table), *totals]
    spare = [name for name in ("total_assets", "total_liabilities", "equity", *TOTALS) if name not in needed]
    values = table.numbers(needed, ["cash", "shock", "loss", *spare])
    check_names(table)

    size, given = len(table.sheet.rows), _read_loans(loans, table, "totals" if estimate else "none")
    lending, borrowing = (values.get(name, np.zeros(size)) for name in TOTALS) if estimate else _sum_by_bank(given)
    check_totals(table, [values[name] for name in needed], (lending + borrowing > 0) & (not estimate))
    if reading.skip:  # What follows could blame a sound row for one that is about to go.
        problems.check()
    meaning = understand(table, values, lending, borrowing)
    cash, assets, outside = balance_sheets(table, values, meaning, lending, borrowing)
    _check_collateral(given, assets)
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
        written=None if given.table is None else (given.table["lender"], given.table["borrower"]),
    )
    _warn_of_oddities(
        system, table, {name: values[name] for name in spare if name in values}, if_totals(table, meaning)
    )
    return system if more is None else more(system, table, given.table)


def _require_columns(table: Columns, totals: list[str], loans: "Source | None") -> None:
    """Ask in one message for every column that the banks and the loans lack."""
    advice = ""
    if not any(name in table for name in ASSETS):
        advice = " If your assets leave out cash and loans to banks, say assets in place of total_assets."
    if any(name not in table for name in totals):
        advice += " If the banks have none of one total, --rest-of-world NAME takes the other side of their loans."
    try:
        table.require_all(["bank"], ASSETS, DEBTS, *([name] for name in totals), advice=advice)
    except InputError as error:
        problems = Problems()
        problems.note(error)
        if loans is not None:
            names, reading = table["bank"] if "bank" in table.places else None, table.reading
            try:
                sheet = open_loans(loans, names, reading)
                read_loans(sheet, names, reading, Problems())
            except InputError as second:
                problems.note(second)
        problems.check()
    if not len(table.sheet.rows):
        raise InputError(f"{table.sheet.label} has a header but no banks.")


def _read_loans(loans: "Source | None", banks: Columns, otherwise: str) -> Loans:
    names, reading, nothing = banks["bank"], banks.reading, np.zeros(0, np.int32)
    given = Loans(names, nothing, nothing, np.zeros(0), np.zeros(0), otherwise)
    if loans is not None:
        try:
            given = read_loans(open_loans(loans, names, reading), names, reading, banks.problems)
        except InputError as error:
            banks.problems.note(error)
            banks.problems.check()
    elif reading.transpose:
        raise InputError("--transpose turns a matrix of loans round, but no loans were given.")
    if given.layout != "list" and (unread := sorted(reading.columns.keys() & LOAN_COLUMNS.keys())):
        raise InputError(f"--column {unread[0]} names a column of a list of loans, but no list was given.")
    return given


def _sum_by_bank(loans: Loans) -> tuple[Floats, Floats]:
    """Return each bank's lending and borrowing, in the loans that have no problem."""
    lender, borrower, amount, size = loans.lender, loans.borrower, loans.amount, len(loans.names.data)
    if not min(amount.min(initial=0), lender.min(initial=0), borrower.min(initial=0)) >= 0:
        sound = (lender >= 0) & (borrower >= 0) & (amount >= 0)
        lender, borrower, amount = lender[sound], borrower[sound], amount[sound]
    lending, borrowing = np.zeros(size), np.zeros(size)
    np.add.at(lending, lender, amount)
    np.add.at(borrowing, borrower, amount)
    return lending, borrowing


def read_totals(banks: Source, reading: Reading, *, rest: bool = False) -> tuple[Array, Floats, Floats]:
    """Return the banks' names, interbank assets and interbank liabilities, and need no other column."""

    def read() -> tuple[Array, Floats, Floats]:
        table = open_banks(banks, reading, Problems())
        needed = [name for name in TOTALS if name in table and rest] or list(TOTALS)
        table.require_all(*([name] for name in ("bank", *needed)))
        size, values = len(table.sheet.rows), table.numbers(needed)
        if not size:
            raise InputError(f"{table.sheet.label} has a header but no banks.")
        check_names(table)
        check_totals(table, list(values.values()), np.zeros(size, bool))
        table.problems.check()
        return table["bank"].names(), values.get(TOTALS[0], np.zeros(size)), values.get(TOTALS[1], np.zeros(size))

    return read_together(reading, read)


def read_network(loans: Path, banks: Path | None = None) -> tuple[Network, Floats]:
    """Return a user's network, and the banks' sizes as shares of their sum.

    A size is the banks file's `size`, else its `total_assets`, `assets` or `equity`. With no such file it is
    the bank's interbank lending plus borrowing, and the banks come in the order of their names.
    """
    reading = Reading(adjustable=False)
    return read_together(reading, partial(_read_network, loans, banks, reading))


def _read_network(loans: Path, banks: Path | None, reading: Reading) -> tuple[Network, Floats]:
    problems = Problems()
    if banks is None:
        given = read_loans(open_loans(loans, None, reading), None, reading, problems)
        problems.check()
        if not len(sizes := np.add(*_sum_by_bank(given))):
            raise InputError(f"{loans} has no loans, so it names no banks. Give a file of banks as well.")
        problems.add(
            sizes == 0,
            lambda row: (
                f"{loans}: bank {shown(given.names[row])} neither lends nor borrows, so its size is "
                "unknown. Give a file of banks as well."
            ),
        )
    else:
        table = open_banks(banks, reading, problems)
        _, measure = table.require_all(["bank"], ["size", "total_assets", "assets", "equity"])
        if not len(sizes := table.numbers([measure])[measure]):
            raise InputError(f"{table.sheet.label} has a header but no banks.")
        check_names(table)
        table.flag(measure, sizes <= 0, lambda _: "a bank's size must be above 0.")
        given = _read_loans(loans, table, "none")
        check_totals(table, [np.abs(sizes)], np.add(*_sum_by_bank(given)) > 0)
    problems.check()
    network = Network.from_amounts(len(sizes), given.lender, given.borrower, given.amount, given.names.names())
    return network, sizes / sizes.sum()


def open_loans(source: Source, names: Cells | None, reading: Reading) -> Sheet:
    """Return the sheet that holds the loans."""

    def fit(sheet: Sheet) -> float:
        return (
            0 if holds_banks(sheet, reading) and not is_list(sheet, reading) else fit_for_loans(sheet, names, reading)
        )

    return open_sheet(source, "loans", MAX_LOANS, reading, fit)


def _check_collateral(loans: Loans, assets: Floats) -> None:
    """Note each bank that has pledged more than it has, at its largest pledge."""
    if loans.table is None or "collateral" not in loans.table:
        return
    rows = np.flatnonzero((loans.borrower >= 0) & (loans.collateral > 0))
    pledged = np.bincount(loans.borrower[rows], loans.collateral[rows], len(assets))
    rows = rows[(pledged > assets * (1 + ROUNDING))[loans.borrower[rows]]]
    rows = rows[np.argsort(-loans.collateral[rows], kind="stable")]
    counts, largest = np.bincount(loans.borrower[rows]), np.zeros(len(loans.amount), bool)
    largest[rows[np.unique(loans.borrower[rows], return_index=True)[1]]] = True

    def describe(row: int) -> str:
        bank = loans.borrower[row]
        return (
            f"{shown(loans.names[bank])} pledges {pledged[bank]:.10g}"
            f"{f' in {counts[bank]} loans' * int(counts[bank] > 1)}, "
            f"more than its assets outside the network, {assets[bank]:.10g}."
        )

    loans.table.flag("collateral", largest, describe)


def _warn_of_oddities(system: BankingSystem, table: Columns, spare: dict[str, Floats], advice: str) -> None:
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
        warn(f"{label}: insolvent before the shock, so failing in round 0: {some(system.names, insolvent)}.{advice}")
    if system.source == "none":
        warn(
            f"No loans were given, and {label} has no interbank_assets and interbank_liabilities, so the "
            "banks owe each other nothing."
        )
