"""What the spiral reads: the tables of assets and of holdings, and more columns of the banks and the loans."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.interbank.reading.balance import ROUNDING
from abmbank.interbank.reading.banks import BANK_COLUMNS
from abmbank.interbank.reading.names import look_up_column
from abmbank.interbank.reading.sources import Source, open_sheet
from abmbank.interbank.spiral.positions import (
    FIGURES,
    MAX_ASSETS,
    MAX_HOLDINGS,
    OTHER,
    Assets,
    Portfolios,
    plain_assets,
)
from abmbank.interbank.spiral.reactions import Reactions
from abmbank.interbank.system import BankingSystem
from abmbank.spreadsheets.cells import Cells, Spelling, figures
from abmbank.spreadsheets.columns import Aliases, Columns, Kind, Problems, find_header, key, shown, warn
from abmbank.spreadsheets.dates import names_dates
from abmbank.spreadsheets.headers import match
from abmbank.spreadsheets.problems import typed
from abmbank.spreadsheets.rows import is_total
from abmbank.spreadsheets.sheets import Reading, Sheet
from abmbank.spreadsheets.unit_columns import names_units

MORE_BANK_COLUMNS: Aliases = {"uninsured": ("uninsured_deposits",), "leverage_buffer": (), "leverage_target": ()}
MORE_LOAN_COLUMNS: Aliases = {"asset": ("collateral_asset",)}

_TABLES: dict[str, Aliases] = {
    "holdings": {"bank": BANK_COLUMNS["bank"], "asset": (), "amount": ()},
    "assets": {"asset": ("name", ""), **dict.fromkeys(FIGURES, ())},
}
OWN_COLUMNS = tuple(f"{what}.{name}" for what, aliases in _TABLES.items() for name in aliases)
"""How --column names those tables' columns. A plain `shock` is the banks', and a plain `amount` the loans'."""

_SHARES: dict[str, Kind] = {
    name: "ratio" if name == "impact" else "share" for name in (*FIGURES, *MORE_BANK_COLUMNS) if name != "uninsured"
}


def with_portfolios(
    system: BankingSystem,
    banks: Columns,
    loans: Columns | None,
    *,
    holdings: "Source | None",
    assets: "Source | None",
    reactions: Reactions,
    headers: Mapping[str, str],
) -> BankingSystem:
    """Add what the spiral needs to a system that was read from `banks`, and from `loans` if those are a list.

    `headers` are all that the user has named, among them those of `OWN_COLUMNS`.
    """
    reading, problems = banks.reading, banks.problems
    own = _read_banks(Columns(banks.sheet, MORE_BANK_COLUMNS, reading, problems, _SHARES), system, reactions)
    sources = {what: source for what, source in (("holdings", holdings), ("assets", assets)) if source is not None}
    tables = {what: open_table(source, what, headers, reading, problems) for what, source in sources.items()}
    pledges = None if loans is None else _open_pledges(loans)
    found = (t for t in (*tables.values(), pledges) if t and "asset" in t and "asset" in t.reading.columns)
    if "asset" in headers and not any(found):
        raise InputError(f"--column asset names {shown(headers['asset'])}, but no table has such a column.")
    kinds = None if assets is None else _read_assets(tables["assets"])
    holder: Ints = np.zeros(0, np.int32)
    asset, amount = holder, np.zeros(0)
    if holdings is not None:
        kinds, holder, asset, amount = _read_holdings(tables["holdings"], banks["bank"], kinds, system)
    problems.check()
    portfolios = Portfolios(kinds or plain_assets([]), holder, asset, amount, None, **own)
    if loans is not None and pledges is not None:
        portfolios = replace(portfolios, pledged=_read_pledges(loans, pledges, system, portfolios))
    problems.check()
    names = portfolios.assets.names[:-1]
    if len(idle := names[np.bincount(asset, amount, len(names))[: len(names)] == 0]):
        more = f" and {len(idle) - 5:,} more" * (len(idle) > 5)
        warn(f"No bank holds {', '.join(map(shown, idle[:5]))}{more}. The table of holdings says who holds what.")
    return replace(system, portfolios=portfolios, more_tables=tuple(tables))


