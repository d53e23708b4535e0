"""The model behind the page. What it shows is always the start of a run of its scenario."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mesa

from abmbank.app.playing import Playing
from abmbank.economies.loading import Source, load_scenario
from abmbank.economies.model import EconomyModel
from abmbank.errors import InputError
from abmbank.population import mesa_scenarios
from abmbank.population.model import AgentClasses, reusable
from abmbank.scenario.schema import Scenario

WORKING = threading.RLock()
"""Is held while a model is built, stepped or read. Browser tabs share the solvers, and Python's filters of warnings."""


@dataclass(eq=False)
class Draft:
    """A scenario that is being changed. Mesa's Reset passes the same arguments each time, so the page passes this."""

    settings: Scenario
    revivals: int = 0
    """How often a change has let a run go on that had ended."""


class LiveModel(mesa.Model):  # type: ignore[type-arg,unused-ignore]  # generic from Mesa 3.4 on
    """A run for a dashboard: it can be changed while it plays, and keeps a failed solve as a message.

    Args:
        scenario: A scenario file, a bundled name or a dictionary of keys.
        agents: Your subclasses of the agents, each with a list of rows or a share of its population.
        **kwargs: Scenario keys to change, dotted or as tables.
    """

    def __init__(
        self, scenario: Source | Draft = "banking-crisis", *, agents: AgentClasses | None = None, **kwargs: Any
    ) -> None:
        super().__init__()
        self._draft = scenario if isinstance(scenario, Draft) else Draft(load_scenario(scenario, kwargs))
        self._classes = reusable(agents)
        mesa_scenarios.keep(self, None, self._draft.settings.seed)
        with WORKING:
            self._run = Playing(self._draft.settings, self._classes)

    @property
    def model(self) -> EconomyModel[Any]:
        """The economy's own model. Each change replaces it."""
        return self._run.model

    @property
    def datacollector(self) -> Any:
        """The economy's collector, for Mesa's own plots."""
        return self.model.datacollector

    def step(self) -> None:
        """Play one period."""
        self._run.step()
        self._run.take_stock()
        self.running = self._run.running

    def _wrapped_step(self, *args: Any, **kwargs: Any) -> None:
        """A click can step while Mesa's play button does, and Mesa hears late that the run has ended."""
        with WORKING:
            if self.running:
                super()._wrapped_step(*args, **kwargs)

    def change(self, keys: Mapping[str, Any]) -> None:
        """Change dotted keys from period 0 on, and play again up to the present period.

        Raises:
            InputError: If a value will not do. The run then stays as it was.
            SolveError: Likewise, if the new scenario cannot start.
        """
        with WORKING:
            run = Playing(load_scenario(self.model.settings, keys), self._classes)
            while run.running and run.model.period < self.model.period:
                run.step()
            run.take_stock()
            self._draft.revivals += run.running and not self.running
            self._run, self._draft.settings, self.running = run, run.model.settings, run.running

    def fail(self, bank: int | str) -> None:
        """Add a shock that fails this bank, by number or name, in the next period, and play that period."""
        with WORKING:
            if not self.running:
                raise InputError("The run has ended, so no bank can fail. Press Reset, or raise the periods.")
            shock = {"start": self.model.period, "fail": {"banks": [bank]}}
            self.change({f"shocks.{len(self.model.settings.shocks)}": shock})
            self.step()


def economy_of(model: LiveModel | EconomyModel[Any]) -> EconomyModel[Any]:
    """Return the economy's model, for the components that take either kind."""
    return model.model if isinstance(model, LiveModel) else model
