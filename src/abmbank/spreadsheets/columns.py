"""Named columns and checked numbers from a sheet, with every problem traced to its row and column."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.errors import InputError, suggestion
from abmbank.spreadsheets.amounts import LARGEST, NO_MONEY, Column, Kind, read_columns, read_numbers
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.dates import check_one_date, names_dates
from abmbank.spreadsheets.headers import Aliases, bare, candidates, find_header, key, spellings, under_header
from abmbank.spreadsheets.problems import Problems, few, shown, typed, warn
from abmbank.spreadsheets.rows import is_total, mention_hidden, mention_total_rows, pick_rows, without_notes
from abmbank.spreadsheets.sheets import Reading, Sheet
from abmbank.spreadsheets.unit_columns import names_units
from abmbank.spreadsheets.units import Unit, only_unit

__all__ = ["LARGEST", "Aliases", "Columns", "Kind", "Problems", "find_header", "key", "read_numbers", "shown", "warn"]


class Columns:
    """The rows under a sheet's header, with the known columns by name.

    Notes are left out, and so are rows that the user has not picked or that an earlier pass has found bad.

    Args:
        sheet: The table, or the `sheet` of another `Columns`, to read more of its columns.
        aliases: The columns that the reader knows.
        reading: What the user has said.
        problems: Where to note what is wrong.
        kinds: What each column of numbers holds; by default an amount.
        keys: The columns that say what a row is about; by default those listed before the first of numbers.
    """

    def __init__(
        self,
        sheet: Sheet,
        aliases: Aliases,
        reading: Reading,
        problems: Problems,
        kinds: Mapping[str, Kind] | None = None,
        keys: Sequence[str] = (),
    ) -> None:
        self.aliases, self.reading, self.problems, self.kinds, self.keys = aliases, reading, problems, kinds or {}, keys
        if sheet.header is None and not len(sheet.rows):
            raise InputError(f"{sheet.label} is empty.")
        self._picked_by: list[int] = []
        self._dated = sheet.units is not None
        if fresh := sheet.units is None:
            sheet = without_notes(under_header(sheet, aliases, reading.columns), reading)
            sheet, self._picked_by = pick_rows(sheet, reading)
            if reading.found.skipped:
                sheet = sheet.without(np.flatnonzero(reading.found.is_skipped(sheet.place())))
        self.sheet, self.header, self.units = sheet, sheet.header or [], sheet.units or []
        self.places = self._match()
        self.unused = [self.header[k] for k in self._others if self.header[k]]
        if fresh and sheet.delimiter and self.places:
            last = max(k for k, cell in enumerate(self.header) if cell or k == 0)
            spill = np.any([~column.blank for column in sheet.columns[last + 1 :]], axis=0)
            problems.add(
                np.asarray(spill),
                lambda row: (
                    f"{sheet.label}, row {sheet.rows[row]}: more cells than the header has columns. Put "
                    f"quotes around a name or number that contains {sheet.delimiter!r}, or name the column."
                ),
                sheet.place(),
            )

    @property
    def _others(self) -> list[int]:
        return sorted(set(range(len(self.header))) - set(self.places.values()))

    def _match(self) -> dict[str, int]:
        shares = [name for name, kind in self.kinds.items() if kind in NO_MONEY]
        ratios = {k: shares for k, unit in enumerate(self.units) if unit.parts}
        found = candidates(self.header, self.aliases, self.reading.columns, ratios)
        for name, places in found.items():
            if len(places) > 1:
                first, second = (self.header[k] for k in places[:2])
                same = key(first) == key(second)
                raise InputError(
                    f"{self.sheet.label} has two columns named '{first}'{f' and {second!r}' * (not same)}; keep one"
                    f"{'' if same else self.reading.offer(typed('--column', name, first))}."
                )
        return {name: places[0] for name, places in found.items()}

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def __getitem__(self, name: str) -> Cells:
        return self.sheet.columns[self.places[name]]

    def heading(self, name: str) -> str:
        """Return what the user's table calls a column."""
        return self.header[self.places[name]]

    def require(self, *choices: str) -> str:
        """Return the first of these columns that is there."""
        return self.require_all(choices)[0]

    def require_all(self, *groups: Sequence[str], advice: str = "", adjustable: bool = True) -> list[str]:
        """Return the first column of each group that is there, or ask in one message for all that are missing.

        `adjustable` says whether --column applies to this table.
        """
        chosen = self.reading.columns
        lost = [name for name in self.aliases if name in chosen and name not in self]
        missing = [[name] for name in lost]
        missing += [list(group) for group in groups if not any(name in self or name in lost for name in group)]
        if not missing:
            return [next(name for name in group if name in self) for group in groups]
        wanted = [" or ".join(repr(chosen.get(name, name)) for name in group) for group in missing]
        hints = "".join(dict.fromkeys(self._hint([chosen.get(name, name) for name in group]) for group in missing))
        options = " ".join(f"--column {group[0]}=HEADER" for group in missing)
        headers = list(filter(None, self.header))
        raise InputError(
            f"{self.sheet.label} has no column {', and none '.join(wanted)}; its header has "
            f"{few(map(shown, headers), len(headers), 12)}.{hints} "
            f"Rename {'a column' if len(missing) == 1 else 'the columns'}"
            f"{self.reading.offer(options) * adjustable}.{advice}"
        )

    def _hint(self, names: list[str]) -> str:
        known = {s for name in names for s in (spellings(name, self.aliases) if name in self.aliases else [key(name)])}
        for k in self._others:
            if self.units[k].parts and bare(self.header[k]) in known:
                return f" {shown(self.header[k])} is a percentage, not an amount of money."
        amounts = [self.header[k] for k in self._others if not self.units[k].parts]
        if near := [header for header in amounts if any(s and bare(header).startswith(s) for s in known)]:
            return f" Did you mean {' or '.join(map(shown, near[:3]))}?"
        return next(filter(None, (suggestion(name, amounts) for name in names)), "")

    def adopt_others(self) -> dict[str, str]:
        """Take the other columns for amounts of the things that their headers name, and return each one's thing.

        Totals, dates and currencies are left out. Only a unit in brackets counts: "USD bonds" is a name.
        """
        things, self.units = {}, list(self.units)
        for k in self._others:
            thing, bracket, unit = self.header[k].rpartition("(")
            self.units[k] = only_unit(unit) if bracket and thing else Unit()
            thing = thing.strip() if self.units[k].stated else self.header[k]
            if is_total(thing, exactly=True):
                self.reading.found.say("Left out", f"The column {shown(thing)} of the {self.sheet.table}.")
            elif thing and k not in self._picked_by and not (names_dates(thing) or names_units(thing)):
                self.places[f"column {k}"], things[f"column {k}"] = k, thing
        return things

    def unread(self) -> list[tuple[str, Cells]]:
        """Return the header and the cells of each column that the reader does not know."""
        return [(self.header[k], self.sheet.columns[k]) for k in self._others if self.header[k]]

    def mention_near_misses(self, *optional: str, within: bool = True) -> None:
        """Warn of a header that looks like an optional column, which would otherwise count as zero.

        `within` is off for a word that is part of many other headers. Then only a plural or a remark may be added.
        """
        for name in optional:
            for cell in self.unused if name not in self else []:
                alike = re.fullmatch(rf"{key(name)}(e?s)?([(\[%].*)?", bare(cell)) or key(cell).startswith(f"{name}(")
                if alike or (within and (key(name) in key(cell) or _one_slip(bare(cell), key(name)))):
                    mend = f"rename it{self.reading.offer(typed('--column', name, cell))}"
                    if self.units[self.header.index(cell)].parts and self.kinds.get(name) not in NO_MONEY:
                        mend = "give it as an amount of money, not as a percentage"
                    warn(f"{self.sheet.label}: column '{cell}' was not read. If it holds the {name}, {mend}.")

    def where(self, row: int, name: str) -> str:
        """Say where a cell is."""
        return f"{self.sheet.label}, row {self.sheet.rows[row]}, column '{self.heading(name)}'"

    def flag(self, name: str, where: Bools, describe: Callable[[int], str]) -> None:
        """Note a problem with some cells of a column."""
        place = self.sheet.place(self.heading(name))
        self.problems.add(where, lambda row: f"{self.where(row, name)}: {describe(row)}", place)

    def numbers(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Floats]:
        """Read the columns that are there. An empty optional cell is NaN, and so is one with a problem."""
        self.require_all()
        names = [name for name in (*required, *optional) if name in self]
        self._check_rows(names)
        columns = [
            Column(
                self[name],
                self.kinds.get(name, "amount"),
                self.units[self.places[name]],
                f"{self.sheet.label}, column '{self.heading(name)}'",
                bare(self.heading(name)),
            )
            for name in names
        ]
        read = read_columns(self.sheet, columns, self._others, self.reading, lambda k, row: self.where(row, names[k]))
        for name, (values, faults) in zip(names, read, strict=True):
            missing = np.isnan(values)
            for wrong, complaint in faults:
                self.flag(name, wrong, partial(self._complain, name, complaint))
                values[wrong] = np.nan
                missing &= ~wrong
            if name in required:
                self.flag(name, missing, self._missing)
        return {name: numbers.values for name, numbers in zip(names, read, strict=True)}

    def _check_rows(self, numeric: list[str]) -> None:
        keys = [name for name in self.keys or takewhile(lambda n: n not in numeric, self.aliases) if name in self]
        mention_hidden(self.sheet, [self.places[name] for name in (*keys, *numeric)])
        if not self._dated:
            self._dated = True
            others = [k for k in self._others if k not in self._picked_by]
            mention_total_rows(self.sheet, others, self.reading)
            check_one_date(self.sheet, others, [self[name] for name in keys], self.reading)

    def _complain(self, name: str, complaint: str, row: int) -> str:
        return f"{shown(self[name][row])} {complaint}"

    def _missing(self, row: int) -> str:
        alone = sum(not column.blank[row] for column in self.sheet.columns) == 1
        return (
            f"the value is missing. Write 0 if it is zero{', or remove the row if it is a heading or a note' * alone}."
        )


def _one_slip(written: str, meant: str) -> bool:
    """Tell whether dropping at most one letter from each word makes them equal."""
    if abs(len(written) - len(meant)) > 1:
        return False
    first, second = ({word[:k] + word[k + 1 :] for k in range(len(word) + 1)} for word in (written, meant))
    return bool(first & second)
