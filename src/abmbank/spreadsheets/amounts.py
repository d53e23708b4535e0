"""The numbers of a table: under one decimal mark, in one currency and scale, and checked for their kind."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells, Spelling
from abmbank.spreadsheets.money import no_scale
from abmbank.spreadsheets.problems import few, shown, warn
from abmbank.spreadsheets.sheets import Reading, Sheet
from abmbank.spreadsheets.unit_columns import UnitColumn, unit_columns
from abmbank.spreadsheets.units import Unit, units_in

LARGEST = 1e100
"""Products of larger amounts could overflow."""

Kind = Literal["amount", "signed", "share", "ratio"]
"""What a column of numbers holds: money that cannot be negative, money that can, a share from 0 to 1, or a number
that is no money and may be above 1."""

NO_MONEY = ("share", "ratio")


class Column(NamedTuple):
    """Cells to read as numbers, with their kind, the unit in their header, what messages call them, and their key."""

    cells: Cells
    kind: Kind
    unit: Unit
    label: str
    key: str = ""


class Numbers(NamedTuple):
    """A column as read.

    Attributes:
        values: The numbers, with NaN for an empty cell or one that is no number. Among amounts, a dash is 0.
        faults: Cells that cannot stand, with what to say of each kind.
    """

    values: Floats
    faults: list[tuple[Bools, str]]


def read_columns(
    sheet: Sheet, columns: Sequence[Column], others: Sequence[int], reading: Reading, where: Callable[[int, int], str]
) -> list[Numbers]:
    """Read columns of one table. Its `others` may hold each row's unit.

    `where` names a cell, given its place in `columns` and its row.
    """
    parsed = read_numbers(sheet, [column.cells for column in columns], reading, where)
    values, spellings = [numbers for numbers, _ in parsed], [spelling for _, spelling in parsed]
    noted, by_row = units_in(sheet.notes), list(unit_columns(sheet, others))
    money = [k for k, column in enumerate(columns) if column.kind not in NO_MONEY]
    if money:
        units = _TableUnits(sheet, [columns[k] for k in money], by_row, noted, reading)
        for k in money:
            values[k] = units.convert(columns[k], spellings[k], values[k])
    for k, column in enumerate(columns):
        if column.kind in NO_MONEY:
            values[k] = _as_share(column, spellings[k], values[k], noted, by_row)
    return [Numbers(v, _faults(c, v, s)) for c, v, s in zip(columns, values, spellings, strict=True)]


def read_numbers(
    sheet: Sheet, columns: Sequence[Cells], reading: Reading, where: Callable[[int, int], str]
) -> list[tuple[Floats, Spelling]]:
    """Read columns as they are written, whatever their unit, under one decimal mark."""
    spellings = [Spelling(cells) for cells in columns]
    mark = _decimal_mark(sheet, spellings, reading, where)
    doubts = [(k, at) for k, c in enumerate(columns) for look, at in c.looks.items() if look.doubtful and at.any()]
    if doubts:
        warn(
            f"{where(doubts[0][0], int(doubts[0][1].argmax()))} is a formula that may never have been computed: its "
            "stored result is 0 or empty, and was used. Open the workbook in a spreadsheet program, and save it."
        )
    return [(spelling.values(mark), spelling) for spelling in spellings]


def _decimal_mark(sheet: Sheet, spellings: list[Spelling], reading: Reading, where: Callable[[int, int], str]) -> str:
    """Return the mark that the numbers prove, else the user's."""

    def first(select: Callable[[Spelling], Bools]) -> str | None:
        for k, spelling in enumerate(spellings):
            if not spelling.cells.numeric and (mask := select(spelling)).any():
                return f"{where(k, int(mask.argmax()))} has {shown(spelling.cells[int(mask.argmax())])}"
        return None

    point = first(lambda s: s.fits["."] & ~s.fits[","])
    comma = first(lambda s: s.fits[","] & ~s.fits["."])
    if point and comma:
        raise InputError(f"{point}, with a decimal point, but {comma}, with a decimal comma. Use one.")
    mark = "," if comma else "." if point else reading.decimal
    # Programs that separate cells with commas, and Python's own tables, write a decimal point.
    point_is_usual = sheet.delimiter == "," or (sheet.delimiter is None and sheet.tab is None)
    point_is_usual &= mark is None and "," not in reading.found.marks
    reading.found.marks.add(mark)
    doubt = first(lambda s: s.fits["."] & s.fits[","] & (s.marked[","] | (s.marked["."] & (not point_is_usual))))
    if doubt and mark is None:
        raise InputError(
            f"{doubt}, which can be read two ways: its mark may separate thousands or decimals. "
            f"Write it without the mark or with four decimals{reading.offer('--decimal point or --decimal comma')}."
        )
    if doubt and reading.decimal not in (None, mark):
        warn(f"{doubt}, which was read with the decimal mark '{mark}' in spite of --decimal, since {point or comma}.")
    return mark or "."


