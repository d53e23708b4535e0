"""The agents of the buffer economy. Override a method in a subclass to change that rule.

Holdings are in goods, as they stand after lending in the last quarter played; flows are that quarter's. The
model writes them anew each quarter. A column with `instead` is not read, and refuses a user's write. A write to a
holding must be matched on its other side, or the books miss.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.buffer import rules
from abmbank.population.agents import Column, RowAgent

if TYPE_CHECKING:
    from abmbank.economies.buffer.model import BufferModel

_SIZE = "Write `Bank.size`, or override `Bank.gambles`."
_LUCK = "Override `RiskyFirm.realize_luck`, or give a shock `fail`."
_INVESTING = "Give a shock `impulse.investment`, or set `parameters.phi`."
_FAILURES = "It follows from banks' failures: set `policy.requirement` or `interbank.guaranteed`."


class _Agent(RowAgent):
    model: "BufferModel"


class Household(_Agent):
    """Has the same share of all labour, assets, profits and taxes, and consumes what its budget leaves.

    Consumption and deposits have one curvature in the paper's utility, so such scaled copies add up exactly.
    """

    share = Column[float]("Its weight among households.")
    wealth = Column[float]("Deposits plus bank equity.")
    deposits = Column[float]("Held at banks, and insured.")
    consumption = Column[float]("Goods consumed.", instead="Write `share`.")


class SafeFirm(_Agent):
    """Buys capital with a loan from the bank in the same row, pays wages, and hands that bank all the rest."""

    capital = Column[float]("Capital bought for the next quarter.")
    labour = Column[float]("Labour hired.", instead=_SIZE)
    output = Column[float]("Goods made.", instead=_SIZE)


class RiskyFirm(_Agent):
    """Like a safe firm, but its output gains its own draw times its capital, and can be negative."""

    capital = Column[float]("Capital bought for the next quarter.")
    labour = Column[float]("Labour hired.", instead=_SIZE)
    luck = Column[float]("Extra output per unit of capital.", instead=_LUCK)
    output = Column[float]("Goods made.", instead=_LUCK)

    def realize_luck(self, draw: float, risk: float) -> float:
        """Return its extra output per unit of capital, given its standard normal draw and the quarter's risk.

        Banks and prices do not foresee a change here.
        """
        return float(rules.luck(draw, risk, self.model.settings.parameters.xi))


class Bank(_Agent):
    """Lends to one safe and one risky firm. It is wound up each quarter, and starts again with new equity."""

    size = Column[float]("Its weight in total lending.")
    gambling = Column[bool]("Whether it holds the risky book.", np.bool_, instead="Override `gambles`.")
    loans = Column[float]("Lent to its two firms.")
    equity = Column[float](
        "Raised from households: by default just what the requirement asks.", instead="Override `choose_capital_ratio`."
    )
    deposits = Column[float]("Raised from households, before the flows between banks.")
    dividend = Column[float]("Paid to the owners from the previous quarter's loans.", instead=_LUCK)
    default_round = Column[int]("The round in which it failed on those loans, or -1.", np.int32, instead=_LUCK)

    def choose_capital_ratio(self, requirement: float) -> float:
        """Return the equity that it raises per unit lent, which is then held between the requirement and 1 (21).

        The market calls this at several trial prices, so it must be continuous and change nothing.
        """
        return requirement

    def gambles(self, safe_value: float, risky_value: float) -> bool:
        """Say whether to take the risky book, given what a unit of equity is worth under each (22).

        Prices do not foresee a change here; its effect on output comes as a surprise.
        """
        return bool(rules.gambles(safe_value, risky_value))


class CapitalProducer(_Agent):
    """Turns goods into capital until the cost of a unit is its price (11, 13), both to first order."""

    investment = Column[float]("Goods used.", instead=_INVESTING)
    new_capital = Column[float]("Capital made.", instead=_INVESTING)
    profit = Column[float]("Paid to households.", instead=_INVESTING)


class Regulator(_Agent):
    """Sets the capital requirement by the scenario's rule, which everybody knows."""

    requirement = Column[float](
        "Equity over loans, for the loans just made.", instead="Override `discretion`, or set `policy.requirement`."
    )

    def discretion(self) -> float:
        """Return an addition to this quarter's requirement. Nobody foresees it, or expects it to last."""
        return 0.0


class Insurer(_Agent):
    """Repays the insured creditors of failed banks, from a lump-sum tax on households (25)."""

    payments = Column[float]("Paid to depositors, and to lenders if they are guaranteed.", instead=_FAILURES)
    taxes = Column[float]("Raised for those payments and for the central bank's losses.", instead=_FAILURES)
