"""One scenario being played for the page, which shows what would otherwise be warned of or raised."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from abmbank.economies import get_economy
from abmbank.economies.model import EconomyModel
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.runs.people import Gains, Worth
from abmbank.population.model import AgentClasses
from abmbank.scenario.schema import Scenario


class Playing:
    """A model in mid-run.

    Attributes:
        cautions: The warnings that it has given.
        error: Why it stopped early.
        calm: The same seed without the shocks, which keeps pace if there are people and shocks.
        who_loses: The table of that name, as of the last `take_stock`.
    """

    def __init__(self, settings: Scenario, agents: AgentClasses | None, first_shock: int | None = None) -> None:
        self.cautions: list[str] = []
        self.error: str | None = None
        self.who_loses: pd.DataFrame | None = None
        with self._noting():
            self.model: EconomyModel[Any] = get_economy(settings.economy).model(settings, agents=agents)
        self.calm: Playing | None = None
        if self.model.society is not None and settings.shocks:
            first_shock = min(shock.start for shock in settings.shocks)
            self.calm = Playing(settings.counterfactuals()["no-shock"], agents, first_shock)
        society = self.model.society
        self._worth = None if society is None or first_shock is None else Worth(society, first_shock)

    @property
    def running(self) -> bool:
        """Whether there is a period to play."""
        return self.error is None and self.model.running

    def step(self) -> None:
        """Play one period."""
        try:
            with self._noting():
                self.model.step()
        except (InputError, SolveError) as error:
            self.error = str(error)
            return
        if self._worth is not None and self.model.society is not None:
            self._worth.record(self.model.society, self.model.period - 1)
        if self.calm is not None and self.calm.running:
            self.calm.step()

    def take_stock(self) -> None:
        """Bring `who_loses` up to the last period that was finished."""
        if self.calm is None or self.calm.error:
            self.who_loses = None
        elif self._worth and self.calm._worth and self._worth.by_group:
            with self._noting():
                self.who_loses = Gains(
                    self._worth, self.calm._worth, get_economy(self.model.economy).period_name
                ).table()

    @contextmanager
    def _noting(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            try:
                yield
            finally:
                noted = [str(item.message) for item in caught if item.category is ModelWarning]
                self.cautions = list(dict.fromkeys(self.cautions + noted))
