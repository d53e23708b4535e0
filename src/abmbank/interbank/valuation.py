"""Ex-ante valuation of loans between banks: NEVA's three rules (Barucca and others, 2020).

A bank's outside assets will still move, lognormally, before its debts fall due, so a claim on it is worth less than
its amount even while it is solvent. Equities and the values of claims depend on each other, and the result is the
greatest solution. A round is one revaluation of all claims, starting from their full amounts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from abmbank.arrays import Bools, Floats
from abmbank.errors import SolveError
from abmbank.interbank.clearing.accounts import add_up
from abmbank.interbank.clearing.engine import Books, Links, check_equity, written_down
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.settlement import Settlement

MAX_ROUNDS = 20_000
TOLERANCE = 1e-15
"""The rounds end when no claim's value falls by more than this share of its amount."""


class Outlook(NamedTuple):
    """What decides the value of a claim on each bank, apart from its equity.

    Attributes:
        assets: Its outside assets after the shock.
        debts: All that it owes.
        sigma: The log standard deviation of those assets until the debts fall due.
        recovery: What lenders recover: a share of the claim, or under `merton-en` of what clearing would pay.
    """

    assets: Floats
    debts: Floats
    sigma: Floats
    recovery: float


def _below(bank: Outlook, cushion: Floats) -> tuple[Floats, Floats]:
    """Return the chance that the assets lose more than `cushion`, and the share of their mean that lies there."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.log1p(-cushion / bank.assets) / bank.sigma
    certain = (bank.sigma == 0) | (bank.assets == 0) | (cushion >= bank.assets)
    distance = np.where(certain, np.where(cushion < -TIE * bank.debts, np.inf, -np.inf), distance)
    return ndtr(distance + bank.sigma / 2), ndtr(distance - bank.sigma / 2)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(len(below)), where=below > 0))


def _merton(bank: Outlook, equity: Floats) -> Floats:
    return 1 - (1 - bank.recovery) * _below(bank, equity)[0]


def _black_cox(bank: Outlook, equity: Floats) -> Floats:
    chance, mean = _below(bank, equity)
    touches = np.where(equity <= 0, 1.0, chance + mean * _ratio(bank.assets, bank.assets - equity))
    return np.asarray(1 - (1 - bank.recovery) * np.minimum(touches, 1.0))


def _merton_en(bank: Outlook, equity: Floats) -> Floats:
    (chance, mean), (ruin, ruin_mean) = _below(bank, equity), _below(bank, equity + bank.debts)
    estate = (equity + bank.debts - bank.assets) * (chance - ruin) + bank.assets * (mean - ruin_mean)
    return np.asarray(np.clip(1 - chance + bank.recovery * _ratio(estate, bank.debts), 0.0, 1.0))


VALUATIONS: dict[str, Callable[[Outlook, Floats], Floats]] = {
    "merton": _merton,
    "black-cox": _black_cox,
    "merton-en": _merton_en,
}


def revalue(
    links: Links,
    books: Books,
    rule: str,
    sigma_equity: Floats,
    recovery: float,
    shock: Floats,
    fail: Bools,
    rescue: Bools,
) -> tuple[Settlement, Floats]:
    """Return the outcome, and what a claim on each bank is worth as a share of its amount.

    A bank fails if its equity ends below zero. One in `fail` is valued as in default for certain, and one in
    `rescue` as certain to pay.
    """
    size, lender, borrower, amount = links.size, links.lender, links.borrower, books.amount
    claims, owed = np.zeros(size), np.zeros(size)
    add_up(lender, borrower, amount, claims, owed)
    before = (claims - owed) + (books.cash + books.assets - books.outside)
    shock_loss, debts = shock * books.assets, books.outside + owed
    sigma = sigma_equity * _ratio(np.maximum(before, 0.0), books.assets)
    check_equity(before - shock_loss + sigma)
    outlook = Outlook(books.assets - shock_loss, debts, sigma, recovery)

    value, lost, loss = np.ones(size), np.zeros(size), np.zeros(len(amount))
    default_round = np.full(size, -1, np.int32)
    for now in range(MAX_ROUNDS):
        equity = before - shock_loss - lost
        default_round[(default_round < 0) & ~rescue & (fail | (equity < -TIE * debts))] = now
        in_default = recovery * (np.clip(1 + _ratio(equity, debts), 0.0, 1.0) if rule == "merton-en" else 1.0)
        worth = np.where(rescue, 1.0, np.where(fail, in_default, VALUATIONS[rule](outlook, equity)))
        if (value - worth).max() <= TOLERANCE:
            return written_down(links, books, before, shock_loss, 1 - value, loss, default_round), value
        value = np.minimum(value, worth)
        unpaid = amount * (1 - value[borrower])
        lost, loss = np.bincount(lender, unpaid, size).astype(float), np.where(default_round[lender] < 0, unpaid, loss)
    raise SolveError(
        f"Under the rule {rule}, the claims' values had not settled after {MAX_ROUNDS:,} rounds. That happens when "
        "banks owe nearly everything to each other and recovery is close to 1. Try a lower recovery, or clearing."
    )
