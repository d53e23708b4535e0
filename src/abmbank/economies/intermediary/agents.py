"""The agents of the intermediary economy. Override a method in a subclass to change that rule.

Columns are as at the end of the last year played. Returns to scale are constant, so by default every agent takes its
share of its sector's choices; its luck, its default and its net worth are its own. Next year's state is the sum of
firms' `capital` and `bonds`, banks' `bonds` and `deposits`, and the government's `debt`.

A column with `instead` is not read, and refuses a user's write. A write to a holding must be matched on its other side,
or the books miss.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.intermediary import chain, rules
from abmbank.population.agents import Column, RowAgent

if TYPE_CHECKING:
    from abmbank.economies.intermediary.model import IntermediaryModel

_OWN_FIRM = "Override `realize_productivity` or `choose_leverage`, or write `capital` or `bonds`."
_LENDING = "Override `choose_capital_ratio` or `raise_equity`, or write `bonds` or `deposits`."
_NETWORK = "Set `interbank.outflow`, `interbank.topology` or `interbank.guaranteed`."


class _Agent(RowAgent):
    model: "IntermediaryModel"


class Firm(_Agent):
    """Owns capital, hires labour, and borrows long. If it defaults, an entrant takes its row."""

    capital = Column[float]("Capital for next year, in proportion to its net worth at the sector's leverage.")
    bonds = Column[float]("Bonds outstanding; each pays 1 next year, and a little less each year after.")
    productivity = Column[float]("Its own productivity, with a mean of 1.", instead="Override `realize_productivity`.")
    output = Column[float]("Goods made.", instead="Override `realize_productivity`.")
    defaulted = Column[bool]("Whether it defaulted.", np.bool_, instead="Override `defaults`.")
    net_worth = Column[float]("Net worth before dividends; after a default, the entrant's.", instead=_OWN_FIRM)
    dividend = Column[float]("Paid to borrowers, less the equity that they gave an entrant.", instead=_OWN_FIRM)

    def realize_productivity(self, draw: float) -> float:
        """Return its productivity, given its standard normal draw. Prices do not foresee a change here."""
        return float(chain.productivity(chain.gamma_quantiles(self.model.conditions.dispersion), np.array(draw)))

    def defaults(self, productivity: float, threshold: float) -> bool:
        """Say whether it defaults, given the productivity at which it could just pay its own bills (2.5)."""
        return bool(rules.firm_defaults(productivity, threshold))

    def choose_leverage(self, planned: float, limit: float) -> float:
        """Return its new debt, at face value, over the value of its capital; more than the limit is cut to it (2.8).

        `planned` is what the paper's firm takes. What it does not borrow, it does not pay out. Firms that answer
        `planned` borrow what the others leave, up to the limit.
        """
        return planned


class Bank(_Agent):
    """Holds a share of all firms' bonds, and takes insured deposits. If it fails, borrowers fund a new one."""

    size = Column[float]("Its weight in the sector's lending, deposits and equity.")
    bonds = Column[float]("Firms' bonds that it holds.")
    deposits = Column[float]("What it must pay next year, to depositors and, net, to other banks.")
    loans = Column[float]("The market value of its bonds.", instead=_LENDING)
    equity = Column[float]("Its loans less what its deposits raised.", instead=_LENDING)
    profit_shock = Column[float]("Its own gain or loss, in goods.", instead="Override `realize_profit`.")
    interbank_claims = Column[float]("What other banks owed it this year.", instead=_NETWORK)
    interbank_debt = Column[float]("What it owed other banks this year.", instead=_NETWORK)
    interbank_loss = Column[float]("What it lost on those claims.", instead=_NETWORK)
    dividend = Column[float]("Paid to borrowers, less the equity that they put in.", instead="Override `raise_equity`.")
    default_round = Column[int](
        "The round in which it failed, or -1.", np.int32, instead="Override `walks_away`, or give a shock `fail`."
    )

    def realize_profit(self, draw: float) -> float:
        """Return its profit shock per unit of size, given its standard normal draw. Prices do not foresee a change."""
        return rules.profit_shock(self.model.conditions.solution.economy.constants, draw)

    def walks_away(self, value: float) -> bool:
        """Say whether its owners give it up, given what it is worth to them after its shock and its losses (2.13).

        The market calls this at several trial values, so it must change nothing. Owners who would walk away at one
        value are taken to do so at all lower ones.
        """
        return value < 0

    def raise_equity(self, planned: float) -> float:
        """Return the equity that it raises after its target dividend; a negative amount is a further dividend (2.14).

        `planned` is what the paper's bank of its size raises. Either way it bears the quadratic cost, and it can
        pay out no more than it has.
        """
        return planned

    def choose_capital_ratio(self, planned: float, requirement: float) -> float:
        """Return its equity over its loans, at most 1, and so how much it lends (2.15).

        `planned` is its ratio if it lends as the paper's bank does. It is held to the requirement, or to `planned`
        where its past losses make that lower.
        """
        return planned


class Borrower(_Agent):
    """Works, makes capital, and owns a share of all firms and banks."""

    share = Column[float]("Its weight in borrowers' income and assets.")
    wealth = Column[float]("Its part of firms' and banks' equity.", instead="Write `share`.")
    consumption = Column[float]("Goods consumed.", instead="Write `share`.")


class Saver(_Agent):
    """Works, and holds a share of deposits, government debt and the bonds that banks do not."""

    share = Column[float]("Its weight in savers' income and assets.")
    safe_debt = Column[float]("What deposits and government debt will pay it next year.")
    bonds = Column[float]("Firms' bonds that it holds.")
    wealth = Column[float]("The market value of both.", instead="Write `share`.")
    consumption = Column[float]("Goods consumed.", instead="Write `share`.")


class Government(_Agent):
    """Taxes, spends, takes over failed banks, and borrows what it lacks."""

    debt = Column[float]("What it must pay next year.")
    taxes = Column[float](
        "Taxes on wages, profits and interest, and the fee for deposit insurance.",
        instead="Set `parameters.labour_tax` or `parameters.profit_tax`.",
    )
    spending = Column[float](
        "Purchases and transfers.", instead="Set `parameters.purchases` or `parameters.transfers`."
    )
    bailout = Column[float](
        "The cost of failed banks, and of lifting banks' net worth to its floor.",
        instead="It follows from banks' failures: set `policy.requirement`, or override `Bank.walks_away`.",
    )
