"""A Mesa model over populations, whose agent objects are made when first asked for."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn, Self

import mesa
import numpy as np

from abmbank.arguments import check_count
from abmbank.arrays import Array
from abmbank.errors import InputError
from abmbank.population import collecting
from abmbank.population.agents import A, Population, RowAgent
from abmbank.population.draws import Streams
from abmbank.population.edits import Edits
from abmbank.population.seeds import keep_batch_seeds, whole_seed

AgentClasses = Mapping[type[Any], Any]
"""Users' agent subclasses, each with its rows or its share of the population."""


def reusable(agents: AgentClasses | None) -> AgentClasses | None:
    """Return the classes with rows that can be read for one model after another, as an iterator's cannot."""
    if not isinstance(agents, Mapping):
        return agents
    return {kind: list(where) if isinstance(where, Iterator) else where for kind, where in agents.items()}


class ColumnModel(mesa.Model):  # type: ignore[type-arg,unused-ignore]  # generic from Mesa 3.4 on
    """Keeps populations, and shows their rows to Mesa as ordinary agents.

    Attributes:
        populations: Each population, by its name.
        streams: The seed's random streams.
        edits: Refuses users' writes to the columns that the model does not read.
        sealed: Whether only the model itself writes to the columns, so that it need not read them for edits.
    """

    def __init__(self, seed: int, agents: AgentClasses | None = None) -> None:
        if not isinstance(agents, Mapping | None):
            raise InputError("agents must map your classes to their rows or shares, as in {Mine: [0, 1], Other: 0.1}.")
        self.populations: dict[str, Population[Any]] = {}
        self.edits, self.sealed = Edits(), False
        self._unassigned = dict(agents or {})
        self._unlisted: list[Population[Any]] = []
        self._next_id = 1
        super().__init__(rng=int(seed))
        self.streams = Streams(int(seed))

    def reset_rng(self, rng: Any = None) -> None:
        """Take `rng`, and the agents' luck from the next period on, from this seed; by default the current one."""
        self.rng = np.random.default_rng(self._reseed(rng))
        self._rng = self.rng.bit_generator.state

    def reset_randomizer(self, seed: Any = None) -> None:
        """Take `random`, and the agents' luck from the next period on, from this seed; by default the current one."""
        self._seed = self._reseed(seed)
        self.random.seed(self._seed)

    def _reseed(self, seed: Any) -> int:
        if seed is not None:
            self.streams = Streams(check_count("seed", whole_seed(seed), 0))
        return self.streams.seed

    @property
    def datacollector(self) -> Any:
        """Collects after each step. Replace it to collect something else."""
        return self._datacollector

    @datacollector.setter
    def datacollector(self, collector: Any) -> None:
        collecting.adopt(collector)
        self._datacollector = collector

    def _as_a_step(self, action: Callable[[], None]) -> None:
        """Do something in place of `step`, while Mesa counts it, moves its clock and fires its events."""
        step, self._user_step = self._user_step, action
        try:
            self._wrapped_step()
        finally:
            self._user_step = step

    def _do_step(self) -> None:
        """Mesa 3.5 steps through here. After an error it books no further step, and `run_model` would never end."""
        model: Any = self
        try:
            super()._do_step()  # type: ignore[misc,unused-ignore]
        except BaseException:
            model._default_schedule._schedule_next(model.time + 1)
            raise

    def __copy__(self) -> Self:
        """Copy in depth, because the `step` of a shallow copy of a Mesa model steps the original."""
        return copy.deepcopy(self)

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
        elif agent.population.model is self and agent.population[agent.row] is agent:
            agent.unique_id = agent.population.first_id + agent.row
        else:
            raise InputError(f"{agent!r} cannot be added, because a population has a fixed number of rows.")

    def deregister_agent(self, agent: Any) -> None:
        """Deregister an ordinary Mesa agent, and refuse a row."""
        if isinstance(agent, RowAgent):
            RowAgent.remove(agent)
        super().deregister_agent(agent)  # type: ignore[no-untyped-call,unused-ignore]

    def remove_all_agents(self) -> NoReturn:
        """Refuse: a population has a fixed number of rows."""
        raise InputError("The agents cannot be removed, because a population has a fixed number of rows.")

    def _rows_taken_out(self) -> int:
        """Count the rows that a user has taken out of `agents` itself, which the model cannot refuse."""
        if self._unlisted or len(self.agents) == sum(map(len, self.agents_by_type.values())):
            return 0
        return sum(map(len, self.populations.values())) - sum(isinstance(agent, RowAgent) for agent in self.agents)

    def _register(self, agent: Any, unique_id: int) -> None:
        self.agent_id_counter = unique_id  # Mesa 3.5 shows its observers the id that it takes from here.
        super().register_agent(agent)  # type: ignore[no-untyped-call,unused-ignore]
        agent.unique_id = unique_id

    def _list_agents(self) -> None:
        while self._unlisted:
            population = self._unlisted.pop(0)
            try:
                for agent in population:
                    self._register(agent, population.first_id + agent.row)
            except BaseException:  # Listing millions takes long enough to be interrupted.
                self._unlisted.insert(0, population)
                raise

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


collecting.mend_batch_rows(ColumnModel)
keep_batch_seeds(ColumnModel)
