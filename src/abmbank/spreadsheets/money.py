"""One currency and one scale for all the amounts that are read together."""

from collections.abc import Iterable

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError
from abmbank.spreadsheets.problems import warn
from abmbank.spreadsheets.units import SCALES, Unit

_USUAL = (1e-3, 10)
"""The sum of a system's loans, holdings or losses seldom lies outside these multiples of its assets."""


class Money:
    """Refuses a second currency, and converts every scale to the first that was stated.

    Attributes:
        currencies: Each currency met, as `Unit` has it, and where it was first met.
        powers: Likewise, each scale.
        assumed: Where amounts have no scale, nor does any other column of their table.
        sums: For each table, the sum of the amounts that name their scale and of those that do not, and where they are.
        whole: The sum of the first column read, where it is, and whether it names its scale.
    """

    def __init__(self) -> None:
        self.currencies: dict[str, str] = {}
        self.powers: dict[int, str] = {}
        self.assumed: dict[str, str] = {}
        self.sums: dict[tuple[str, bool], tuple[float, str]] = {}
        self.whole: tuple[float, str, bool] | None = None

    @property
    def unit(self) -> Unit:
        """The unit of the amounts as they have been read."""
        possible = [set(currency.split()) for currency in self.currencies]
        common = set.intersection(*possible) if possible else set()
        return Unit(" ".join(sorted(common)), next(iter(self.powers), None))

    def meet(self, currencies: Iterable[str], where: str, mend: str = "") -> None:
        """Note the currencies of some amounts, and refuse a mixture."""
        own = sorted(set(currencies) - {""})
        for currency in own:
            self.currencies.setdefault(currency, where)
        if own and not self.unit.currency:
            first = next(iter(self.currencies.values()))
            names = " and ".join(sorted({currency.split()[0] for currency in self.currencies})[:6])
            place = where if first == where else f"{where} with {first}"
            raise InputError(f"{place} mixes {names}. Give all amounts in one currency{mend}.")

    def convert(self, values: Floats, powers: Floats, where: str) -> Floats:
        """Return amounts in the first scale. `powers` has each one's own, or one for all."""
        for power in dict.fromkeys(powers.astype(int).tolist()):
            self.powers.setdefault(power, where)
        base, first = next(iter(self.powers.items()))
        if (other := powers[powers != base]).size:
            self._check_assumed()
            warn(
                f"{where} has amounts in {_scale(int(other[0]))}. They were converted to {_scale(base)}, as in "
                f"{first} and the results are in those."
            )
            # Dividing by 1,000 is exact more often than multiplying by 0.001.
            return np.asarray(values * 10.0 ** np.maximum(powers - base, 0) / 10.0 ** np.maximum(base - powers, 0))
        return values

    def assume(self, table: str, where: str) -> None:
        """Note amounts that have no scale. They are in the scale of the others, if those have only one."""
        self.assumed.setdefault(table, where)
        self._check_assumed()

    def count(self, values: Floats, table: str, where: str, named: bool) -> None:
        """Note the size of some converted amounts, and whether they name their own scale."""
        total = float(np.sum(values, where=values > 0))
        self.whole = self.whole or (total, where, named)
        before, first = self.sums.get((table, named), (0.0, where))
        self.sums[table, named] = before + total, first

    def mention_doubts(self) -> None:
        """Warn where one of two sets of amounts names no scale, and their sizes say that they share none."""
        whole, place, stated = self.whole or (0.0, "", False)
        for (_, named), (total, where) in self.sums.items():
            if named != stated and total and whole and not _USUAL[0] <= total / whole <= _USUAL[1]:
                warn(
                    f"{where} sums to {total:,.6g}, but {place} to {whole:,.6g}. The {'second' if named else 'first'} "
                    f"names no scale, and was taken to be in {_scale(self.unit.power or 0)} like the other. Put its "
                    "unit in its header, as in '(EUR m)'."
                )

    def _check_assumed(self) -> None:
        if self.assumed and len(self.powers) > 1:
            raise no_scale(next(iter(self.assumed.values())), self.powers)


def no_scale(where: str, powers: dict[int, str]) -> InputError:
    """Return the refusal of amounts that could be in any of several scales."""
    stated = " and ".join(f"{_scale(power)} ({place.rstrip(',')})" for power, place in list(powers.items())[:2])
    return InputError(
        f"{where} has amounts that name no scale, while others are in {stated}. Put the unit in the header, as in "
        "'(EUR m)', or give all amounts in one unit."
    )


def _scale(power: int) -> str:
    return SCALES.get(power, f"units of {10**power:,}")
