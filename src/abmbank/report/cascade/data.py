"""A result's cascades, period by period, and the choice of the banks that matter most in each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abmbank.arrays import Array, Floats, Ints, Table
from abmbank.interbank.spiral.record import CASH_ACCOUNT
from abmbank.report.parts.words import sentence_case, spaced
from abmbank.results.result import Result

SOUND_BOOKS = "sound books"
"""The type of a row of `banks` that is no bank, but what still stands of a lender with ring-fenced books."""

_ASSETS = ("assets", "interbank_assets", "cash")
_SURVIVORS = 0.2
"""Where not all banks can be drawn, survivors keep at least this share of the places."""


@dataclass(frozen=True)
class Cascade:
    """One period's banks, and the loans between them.

    Attributes:
        banks: The columns of the result's `banks` if the period was saved `whole`, and otherwise those of its
            `defaults`. Either way `round` is -1 for a survivor. After a spiral it counts the days and then the rounds,
            and the cash account is there too.
        losses: The rows of `losses`.
        loans: The rows of `loans`, or None if the period was not saved whole. Names may be pandas' text arrays.
        sound_assets: The total assets of the `SOUND_BOOKS`, which are left out of `banks`.
        days: The rows of `days`, or None if there was no spiral.
    """

    banks: Table
    losses: Table
    loans: Table | None
    sound_assets: float = 0.0
    days: Table | None = None

    @property
    def day_count(self) -> int:
        """The number of days before clearing."""
        return 0 if self.days is None else len(self.days["day"])

    @property
    def whole(self) -> bool:
        """Whether every bank and loan is known, and not only failed banks and their losses."""
        return self.loans is not None

    @property
    def size(self) -> int:
        """The number of banks known."""
        return len(self.banks["bank"])

    @cached_property
    def sizes(self) -> Floats:
        """Each bank's total assets; only those outside the network if the period was not saved whole."""
        parts = _ASSETS if self.whole else ("assets",)
        return np.asarray(np.sum([self.banks[name] for name in parts], axis=0), dtype=float)

    @cached_property
    def counts(self) -> Ints:
        """The number of failures on each day, and then in each round."""
        rounds = self.banks["round"]
        failed = rounds[rounds >= 0]
        return np.bincount(failed, minlength=self.day_count if len(failed) else 0)

    @cached_property
    def loss_ends(self) -> tuple[Ints, Ints]:
        """The rows in `banks` of each loss's lender and borrower."""
        return self.rows(self.losses["lender"]), self.rows(self.losses["borrower"])

    @cached_property
    def cause(self) -> Ints:
        """For each bank, the row of the earlier failure that cost it most, as in `main_chain`; -1 if there is none."""
        (lender, borrower), rounds = self.loss_ends, self.banks["round"]
        earlier = (borrower >= 0) & (rounds[borrower] >= 0) & (rounds[borrower] < rounds[lender])
        pairs, pair = np.unique(lender[earlier] * self.size + borrower[earlier], return_inverse=True)
        lost = np.bincount(pair, self.losses["loss"][earlier], len(pairs))
        order = np.argsort(-lost, kind="stable")
        lenders, first = np.unique(pairs[order] // self.size, return_index=True)
        cause, largest = np.full(self.size, -1), np.zeros(self.size)
        cause[lenders], largest[lenders] = pairs[order[first]] % self.size, lost[order[first]]
        return np.where((rounds > 0) & (self.banks["fire_sale_loss"] > largest), self.sellers[rounds], cause)

    @cached_property
    def sellers(self) -> Ints:
        """For each round, the row of the largest bank that failed before it, which stands for the fire sales.

        In a spiral none does, since survivors sell too.
        """
        rounds = self.banks["round"]
        failed = np.flatnonzero((rounds >= 0) & (self.days is None))
        by_size = failed[np.lexsort((rounds[failed], -self.banks["assets"][failed]))]
        best = np.full(len(self.counts) + 1, len(failed))
        np.minimum.at(best, rounds[by_size] + 1, np.arange(len(failed)))
        return np.append(by_size, -1)[np.minimum.accumulate(best)]

    def rows(self, names: Array) -> Ints:
        """Return the rows of these banks; -1 for one that is not known."""
        if len(names) and isinstance(names.dtype, pd.StringDtype):  # An empty column of numbers may be read as text.
            found = pc.index_in(pa.array(names, pa.large_string()), pa.array(self.banks["bank"], pa.large_string()))
            return np.asarray(found.fill_null(-1), np.int64)
        return np.asarray(self._index.get_indexer(pd.Index(names, dtype=names.dtype)))

    def labels(self, rows: Ints) -> list[str]:
        """Return the names of these banks, with the type before a name that is only a number."""
        typed = len(set(self.banks["type"].tolist())) > 1
        return [
            f"{sentence_case(spaced(kind))} {name}" if isinstance(name, int) or (typed and name.isdigit()) else name
            for name, kind in zip(self.banks["bank"][rows].tolist(), self.banks["type"][rows], strict=True)
        ]

    def foremost(self, limit: int) -> Ints:
        """Return the rows of at most `limit` banks: failures first, by round, and then survivors.

        Failures are ranked within their round by size and by the losses that they passed on, and each comes with
        the chain of its main causes. Survivors are ranked by size and by their losses on interbank loans.
        """
        rounds, assets = self.banks["round"], self.sizes
        failed: Ints = np.flatnonzero(rounds >= 0)
        standing = np.flatnonzero(rounds < 0)
        if self.size > limit:
            places = limit - min(len(standing), int(_SURVIVORS * limit))
            failed = self._ranked_failures[:places]
            weight = _shares(assets[standing]) + _shares(self.banks["interbank_loss"][standing])
            standing = standing[np.argsort(-weight, kind="stable")[: limit - len(failed)]]
        failed = failed[np.lexsort((-assets[failed], rounds[failed]))]
        return np.concatenate([failed, standing[np.argsort(-assets[standing], kind="stable")]])

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.banks["bank"], dtype=self.banks["bank"].dtype)

    @cached_property
    def _ranked_failures(self) -> Ints:
        rounds, borrower = self.banks["round"], self.loss_ends[1]
        passed_on = sums_by_bank(borrower, self.losses["loss"], self.size)
        failed = np.flatnonzero(rounds >= 0)
        weight = _shares(self.sizes[failed]) + _shares(passed_on[failed])
        failed = failed[np.lexsort((-weight, rounds[failed]))]
        place = np.arange(len(failed)) - (np.cumsum(self.counts) - self.counts)[rounds[failed]]
        # Every round's first bank ties for the top, and a round's places grow with the root of its size.
        rank = np.zeros(self.size)
        rank[failed] = place / np.sqrt(self.counts[rounds[failed]])
        ranks, causes = rank.tolist(), self.cause.tolist()
        for bank in failed[::-1].tolist():
            if causes[bank] >= 0:
                ranks[causes[bank]] = min(ranks[causes[bank]], ranks[bank])
        return failed[np.argsort(np.array(ranks)[failed], kind="stable")]


