"""Banks' new balance sheets, where these are not plain shares of the sector's: by their past, or their own choice."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.economies.intermediary.agents import Bank
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.economies.pooling import unpooled
from abmbank.population.agents import Population, ask

_THINNEST = 1e-3
"""No bank that chooses its capital ratio lends on less equity per unit than this."""


class Sheets(NamedTuple):
    """The banks after lending.

    Attributes:
        shares: Each bank's share of the sector's bonds, and so of its risks and its franchise.
        weights: Its share of the sector's equity, apart from its past.
        surplus: Its equity, less its share of the sector's by `shares`. This takes the place of deposits.
        funded: What its owners leave in it or put into it, less that share of the sector's by last year's `shares`.
    """

    shares: Floats
    weights: Floats
    surplus: Floats | float = 0.0
    funded: Floats | float = 0.0


class _Equity(NamedTuple):
    """What each bank raises, what that costs it, its equity apart from its past, and its whole equity."""

    raised: Floats
    cost: Floats
    usual: Floats
    whole: Floats


@dataclass(frozen=True)
class Lending:
    """How this year's banks will fund themselves and lend, at any prices.

    Attributes:
        p: The parameters.
        sizes: The banks' sizes, which sum to 1.
        last: Their balance sheets of last year.
        pooling: `population.pooling`.
        raised: The equity that a bank has chosen to raise, by row, if that is not what the paper's would.
        ratios: The same for capital ratios.
        usual_ratio: The capital ratio that all other banks then keep to.
    """

    p: Constants
    sizes: Floats
    last: Sheets
    pooling: float
    raised: dict[int, float] = field(default_factory=dict)
    ratios: dict[int, float] = field(default_factory=dict)
    usual_ratio: float = 1.0

    @property
    def chosen(self) -> bool:
        """Whether any bank departs from the paper's choices."""
        return bool(self.raised or self.ratios)

    def asking(self, banks: Population[Bank], plan: Year, kept: Floats, failed: Bools, requirement: float) -> "Lending":
        """Add the choices of banks with rules of their own, given the year as it would be without them."""
        raised, ratios = {}, {}
        for bank in banks.overriding("raise_equity"):
            planned = self.sizes[bank.row] * plan.issuance
            if (wanted := ask(bank, "raise_equity", planned)) != planned:
                raised[bank.row] = wanted
        lending, lent = replace(self, raised=raised), plan.bond_price * plan.next_bank_bonds
        if not (banks.overriding("choose_capital_ratio") and lent > 1e-9):
            return lending
        equity, usual = lending._equity(plan, kept, failed), 1 - plan.safe_price * plan.next_deposits / lent
        loans = equity.usual * (lent / plan.bank_equity)
        for bank in (bank for bank in banks.overriding("choose_capital_ratio") if loans[bank.row] > 0):
            past = (equity.whole[bank.row] - equity.usual[bank.row]) * plan.safe_price / plan.deposit_price
            planned = usual + past / loans[bank.row]
            wanted = max(ask(bank, "choose_capital_ratio", planned, requirement, high=1), min(planned, requirement))
            if abs(wanted - planned) > 1e-12:
                ratios[bank.row] = wanted
        return replace(lending, ratios=ratios, usual_ratio=usual)

    def add_to(self, draws: Draws, year: Year, kept: Floats, failed: Bools) -> Draws:
        """Add the sums of those choices, at this year's prices."""
        if not self.chosen:
            return draws
        equity, rows = self._equity(year, kept, failed), list(self.raised)
        choosing, raised, cost = (float(column[rows].sum()) for column in (self.sizes, equity.raised, equity.cost))
        draws = draws._replace(choosing=choosing, raised=raised, raising_cost=cost)
        if not (self.ratios and (lent := float(self._loans(year, equity).sum())) > 0):
            return draws
        deposits = (lent - float(equity.whole.sum())) / year.deposit_price
        return draws._replace(bank_debt=year.safe_price * deposits / lent)

    def sheets(self, year: Year, kept: Floats, failed: Bools) -> Sheets:
        """Return the new balance sheets, given what each bank kept of its own gain, and whether it failed."""
        if self.pooling == 1 and not self.chosen and np.array_equal(self.sizes, self.last.shares):
            return Sheets(self.sizes, self.sizes)
        equity = self._equity(year, kept, failed)
        shares, weights = (self._as_shares(x) for x in (self._loans(year, equity), np.maximum(equity.usual, 0.0)))
        funded = equity.whole + equity.cost
        usual = (1 - self.p.bank_payout) * year.bank_net_worth + year.issuance
        return Sheets(shares, weights, equity.whole - shares * equity.whole.sum(), funded - self.last.shares * usual)

    def _as_shares(self, amounts: Floats) -> Floats:
        return amounts / total if self.chosen and (total := float(amounts.sum())) > 0 else self.sizes

    def _equity(self, year: Year, kept: Floats, failed: Bools) -> _Equity:
        p, net_worth = self.p, year.bank_net_worth
        retained, issued = (1 - p.bank_payout) * net_worth, np.full(len(self.sizes), year.issuance)
        if rows := list(self.raised):
            # Per unit of size: the least leaves no equity, and beyond the most a new share costs more than it raises.
            least = (1 - np.sqrt(max(1 + 2 * p.issuance_cost * retained, 0.0))) / p.issuance_cost
            wanted = np.array(list(self.raised.values())) / np.maximum(self.sizes[rows], 1e-300)
            issued[rows] = np.clip(wanted, least, 1 / p.issuance_cost)
        raised, cost = self.sizes * issued, self.sizes * (p.issuance_cost * issued * issued / 2)
        usual = self.sizes * retained + raised - cost
        past = unpooled(self.last.shares * net_worth + kept, self.last.weights, ~failed, self.pooling)
        return _Equity(raised, cost, usual, usual + past)

    def _loans(self, year: Year, equity: _Equity) -> Floats:
        """Return what each bank lends; without chosen ratios, only up to a common factor."""
        ratios, funds, rows = np.full(len(self.sizes), self.usual_ratio), equity.usual.copy(), list(self.ratios)
        ratios[rows], funds[rows] = list(self.ratios.values()), equity.whole[rows]
        per_unit = 1 - (1 - ratios) * (year.deposit_price / year.safe_price)
        loans: Floats = np.maximum(funds, 0.0) / np.maximum(per_unit, _THINNEST)
        return loans
