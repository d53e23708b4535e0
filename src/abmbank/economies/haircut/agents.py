"""The agents of the haircut economy. Override a method in a subclass to change that rule.

Balance sheets are in goods, as they stood after lending in the last period played. The model writes them anew
each period. A column with `instead` is not read, and refuses a user's write.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.haircut import rules
from abmbank.economies.haircut.equilibrium import choose_haircut
from abmbank.population.agents import Column, RowAgent

if TYPE_CHECKING:
    from abmbank.economies.haircut.model import HaircutModel

_SAVING = "Override `save`, or write `capital`."
_FIRM_SIZE = "Write `BondFirm.size`, or set `parameters.a_bond`."
_LENDING = "Override `Bank.choose_leverage`, or set `policy.haircut`."
_LUCK = "Override `LoanFirm.realize_productivity`, or give a shock `fail`."
_FLOWS = "Write `Bank.gamma_gap`, or set `interbank.share` or `interbank.topology`."
_FAILURES = "It follows from banks' failures: set `interbank.guaranteed` or `policy.haircut`."


class _Agent(RowAgent):
    model: "HaircutModel"


class Household(_Agent):
    """Rents out capital, holds the proceeds as deposits and bonds, and bears its own depreciation."""

    capital = Column[float]("Capital carried into the next period.")
    consumption = Column[float]("Goods consumed.", instead=_SAVING)

    def save(self, wealth: float) -> float:
        """Return how much of its gross wealth to keep as capital; it consumes the rest (Lemma 1)."""
        return rules.saving(wealth, self.model.conditions.realized.beta_household)


class Investor(_Agent):
    """Puts the rent on its capital into the equity of banks, and earns what those banks pay."""

    capital = Column[float]("Capital carried into the next period.")
    consumption = Column[float]("Goods consumed.", instead=_SAVING)

    def save(self, wealth: float) -> float:
        """Return how much of its gross wealth to keep as capital; it consumes the rest (Lemma 2)."""
        return rules.saving(wealth, self.model.conditions.realized.beta_investor)


class Worker(_Agent):
    """Works in one sector, pays taxes in proportion to its income, and consumes the rest."""

    efficiency = Column[float]("Units of labour. Each sector's workers share its labour in this proportion.")
    in_loan_sector = Column[bool]("Whether it works for loan-financed firms.", np.bool_)
    consumption = Column[float]("Goods consumed.", instead="Write `efficiency`.")


class BondFirm(_Agent):
    """Issues bonds to hire capital and labour, and pays its bondholders all its output."""

    size = Column[float]("Its weight among bond-financed firms.")
    capital = Column[float]("Capital hired.", instead=_FIRM_SIZE)
    labour = Column[float]("Labour hired.", instead=_FIRM_SIZE)
    bonds = Column[float]("Bonds issued.", instead=_FIRM_SIZE)
    output = Column[float]("Goods made.", instead=_FIRM_SIZE)


class LoanFirm(_Agent):
    """Borrows from the bank in the same row, and pays it all its output."""

    capital = Column[float]("Capital hired.", instead=_LENDING)
    labour = Column[float]("Labour hired.", instead=_LENDING)
    productivity = Column[float]("Productivity drawn; 0 in a forced failure.", instead=_LUCK)
    output = Column[float]("Goods made.", instead=_LUCK)

    def realize_productivity(self, draw: float) -> float:
        """Return its productivity, given its uniform draw. Banks and prices do not foresee a change here."""
        return float(rules.productivity(draw, self.model.conditions.realized))


class Bank(_Agent):
    """Lends to one firm by creating deposits, and pledges the loan for the reserves that it needs."""

    size = Column[float]("Its weight in the portfolio of an investor who holds all banks; otherwise refused.")
    gamma_gap = Column[float]("Its own gamma less the economy's.")
    equity = Column[float]("Its owners' stakes.", instead="Write `Bank.size` or `Investor.capital`.")
    leverage = Column[float]("Loans over equity.", instead=_LENDING)
    loans = Column[float]("Lent to its firm.", instead=_LENDING)
    interbank_claims = Column[float]("Lent to other banks.", instead=_FLOWS)
    reserves = Column[float]("Held at the central bank.", instead=_FLOWS)
    deposits = Column[float]("Owed to households and workers, after the flows between banks.", instead=_LENDING)
    interbank_debt = Column[float]("Owed to other banks.", instead=_FLOWS)
    central_bank_debt = Column[float]("Owed to the central bank.", instead=_FLOWS)
    collateral = Column[float]("The part of its loans that it has pledged.", instead="Set `interbank.secured`.")
    payout = Column[float]("Paid to its owners at the end of the period.", instead=_LUCK)
    default_round = Column[int]("The round in which it failed, or -1.", np.int32, instead=_LUCK)

    def choose_leverage(self, limit: float) -> float:
        """Return its loans per unit of equity, which are then held between 1 and the limit (Lemma 6).

        The loan market calls this at several trial prices, so it must be continuous and change nothing.
        """
        return limit


class CentralBank(_Agent):
    """Sets the haircut, and lends reserves against collateral."""

    haircut = Column[float]("The haircut on collateral.", instead="Override `set_haircut`, or set `policy.haircut`.")
    loans = Column[float]("Lent to banks.", instead=_FLOWS)
    reserves = Column[float]("Owed to banks.", instead=_FLOWS)
    loss = Column[float]("Lost on loans to failed banks.", instead=_FAILURES)

    def set_haircut(self, household_capital: float, investor_capital: float) -> float:
        """Return the haircut, given the agents' actual capital (Proposition 1, or the scenario's rule)."""
        now = self.model.conditions
        return choose_haircut(now.known, household_capital, investor_capital, now.rule)[0]


class Government(_Agent):
    """Pays insured creditors and the central bank's losses, and taxes workers for them."""

    deposit_insurance = Column[float]("Paid to depositors, and to lenders if they are guaranteed.", instead=_FAILURES)
    taxes = Column[float]("Raised from workers.", instead=_FAILURES)
    tax_rate = Column[float]("Taxes over workers' income.", instead=_FAILURES)
