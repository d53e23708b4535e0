"""The table of banks: its columns, its names and its balance sheets."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError
from abmbank.interbank.reading.sources import Source, open_sheet
from abmbank.interbank.system import MAX_BANKS
from abmbank.spreadsheets.columns import Aliases, Columns, Kind, Problems, find_header, key, shown, warn
from abmbank.spreadsheets.sheets import Reading, Sheet

if TYPE_CHECKING:
    pass


BANK_COLUMNS: Aliases = {
    "bank": ("bank_name", "bank_id", "name", "id", ""),
    "assets": ("external_assets", "external_asset", "assets"),
    "liabilities": ("external_liabilities", "liabilities"),
    "total_assets": (),
    "total_liabilities": (),
    "equity": ("capital",),
    "cash": (),
    "shock": (),
    "loss": (),
    "rwa": ("rwas", "risk_weighted_assets", "total_risk_weighted_assets"),
    "volatility": (),
    "sigma_equity": (),
    "interbank_assets": (),
    "interbank_liabilities": (),
    "type": (),
    "size": (),
}
KINDS: dict[str, Kind] = {"equity": "signed", "shock": "share", "volatility": "share"}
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


def holds_banks(sheet: Sheet, reading: Reading) -> bool:
    """Tell whether a sheet has the header of a table of banks."""
    return find_header(sheet, BANK_COLUMNS, reading.columns)[0] > 2


def open_banks(source: Source, reading: Reading, problems: Problems) -> Columns:
    """Return the table of banks, with its known columns by name."""
    sheet = open_sheet(source, "banks", MAX_BANKS, reading, lambda sheet: holds_banks(sheet, reading))
    header = sheet.header or (sheet.row(find_header(sheet, BANK_COLUMNS, {})[1]) if len(sheet.rows) else [])
    if {key(cell) for cell in header} - {""} == {"bank", *NETWORK_RISK_MEASURES.values()} and not reading.columns:
        reading = replace(reading, columns=NETWORK_RISK_MEASURES)
        warn(
            f"{sheet.label} has the columns of NetworkRiskMeasures, so 'assets' and 'liabilities' were read "
            "as interbank totals, 'buffer' as equity and 'weights' as total assets. "
            "--column overrides that."
        )
    table = Columns(sheet, BANK_COLUMNS, reading, problems, KINDS)
    table.require("bank")
    if not len(table.sheet.rows):
        raise InputError(f"{sheet.label} has a header but no banks.")
    return table


def check_names(table: Columns, *amounts: Floats) -> None:
    """Note names that are missing, garbled or repeated, and rows that hold the sum of the others."""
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


def balance_sheets(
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
