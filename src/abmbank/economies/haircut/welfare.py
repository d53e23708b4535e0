"""Welfare in the haircut economy: log utility of each type's consumption.

The paper leaves workers' utility open, and they do not save. We give them the households'.
"""

from itertools import islice

import numpy as np

from abmbank.economies.haircut.conditions import conditions
from abmbank.economies.haircut.equilibrium import equilibrium
from abmbank.economies.haircut.model import HaircutModel
from abmbank.economies.welfare import Lifetime, Valuation, discounts, logarithmic, periods_after, positive

LEFT = 0.01
"""The share of the discounting for which consumption is held at its last level. Each quarter before it is solved."""


class HaircutValuation(Valuation[HaircutModel]):
    """After the run, the reference goes on from the agents' capital. So do any growth and the Markov chain."""

    types = ("household", "investor", "worker")

    def __init__(self, model: HaircutModel) -> None:
        super().__init__(model)
        self._consumed: list[list[float]] = []
        self.start = list(model.settings.initial.model_dump().values())

    def tastes(self) -> dict[str, float]:
        """Return the discount factors."""
        return self.model.settings.parameters.model_dump(include={"beta_household", "beta_investor"})

    def record(self) -> None:
        """Note what each type consumed."""
        self._consumed.append([self.model.aggregates[f"{name}_consumption"] for name in self.types])

    def lifetimes(self) -> list[Lifetime]:
        """Return households', investors' and workers' utility."""
        settings, played, consumed = self.model.settings, len(self._consumed), list(self._consumed)
        p = settings.parameters
        betas = p.beta_household, p.beta_investor, p.beta_household
        longer = settings.model_copy(update={"periods": played + periods_after(max(betas), played, LEFT)})
        stocks = self.model.households.total("capital"), self.model.investors.total("capital")
        for now in islice(conditions(longer), played, None):
            row = equilibrium(now.known, *stocks, now.rule)
            stocks = row["next_household_capital"], row["next_investor_capital"]
            consumed.append([row[f"{name}_consumption"] for name in self.types])
        logs = (
            np.log(positive(x, f"{name}s' consumption"))
            for name, x in zip(self.types, np.array(consumed).T, strict=True)
        )
        return [
            logarithmic(float(discounts(beta, len(x)) @ x), beta, played) for beta, x in zip(betas, logs, strict=True)
        ]
