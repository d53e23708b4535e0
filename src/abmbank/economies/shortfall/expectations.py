"""What everybody expects, quarter after quarter: the nonlinear path from the state that has been reached."""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.shortfall import checks
from abmbank.economies.shortfall.equations import INNOVATIONS, VARIABLES, named
from abmbank.economies.shortfall.parameters import PROCESSES
from abmbank.economies.shortfall.rules import Terms
from abmbank.economies.shortfall.scenario import Initial, ShortfallScenario
from abmbank.economies.shortfall.steady_state import steady_state
from abmbank.errors import SolveError
from abmbank.population.draws import Streams
from abmbank.solvers.first_order import solve_first_order
from abmbank.solvers.foresight import HorizonError, PerfectForesight

_STOCKS = (
    *("capital", "securities", "loans", "merchant_cash", "deposit_cash", "deposits"),
    *("merchant_equity", "deposit_equity", "sel"),
)


class Expectations:
    """Solves each quarter, given that nobody foresees a shock before it starts.

    Attributes:
        steady: The steady state under the scenario's policy.
        last: The variables of the quarter before the one in play.
        now: Those of the quarter in play, as last solved.
        p: The parameters in force in the quarter in play.
    """

    def __init__(self, settings: ShortfallScenario) -> None:
        self._settings, self._streams = settings, Streams(settings.seed)
        self.steady = steady_state(settings.parameters, settings.policy)
        announced = [shock.length for shock in settings.shocks if shock.set and not shock.surprise]
        horizon = settings.horizon + max(announced, default=0)
        self._linear = solve_first_order(self.steady)
        self._solver = PerfectForesight(self._linear, horizon)
        earlier = settings.initial.policy
        before = self.steady if earlier is None else steady_state(settings.parameters, earlier)
        self._path, self._start = self._solver.at_rest(), before.values.copy()
        if settings.initial.capital is not None:
            stocks = [VARIABLES.index(name) for name in _STOCKS]
            self._start[stocks] *= settings.initial.capital / before["capital"]
        self._inputs: dict[str, Floats] = {}
        self.last = self.now = named(self._start)
        self.p = SimpleNamespace(**self.steady.given)

    def begin(self, period: int) -> None:
        """Learn the period's aggregate shocks, and solve it for a continuum of banks."""
        if period > 0:
            self._path = self._solver.advance(self._path)
            self._start = self._path.start
        values = self._set_values(period)
        self._inputs = values | self._innovations(period)
        self.last = named(self._start)
        self.p = SimpleNamespace(**self.steady.given | {name: path[0] for name, path in values.items()})
        # Taking large news in tenths picks the equilibrium that is connected to the one expected.
        news = any(shock.set or shock.impulse for shock in self._settings.shocks_in(period))
        moved = period == 0 and self._settings.initial != Initial()
        self._solve({}, step=0.1 if news or moved else 1.0)

    def revise(self, gaps: Mapping[str, float]) -> None:
        """Solve the period again, with these gaps between the actual banks and a continuum."""
        self._solve(gaps, step=1.0)

    def confirm(self) -> None:
        """Raise a `SolveError` if the period, as last solved, is no equilibrium. Trial prices need not be one."""
        checks.check_path(self._path, self.steady.given)

    def rationed(self) -> str | None:
        """Return the warning that is due if credit is rationed in the period, or is expected to be."""
        return checks.rationed(self._path)

    def foreseen(self, quarters: int) -> Floats:
        """Return the variables expected after the quarter in play: over the horizon, and then this many linear ones."""
        path = self._path.values
        return np.vstack([path[1:], self._linear.path({}, quarters, path[-1]).values])

    def _solve(self, gaps: Mapping[str, float], step: float) -> None:
        try:
            self._path = self._solver.solve({**self._inputs, **gaps}, self._start, self._path, step)
        except HorizonError as error:
            raise SolveError(f"{error} Raise the scenario's horizon.") from None
        except SolveError as error:
            reason = str(error).removeprefix("No equilibrium found: ")
            raise SolveError(f"{reason} Try a smaller shock, or a higher parameters.recapitalization.") from None
        self.now = named(self._path.values[0])

    def _innovations(self, period: int) -> dict[str, Floats]:
        innovations = np.zeros(len(PROCESSES))
        if self._settings.aggregate_risk:
            deviations = list(self._settings.parameters.deviations().values())
            innovations = self._streams.normals("aggregate", period, len(PROCESSES)) * deviations
        for shock in self._settings.shocks_in(period):
            innovations += [float(shock.impulse.get(name, 0.0)) for name in PROCESSES]
        return dict(zip(INNOVATIONS.values(), innovations[:, None], strict=True))

    def _set_values(self, period: int) -> dict[str, Floats]:
        """Return the known path of each value that a shock sets.

        An announced value holds for the loans made while it lasts, so it reaches their settlement a quarter
        later. A surprise changes the settlement of loans already made.
        """
        shocks, rest = self._settings.shocks, self.steady.given
        quarters = np.arange(period - 1, period + self._solver.horizon)
        paths = {}
        for name in (name for name in self._settings.settable if any(name in shock.set for shock in shocks)):
            signed = np.full(len(quarters), rest[name])
            for shock in shocks:
                if name in shock.set and not shock.surprise and shock.start <= period:
                    signed[(shock.start <= quarters) & (quarters < shock.start + shock.length)] = shock.set[name]
            paths[name] = signed[1:]
            if name in Terms._fields:
                due = paths[f"due_{name}"] = signed[:-1].copy()
                for shock in self._settings.shocks_in(period):
                    if name in shock.set and shock.surprise:
                        due[0] = shock.set[name]
        return paths
