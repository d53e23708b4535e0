"""How people spread a gain or loss over time.

There is a ledger for each type and source of cash. With the type's consumption C, and theta the source's share of it
at rest, cash F becomes consumption c and a balance b with other people:

    R = C / (beta * C_last)
    x = F - theta * C + R * b_last
    e = beta * habit * e_last + (1 - beta) * (1 - beta * habit) * x
    c = theta * C + e
    b = x - e

The slope is that of the type's Euler equation (Gorman aggregation; Chatterjee, 1994). The rule is linear, so a person
who owns shares of the ledgers keeps its own budget, and needs no state of its own.
"""

from collections.abc import Sequence

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.people.income import Taste


class Ledgers:
    """A row for each type, and a column for each source of cash. All are as in the period last booked.

    Attributes:
        beta: Each type's discount factor, as a column.
        interest: The gross rate at which each type's balances came into the period, as a column.
    """

    def __init__(self, tastes: Sequence[Taste], cash_at_rest: Floats) -> None:
        self.beta, habit = np.array(tastes, dtype=float).T[:, :, None]
        self._persistence = self.beta * habit
        self._total = cash_at_rest.sum(axis=1, keepdims=True)
        self._normal = cash_at_rest / self._total
        self._extra = np.zeros_like(cash_at_rest)
        self.cash, self.consumption, self.balance = cash_at_rest, cash_at_rest, np.zeros_like(cash_at_rest)
        self.interest = 1 / self.beta

    def book(self, cash: Floats, type_consumption: Floats) -> None:
        """Add a period. If a type consumes nothing, its Euler equation gives no rate, and the rate at rest stands."""
        total = type_consumption[:, None]
        growth = np.divide(total, self._total, out=np.ones_like(total), where=(total > 0) & (self._total > 0))
        self.interest = growth / self.beta
        spare = cash - self._normal * total + self.interest * self.balance
        self._extra = self._persistence * self._extra + (1 - self.beta) * (1 - self._persistence) * spare
        self.cash, self.consumption, self.balance = cash, self._normal * total + self._extra, spare - self._extra
        self._total = total
