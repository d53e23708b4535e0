"""Columns that give each row's currency, scale or percent."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from abmbank.arrays import Ints
from abmbank.errors import InputError
from abmbank.spreadsheets.headers import bare, key
from abmbank.spreadsheets.problems import shown
from abmbank.spreadsheets.sheets import HEAD, Sheet
from abmbank.spreadsheets.units import Unit, only_unit

_CURRENCY = re.compile(r"(.*?)(?:currency|ccy|curr?|währung|waehrung|devise|moneda|valuta|moeda)(?:code|iso)?")
_SCALE = re.compile(r"(.*?)(?:units?|scale|scaling|multiplier|einheit|unité|unitmult(?:iplier)?|uom)")
_ONES = ("1", "unit", "units", "one", "ones", "actual", "actuals")
_NUMBERED = {"978": "EUR", "840": "USD", "826": "GBP", "756": "CHF", "392": "JPY", "156": "CNY"}


class UnitColumn(NamedTuple):
    """A column of units.

    Attributes:
        label: What messages call it.
        units: Its different units.
        codes: Which of them each row has.
        about: The key of the one column that it speaks of, as "equity_unit" does; "" for all.
        sure: Whether its header says that it is about the figures. "Original currency" does not.
    """

    label: str
    units: list[Unit]
    codes: Ints
    about: str
    sure: bool


def names_units(header: str) -> bool:
    """Tell whether a header is that of a column of currencies or scales."""
    found = _CURRENCY.fullmatch(key(header)) or _SCALE.fullmatch(key(header))
    return bool(found and found[1] in ("", "amount", "reporting"))


def unit_columns(sheet: Sheet, places: Sequence[int]) -> Iterator[UnitColumn]:
    """Yield those of some columns that hold units, going by their headers or by their first cells."""
    headers = sheet.header or []
    keys = set(map(bare, headers)) - {""} if places else set()
    for place in places:
        header, cells = headers[place], sheet.columns[place]
        currency = _CURRENCY.fullmatch(key(header))
        named = currency or _SCALE.fullmatch(key(header))
        about = named[1] if named and named[1] in keys else ""
        if not (sure := bool(about) or names_units(header)):
            sample = set(cells.take(slice(HEAD)).text.to_pylist()) - {""}
            if not sample or not all(_surely_unit(text, bool(named)) for text in sample):
                continue
        texts, codes = cells.distinct()
        units = [_unit_in_cell(text, key(header), bool(currency)) for text in texts]
        strange = [text for text, unit in zip(texts, units, strict=True) if text and not unit.stated]
        # A column "unit" may hold business units, or their numbers.
        if any(unit.stated and (len(text) > 1 or not strange) for text, unit in zip(texts, units, strict=True)):
            label = f"{sheet.label}, column '{header}',"
            if strange and sure and not currency:
                row = sheet.rows[(codes == texts.index(strange[0])).argmax()]
                raise InputError(f"{label} has {shown(strange[0])} in row {row}. Write a unit such as 'EUR m'.")
            yield UnitColumn(label, units, codes, about, sure)


def _surely_unit(text: str, named: bool) -> bool:
    """Under a strange header, a single letter or a round number is no scale."""
    if not any(map(str.isalpha, text)) and len(text) != 1:
        return False
    unit = only_unit(text)
    return bool(unit.currency) or (unit.power is not None and (named or len(text) > 4))


def _unit_in_cell(text: str, header: str, is_currency: bool) -> Unit:
    """Statistical offices' UNIT_MULT holds the power of ten. Other columns may hold the multiplier itself."""
    if header.startswith("unitmult") and re.fullmatch(r"\d|1[0-2]", text):
        return Unit(power=int(text))
    if not is_currency and text.casefold() in _ONES:
        return Unit(power=0)
    unit = only_unit(text)
    if is_currency and not unit.stated and any(map(str.isalnum, text)):
        return Unit(_NUMBERED.get(text) or "".join(text.upper().split()))
    return unit
