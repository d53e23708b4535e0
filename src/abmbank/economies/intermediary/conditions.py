"""What a scenario gives the agents and the reference alike: the start, and each year's state and policy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.scenario import IntermediaryScenario
from abmbank.economies.intermediary.solution import Solution, load
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.population.draws import Streams


class Conditions(NamedTuple):
    """A year's exogenous state, and the solution for the policy that everyone then takes to be permanent."""

    state: int
    solution: Solution

    @property
    def dispersion(self) -> float:
        """The standard deviation of firms' productivity."""
        return float(self.solution.economy.states[self.state, chain.DISPERSION])

    def year_after(self, last: Year, draws: Draws | None = None) -> Year:
        """Solve this year, from the portfolios chosen in the last."""
        paths = self.solution.simulate(np.array([last]), np.array([[self.state]]), draws)
        return Year(*paths.records[0, 0].tolist())


def starting_year(settings: IntermediaryScenario) -> Year:
    """Return the year before the first: at rest under the scenario's own parameters and policy, but for [initial]."""
    rest = Year(*load(settings.parameters, settings.policy, settings.resolution).rest.tolist())
    return rest._replace(**{f"next_{name}": value for name, value in settings.initial if value is not None})


def conditions(settings: IntermediaryScenario) -> Iterator[Conditions]:
    """Yield each year's conditions. Without aggregate risk, a year with no shock is normal."""
    matrix, streams, state = chain.transition_matrix(settings.parameters), Streams(settings.seed), chain.NORMAL
    for period in range(settings.periods):
        policy = settings.policy
        if settings.aggregate_risk:
            state = int(chain.next_states(matrix, np.array([state]), streams.uniforms("state", period, 1))[0])
        else:
            state = chain.NORMAL
        for shock in settings.shocks_in(period):
            if shock.impulse:
                state = chain.NAMED_STATES[str(shock.impulse["state"])]
            if shock.set:
                policy = policy.model_copy(update=shock.set)
        yield Conditions(state, load(settings.parameters, policy, settings.resolution))
