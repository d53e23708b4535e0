"""What an economy tells its people: the cash that each of the paper's types gets, stream by stream.

An asset's cash is its payoff less new purchases, so a type's streams sum to its consumption.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.interbank.settlement import Settlement


class Amounts(NamedTuple):
    """An amount of goods for each stream. Taxes are negative."""

    wages: float = 0.0
    transfers: float = 0.0
    deposits: float = 0.0
    bank_equity: float = 0.0
    other_assets: float = 0.0
    taxes: float = 0.0


class Income(NamedTuple):
    """A type's cash in a period, and what its assets and future taxes are worth at the end of it."""

    cash: Amounts
    value: Amounts = Amounts()


class Taste(NamedTuple):
    """A type's discount factor, and the weight of last period's consumption in its habit."""

    beta: float
    habit: float = 0.0


class Start(NamedTuple):
    """An economy before its first period.

    Attributes:
        tastes: For each type, by name.
        incomes: Each type's cash at rest, and the value of what it starts with.
        owners: The type that owns the banks.
        depositors: The type that holds the deposits.
        bank_equity: Each bank's equity, or any multiple of it. The banks are in the order of the settlement.
        deposit_banks: Those of them that take deposits.
        pooled: Whether owners even out banks' own gains and losses, as in the papers.
    """

    tastes: Mapping[str, Taste]
    incomes: Mapping[str, Income]
    owners: str
    depositors: str
    bank_equity: Floats
    deposit_banks: slice = slice(None)
    pooled: bool = True


class Payday(NamedTuple):
    """What a period pays.

    Attributes:
        incomes: For each type, by name.
        bank_cash: What each bank paid its owners, less the new equity that they gave it.
        bank_equity: The equity that they leave in it.
        deposits_due: All deposits that fell due, with interest.
        loss_rates: The share of its deposits that each deposit bank could not repay.
        put_in: The equity that earned all this, if it is not what they left in the period before.
    """

    incomes: Mapping[str, Income]
    bank_cash: Floats
    bank_equity: Floats
    deposits_due: float
    loss_rates: Floats
    put_in: Floats | None = None


def loss_rates(settlement: Settlement, guaranteed: bool) -> Floats:
    """Return what each bank could not pay of its outside debts, and of its interbank debts if they are guaranteed."""
    lost, debts = settlement.outside_loss, settlement.outside
    if guaranteed and lost.any():
        debts = debts + np.bincount(settlement.borrower, settlement.amount, len(debts))
    return np.minimum(np.divide(lost, debts, out=np.zeros(len(debts)), where=debts > 0), 1.0)
