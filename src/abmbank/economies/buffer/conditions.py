"""What a scenario sets from outside, for the reference and the agents alike: the start and the shocks."""

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.buffer.equations import INPUTS, VARIABLES
from abmbank.economies.buffer.evaluation import draw_innovations
from abmbank.economies.buffer.scenario import BufferScenario
from abmbank.economies.buffer.solution import Solution
from abmbank.population.draws import Streams


def starting_state(settings: BufferScenario, solution: Solution) -> Floats:
    """Return the variables of the quarter before the first."""
    if settings.initial.policy is not None:
        solution = Solution(settings.model_copy(update={"policy": settings.initial.policy}))
    state = solution.steady.values.copy()
    if settings.initial.capital is not None:
        state[VARIABLES.index("capital")] = settings.initial.capital
    return state


def surprises(settings: BufferScenario) -> Floats:
    """Return the innovations, with a row per quarter and a column per input. Impulses add to random draws."""
    table = np.zeros((settings.periods, len(INPUTS)))
    if settings.aggregate_risk:
        for name, draws in draw_innovations(settings.parameters, Streams(settings.seed), settings.periods).items():
            table[:, INPUTS.index(f"{name}_innovation")] = draws
    for shock in settings.shocks:
        for name, size in shock.impulse.items():
            table[shock.start : shock.start + shock.length, INPUTS.index(f"{name}_innovation")] += float(size)
    return table


def announced(settings: BufferScenario, solution: Solution, period: int) -> Floats:
    """Return what is known to be added to the requirement from this quarter on.

    A shock that sets the requirement is learnt of when it starts, together with its length.
    """
    in_force = [shock for shock in settings.shocks_in(period) if shock.set]
    added = np.zeros(max((shock.start + shock.length - period for shock in in_force), default=0))
    for shock in in_force:
        wanted = float(shock.set["requirement"])
        added[: shock.start + shock.length - period] = wanted - solution.steady["requirement"]
    return added
