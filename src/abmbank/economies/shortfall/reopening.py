"""How banks start a quarter: the equity that they raise, what they keep of their past, and how much they lend."""

from typing import Any, NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.economies.pooling import unpooled
from abmbank.economies.shortfall import rules
from abmbank.economies.shortfall.settling import Beyond
from abmbank.population.agents import Population, ask

LEAST_LEVERAGE = 0.01
_SLIVER = 1e-6
"""A bank keeps at least this share of its usual lending and debt, so that it has a place in the network."""


class Opening(NamedTuple):
    """The equity of one kind of bank.

    Attributes:
        equity: Each bank's.
        working: The part that it lends on, at the leverage of its kind. The equilibrium conditions see this sum.
        past: The part that it has kept of its own gains and losses, which takes the place of debt. It holds any
            other equity in bills.
    """

    equity: Floats
    working: Floats
    past: Floats | None = None

    @property
    def shares(self) -> Floats:
        """Each bank's share of its kind's securities or loans."""
        return self.working / float(self.working.sum())

    @property
    def idle(self) -> float:
        """The equity that these banks hold in bills, by their own choice."""
        return 0.0 if self.past is None else float((self.equity - self.working).sum())

    def beyond(self, debt: float) -> Beyond | None:
        """Return how far each bank's cash and debt lie from its share, given the debt of its kind."""
        if self.past is None:
            return None
        usual = self.shares * debt
        owed = np.maximum(usual - self.past, _SLIVER * usual)
        more = owed * (debt / owed.sum()) - usual
        return Beyond(cash=self.equity - self.working + more, debt=more)


def chooses(banks: Population[Any]) -> bool:
    """Say whether any of these banks has its own rule for raising equity or for lending."""
    return bool(banks.overriding("raise_equity") or banks.overriding("choose_leverage"))


def reopen(
    banks: Population[Any],
    before: Opening,
    kept: Floats,
    survived: Bools,
    *,
    target: float,
    leverage: float,
    recapitalization: float,
    pooling: float,
) -> Opening:
    """Return the banks' equity once households have paid in or withdrawn.

    Args:
        banks: The banks of one kind.
        before: How they opened last quarter.
        kept: What each has left after its dividend.
        survived: Whether it is still the same bank.
        target: The equity that households aim at for this kind.
        leverage: This kind's securities or loans, per unit of working equity.
        recapitalization: The share of a bank's gap to its target that households fill.
        pooling: `population.pooling`.
    """
    targets = banks.shares("size") * target
    if pooling == 1 and not chooses(banks):
        equity = rules.opening_equity(kept, targets, recapitalization)
        return Opening(equity, equity)
    usual = before.equity if before.past is None else before.equity - before.past
    past = _bounded(unpooled(kept, np.maximum(usual, 0.0), survived, pooling), -targets)
    equity = np.maximum(rules.opening_equity(kept - past, targets, recapitalization) + past, 0.0)
    for bank in banks.overriding("raise_equity"):
        row = bank.row
        equity[row] = kept[row] + ask(bank, "raise_equity", equity[row] - kept[row], low=-kept[row])
    working = np.maximum(equity - past, _SLIVER * equity)
    for bank in (bank for bank in banks.overriding("choose_leverage") if equity[bank.row] > 0):
        limit = leverage * working[bank.row] / equity[bank.row]
        working[bank.row] *= min(max(ask(bank, "choose_leverage", limit), LEAST_LEVERAGE) / limit, 1.0)
    return Opening(equity, working, past)


def _bounded(past: Floats, least: Floats) -> Floats:
    """Let owners make good any loss that would leave a bank with no equity, out of the other banks' gains."""
    if (past >= least).all():
        return past
    losses, gains = np.clip(past, least, 0.0), np.maximum(past, 0.0)
    bounded: Floats = losses - gains * (losses.sum() / max(gains.sum(), 1e-300))
    return bounded
