"""The Mesa model that every economy's simulation extends."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, cast

import mesa
import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.economies import get_economy
from abmbank.economies.banks import Layout, forced_failures, lay_out
from abmbank.economies.economy import Row, S
from abmbank.economies.loading import Source, load_scenario
from abmbank.economies.people.income import Start
from abmbank.economies.people.society import DISTRIBUTED, Society
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.interbank.network import Network
from abmbank.interbank.settlement import Settlement
from abmbank.population import mesa_scenarios
from abmbank.population.model import AgentClasses, ColumnModel
from abmbank.population.seeds import batch_iteration, whole_seed
from abmbank.scenario.overrides import joined, with_seed

if TYPE_CHECKING:
    import networkx as nx

_OWN_RULES = (
    " Your own rules may be the cause: one that is asked at trial prices must not draw at random or count its calls."
)

BOOKS_TOLERANCE = 1e-8
"""A period whose books miss by more than this share of its output draws a warning."""
_MOST_UNBALANCED = 20


class EconomyModel(ColumnModel, Generic[S]):
    """An economy of agents. `step` plays one period, and `run_model` all of them.

    Args:
        scenario: A scenario file, a bundled name or a dictionary of keys; by default the paper's own model.
        seed: Replaces the scenario's seed. A numpy generator or seed sequence gives one draw as the seed.
        rng: Mesa's name for `seed`.
        agents: Your subclasses of the agents, each with a list of rows or a share of its population.
        network: A networkx graph with an edge from each lender to its borrower, in place of the topology.
        keys: Scenario keys to change, as a dictionary: `{"policy.haircut": 0.2}`.
        **kwargs: More of them, dotted or as tables: `periods=10, population={"banks": 50}`.

    Attributes:
        settings: The checked scenario.
        period: The next period to play, counting from 0.
        aggregates: The last period's row of `aggregates.csv`.
        society: The ledgers of the scenario's `[people]`, if it has that table.
        settlement: The last period's banks, loans and failures.
        datacollector: Collects `aggregates` after each step. Replace it to collect something else.
    """

    economy: ClassVar[str]
    scenario_class: type[S]
    distributed: ClassVar[Mapping[str, tuple[str, ...]]]
    """For each population, the columns that go into `distributions.csv`."""
    people: ClassVar[Mapping[str, str | None]]
    """The populations that have a `consumption` column, each with its column of wealth if it has one.

    Their rows run from the richest at the start to the poorest.
    """
    lends_ahead: ClassVar[bool] = False
    """Whether a period ends with the loans that the next one settles."""

    def __init__(
        self,
        scenario: Source | None = None,
        *,
        seed: Any = None,
        rng: Any = None,
        agents: AgentClasses | None = None,
        network: "nx.Graph[Any] | None" = None,
        keys: Mapping[str, Any] | None = None,
        **kwargs: Any,  # Mesa's dashboard looks for this name.
    ) -> None:
        if seed is not None and rng is not None:
            raise InputError("Give seed or rng, not both.")
        if not isinstance(keys, Mapping | None):
            raise InputError('keys must map dotted keys to their values, as in {"population.banks": 5000}.')
        self._network = None if network is None else Network.from_networkx(network)
        self.settings = self._load(scenario, with_seed(joined(keys or {}, kwargs), rng if seed is None else seed))
        super().__init__(self.settings.seed, agents)
        mesa_scenarios.keep(self, scenario, self.settings.seed)
        self.period = 0
        self._in_mid_period = False
        self.aggregates: Row = {}
        self.settlement: Settlement | None = None
        self._columns = tuple(get_economy(self.economy).series)
        self._warned: set[str] = set()
        self._unbalanced = 0
        self.datacollector = mesa.DataCollector({name: partial(_latest, name) for name in ("period", *self._columns)})
        with self.edits.by_model():
            self.populate()
            people = self.settings.people
            self.society = None if people is None else Society(self, people, self._income_at_start())
        self.start_custom_agents()

    def _load(self, scenario: Any, keys: dict[str, Any]) -> S:
        if (arguments := mesa_scenarios.arguments_in(scenario)) is not None:
            scenario, keys = None, joined(arguments, keys)
        if "seed" in keys:
            keys["seed"] = whole_seed(keys["seed"])
        if keys or self._network is not None or not isinstance(scenario, self.scenario_class):
            source = {"economy": self.economy} if scenario is None else scenario
            scenario = load_scenario(source, keys, self._network)
        if not isinstance(scenario, self.scenario_class):
            raise InputError(f"{type(self).__name__} runs the {self.economy} economy, not {scenario.economy}.")
        if "seed" not in keys and (iteration := batch_iteration()):
            return scenario.model_copy(update={"seed": (scenario.seed + iteration) % 2**63})
        return scenario

    @abstractmethod
    def populate(self) -> None:
        """Add the populations, in their starting state."""

    @abstractmethod
    def advance(self) -> tuple[Row, Settlement]:
        """Play `self.period`, and return its aggregates and its settlement.

        Raises:
            SolveError: Saying why there is no equilibrium. The caller adds the period.
        """

    def _income_at_start(self) -> Start:
        """Describe the streams of income that `[people]` share. `advance` then gives each period's to `society`."""
        raise InputError(f"The {self.economy} economy does not report its streams of income, so it has no [people].")

    @classmethod
    def has_income_streams(cls) -> bool:
        """Say whether the economy can have `[people]`."""
        return cls._income_at_start is not EconomyModel._income_at_start

    @property
    def described(self) -> Mapping[str, tuple[str, ...]]:
        """The economy's `distributed` columns, and those of its persons."""
        return {**self.distributed, **({} if self.society is None else {"person": DISTRIBUTED})}

    def balance_sheets(self) -> tuple[Floats, Floats, Floats]:
        """Return each bank's loans, other assets and equity when it last lent, in the order of the settlement."""
        banks = cast(Settlement, self.settlement).banks()
        return banks["assets"], banks["cash"] + banks["interbank_assets"], banks["equity_before"]

    @cached_property
    def layout(self) -> Layout:
        """The banks' base sizes, names and network."""
        return lay_out(self.settings, self.streams, self._network)

    def forced_failures(self, sizes: Floats) -> Bools:
        """Mark the banks that this period's shocks force to fail. `sizes` decides which are the largest."""
        return forced_failures(self.settings, self.period, sizes, self.layout.names)

    def warn_once(self, topic: str, message: str) -> None:
        """Warn the first time that a topic comes up in this run."""
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(f"Period {self.period}: {message}", ModelWarning, stacklevel=2)

    def play(self) -> Settlement:
        """Play one period without collecting data, and return its settlement."""
        if self.sealed or self.steps > self.period:
            self._play()
        else:  # Users' agents may read Mesa's clock.
            self._as_a_step(self._play)
        return cast(Settlement, self.settlement)

    def _play(self) -> None:
        self._check_playable()
        self._in_mid_period = True
        try:
            with self.edits.by_model():
                row, settlement = self.advance()
            if broken := [name for name, value in row.items() if isinstance(value, float) and value - value != 0]:
                raise SolveError(f"{broken[0]} is {row[broken[0]]}.")
        except SolveError as error:
            self.running = False
            hint = _OWN_RULES * any(population.custom_agents() for population in self.populations.values())
            raise SolveError(f"No equilibrium in period {self.period}: {error}{hint}") from None
        row["failed_alone"] = int(np.count_nonzero(settlement.alone))
        row["failed_by_contagion"] = int(np.count_nonzero(settlement.default_round >= 0)) - row["failed_alone"]
        if missing := [name for name in self._columns if name not in row]:
            raise InputError(f"The row that {type(self).__name__}.advance returns lacks {', '.join(missing)}.")
        self.aggregates = {"period": self.period} | {name: row[name] for name in self._columns}
        self.settlement = settlement
        self._check_books(row["books_residual"])
        for population in self.populations.values():
            for agent in population.overriding("step"):
                agent.step()
        self.edits.undo()
        self.period += 1
        self._in_mid_period = False
        if self.period >= self.settings.periods:
            self.running = False

    def step(self) -> None:
        """Play one period, and collect its data."""
        if missing := self._rows_taken_out():
            self.warn_once("taken out", f"{missing} agents were taken out of model.agents, but their rows play on.")
        self._play()
        self.datacollector.collect(self)

    def _wrapped_step(self, *args: Any, **kwargs: Any) -> None:
        """Mesa counts a step here before it is played, so refuse first."""
        self._check_playable()
        super()._wrapped_step(*args, **kwargs)

    def _check_books(self, residual: float) -> None:
        if residual > BOOKS_TOLERANCE and self._unbalanced < _MOST_UNBALANCED:
            self._unbalanced += 1
            later = " Later periods are not reported." * (self._unbalanced == _MOST_UNBALANCED)
            edits = "" if self.sealed else " If you edit a holding, edit its other side too."
            self.warn_once(
                f"books {self.period}",
                f"the books miss by {residual:.2g} of output, so some claim is nobody's debt and the numbers cannot be "
                f"trusted.{edits} See books_residual in the aggregates.{later}",
            )

    def _check_playable(self) -> None:
        if self._in_mid_period:
            raise InputError(
                f"Period {self.period} was begun and not finished, so some agents have played it and others have not. "
                "Build the model again, or go on from a copy made between steps."
            )
        if self.period >= self.settings.periods:
            raise InputError(f"All {self.period} periods have been played; build the model with more periods.")

    def _reseed(self, seed: Any) -> int:
        whole = super()._reseed(seed)
        if whole != self.settings.seed and self.settings.has_aggregate_draws:
            self.warn_once(
                "reseeding",
                "the new seed changes each agent's own luck, but the aggregate shocks stay those of seed "
                f"{self.settings.seed}. For other aggregate shocks, build the model with another seed.",
            )
        return whole


def _latest(name: str, model: EconomyModel[Any] | None = None) -> Any:
    """Report a column. Mesa 3.4.1 and 3.4.2 first try a partial without the model."""
    return None if model is None else model.aggregates.get(name)
