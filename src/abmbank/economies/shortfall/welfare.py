"""Welfare in the shortfall economy: households' utility of consumption above their habit, less that of work (6)."""

from types import SimpleNamespace

import numpy as np

from abmbank.economies.shortfall import equations
from abmbank.economies.shortfall.model import ShortfallModel
from abmbank.economies.welfare import Lifetime, Valuation, discounts, positive

QUARTERS_AFTER = 800
"""By then the economy is at rest, where it stays."""
_TASTES = ("beta", "habit", "inverse_frisch", "work_aversion", "trend_growth")
"""The calibration derives `work_aversion` from most other parameters. `trend_growth` is the unit of consumption."""


class ShortfallValuation(Valuation[ShortfallModel]):
    """After the run comes the path that everybody expects at its end, with no further shocks or draws."""

    types = ("household",)

    def __init__(self, model: ShortfallModel) -> None:
        super().__init__(model)
        self._expectations = model._expectations
        self._steady = self._expectations.steady
        self._states, start = [self._variables()], self._expectations.now
        self.start = [start.capital, start.deposits, start.consumption]

    def tastes(self) -> dict[str, float]:
        """Return the parameters of equation A.1."""
        return {name: float(self._steady.given[name]) for name in _TASTES}

    def record(self) -> None:
        """Note the quarter's variables."""
        self._states.append(self._variables())

    def lifetimes(self) -> list[Lifetime]:
        """Return households' utility. A preference shock weights its distance from rest, so its level has no say."""
        p, rest = SimpleNamespace(**self._steady.given), equations.named(self._steady.values)
        values = np.vstack([*self._states, self._expectations.foreseen(QUARTERS_AFTER)])
        last, now = equations.named(values[:-1]), equations.named(values[1:])
        positive(now.consumption - p.habit * last.consumption / equations.growth(now, p), "consumption less its habit")
        at_rest = equations.utility(rest, rest, p)
        # Consumption is measured against its trend, which a shock to growth moves for good.
        above_rest = equations.utility(last, now, p) + np.cumsum(now.growth_shock) - at_rest
        weights = discounts(p.beta, len(above_rest)) * np.exp(now.preference_shock)
        utility = at_rest / (1 - p.beta) + weights @ above_rest
        return [Lifetime(float(utility), float(weights.sum()), p.beta ** (len(self._states) - 1))]

    def _variables(self) -> list[float]:
        return [getattr(self._expectations.now, name) for name in equations.VARIABLES]