def with_spare_columns(system: BankingSystem, banks: Columns, loans: Columns | None) -> BankingSystem:
    """Keep the columns that only a spiral reads, for a repeat that adds one. Their faults stop only that repeat."""
    trial, spare = banks.reading.on_trial(), dict[str, dict[str, Floats | Cells | str]]()
    for what, given, aliases in ("banks", banks, MORE_BANK_COLUMNS), ("loans", loans, MORE_LOAN_COLUMNS):
        if given is None or not (names := match(given.header, aliases, trial.columns)):
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)
                table = Columns(given.sheet, aliases, trial, Problems(), _SHARES)
                spare[what] = (
                    {**table.numbers([], list(names))} if what == "banks" else {n: table[n] for n in table.places}
                )
                table.problems.check()
        except InputError:
            spare[what] = dict.fromkeys(names, "unreadable in the first test")
    return replace(system, spare=spare) if spare else system


def open_table(source: Source, what: str, headers: Mapping[str, str], reading: Reading, problems: Problems) -> Columns:
    """Open the holdings or the assets. A header named for a plain `bank` or `asset` counts in any table that has it."""
    aliases, limit = _TABLES[what], MAX_ASSETS if what == "assets" else MAX_HOLDINGS
    own = {name: headers[f"{what}.{name}"] for name in aliases if f"{what}.{name}" in headers}
    shared = {name: headers[name] for name in ("bank", "asset") if name in headers}

    def known(sheet: Sheet, chosen: Mapping[str, str]) -> dict[str, int]:
        row = find_header(sheet, aliases, chosen)[1]
        return match(sheet.header or (sheet.row(row) if len(sheet.rows) else []), aliases, chosen)

    def named(sheet: Sheet) -> dict[str, str]:
        there = known(sheet, shared | own) if shared else {}
        return {name: header for name, header in shared.items() if name in there} | own

    def fit(sheet: Sheet) -> float:
        count = find_header(sheet, aliases, chosen := named(sheet))[0]
        return count if count > 1 and {next(iter(aliases)), "asset"} <= known(sheet, chosen).keys() else count / 10

    sheet = open_sheet(source, what, limit, reading, fit)
    table = Columns(sheet, aliases, replace(reading, columns=named(sheet)), problems, _SHARES)
    long = what == "holdings" and ("asset" in table or "amount" in table or _names_assets(table))
    needed = list(aliases)[: None if long else 1]
    options = " ".join(f"--column {what}.{name}=HEADER" for name in dict.fromkeys([*needed, *own]) if name not in table)
    table.require_all(*([name] for name in needed), advice=f" Or give {options}.", adjustable=False)
    return table


def _names_assets(table: Columns) -> bool:
    """Tell whether a column holds different words, which one of a wide table's amounts cannot."""
    for header, cells in table.unread():
        if not (cells.numeric or names_dates(header) or names_units(header) or Spelling(cells).figures.any()):
            words = [word for word in cells.distinct()[0] if word[:1].isalnum()]
            if len(words) > 1 and ("bank" not in table or len(table["bank"].distinct()[0]) < len(cells.data)):
                return True
    return False


def _open_pledges(loans: Columns) -> Columns:
    named = loans.reading.columns if match(loans.header, MORE_LOAN_COLUMNS, loans.reading.columns) else {}
    return Columns(loans.sheet, MORE_LOAN_COLUMNS, replace(loans.reading, columns=named), loans.problems)


