"""The table of banks: finding it and its columns."""

from dataclasses import replace

from abmbank.interbank.reading.sources import Source, open_sheet
from abmbank.interbank.system import MAX_BANKS
from abmbank.spreadsheets.columns import Aliases, Columns, Kind, Problems, find_header, key, warn
from abmbank.spreadsheets.sheets import Reading, Sheet

BANK_COLUMNS: Aliases = {
    "bank": ("bank_name", "bank_id", "name", "id", ""),
    "assets": ("external_assets", "external_asset", "assets"),
    "liabilities": ("external_liabilities", "liabilities"),
    "total_assets": (),
    "total_liabilities": (),
    "equity": ("total_equity", "shareholders_equity", "capital_and_reserves", "capital & reserves", "capital"),
    "cash": (),
    "shock": (),
    "loss": (),
    "rwa": ("rwas", "risk_weighted_assets", "total_risk_weighted_assets", "total_rwa", "total_risk_exposure_amount"),
    "volatility": (),
    "sigma_equity": (),
    "interbank_assets": (),
    "interbank_liabilities": (),
    "type": (),
    "size": (),
}
KINDS: dict[str, Kind] = {"equity": "signed", "shock": "share", "volatility": "share", "sigma_equity": "ratio"}
TOTALS = ("interbank_assets", "interbank_liabilities")
NETWORK_RISK_MEASURES = {
    "interbank_assets": "assets",
    "interbank_liabilities": "liabilities",
    "equity": "buffer",
    "total_assets": "weights",
}
"""That R package's tables use two of our headers for other things."""


def holds_banks(sheet: Sheet, reading: Reading) -> bool:
    """Tell whether a sheet has the header of a table of banks."""
    return find_header(sheet, BANK_COLUMNS, reading.columns)[0] > 2


def _fit(sheet: Sheet, reading: Reading) -> float:
    """Among sheets whose columns have strange names, the one with the most known is likeliest."""
    return min(find_header(sheet, BANK_COLUMNS, reading.columns)[0] / 3, 1)


def open_banks(source: Source, reading: Reading, problems: Problems) -> Columns:
    """Return the table of banks, with its known columns by name."""
    sheet = open_sheet(source, "banks", MAX_BANKS, reading, lambda sheet: _fit(sheet, reading))
    header = sheet.header or (sheet.row(find_header(sheet, BANK_COLUMNS, {})[1]) if len(sheet.rows) else [])
    if {key(cell) for cell in header} - {""} == {"bank", *NETWORK_RISK_MEASURES.values()} and not reading.columns:
        reading = replace(reading, columns=NETWORK_RISK_MEASURES)
        warn(
            f"{sheet.label} has the columns of NetworkRiskMeasures, so 'assets' and 'liabilities' were read "
            "as interbank totals, 'buffer' as equity and 'weights' as total assets. "
            "--column overrides that."
        )
    return Columns(sheet, BANK_COLUMNS, reading, problems, KINDS, keys=["bank"])
