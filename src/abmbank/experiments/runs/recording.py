"""Keeping what a result needs of each period."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Table
from abmbank.economies.economy import Row
from abmbank.economies.model import EconomyModel
from abmbank.experiments.runs.history import History
from abmbank.interbank.settlement import Settlement
from abmbank.population.survey import Findings, Survey, tenth_edges
from abmbank.scenario.schema import Scenario
from abmbank.threads import CHUNK, Crew, chunks, use_threads

Found = Mapping[tuple[str, str], Findings]
"""A period's findings, by population and column."""
_DESCRIBED = ("period", "agent_type", "variable")


class Surveys:
    """The columns that are read in every period: those with a distribution, and people's consumption by tenths."""

    def __init__(self, model: EconomyModel[Any], *, distributions: bool) -> None:
        wanted = model.described if distributions else {}
        described = [(name, column) for name, columns in wanted.items() for column in columns]
        summed = [(name, "consumption") for name in model.people]
        self._surveys: dict[tuple[str, str], Survey] = {}
        for key in dict.fromkeys(described + summed):
            population, column = model.populations[key[0]], key[1]
            self._surveys[key] = Survey(population.columns, column, distribution=key in described, tenths=key in summed)
            if model.sealed:
                population.surveys[column] = self._surveys[key]

    def close(self) -> Found:
        """Return the findings of the period just played."""
        unread = [(survey, rows) for survey in self._surveys.values() for rows in survey.unread()]
        with use_threads(None if sum(rows.stop - rows.start for _, rows in unread) > 2 * CHUNK else 1), Crew() as crew:
            crew.start([partial(survey.read, rows) for survey, rows in unread])
        return {key: survey.close() for key, survey in self._surveys.items()}


class Deciles:
    """Consumption over a run and wealth at its end, for each tenth of each type of people.

    People are ranked as at the start, by wealth, and workers by efficiency. Decile 1 is the poorest.
    """

    def __init__(self, model: EconomyModel[Any]) -> None:
        self._edges = {name: tenth_edges(len(model.populations[name])).tolist() for name in model.people}
        self._consumption = {name: np.zeros(10) for name in model.people}
        self._wealth = {name: np.full(10, np.nan) for name in model.people}

    def record(self, model: EconomyModel[Any], found: Found, last: bool) -> None:
        """Add the period just played. Wealth is taken in the last."""
        for name, wealth in model.people.items():
            self._consumption[name] += found[name, "consumption"].tenths
            if last and wealth is not None:
                self._wealth[name] = Survey(model.populations[name].columns, wealth, tenths=True).close().tenths

    def table(self) -> pd.DataFrame:
        """Return a row per type and decile that holds anybody."""
        rows = [
            (name, 10 - tenth, count, self._consumption[name][tenth], self._wealth[name][tenth])
            for name, edges in self._edges.items()
            for tenth in reversed(range(10))
            if (count := edges[tenth + 1] - edges[tenth])
        ]
        return pd.DataFrame(rows, columns=["agent_type", "decile", "agents", "consumption", "wealth"])


@dataclass
class _Snapshot:
    settlement: Settlement
    agents: dict[str, Table]


class Recorder:
    """Keeps each period's failures and distributions, and the agents and loans of some periods.

    Those are the last period, the periods that the scenario asks for, and the worst: the first with the most
    failed banks. With `output.sample`, only some rows of the larger populations are kept, the same in each period.
    """

    def __init__(self, settings: Scenario) -> None:
        self.worst_period: int | None = None
        self._most_failures = 0
        self._asked = set(settings.output.snapshots)
        self._sample = settings.output.sample
        self._last = settings.periods - 1
        self._snapshots: dict[int, _Snapshot] = {}
        self._defaults: list[Table] = []
        self._losses: list[Table] = []
        self._days: list[Table] = []
        self._prices: list[Table] = []
        self._distributions: list[Row] = []
        self._latest: tuple[int, Settlement] | None = None
        self._history: History | None = None

    def start(self, model: EconomyModel[Any]) -> None:
        """See the model before its first period."""
        self._history = History(model) if model.settings.output.history else None

    def record(self, model: EconomyModel[Any], settlement: Settlement, found: Found) -> None:
        """Add the period just played."""
        period, defaults = model.period - 1, settlement.defaults()
        self._distributions += [
            {"period": period, "agent_type": name, "variable": column} | found[name, column].statistics
            for name, columns in model.described.items()
            for column in columns
        ]
        self._defaults.append(_dated(period, defaults))
        self._losses.append(_dated(period, settlement.losses()))
        if settlement.spiral is not None:
            self._days.append(_dated(period, settlement.spiral.days()))
            self._prices.append(_dated(period, settlement.spiral.prices()))
        if self._history is not None:
            self._history.record(model, settlement)
        spare: dict[str, Table] = {}
        if len(defaults["bank"]) > self._most_failures:
            if self.worst_period is not None and self.worst_period not in self._asked:
                spare = self._snapshots.pop(self.worst_period).agents
            self.worst_period, self._most_failures = period, len(defaults["bank"])
        if period in self._asked or period in (self.worst_period, self._last):
            agents = dict(self._agents(model))
            self._snapshots[period] = _Snapshot(settlement, agents if period == self._last else _copy(agents, spare))
        self._latest = period, settlement

    def _agents(self, model: EconomyModel[Any]) -> Iterator[tuple[str, Table]]:
        for name, population in model.populations.items():
            if self._sample is None or name.endswith("bank") or len(population) <= self._sample:
                yield name, dict(population.columns)
            elif self._sample:
                rows = model.streams.generator(f"sample of {name}").choice(len(population), self._sample, replace=False)
                rows.sort()
                yield name, {"row": rows} | {key: column[rows] for key, column in population.columns.items()}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables, by file name. A run cut short has its last banks and loans, but not its last agents."""
        if self._latest is not None:
            self._snapshots.setdefault(self._latest[0], _Snapshot(self._latest[1], {}))
        snapshots = sorted(self._snapshots.items())
        tables = {
            "distributions.csv": pd.DataFrame(self._distributions or {name: [] for name in _DESCRIBED}),
            "defaults.csv": _stack(self._defaults),
            "losses.csv": _stack(self._losses),
            "banks.parquet": _stack([_dated(period, kept.settlement.banks()) for period, kept in snapshots]),
            "loans.parquet": _stack([_dated(period, kept.settlement.loans()) for period, kept in snapshots]),
        }
        if self._history is not None:
            tables["history.parquet"] = self._history.table()
        if self._days:
            tables |= {"days.csv": _stack(self._days), "prices.csv": _stack(self._prices)}
        for period, kept in snapshots:
            for name, columns in kept.agents.items():
                tables[f"agents-{name}-{period}.parquet"] = pd.DataFrame(columns, copy=False)
        return tables


def _copy(agents: dict[str, Table], spare: dict[str, Table]) -> dict[str, Table]:
    """Copy all columns, into those of an earlier copy if there is one: new memory is slow to touch."""
    copies = spare or {name: {key: np.empty_like(x) for key, x in table.items()} for name, table in agents.items()}
    with Crew() as crew:
        for name, table in agents.items():
            for key, x in table.items():
                crew.start([partial(np.copyto, copies[name][key][rows], x[rows]) for rows in chunks(len(x))])
    return copies


def _dated(period: int, table: Table) -> Table:
    return {"period": np.full(len(next(iter(table.values()))), period)} | table


def _stack(tables: list[Table]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([table[name] for table in tables]) for name in tables[0]}, copy=False)