def _read_banks(table: Columns, system: BankingSystem, reactions: Reactions) -> dict[str, Floats]:
    table.mention_near_misses(*MORE_BANK_COLUMNS)
    values = {name: np.full(len(system.names), np.nan) for name in MORE_BANK_COLUMNS}
    values |= table.numbers([], list(MORE_BANK_COLUMNS))
    uninsured, outside = np.nan_to_num(values["uninsured"]), system.books.outside
    if "uninsured" in table:
        table.flag(
            "uninsured",
            uninsured > outside * (1 + ROUNDING),
            lambda row: f"{uninsured[row]:.10g} is more than the bank's outside debt, {outside[row]:.10g}.",
        )
    buffer = np.where(np.isnan(values["leverage_buffer"]), reactions.leverage_buffer, values["leverage_buffer"])
    target = np.where(np.isnan(values["leverage_target"]), reactions.leverage_target, values["leverage_target"])
    wrong = buffer > target
    for name in (name for name in ("leverage_buffer", "leverage_target") if name in table):
        table.flag(
            name,
            wrong & ~np.isnan(values[name]),
            lambda row: f"the bank's buffer, {buffer[row]:g}, is above its target, {target[row]:g}. Lower the buffer.",
        )
        wrong = wrong & np.isnan(values[name])
    return values | {"uninsured": uninsured}


def _read_assets(table: Columns) -> Assets:
    names, rows = table["asset"], table.sheet.rows
    first, words = names.find(names), names.names()
    table.flag("asset", names.blank, lambda _: "the asset's name is missing.")
    table.flag(
        "asset",
        (first != np.arange(len(rows))) & ~names.blank,
        lambda row: f"{shown(names[row])} is listed twice, first in row {rows[first[row]]}.",
    )
    # A column that is mistyped would count as no shock, or as an asset that nobody can sell.
    absent = [name for name in FIGURES if name not in table]
    for header, cells in table.unread():
        if absent and any(figures(cells.names().tolist())):
            near = suggestion(header, [name for name in absent if key(name) in key(header)] or absent)
            warn(
                f"{table.sheet.label}: column {shown(header)} was not read.{near} If it is one of {', '.join(absent)}, "
                f"rename it, or give {typed('--column', 'assets.NAME', header)}."
            )
    values = table.numbers([], list(FIGURES))
    table.problems.check()
    assets = plain_assets(words.tolist())
    if len(assets.names) > MAX_ASSETS + 1:
        raise InputError(f"{table.sheet.label} has {len(rows):,} assets; the limit is {MAX_ASSETS:,}.")
    if OTHER not in words and (near_rest := [word for word in words if key(word) == OTHER]):
        warn(f"{table.sheet.label}: {shown(near_rest[0])} is an asset of its own. Only '{OTHER}' stands for the rest.")
    place = names.find(Cells.from_objects(assets.names.tolist()))
    for name, column in values.items():
        getattr(assets, name)[place] = np.where(np.isnan(column), FIGURES[name], column)
    return assets


def _unknown(name: str, assets: Assets) -> str:
    known = assets.names.tolist()
    mend = " Name it in --assets or, with no such table, in --holdings."
    return f"{shown(name)} is not among the assets.{suggestion(name[:200], filter(str.isprintable, known)) or mend}"


