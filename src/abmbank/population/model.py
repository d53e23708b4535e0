"""A Mesa model over populations, whose agent objects are made when first asked for."""

from collections.abc import Mapping
from typing import Any, NoReturn

import mesa

from abmbank.arrays import Array
from abmbank.errors import InputError
from abmbank.population.agents import A, Population, RowAgent
from abmbank.population.draws import Streams

AgentClasses = Mapping[type[Any], Any]
"""Users' agent subclasses, each with its rows or its share of the population."""


class ColumnModel(mesa.Model):  # type: ignore[type-arg,unused-ignore]  # generic from Mesa 3.4 on
    """Keeps populations, and shows their rows to Mesa as ordinary agents.

    Attributes:
        populations: Each population, by its name.
        streams: The seed's random streams.
        sealed: Whether only the model itself writes to the columns, so that it need not read them for edits.
    """

    def __init__(self, seed: int, agents: AgentClasses | None = None) -> None:
        if not isinstance(agents, Mapping | None):
            raise InputError("agents must map your classes to their rows or shares, as in {Mine: [0, 1], Other: 0.1}.")
        self.populations: dict[str, Population[Any]] = {}
        self.sealed = False
        self._unassigned = dict(agents or {})
        self._unlisted: list[Population[Any]] = []
        self._next_id = 1
        super().__init__(rng=int(seed))
        self.streams = Streams(int(seed))

    def add_population(self, name: str, agent_class: type[A], size: int, /, **columns: Array) -> Population[A]:
        """Add `size` agents, with these starting columns. The arrays are kept, not copied."""
        population = Population(self, name, agent_class, size, self._next_id, columns)
        self._next_id += size
        mine = [key for key in self._unassigned if isinstance(key, type) and issubclass(key, agent_class)]
        population.assign({key: self._unassigned.pop(key) for key in mine})
        self.populations[name] = population
        self._unlisted.append(population)
        return population

    def start_custom_agents(self) -> None:
        """Make the agents of users' classes, now that the starting state stands. Refuse a class that fits nowhere."""
        for population in self.populations.values():
            population.custom_agents()
        for stray in self._unassigned:
            known = ", ".join(population.agent_class.__name__ for population in self.populations.values())
            raise InputError(f"agents: {getattr(stray, '__name__', stray)!r} must be a subclass of one of {known}.")

    def discard(self) -> None:
        """Let go of the arrays now. A Mesa model refers to itself, so they would wait for Python's collector."""
        for population in self.populations.values():
            vars(population).clear()
        vars(self).clear()

    def register_agent(self, agent: Any) -> None:
        """Register an ordinary Mesa agent. Rows wait until the agents are listed, and then go in order."""
        # Mesa 3.3 counts ids in a class-level dictionary, which would keep this model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        if not isinstance(agent, RowAgent):
            self._register(agent, self._next_id)
            self._next_id += 1

    def _register(self, agent: Any, unique_id: int) -> None:
        super().register_agent(agent)  # type: ignore[no-untyped-call,unused-ignore]
        agent.unique_id = unique_id

    def _list_agents(self) -> None:
        while self._unlisted:
            for agent in self._unlisted.pop(0):
                self._register(agent, agent.unique_id)

    @property
    def agents(self) -> Any:
        """All agents, as an `AgentSet`. The first use makes an object for every row."""
        self._list_agents()
        return super().agents

    @agents.setter
    def agents(self, _: Any) -> NoReturn:
        raise AttributeError("Mesa keeps model.agents itself; store your own agents under another name.")

    @property
    def agents_by_type(self) -> Any:
        """An `AgentSet` for each class."""
        self._list_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of the agents."""
        self._list_agents()
        return super().agent_types
