"""Taking a model's welfare as it is played: its economy's valuation, and how `[people]` share in it."""

import warnings
from typing import Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies import get_economy
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.society import Society
from abmbank.economies.welfare import GROUPS, Welfare
from abmbank.errors import ModelWarning, SolveError


class Appraisal:
    """Make it before the first period, and call `record` after each.

    Attributes:
        problem: Why `close` gave no welfare, if it should have.
    """

    def __init__(self, model: EconomyModel[Any]) -> None:
        valuation = get_economy(model.economy).welfare if model.settings.output.welfare else None
        self._valuation = None if valuation is None else valuation(model)
        self._shares = None if valuation is None or model.society is None else _Shares(model, model.society)
        self.problem: str | None = None

    def record(self) -> None:
        """Note the period just played."""
        if self._valuation is not None:
            self._valuation.record()
        if self._shares is not None:
            self._shares.record()

    def close(self) -> Welfare | None:
        """Return the welfare of a finished run, if it is known."""
        if self._valuation is None:
            return None
        try:
            found = self._valuation.close()
        except SolveError as error:
            self.problem = str(error)
            return None
        return found if self._shares is None else found | {"groups": self._shares.close()}


class _Shares:
    """Each group's share of each type's consumption over all time.

    With log utility, a type prices the goods of period t at `beta ** t / C_t`. So a group can afford the discounted
    mean of its shares of the type's cash, however it spreads its spending. After the run it has its share at rest, and
    whatever its assets are then worth beyond their value at rest. Arrays have a row for each of `holdings.GROUPS`, the
    last of which is everybody, and a column for each type.
    """

    def __init__(self, model: EconomyModel[Any], society: Society) -> None:
        self._society, self._beta = society, society.ledgers.beta[:, 0]
        self._normal_cash, self._normal_assets = self._over_consumption(_assets_at_rest(model, society))
        self._paid, self._discount = np.zeros_like(self._normal_cash), np.ones_like(self._beta)

    def record(self) -> None:
        self._paid += self._discount * self._over_consumption(self._society.values)[0]
        self._discount = self._discount * self._beta

    def close(self) -> dict[str, dict[str, float]]:
        extra = self._over_consumption(self._society.values)[1] - self._normal_assets
        # The shares sum to one, so what all assets gain comes out of all incomes.
        extra -= self._normal_cash * extra[-1]
        shares = (1 - self._beta) * (self._paid + self._discount / self._beta * extra)
        shares += self._discount * self._normal_cash
        return {
            group: dict(zip(self._society.types, row.tolist(), strict=True))
            for group, row in zip(GROUPS, shares[:-1], strict=True)
        }

    def _over_consumption(self, assets: Floats) -> tuple[Floats, Floats]:
        """Return the groups' latest cash and their part of these assets, over each type's consumption."""
        owned = self._society.holdings.of_groups
        cash = np.einsum("gs,ts->gt", owned, self._society.ledgers.cash)
        with np.errstate(divide="ignore", invalid="ignore"):  # A type that consumes nothing has no welfare anyway.
            return cash / cash[-1], np.einsum("gs,ts->gt", owned, assets) / cash[-1]


def _assets_at_rest(model: EconomyModel[Any], society: Society) -> Floats:
    """Return the assets that go with the cash at rest. If the run starts elsewhere, a small model supplies them."""
    settings = model.settings
    if "policy" not in type(settings.initial).model_fields or settings.initial == (at_rest := type(settings.initial)()):
        return np.array(society.values)
    counts = {key: min(size, 1_000) for key, size in settings.population if isinstance(size, int) and key != "banks"}
    few = {"population": settings.population.model_copy(update=counts), "initial": at_rest}
    few["people"] = settings.people.model_copy(update={"shares": "us", "count": 1_000})
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        resting = type(model)(settings.model_copy(update=few))
    assert resting.society is not None
    return np.array(resting.society.values)
