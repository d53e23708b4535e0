"""Banks with a past: the part of a bank's own gains and losses that stays in its equity."""

from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from abmbank.arrays import Bools, Floats
from abmbank.scenario.schema import Population, Scenario, Share

S = TypeVar("S", bound=Scenario)


class LongLivedBanks(Population):
    """The population of an economy whose banks live from one period to the next."""

    pooling: Share = Field(
        1.0,
        description="Share of a bank's own gain or loss that its owners even out each period. The rest stays in its "
        "equity, so that capital ratios spread. 1 is the paper's.",
    )


def full_pooling(settings: S) -> dict[str, S]:
    """Return the counterfactual of a scenario whose banks keep some of their own gains and losses."""
    population: Any = settings.population
    if population.pooling == 1:
        return {}
    return {"full-pooling": settings.model_copy(update={"population": population.model_copy(update={"pooling": 1.0})})}


def unpooled(outcome: Floats, weights: Floats, survived: Bools, pooling: float) -> Floats:
    """Return the equity that each bank keeps beyond its share of the sector's; negative after a loss.

    A bank's own gain is its outcome less what the survivors made on average at its weight. So the amounts sum to
    zero, and the sector's equity stays what the paper's conditions give. A failed bank's successor has no past.
    """
    if pooling == 1 or not (total := weights[survived].sum()) > 0:
        return np.zeros(len(outcome))
    return np.where(survived, (1 - pooling) * (outcome - weights * (outcome[survived].sum() / total)), 0.0)
