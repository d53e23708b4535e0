"""The agents of the shortfall economy. Override a method in a subclass to change that rule.

Amounts are in detrended goods, and balance sheets are those carried into the next quarter. The model writes them
anew each quarter. A column with `instead` is not read, and refuses a user's write. If you change a bank's
`equity`, its closing equity changes in that proportion, and its owners gain or pay the difference.

The market for capital calls a bank's rules at several trial prices, so they must change nothing.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.shortfall import rules
from abmbank.population.agents import Column, RowAgent

if TYPE_CHECKING:
    from abmbank.economies.shortfall.model import ShortfallModel

_LENDING = "Override the bank's `choose_leverage` or `raise_equity`."
_LUCK = "Override `Firm.realize_quality`, or give a shock `fail`."
_SHARES = "Write `deposit_share` or `equity_share`."
_RISK = "It follows from banks' risks: set `policy.requirement`, `parameters.haircut` or `interbank.books`."


class _Agent(RowAgent):
    model: "ShortfallModel"


class Firm(_Agent):
    """Buys capital by selling securities to the merchant bank in the same row, and pays it all that it earns."""

    capital = Column[float](
        "Capital carried into the next quarter.", instead="Override `MerchantBank.choose_leverage`."
    )
    quality = Column[float]("What last quarter's capital was multiplied by.", instead=_LUCK)
    payment = Column[float]("Earned and paid on last quarter's securities, their resale value included.", instead=_LUCK)

    def realize_quality(self, draw: float, dispersion: float) -> float:
        """Return the quality of its capital, given its standard normal draw. Nobody foresees a change here."""
        return float(rules.capital_quality(draw, dispersion))


class _Bank(_Agent):
    size = Column[float]("Its weight in the equity that households aim at for its kind of bank.")
    equity = Column[float]("Assets less debts.")
    cash = Column[float]("Government bills.", instead=_LENDING)
    payout = Column[float](
        "Its dividend, less the new equity that households put in.", instead="Override `retain` or `raise_equity`."
    )
    default_round = Column[int]("The round in which it failed, or -1.", np.int32, instead=_LUCK)

    def retain(self, closing_equity: float) -> float:
        """Return how much of its closing equity to keep, from none to all; the rest is its dividend."""
        return float(rules.retained_equity(closing_equity, self.model.settings.parameters.beta))

    def raise_equity(self, planned: float) -> float:
        """Return the new equity that households put in after the dividend; a negative amount is paid back to them.

        `planned` is what `parameters.recapitalization` gives. It can pay back no more than it has kept.
        """
        return planned

    def choose_leverage(self, limit: float) -> float:
        """Return its securities or loans per unit of equity, which are then held between 0.01 and the limit.

        It keeps in bills the equity that it does not lend on.
        """
        return limit


class MerchantBank(_Bank):
    """Holds one firm's securities, and pledges them for loans from deposit banks."""

    securities = Column[float]("Claims on its firm.", instead=_LENDING)
    debt = Column[float]("Owed to deposit banks.", instead=_LENDING)
    sold = Column[float](
        "Securities sold to meet the margin call; all of them in a default.", instead="Override `meet_margin_call`."
    )

    def meet_margin_call(self, value: float, net_debt: float) -> float:
        """Return how much of its securities' value to sell, from none to all. `net_debt` is net of its cash.

        Its lenders sell whatever more the margin requires. It defaults if, after the cost of the sale, it is worth less
        than nothing.
        """
        terms = self.model.terms
        return float(rules.fire_sale(value, net_debt, terms.haircut, terms.fire_sale_cost))


class DepositBank(_Bank):
    """Takes insured deposits, and lends to merchant banks."""

    loans = Column[float]("Lent to merchant banks.", instead=_LENDING)
    deposits = Column[float]("Owed to households.", instead=_LENDING)
    shortfall = Column[float]("What the insurer paid its depositors.", instead=_RISK)
    sel = Column[float](
        "Stressed expected loss: what the insurer expects to pay them in the stress test.", instead=_RISK
    )


class Household(_Agent):
    """Works, and owns deposits and bank equity. Its family insures it, so its shares of the totals are fixed."""

    deposit_share = Column[float]("Its weight in all deposits.")
    equity_share = Column[float]("Its weight in the equity of every bank.")
    consumption_share = Column[float]("Its weight in consumption: what its steady-state income buys.")
    deposits = Column[float]("Held at deposit banks.", instead=_SHARES)
    bank_equity = Column[float]("Held in both kinds of bank.", instead=_SHARES)
    wealth = Column[float]("Deposits and bank equity.", instead=_SHARES)
    consumption = Column[float]("Goods consumed.", instead="Write `consumption_share`.")


class CentralBank(_Agent):
    """Sets the safe rate and the capital requirement. Both rules are foreseen, so they are scenario keys."""

    safe_rate = Column[float](
        "The gross nominal rate on bills and deposits until next quarter.",
        instead="Give a shock `impulse.monetary`, or set `parameters.inflation_response`.",
    )
    requirement = Column[float](
        "The ratio of equity to risk-weighted assets asked of deposit banks.",
        instead="Set `policy.requirement` or `policy.rule`.",
    )


class Insurer(_Agent):
    """Repays the depositors of failed banks, and charges a premium for the loss that it expects."""

    premiums = Column[float]("Received from deposit banks.", instead=_RISK)
    shortfall = Column[float]("Paid to depositors.", instead=_RISK)
    sel = Column[float]("The sum of the deposit banks' stressed expected losses.", instead=_RISK)
