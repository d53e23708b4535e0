"""What a scenario gives the agents and the reference alike: the start, and each year's state and policy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.parameters import Policy
from abmbank.economies.intermediary.scenario import IntermediaryScenario
from abmbank.economies.intermediary.solution import Solution
from abmbank.economies.intermediary.solving import Request, load
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.population.draws import Streams

COLLAPSE = 0.5
"""A collapse is an equilibrium in which this share of the banks fails, by size, or more."""


class Conditions(NamedTuple):
    """A year's exogenous state, the solution for the policy then taken to be permanent, and whether all panic."""

    state: int
    solution: Solution
    panic: bool = False

    @property
    def dispersion(self) -> float:
        """The standard deviation of firms' productivity."""
        return float(self.solution.economy.states[self.state, chain.DISPERSION])

    def year_after(self, last: Year, draws: Draws | None = None) -> Year:
        """Solve this year, from the portfolios chosen in the last."""
        paths = self.solution.simulate(np.array([last]), np.array([[self.state]]), draws, self.panic and draws is None)
        return Year(*paths.records[0, 0].tolist())

    def feared(self, planned: Year) -> float:
        """Return the share of failures from which a population seeks the equilibrium that the continuum takes."""
        return 1.0 if self.panic else 0.0 if self.solution.economy.cubic else planned.bank_default_rate


def solution_for(settings: IntermediaryScenario, policy: Policy) -> Solution:
    """Return the scenario's solution under a policy."""
    return load(Request(settings.parameters, policy, settings.resolution, settings.interpolation))


def starting_year(settings: IntermediaryScenario) -> Year:
    """Return the year before the first: at rest under the scenario's parameters and policy, but for [initial]."""
    rest = Year(*solution_for(settings, settings.initial.policy or settings.policy).rest.tolist())
    stocks = settings.initial.model_dump(exclude={"policy"}, exclude_none=True)
    return rest._replace(**{f"next_{name}": value for name, value in stocks.items()})


def conditions(settings: IntermediaryScenario) -> Iterator[Conditions]:
    """Yield each year's conditions. Without aggregate risk, a year with no shock is normal."""
    matrix, streams, state = chain.transition_matrix(settings.parameters), Streams(settings.seed), chain.NORMAL
    for period in range(settings.periods):
        policy, panic = settings.policy, False
        if settings.aggregate_risk:
            state = int(chain.next_states(matrix, np.array([state]), streams.uniforms("state", period, 1))[0])
        else:
            state = chain.NORMAL
        for shock in settings.shocks_in(period):
            if "equilibrium" in shock.impulse:
                panic = shock.impulse["equilibrium"] == "panic"
            if "state" in shock.impulse:
                state = chain.NAMED_STATES[str(shock.impulse["state"])]
            if shock.set:
                policy = policy.model_copy(update=shock.set)
        yield Conditions(state, solution_for(settings, policy), panic)
