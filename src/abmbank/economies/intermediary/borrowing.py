"""Firms whose debt is not in proportion to their capital: by a user's edit, or by their own choice."""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.economies.intermediary import rules
from abmbank.economies.intermediary.agents import Firm
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.population.agents import Population, ask
from abmbank.threads import NUMPY_CHUNK, over_chunks

_ALIKE = 1e-10
"""Firms' leverage differs by less than this share of it only through rounding."""


def extra_debt(firms: Population[Firm], last: Year) -> Floats | None:
    """Return each firm's bonds beyond those that the sector's leverage would give it; None if all are alike."""
    capital, bonds, leverage = firms["capital"], firms["bonds"], last.next_bonds / last.next_capital

    def differ(rows: slice) -> bool:
        usual = leverage * capital[rows]
        return bool((np.abs(bonds[rows] - usual) > _ALIKE * usual).any())

    if firms.model.sealed or not any(over_chunks(differ, len(firms), NUMPY_CHUNK)):
        return None
    return bonds - leverage * capital


def own_thresholds(p: Constants, planned: Year, capital: Floats, extra: Floats) -> Floats:
    """Return the productivity below which each firm defaults on its own debt (2.5).

    At a leverage far beyond the paper's, a firm could pay this year's bills and yet be worth less than nothing. Then
    it defaults too.
    """
    scale = np.divide(planned.capital, capital, out=np.zeros(len(capital)), where=capital > 0)
    bonds, prices = planned.bonds + extra * scale, (planned.capital_price, planned.bond_price)
    liquid = planned.default_threshold + extra * scale / planned.output
    worth = rules.firm_net_worth(p, 0.0, planned.capital, planned.wages, 0.0, *prices)
    solvent = (rules.bond_service(p, planned.bond_price) * bonds - worth) / ((1 - p.profit_tax) * planned.output)
    return np.where(capital > 0, np.maximum(liquid, solvent), np.inf)


def net_worths(firms: Population[Firm], p: Constants, year: Year, mean_output: float, rows: slice) -> Floats:
    """Return what some firms would be worth at the sector's leverage (A.8); after a default, what the entrant is."""
    revenue = firms["productivity"][rows] * mean_output
    worth = rules.firm_net_worth(p, revenue, year.capital, year.wages, year.bonds, year.capital_price, year.bond_price)
    worth = worth * firms["capital"][rows] / year.capital
    return np.where(firms["defaulted"][rows], p.entrant_equity / len(firms), worth)


class Borrowing(NamedTuple):
    """The firms that choose another leverage than the paper's: debt at face value over the value of capital.

    The paper's condition for debt is one on the sector, and a single firm is all but indifferent to its own. So the
    other firms borrow what these leave, up to their limit. Held to the plan, they would follow the sector's lower
    leverage in each new year, and a few firms without debt would take all debt to zero.

    Attributes:
        firms: All firms, once they have produced.
        p: The parameters.
        mean_output: Output at mean productivity.
        rows: Those that choose.
        chosen: Their leverage.
    """

    firms: Population[Firm]
    p: Constants
    mean_output: float
    rows: Ints
    chosen: Floats

    def add_to(self, draws: Draws, year: Year) -> Draws:
        """Add the range of the sector's leverage. A firm's share of the new capital is its share of net worth."""
        worth = net_worths(self.firms, self.p, year, self.mean_output, slice(None))
        shares = worth[self.rows] / worth.sum()
        room = max(1 - float(shares.sum()), 0.0) * self.p.loan_to_value
        return draws._replace(firm_debt=float(shares @ self.chosen) + room, firm_room=room)

    def bonds(self, year: Year, capital: Floats) -> Floats:
        """Return each firm's new bonds, given its new capital."""
        own, bonds = self.chosen * capital[self.rows] * (year.capital_price / self.p.face_value), capital.copy()
        bonds[self.rows] = 0.0
        if (others := float(bonds.sum())) > 0:
            bonds *= max(year.next_bonds - float(own.sum()), 0.0) / others
        bonds[self.rows] = own
        return bonds


def ask_leverage(firms: Population[Firm], p: Constants, plan: Year, mean_output: float) -> Borrowing | None:
    """Ask the firms with a rule of their own, given the year as it would be without them. None if all follow it."""
    usual, chosen = p.face_value * plan.next_bonds / (plan.capital_price * plan.next_capital), {}
    for firm in firms.overriding("choose_leverage"):
        wanted = min(ask(firm, "choose_leverage", usual, p.loan_to_value, low=0), p.loan_to_value)
        if abs(wanted - usual) > 1e-12:
            chosen[firm.row] = wanted
    if not chosen:
        return None
    return Borrowing(firms, p, mean_output, np.array(list(chosen)), np.array(list(chosen.values())))