class _TableUnits:
    """What a table says of its amounts. A cell's format binds most, then its header, its row, and the titles."""

    def __init__(
        self, sheet: Sheet, columns: list[Column], by_row: list[UnitColumn], noted: set[Unit], reading: Reading
    ) -> None:
        self.sheet, self.reading, self.money = sheet, reading, reading.found.money
        currencies = {unit.currency for unit in noted} - {""}
        self.currency = currencies.pop() if len(currencies) == 1 else ""
        titles = {unit.power: f"a title of {sheet.label}" for unit in noted if unit.power is not None}
        headers = {column.unit.power: column.label for column in columns if column.unit.power is not None}
        self.titled, self.scales = len(titles) == 1, titles if len(titles) == 1 else headers or titles
        self.by_row: dict[str, Floats] = {}
        for column in by_row:
            self._meet(column, converted=all(column.unit.currency for column in columns))

    def _meet(self, column: UnitColumn, converted: bool) -> None:
        """If the amounts' headers name a currency, a column of currencies only says what each loan was made in."""
        currencies = {unit.currency for unit in column.units} - {""}
        mend = ". If they are converted already, put that currency in their header, as in '(EUR)'"
        if not converted and column.sure and not self.currency:
            self.money.meet(currencies, column.label, mend)
        elif not converted and len(currencies) > 1:
            names = few((currency[:3] for currency in sorted(currencies)), len(currencies))
            warn(f"{column.label} has {names}, but all amounts were read as one currency{mend}.")
        if any(unit.power is not None for unit in column.units):
            own = [unit.power if unit.power is not None else 0 if unit.currency else np.nan for unit in column.units]
            powers = np.array(own, float)[column.codes]
            if not np.array_equal(self.by_row.setdefault(column.about, powers), powers, equal_nan=True):
                raise InputError(f"{column.label} is a second column of scales. Put each amount's unit in its header.")

    def convert(self, column: Column, spelling: Spelling, values: Floats) -> Floats:
        """Return a column's amounts in the scale of all the others."""
        looks = {look: where for look, where in column.cells.looks.items() if where.any()}
        shown_in = {look.unit.currency for look in looks} | spelling.currencies
        self.money.meet((shown_in | {column.unit.currency}) - {""} or {self.currency}, f"{column.label},")
        if spelling.dash.any():
            values[spelling.dash] = 0.0
        power, by_row = column.unit.power, self.by_row.get(column.key, self.by_row.get(""))
        if power is None and by_row is None:
            if column.unit.currency and not self.titled:
                power = 0
            elif len(self.scales) == 1:
                power = next(iter(self.scales))
        powers = np.array([np.nan if power is None else power], float)
        powers = by_row if power is None and by_row is not None else powers
        for look, where in looks.items():
            if look.unit.power is not None:
                powers = np.where(where, max(look.unit.power + look.shift, 0), powers)
            elif look.shift < 0:  # The format divides, and the header gives the scale of what is shown.
                values = np.where(where & (powers >= -look.shift), values / 10.0**-look.shift, values)
        values = self._rescale(values, powers, f"{column.label},")
        named = column.unit.stated or self.titled or by_row is not None or any(look.unit.power for look in looks)
        self.money.count(values, self.sheet.label, f"{column.label},", named)
        return values

    def _rescale(self, values: Floats, powers: Floats, where: str) -> Floats:
        unknown = np.isnan(powers)
        if unknown.all():
            if self.scales:
                raise no_scale(where, self.scales)
            self.money.assume(self.sheet.label, where)
            return values
        if unknown.any():
            if (unknown & (np.abs(values) > 0)).any():
                self.money.assume(self.sheet.label, where)
            powers = np.where(unknown, powers[~unknown][0], powers)
        return self.money.convert(values, powers, where)


