"""The agents of the intermediary economy. Override a method in a subclass to change that rule.

Columns are as at the end of the last year played. Returns to scale are constant, so every agent takes its share of
its sector's choices; its luck, its default and its net worth are its own. Next year's state is the sum of firms'
`capital` and `bonds`, banks' `bonds` and `deposits`, and the government's `debt`.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.intermediary import chain, rules
from abmbank.population.agents import Column, RowAgent

if TYPE_CHECKING:
    from abmbank.economies.intermediary.model import IntermediaryModel


class _Agent(RowAgent):
    model: "IntermediaryModel"


class Firm(_Agent):
    """Owns capital, hires labour, and borrows long. If it defaults, an entrant takes its row."""

    capital = Column[float]("Capital for next year, in proportion to its net worth.")
    bonds = Column[float]("Bonds outstanding; each pays 1 next year, and a little less each year after.")
    productivity = Column[float]("Its own productivity, with a mean of 1.")
    output = Column[float]("Goods made.")
    defaulted = Column[bool]("Whether it defaulted.", np.bool_)
    net_worth = Column[float]("Net worth before dividends; after a default, the entrant's.")
    dividend = Column[float]("Paid to borrowers, less the equity that they gave an entrant.")

    def realize_productivity(self, draw: float) -> float:
        """Return its productivity, given its standard normal draw. Prices do not foresee a change here."""
        return float(chain.productivity(chain.gamma_quantiles(self.model.conditions.dispersion), np.array(draw)))

    def defaults(self, productivity: float, threshold: float) -> bool:
        """Say whether it defaults, given the productivity at which it could just pay its bills (2.5)."""
        return bool(rules.firm_defaults(productivity, threshold))


class Bank(_Agent):
    """Holds a share of all firms' bonds, and takes insured deposits. If it fails, borrowers fund a new one."""

    size = Column[float]("Its weight in the sector's lending, deposits and equity.")
    bonds = Column[float]("Firms' bonds that it holds.")
    deposits = Column[float]("What it must pay next year, to depositors and, net, to other banks.")
    loans = Column[float]("The market value of its bonds.")
    equity = Column[float]("Its loans less what its deposits raised.")
    profit_shock = Column[float]("Its own gain or loss, in goods.")
    interbank_claims = Column[float]("What other banks owed it this year.")
    interbank_debt = Column[float]("What it owed other banks this year.")
    interbank_loss = Column[float]("What it lost on those claims.")
    dividend = Column[float]("Paid to borrowers, less the equity that they put in.")
    default_round = Column[int]("The round in which it failed, or -1.", np.int32)

    def realize_profit(self, draw: float) -> float:
        """Return its profit shock per unit of size, given its standard normal draw. Prices do not foresee a change."""
        return rules.profit_shock(self.model.conditions.solution.economy.constants, draw)


class Borrower(_Agent):
    """Works, makes capital, and owns a share of all firms and banks."""

    share = Column[float]("Its weight in borrowers' income and assets.")
    wealth = Column[float]("Its part of firms' and banks' equity.")
    consumption = Column[float]("Goods consumed.")


class Saver(_Agent):
    """Works, and holds a share of deposits, government debt and the bonds that banks do not."""

    share = Column[float]("Its weight in savers' income and assets.")
    safe_debt = Column[float]("What deposits and government debt will pay it next year.")
    bonds = Column[float]("Firms' bonds that it holds.")
    wealth = Column[float]("The market value of both.")
    consumption = Column[float]("Goods consumed.")


class Government(_Agent):
    """Taxes, spends, takes over failed banks, and borrows what it lacks."""

    debt = Column[float]("What it must pay next year.")
    taxes = Column[float]("Taxes on wages, profits and interest, and the fee for deposit insurance.")
    spending = Column[float]("Purchases and transfers.")
    bailout = Column[float]("The cost of failed banks, and of lifting banks' net worth to its floor.")
