"""The scan over the central bank's haircut: which one stops a spiral, and what it then lends and risks."""

import math
from dataclasses import replace

import numpy as np

from abmbank.arrays import Table
from abmbank.experiments.stress.contagion import Stress, summarize
from abmbank.interbank.system import BankingSystem
from abmbank.progress import task
from abmbank.threads import over_chunks


def haircuts(step: float) -> list[float | None]:
    """Return the grid from 0 to 1, and then None for no lending."""
    return [*(round(k * step, 10) for k in range(math.ceil(1 / step - 1e-9))), 1.0, None]


def scan(system: BankingSystem, stress: Stress, step: float) -> Table:
    """Return the totals at each of the `haircuts`. A higher haircut can save a bank, so bisection would not do."""
    grid, reactions = haircuts(step), stress.reactions
    assert reactions is not None
    with task("Haircuts", len(grid)) as advance:

        def outcome(place: slice) -> dict[str, float]:
            case = replace(stress, reactions=replace(reactions, central_bank_haircut=grid[place.start]))
            totals = summarize(case.apply(system))
            advance()
            return totals

        rows = over_chunks(outcome, len(grid), chunk=1)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