def _as_share(column: Column, spelling: Spelling, values: Floats, noted: set[Unit], by_row: list[UnitColumn]) -> Floats:
    """Divide by 100 where a format, a column, the header or a title says percent, unless the cell has done so."""
    plain = ~spelling.percent
    for look, where in column.cells.looks.items():
        if look.unit.parts:
            plain = plain & ~where
            values = values if look.shift == 2 else np.where(where, values / look.unit.parts, values)
    for other in (other for other in by_row if other.about in ("", column.key) and not column.unit.parts):
        own = np.array([unit.parts or 1 for unit in other.units])[other.codes]
        values, plain = np.where(plain, values / own, values), plain & (own == 1)
    largest = values[plain & (values > 0)].max(initial=0)
    parts = column.unit.parts
    if column.kind == "share" and column.unit.stated and not parts and largest:
        warn(
            f"{column.label} names a unit of money, but was read as a share, in which 0.05 is 5%. Give a share, with "
            f"no such unit{', or give an amount in a column loss of the banks' * (column.key == 'shock')}."
        )
    if not parts and column.kind == "share" and largest > 1 and Unit(parts=100) in noted:
        parts = 100
    elif parts == 100 and 0 < largest < 0.5:
        warn(f"{column.label} is in percent, so {largest:g} was read as {largest:g}%, not as {100 * largest:g}%.")
    elif not parts and largest and Unit(parts=100) in noted and not any(unit.power for unit in noted):
        warn(f"{column.label}: a title says percent, but {largest:g} was read as {100 * largest:g}%. Add (%) if wrong.")
    return np.where(plain, values / parts, values) if parts else values


def _faults(column: Column, values: Floats, spelling: Spelling) -> list[tuple[Bools, str]]:
    cells, least = column.cells, -LARGEST if column.kind == "signed" else 0
    sound = len(values) and least <= values.min() and values.max() <= (1 if column.kind == "share" else LARGEST)
    if sound and cells.numeric and not cells.looks and not column.unit.parts:
        return []
    strange, formula = np.isnan(values) & ~spelling.empty, np.zeros(len(values), bool)
    if strange.any():
        formula[cells.containing("=")] = True
    found = [
        (strange & ~formula, "is not a number. Write it in digits, as 1234.5."),
        (
            strange & formula,
            "is not a number, but a formula that was never computed. Open the file in Excel or the like, and save it.",
        ),
    ]
    if column.kind == "ratio":
        return [*found, ((values < 0) | (values > LARGEST), f"is negative or too large. Give from 0 to {LARGEST:g}.")]
    if column.kind == "share":
        return [*found, ((values < 0) | (values > 1), "is not a share from 0 to 1. Write 5% as 0.05 or 5%.")]
    percent = spelling.percent | bool(column.unit.parts)
    for look, where in cells.looks.items():
        percent = percent | (where & bool(look.unit.parts))
        if look.merged:
            found.append((where & (np.abs(values) > 0), "is merged over several cells. Give each its own amount."))
    found.append((np.abs(values) > LARGEST, f"is too large; the limit is {LARGEST:g}."))
    found.append((percent & ~np.isnan(values) & ~spelling.dash, "is a percentage. Give an amount of money."))
    if column.kind != "signed":
        found.append(((values < 0) & (values >= -LARGEST), "is negative. Give 0 or more."))
    return found
