"""Welfare in the intermediary economy: log utility of borrowers' and savers' consumption (2.1)."""

import numpy as np

from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.model import IntermediaryModel
from abmbank.economies.intermediary.studies import values
from abmbank.economies.welfare import Lifetime, Valuation, logarithmic, positive


class IntermediaryValuation(Valuation[IntermediaryModel]):
    """After the run comes the utility that households expect from the agents' portfolios, future crises included."""

    types = ("borrower", "saver")

    def __init__(self, model: IntermediaryModel) -> None:
        super().__init__(model)
        self._solution = model.conditions.solution
        self._consumed: list[list[float]] = []
        self.start = [model._last.next_capital, model._last.next_deposits, model._last.next_government_debt]

    def tastes(self) -> dict[str, float]:
        """Return the discount factors."""
        return self.model.settings.parameters.model_dump(include={f"beta_{name}" for name in self.types})

    def record(self) -> None:
        """Note what each type consumed."""
        self._consumed.append([self.model.aggregates[f"{name}_consumption"] for name in self.types])

    def lifetimes(self) -> list[Lifetime]:
        """Return borrowers' and savers' utility. The year after the run is solved in each state that it can have."""
        last, played, p = self.model._last, len(self._consumed), self._solution.parameters
        chances = chain.transition_matrix(p)[int(last.state)]
        states = np.flatnonzero(chances)
        ahead = values(self._solution, self._solution.simulate(np.tile(last, (len(states), 1)), states[:, None]))
        found = []
        for name, consumed in zip(self.types, np.array(self._consumed).T, strict=True):
            beta = getattr(p, f"beta_{name}")
            during = beta ** np.arange(played) @ np.log(positive(consumed, f"{name}s' consumption"))
            expected = chances[states] @ np.log(getattr(ahead, name)[:, 0]) / (1 - beta)
            found.append(logarithmic(float(during + beta**played * expected), beta, played))
        return found
