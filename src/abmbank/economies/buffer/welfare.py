"""Welfare in the buffer economy: households' utility of consumption above their habit, and of deposits (14)."""

import numpy as np
from scipy.special import boxcox

from abmbank.economies.buffer.conditions import surprises
from abmbank.economies.buffer.equations import INPUTS
from abmbank.economies.buffer.model import BufferModel
from abmbank.economies.buffer.solution import by_name
from abmbank.economies.welfare import Lifetime, Valuation, discounts, periods_after, positive

LEFT = 1e-4
"""The share of the discounting for which utility is held at its last level."""
_TASTES = {"beta", "kappa", "consumption_curvature", "deposit_curvature", "deposit_weight"}


class BufferValuation(Valuation[BufferModel]):
    """After the run, the piecewise-linear solution goes on from the agents' sums. So do any aggregate draws."""

    types = ("household",)

    def __init__(self, model: BufferModel) -> None:
        super().__init__(model)
        self._states, start = [model._state.copy()], by_name(model._state)
        self.start = [start.capital, start.deposits, start.consumption]

    def tastes(self) -> dict[str, float]:
        """Return the parameters of equation 14."""
        return self.model.settings.parameters.model_dump(include=_TASTES)

    def record(self) -> None:
        """Note the quarter's variables, which hold the agents' own consumption."""
        self._states.append(self.model._state.copy())

    def lifetimes(self) -> list[Lifetime]:
        """Return households' utility."""
        settings, solution, played = self.model.settings, self.model.solution, len(self._states) - 1
        p = settings.parameters
        count = periods_after(p.beta, played, LEFT)
        news = surprises(settings.model_copy(update={"periods": played + count}))[played:]
        inputs = {name: solution.steady.given[name] + x for name, x in zip(INPUTS, news.T, strict=True) if x.any()}
        path = by_name(np.vstack([*self._states, solution.piecewise.simulate(inputs, count, self._states[-1]).values]))
        surplus = positive(path.consumption[1:] - p.kappa * path.consumption[:-1], "consumption less its habit")
        utility = boxcox(surplus, 1 - p.consumption_curvature)
        utility += p.deposit_weight * boxcox(
            positive(path.deposits[1:], "the sum of deposits"), 1 - p.deposit_curvature
        )
        weights = discounts(p.beta, len(surplus))
        slope = weights @ surplus ** (1 - p.consumption_curvature)
        return [Lifetime(float(weights @ utility), float(slope), p.beta**played, p.consumption_curvature)]