def _read_holdings(
    table: Columns, banks: Cells, assets: Assets | None, system: BankingSystem
) -> tuple[Assets, Ints, Ints, Floats]:
    """Return the assets, and each holding's bank, asset and amount. With no table of assets, the holdings name them."""
    holder = look_up_column(table, "bank", banks)
    if long := "asset" in table or "amount" in table:
        names, columns = table["asset"], ["amount"]
        table.flag("asset", names.blank, lambda _: "the asset's name is missing.")
        if assets is None and (totals := [name for name in names.distinct()[0] if is_total(name, exactly=True)]):
            summed = names.find(Cells.from_objects(totals)) >= 0
            table.flag("asset", summed, lambda row: f"{shown(names[row])} is a total, not an asset. Remove the row.")
    else:
        places = table.adopt_others()
        names, columns = Cells.from_objects(list(places.values())), list(places)
        for name in (name for name, times in Counter(places.values()).items() if times > 1):
            raise InputError(f"{table.sheet.label} has two columns named {shown(name)}; keep one, or add them up.")
        if not places or len(places) * len(holder) > MAX_HOLDINGS:
            raise InputError(
                f"{table.sheet.label} has {len(places) * len(holder):,} holdings. Give from 1 to {MAX_HOLDINGS:,}: "
                "in the columns bank, asset and amount, or in a column for each asset."
            )
    known = assets or plain_assets(sorted(names.text.unique().drop_null().to_pylist()))
    if len(known.names) > MAX_ASSETS + 1:
        raise InputError(f"{table.sheet.label} has {len(known.names) - 1:,} assets; the limit is {MAX_ASSETS:,}.")
    asset = names.find(Cells.from_objects(known.names.tolist()))
    if long:
        table.flag("asset", (asset < 0) & ~names.blank, lambda row: _unknown(names[row], known))
    else:
        table.problems.add(asset < 0, lambda k: f"{table.sheet.label}, header: {_unknown(names[k], known)}")
    values = table.numbers(columns) if long else table.numbers([], columns)
    table.problems.check()

    amounts, whole = np.nan_to_num(np.column_stack(list(values.values()))), system.books.assets
    held = np.bincount(holder, amounts.sum(axis=1), len(whole))

    def describe(bank: int) -> str:
        rows = np.flatnonzero(holder == bank)
        row, column = divmod(int(amounts[rows].argmax()), len(columns))
        return (
            f"{table.where(rows[row], columns[column])}: the holdings of {shown(banks[bank])} add up to "
            f"{held[bank]:.10g}, more than its assets outside the network, {whole[bank]:.10g}."
        )

    table.problems.add(held > whole * (1 + ROUNDING), describe)
    rows, column = np.nonzero(amounts)
    return known, holder[rows], asset[rows if long else column], amounts[rows, column]


def _read_pledges(loans: Columns, table: Columns, system: BankingSystem, portfolios: Portfolios) -> Ints:
    """Return the asset of each loan's collateral, and note each holding of which more is pledged than there is."""
    assets, collateral = portfolios.assets, system.books.collateral
    count = len(assets.names)
    pledged = np.full(len(collateral), count - 1)
    if "asset" in table:
        names = table["asset"]
        pledged = np.where(names.blank, pledged, names.find(Cells.from_objects(assets.names.tolist())))
        table.flag("asset", pledged < 0, lambda row: _unknown(names[row], assets))
    elif count > 1 and collateral.any():
        for header, cells in loans.unread():
            if (cells.find(Cells.from_objects(assets.names[:-1].tolist())) >= 0).any():
                warn(
                    f"{table.sheet.label}: column {shown(header)} was not read, so all collateral counts as '{OTHER}'. "
                    f"If it names the asset that is pledged, rename it, or give {typed('--column', 'asset', header)}."
                )
    rows = np.flatnonzero((collateral > 0) & (pledged >= 0))
    wanted, place = np.unique(system.links.borrower[rows].astype(np.int64) * count + pledged[rows], return_inverse=True)
    keys, units = portfolios.units(system.books.assets)
    found = np.searchsorted(keys, wanted)
    total, held = np.bincount(place, collateral[rows]), units[found] * (keys[found] == wanted)

    def describe(pledge: int) -> str:
        own, (bank, asset) = rows[place == pledge], divmod(wanted[pledge], count)
        mend = " Name the asset that is pledged in the column 'asset'." * bool(asset == count - 1)
        return (
            f"{loans.where(own[collateral[own].argmax()], 'collateral')}: {shown(system.names[bank])} pledges "
            f"{total[pledge]:.10g} of {shown(assets.names[asset])}{f' in {len(own)} loans' * (len(own) > 1)}, "
            f"but holds {held[pledge]:.10g}.{mend}"
        )

    allowed = held + ROUNDING * system.books.assets[wanted // count] * (keys[found] == wanted)
    table.problems.add(total > allowed, describe)
    return pledged
