"""Populations: numpy columns whose rows are also Mesa agents."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from numbers import Integral, Real
from typing import Any, Generic, NoReturn, Self, TypeVar, cast, overload

import mesa
import numpy as np

from abmbank.arrays import Array, Floats, Ints, Table
from abmbank.errors import InputError, ModelWarning
from abmbank.population.guarded import guard
from abmbank.population.sizes import column_total, evenly_spaced
from abmbank.population.subclasses import idle_parts
from abmbank.population.survey import NO_READER, Reader, Survey

V = TypeVar("V")


class Column(Generic[V]):
    """An attribute of an agent that reads and writes the agent's row.

    Args:
        meaning: What the column holds, with its unit.
        dtype: Its numpy type.
        instead: For a column that the model writes and does not read: the rule or key that a user should change.
            A user's write is then refused with this sentence.
    """

    def __init__(self, meaning: str, dtype: type = np.float64, *, instead: str | None = None) -> None:
        self.__doc__ = meaning
        self.dtype, self.instead = dtype, instead

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, agent: None, owner: type) -> Self: ...
    @overload
    def __get__(self, agent: "RowAgent", owner: type) -> V: ...
    def __get__(self, agent: "RowAgent | None", owner: type) -> Self | V:
        if agent is None:
            return self
        return cast(V, agent.population.columns[self.name].item(agent.row))

    def __set__(self, agent: "RowAgent", value: V) -> None:
        population = agent.population
        if population.model.edits.allows(population, self.name):
            population.columns[self.name][agent.row] = value


class RowAgent(mesa.Agent):  # type: ignore[type-arg,unused-ignore]  # generic from Mesa 3.4 on
    """A Mesa agent whose state is one row of a population.

    Subclasses declare `Column` attributes, and a method for each decision rule. A user's subclass may override
    a rule, or `step`, which is then called at the end of each period.
    """

    population: "Population[Any]"
    unique_id: Any
    row: int

    def __init__(self, model: Any, *args: Any, **kwargs: Any) -> None:
        if "population" not in vars(self):
            name = type(self).__name__
            raise InputError(
                f"A {name} cannot be added, because a population has a fixed number of rows. Set that number in the "
                f"scenario's population table, and give a subclass its rows with agents={{YourClass: [0, 1]}}."
            )
        super().__init__(model, *args, **kwargs)

    def remove(self) -> NoReturn:
        """Refuse: a population has a fixed number of rows."""
        raise InputError(f"{self!r} cannot be removed, because a population has a fixed number of rows.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(row={self.row})"


def _answer(agent: RowAgent, rule: str, arguments: tuple[float, ...]) -> Any:
    edits = agent.population.model.edits
    before, edits.by_user, edits.rule = (edits.by_user, edits.rule), True, rule
    try:
        return getattr(agent, rule)(*map(float, arguments))
    finally:
        edits.by_user, edits.rule = before


def ask(agent: RowAgent, rule: str, *arguments: float, low: float = -math.inf, high: float = math.inf) -> float:
    """Call a rule that a user may have overridden, and refuse any answer but a finite number in the range."""
    answer = _answer(agent, rule, arguments)
    if not (isinstance(answer, Real) and math.isfinite(answer) and low <= float(answer) <= high):
        bounds = f" from {low:.6g}" * bool(low > -math.inf) + f" up to {high:.6g}" * bool(high < math.inf)
        raise InputError(f"{agent!r}.{rule} returned {answer!r}; it must be a finite number{bounds}.")
    return float(answer)


def ask_whether(agent: RowAgent, rule: str, *arguments: float) -> bool:
    """Call a rule that a user may have overridden, and refuse any answer but True or False."""
    answer = _answer(agent, rule, arguments)
    if not isinstance(answer, bool | np.bool_):
        raise InputError(f"{agent!r}.{rule} returned {answer!r}; it must be True or False.")
    return bool(answer)


A = TypeVar("A", bound=RowAgent)


class Population(Generic[A]):
    """The agents of one type.

    `population["capital"]` is a column, and `population[3]` is an agent, made when first asked for.

    Attributes:
        name: The type's name in results, such as "household".
        unread: The columns that refuse a user's write, each with what to do instead.
        surveys: The columns that may be read as soon as they are written, because no user will edit them.
    """

    def __init__(self, model: Any, name: str, agent_class: type[A], size: int, first_id: int, columns: Table) -> None:
        self.model = model
        self.name = name
        self.agent_class = agent_class
        self.first_id = first_id
        self._size = size
        declared = {
            key: value
            for parent in reversed(agent_class.__mro__)
            for key, value in vars(parent).items()
            if isinstance(value, Column)
        }
        if unknown := columns.keys() - declared.keys():
            raise KeyError(f"{agent_class.__name__} declares no column {sorted(unknown)}")
        self._columns: Table = {
            key: np.require(columns[key], column.dtype, ["C", "W"]) if key in columns else np.zeros(size, column.dtype)
            for key, column in declared.items()
        }
        self._owed: Callable[[], object] | None = None
        self.unread = {key: column.instead for key, column in declared.items() if column.instead}
        self.surveys: dict[str, Survey] = {}
        self._agents: dict[int, A] = {}
        self._custom: dict[int, type[A]] = {}
        self._overriding: dict[str, list[A]] = {}

    @property
    def columns(self) -> Table:
        """The arrays, by name. Those not given at the start are zero."""
        if (write := self._owed) is not None:
            self._owed = None
            write()
        return self._columns

    def write_later(self, write: Callable[[], object] | None) -> None:
        """Put a write off until any column is next asked for. It takes the place of one that was put off before."""
        self._owed = write

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[A]:
        return (self[row] for row in range(self._size))

    @overload
    def __getitem__(self, key: str) -> Array: ...
    @overload
    def __getitem__(self, key: int) -> A: ...
    def __getitem__(self, key: str | int) -> Array | A:
        if isinstance(key, str):
            edits = self.model.edits
            if key in self.unread and edits.by_user and not self.model.sealed:
                edits.watch(self, key)
            if edits.rule is not None:
                return guard(self.columns[key], partial(edits.allows, self, key), locked=key in self.unread)
            return self.columns[key]
        row = range(self._size)[key]
        if row not in self._agents:
            agent_class = self._custom.get(row, self.agent_class)
            # The row is set first, so that a user's __init__ can take the model alone and read columns.
            agent = agent_class.__new__(agent_class)
            agent.population, agent.row = self, row
            self._agents[row] = agent
            try:
                agent_class.__init__(agent, self.model)
            except BaseException:
                del self._agents[row]
                raise
            agent.unique_id = self.first_id + row
        return self._agents[row]

    def store(self, **columns: Array | float) -> None:
        """Copy values into columns, in place."""
        for name, values in columns.items():
            self[name][:] = values

    def finishing(self, column: str, rows: slice) -> AbstractContextManager[Reader]:
        """Give a kernel the reader for a chunk that it is the last to write in this period.

        Like `finish`, this is only for speed: whatever has not been read by the end of the period is read then.
        """
        return self.surveys[column].reading(rows) if column in self.surveys else nullcontext(NO_READER)

    def finish(self) -> None:
        """Announce that no column will change again in this period."""
        for survey in self.surveys.values():
            survey.finish()

    def checked(self, column: str) -> Floats:
        """Return a column that users may have edited, if it holds only finite numbers from 0 up."""
        values = self.columns[column]
        if not (values.min() >= 0 and values.max() < math.inf):
            row = int(np.argmin(np.isfinite(values) & (values >= 0)))
            raise InputError(f"{self.name} {row} has the {column} {values[row]}; it must be 0 or more.")
        return values

    def total(self, column: str) -> float:
        """Return the sum of a column that users may have edited, checked as it is read."""
        total = column_total(self.columns[column], lowest=0.0)
        return total if math.isfinite(total) else float(self.checked(column).sum())

    def shares(self, column: str) -> Floats:
        """Return a column of weights that users may have edited, scaled to sum to 1."""
        if not (total := self.total(column)) > 0:
            raise InputError(f"Every {self.name} has the {column} 0; give some of them more.")
        return np.divide(self.columns[column], total, dtype=np.float64)

    def assign(self, classes: Mapping[type[A], Any]) -> None:
        """Give users' subclasses to some rows: to a list of rows, or to a share spread evenly over the sizes."""
        for agent_class, where in sorted(classes.items(), key=lambda item: not np.iterable(item[1])):
            self._check_subclass(agent_class)
            for row in self._rows(agent_class.__name__, where).tolist():
                if self._custom.setdefault(row, agent_class) is not agent_class:
                    raise InputError(f"agents: {self.name} {row} is given two classes; give each row one.")

    def _check_subclass(self, kind: type[A]) -> None:
        for key in (key for parent in kind.__mro__ for key, value in vars(parent).items() if isinstance(value, Column)):
            if key not in self.columns:
                raise InputError(f"agents: {kind.__name__} cannot add the column {key}. Use a plain attribute.")
        for doubt in idle_parts(kind, self.agent_class, {key: self.unread.get(key) for key in self.columns}):
            warnings.warn(doubt, ModelWarning, stacklevel=1)

    def _rows(self, label: str, where: Any) -> Ints:
        if not np.iterable(where):
            if not isinstance(where, int | float | np.number) or not 0 <= where <= 1:
                raise InputError(f"agents: {label} has {where!r}; give a share from 0 to 1, or a list of rows.")
            free = np.setdiff1d(np.arange(self._size), list(self._custom))
            count = round(float(where) * self._size)
            if where and not count:
                raise InputError(f"agents: {label} has the share {where}, which is none of {self._size}. Give rows.")
            # Shares that sum to 1 can round up by a row each.
            if count > len(free) + len(set(self._custom.values())):
                raise InputError(f"agents: the shares given for {self.name} add up to more than 1.")
            count = min(count, len(free))
            return free.take(evenly_spaced(count, len(free)))
        rows = np.array([row if isinstance(row, Integral) else None for row in where])
        if len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= self._size):
            raise InputError(f"agents: the rows of {label} must be whole numbers from 0 to {self._size - 1}.")
        if isinstance(where, Iterator) and not len(rows):
            message = f"agents: {label} gets no rows. An iterator gives its rows only once, so make it a list."
            warnings.warn(message, ModelWarning, stacklevel=1)
        return rows

    def custom_agents(self) -> list[A]:
        """Return the agents of users' classes, by row."""
        return [self[row] for row in sorted(self._custom)]

    def overriding(self, method: str) -> list[A]:
        """Return the agents whose class overrides this method. Only they leave the fast path."""
        if method not in self._overriding:
            standard = getattr(self.agent_class, method)
            custom = self.custom_agents()
            self._overriding[method] = [agent for agent in custom if getattr(type(agent), method) is not standard]
        return self._overriding[method]

    def consult(
        self,
        rule: str,
        results: Floats,
        *arguments: float | Floats,
        low: float = -math.inf,
        high: float | Floats = math.inf,
    ) -> None:
        """Replace the results of the agents that override a rule. Of an array, each gets its own row."""
        if results.dtype.kind != "f":
            raise InputError(f"consult: the results of {rule} must be floats, or the answers would be rounded.")
        for agent in self.overriding(rule):
            *own, most = (value[agent.row] if isinstance(value, np.ndarray) else value for value in (*arguments, high))
            results[agent.row] = ask(agent, rule, *own, low=low, high=float(most))
