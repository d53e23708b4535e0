"""What the spiral reads: the tables of assets and of holdings, and more columns of the banks and the loans."""

from dataclasses import replace

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import InputError, suggestion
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
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import Aliases, Columns, Kind, Problems, find_header, key, shown, warn
from abmbank.spreadsheets.headers import match
from abmbank.spreadsheets.rows import is_total
from abmbank.spreadsheets.sheets import Reading, Sheet

MORE_BANK_COLUMNS: Aliases = {"uninsured": ("uninsured_deposits",), "leverage_buffer": (), "leverage_target": ()}
MORE_LOAN_COLUMNS: Aliases = {"asset": ("collateral_asset",)}

_ASSET_COLUMNS: Aliases = {"asset": ("name", ""), **dict.fromkeys(FIGURES, ())}
_HOLDING_COLUMNS: Aliases = {"bank": BANK_COLUMNS["bank"], "asset": (), "amount": ()}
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
) -> BankingSystem:
    """Add what the spiral needs to a system that was read from `banks`, and from `loans` if those are a list."""
    reading, problems = banks.reading, banks.problems
    own = _read_banks(Columns(banks.sheet, MORE_BANK_COLUMNS, reading, problems, _SHARES), system, reactions)
    # --column is about the banks and the loans, which also have a `shock` and an `amount`.
    reading = replace(reading, columns={})
    kinds = None if assets is None else _read_assets(_open(assets, "assets", reading, problems))
    holder: Ints = np.zeros(0, np.int32)
    asset, amount = holder, np.zeros(0)
    if holdings is not None:
        table = _open(holdings, "holdings", reading, problems)
        kinds, holder, asset, amount = _read_holdings(table, banks["bank"], kinds, system)
    problems.check()
    portfolios = Portfolios(kinds or plain_assets([]), holder, asset, amount, None, **own)
    if loans is not None:
        portfolios = replace(portfolios, pledged=_read_pledges(loans, system, portfolios))
    problems.check()
    names = portfolios.assets.names[:-1]
    if len(idle := names[np.bincount(asset, amount, len(names))[: len(names)] == 0]):
        more = f" and {len(idle) - 5:,} more" * (len(idle) > 5)
        warn(f"No bank holds {', '.join(map(shown, idle[:5]))}{more}. The table of holdings says who holds what.")
    given = (what for what, source in (("holdings", holdings), ("assets", assets)) if source is not None)
    return replace(system, portfolios=portfolios, more_tables=tuple(given))


def _open(source: Source, what: str, reading: Reading, problems: Problems) -> Columns:
    aliases, limit = (_ASSET_COLUMNS, MAX_ASSETS) if what == "assets" else (_HOLDING_COLUMNS, MAX_HOLDINGS)

    def fit(sheet: Sheet) -> float:
        count, row = find_header(sheet, aliases, {})
        known = match(sheet.header or sheet.row(row), aliases, {})
        return count if count > 1 and {next(iter(aliases)), "asset"} <= known.keys() else count / 10

    table = Columns(open_sheet(source, what, limit, reading, fit), aliases, reading, problems, _SHARES)
    long = what == "holdings" and ("asset" in table or "amount" in table)
    table.require_all(*([name] for name in (aliases if long else list(aliases)[:1])), adjustable=False)
    return table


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
    for cell in table.unused:
        if near := suggestion(cell, (name for name in FIGURES if name not in table)):
            warn(f"{table.sheet.label}: column '{cell}' was not read.{near}")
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
    return f"{shown(name)} is not among the assets.{suggestion(name[:200], filter(str.isprintable, known))}"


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


def _read_pledges(loans: Columns, system: BankingSystem, portfolios: Portfolios) -> Ints:
    """Return the asset of each loan's collateral, and note each holding of which more is pledged than there is."""
    table = Columns(loans.sheet, MORE_LOAN_COLUMNS, loans.reading, loans.problems)
    assets, collateral = portfolios.assets, system.books.collateral
    count = len(assets.names)
    pledged = np.full(len(collateral), count - 1)
    if "asset" in table:
        names = table["asset"]
        pledged = np.where(names.blank, pledged, names.find(Cells.from_objects(assets.names.tolist())))
        table.flag("asset", pledged < 0, lambda row: _unknown(names[row], assets))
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