class Cascades(Mapping[int, Cascade]):
    """The periods that had failures or were saved whole. A stress test has the one period 0."""

    def __init__(self, result: Result) -> None:
        names = "defaults", "losses", "banks", "loans", *["days"] * ("days" in result.tables)
        self._tables = {name: _ByPeriod(result.tables[name], keep_text=name == "loans") for name in names}
        self.failures = {period: len(rows) for period, rows in self._tables["defaults"].rows.items()}
        self.saved = set(self._tables["banks"].rows)
        self._periods = sorted(self.failures.keys() | self.saved)

    @property
    def worst(self) -> int:
        """The first period with the most failures; the last period if there are none."""
        return max(self.failures, key=self.failures.__getitem__, default=self._periods[-1])

    def __getitem__(self, period: int) -> Cascade:
        cascade = self._rounds(period)
        if "days" not in self._tables:
            return cascade
        days, failed = self._tables["days"][period], self._tables["defaults"][period]
        rows = cascade.rows(failed["bank"])
        columns: Table = {name: np.zeros(cascade.size) for name in CASH_ACCOUNT}
        for name, column in columns.items():
            column[rows] = failed[name]
        columns["round"] = np.full(cascade.size, -1)
        columns["round"][rows] = steps(failed["day"], failed["round"], len(days["day"]))
        return replace(cascade, banks=cascade.banks | columns, days=days)

    def _rounds(self, period: int) -> Cascade:
        losses = self._tables["losses"][period]
        if period in self.saved:
            banks, sound = self._tables["banks"][period], 0.0
            if (parts := banks["type"] == SOUND_BOOKS).any():
                sound = float(sum(banks[name][parts].sum() for name in _ASSETS))
                banks = {name: column[~parts] for name, column in banks.items()}
            return Cascade(banks | {"round": banks["default_round"]}, losses, self._tables["loans"][period], sound)
        if period not in self.failures:
            raise KeyError(period)
        return Cascade(self._tables["defaults"][period], losses, None)

    def __iter__(self) -> Iterator[int]:
        return iter(self._periods)

    def __len__(self) -> int:
        return len(self._periods)


class _ByPeriod:
    """A table's columns, quick to cut by period. `keep_text` spares making a Python object of every name."""

    def __init__(self, table: pd.DataFrame, keep_text: bool) -> None:
        if "period" in table and not table["period"].is_monotonic_increasing:
            table = table.sort_values("period", kind="stable")
        self._columns: dict[str, Any] = {
            str(name): column.array if keep_text and isinstance(column.dtype, pd.StringDtype) else column.to_numpy()
            for name, column in table.items()
        }
        dates = self._columns.get("period", np.zeros(len(table), int))
        periods, starts, counts = np.unique(dates, return_index=True, return_counts=True)
        self.rows = {int(p): range(start, start + n) for p, start, n in zip(periods, starts, counts, strict=True)}

    def __getitem__(self, period: int) -> Table:
        rows = self.rows.get(period, range(0))
        return {name: column[rows.start : rows.stop] for name, column in self._columns.items()}


def steps(day: Any, round_: Any, days: int) -> Ints:
    """Put failures in one order: a step for each of the `days`, and then one for each round.

    `day` is -1 for a failure in clearing.
    """
    return np.asarray(np.where(day >= 0, day, days + round_))


def sums_by_bank(rows: Ints, values: Floats, size: int) -> Floats:
    """Add up values by the rows of their banks, leaving out the row -1."""
    return np.bincount(rows + 1, values, size + 1)[1:].astype(float)


def _shares(values: Floats) -> Floats:
    total = np.abs(values).sum()
    return values / total if total > 0 else np.zeros(len(values))
