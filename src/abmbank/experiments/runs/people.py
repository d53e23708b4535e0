"""What a run keeps of its people, and who loses from its shocks."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Floats
from abmbank.economies import get_economy
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.holdings import CHANNELS, GROUPS
from abmbank.economies.people.sharing import share_out
from abmbank.economies.people.society import Society
from abmbank.errors import ModelWarning
from abmbank.report.parts.words import periods_a_year
from abmbank.scenario.schema import Scenario

PERIODS_TO_SETTLE = {"quarter": 80, "year": 30}
"""A run with fewer periods after its last shock leaves out too much of the wages that are lost later."""
UNSETTLED = 0.1
"""A longer run ends too soon as well, if a group's gain still moves by this share of the largest in its last fourth."""
_NOTHING = 1e-7
"""A gain of less than this, in percent, is rounding."""

Follower = Callable[[EconomyModel[Any]], None]
"""Is called after each period of a model."""


class Record:
    """Follows the people of a run, and of the same seed without its shocks. Without `[people]` it does nothing."""

    def __init__(self, settings: Scenario) -> None:
        self._settings = settings
        self._first = min((shock.start for shock in settings.shocks), default=settings.periods)
        self._cases: dict[str, Worth] = {}

    def follow(self, case: str) -> Follower:
        """Return the follower of the run itself, "shocked", or of one of its counterfactuals."""

        def record(model: EconomyModel[Any]) -> None:
            if model.society is not None and case in ("shocked", "no-shock"):
                if case not in self._cases:
                    self._cases[case] = Worth(model.society, self._first)
                self._cases[case].record(model.society, model.period - 1)

        return record

    def finish(self, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
        """Add people's tables to the run's, and their gains to their last snapshot. Return what the headline gains."""
        if (shocked := self._cases.get("shocked")) is None:
            return {}
        periods, calm = shocked.periods, self._cases.get("no-shock")
        if calm is not None and calm.periods < periods:
            calm = None
        tables["people.csv"] = _by_period(shocked, calm)
        for name in (name for name in tables if name.startswith("agents-person-")):
            _name_banks(tables[name], tables["banks.parquet"])
        if calm is None or periods < self._settings.periods:
            return {}
        gains = Gains(shocked, calm, get_economy(self._settings.economy).period_name)
        tables["who_loses.csv"] = gains.table()
        if (last := tables.get(f"agents-person-{periods - 1}.parquet")) is not None:
            last["gain_percent"] = gains.of_persons[last["row"]] if "row" in last else gains.of_persons
        return {"who_loses": gains.horizon(self._settings) | {"standard_errors": gains.standard_errors()}}


def _name_banks(persons: pd.DataFrame, banks: pd.DataFrame) -> None:
    """Call people's banks what the other tables call them. Every period lists its banks in the same order."""
    for column in persons.filter(regex=r"bank_\d+$"):
        persons[column] = banks["bank"].array.take(persons[column].to_numpy(np.int64))


class Worth:
    """What each source of people's cash is worth in the period `first`: the cash since, and then what is left.

    Attributes:
        holdings: Who owns the sources. The society itself is not kept, because it would keep its whole model.
        at_rest: Their cash at rest.
        paths: Each group's cash, consumption and wealth, in lists that grow by a period at a time.
        by_source: That worth, up to the period last recorded.
        by_group: Each group's part of it, had the run ended in each period from `first` on.
    """

    def __init__(self, society: Society, first: int) -> None:
        self.holdings, self.at_rest, self._first = society.holdings, society.at_rest, first
        self.paths = {"cash": society.group_cash, "consumption": society.group_consumption}
        self.paths["wealth"] = society.group_wealth
        self._paid = self.by_source = np.zeros(len(society.at_rest))
        self.by_group: list[Floats] = []

    @property
    def periods(self) -> int:
        """The number of periods played."""
        return len(self.paths["cash"])

    def record(self, society: Society, period: int) -> None:
        """Add the period just played. Each type discounts at its own rate."""
        if period >= self._first:
            discount = society.ledgers.beta ** (period - self._first)
            self._paid = self._paid + (discount * society.ledgers.cash).sum(axis=0)
            self.by_source = self._paid + (discount * society.values).sum(axis=0)
            self.by_group.append(society.holdings.by_group(self.by_source))


def _by_period(shocked: Worth, calm: Worth | None) -> pd.DataFrame:
    """Return each group's cash, consumption and wealth in each period; with `calm`, also those without the shocks."""
    periods = shocked.periods
    table = pd.DataFrame({"period": np.arange(periods).repeat(len(GROUPS)), "group": GROUPS * periods})
    for suffix, case in ("", shocked), ("_no_shock", calm):
        if case is not None:
            table = table.assign(**{name + suffix: np.concatenate(path) for name, path in case.paths.items()})
    return table


class Gains:
    """What the shocks are worth to people, as a one-off sum, in percent of a year of their consumption at rest.

    Attributes:
        of_persons: Each person's gain. It is NaN for one who has nothing to consume at rest.
    """

    def __init__(self, shocked: Worth, calm: Worth, period_name: str) -> None:
        self._holdings, self._period_name = shocked.holdings, period_name
        self._gain = 100 * (shocked.by_source - calm.by_source)
        a_year = periods_a_year(period_name) * shocked.at_rest
        self._yardstick = _positive(self._holdings.by_group(a_year))
        self._so_far = 100 * (np.array(shocked.by_group) - calm.by_group) / self._yardstick
        self.of_persons, own = np.empty((2, self._holdings.rows[-1].stop))
        share_out(self._holdings, np.array([self._gain, a_year]), (self.of_persons, own))
        self.of_persons /= _positive(own)
        if left_out := np.count_nonzero(np.isnan(self.of_persons)):
            message = (
                f"{left_out:,} of {len(own):,} people have nothing to consume at rest, so their gains cannot be put in "
                "percent of it. They count in their group's gain, but not in the figures on its members."
            )
            warnings.warn(message, ModelWarning, stacklevel=1)

    def table(self) -> pd.DataFrame:
        """Return `who_loses.csv`."""
        holdings = self._holdings
        channels = {
            name: holdings.by_group(np.where(holdings.channels == place, self._gain, 0.0)) / self._yardstick
            for place, name in enumerate(CHANNELS)
        }
        table = pd.DataFrame({"group": GROUPS, "people": [rows.stop - rows.start for rows in holdings.rows]})
        table = table.assign(gain_percent=holdings.by_group(self._gain) / self._yardstick, **channels)
        table[["p10", "p50", "p90", "share_losing"]] = [_members(self.of_persons[rows]) for rows in holdings.rows]
        return table

    def standard_errors(self) -> dict[str, float]:
        """Return the standard error of each group's gain that comes from which banks its members happened to draw."""
        if not self._holdings.stakes:
            return {}
        of_banks, (own, unused) = np.zeros((2, len(self._gain))), np.empty((2, len(self.of_persons)))
        for stake in self._holdings.stakes:
            of_banks[0, stake.sources] = self._gain[stake.sources]
        share_out(self._holdings, of_banks, (own, unused))
        errors = [np.sqrt(len(own[rows])) * own[rows].std() for rows in self._holdings.rows] / self._yardstick
        # Everybody's gain is the same whatever they draw.
        return {group: float(error) for group, error in zip(GROUPS[:-1], errors, strict=False) if np.isfinite(error)}

    def horizon(self, settings: Scenario) -> dict[str, Any]:
        """Say whether the run ends too soon to tell, and why."""
        after = settings.periods - max(shock.start for shock in settings.shocks)
        last_fourth = self._so_far[-(len(self._so_far) // 4) - 1 :]
        drift, largest = np.nanmax(np.abs(last_fourth[0] - last_fourth[-1])), np.nanmax(np.abs(last_fourth[-1]))
        needed = PERIODS_TO_SETTLE[self._period_name]
        return {
            "too_soon": bool(after < needed or drift > max(UNSETTLED * largest, _NOTHING)),
            "periods_after_shocks": after,
            "periods_needed": needed,
            "drift": float(drift),
            "drift_periods": len(last_fourth) - 1,
        }


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _members(gains: Floats) -> list[float]:
    if not len(gains := gains[~np.isnan(gains)]):
        return [np.nan] * 4
    return [*np.quantile(gains, [0.1, 0.5, 0.9], method="inverted_cdf"), float(np.mean(gains < -_NOTHING))]
