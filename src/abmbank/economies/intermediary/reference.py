"""The paper's continuum of firms and banks under a scenario's aggregate shocks."""

from collections.abc import Iterator

import numpy as np

from abmbank.economies.economy import Row
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.conditions import COLLAPSE, Conditions, conditions, starting_year
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.scenario import IntermediaryScenario
from abmbank.economies.intermediary.year import Year
from abmbank.errors import SolveError


def reference(settings: IntermediaryScenario) -> Iterator[Row]:
    """Yield each year's aggregates. A continuum has no single bank to fail, so forced failures are left out."""
    last = starting_year(settings)
    for given in conditions(settings):
        year = given.year_after(last)
        yield aggregates(given, last, year, _collapse(given, last))
        last = year


def _collapse(given: Conditions, last: Year) -> float:
    try:
        failed = given._replace(panic=True).year_after(last).bank_default_rate
    except SolveError:
        return 0.0
    return failed if failed >= COLLAPSE else 0.0


def safe_cost(p: Constants, year: Year) -> float:
    """Return what a saver gives up for a unit of safe debt: its price, and the tax on its interest."""
    return year.safe_price + p.interest_tax * (1 / year.safe_price - 1)


def household_incomes(p: Constants, year: Year) -> tuple[float, float]:
    """Return borrowers' and savers' income from wages after tax, transfers and rebates (2.3, 2.19)."""
    wages, shared = (1 - year.tax_rate) * year.wages, year.transfers + year.rebates
    borrowers = p.borrower_wage_share * wages + p.borrower_share * shared
    return borrowers, wages + shared - borrowers


def saver_spending(p: Constants, year: Year) -> float:
    """Return what savers spend on their new portfolio (2.19)."""
    safe = safe_cost(p, year) * (year.next_government_debt + year.next_deposits)
    return safe + year.bond_price * (year.next_bonds - year.next_bank_bonds) + year.holding_cost


def aggregates(given: Conditions, last: Year, year: Year, collapse: float) -> Row:
    """Return a year's row. Its books are checked by the savers' budget, which no equation imposes."""
    economy, rate = given.solution.economy, 1 / year.safe_price - 1
    p, point = economy.constants, [year.capital, year.leverage, year.bank_net_worth, year.government_debt]
    wealth = (
        year.bond_payoff * (last.next_bonds - last.next_bank_bonds) + last.next_deposits + last.next_government_debt
    )
    gap = wealth + household_incomes(p, year)[1] - saver_spending(p, year) - year.saver_consumption
    assets = year.bond_price * year.next_bank_bonds
    return {
        "output": year.output,
        "consumption": year.borrower_consumption + year.saver_consumption,
        "credit": last.bond_price * last.next_bank_bonds,
        "default_rate": year.bank_default_rate,
        "deposit_insurance": year.bailout,
        "liquidation_cost": p.bank_deadweight * year.resolution_loss,
        "public_cost": year.bailout + year.recapitalisation,
        "books_residual": abs(gap) / year.output,
        "state": list(chain.NAMED_STATES)[given.state],
        "tfp": float(economy.states[given.state, chain.TFP]),
        "dispersion": given.dispersion,
        "requirement": float(economy.states[given.state, chain.REQUIREMENT]),
        "capital": year.capital,
        "deposits": last.next_deposits,
        "government_debt": last.next_government_debt,
        "bank_net_worth": year.bank_net_worth - year.recapitalisation,
        "firm_net_worth": year.firm_net_worth,
        "firm_leverage": year.leverage,
        "bank_capital_ratio": 1 - year.safe_price * year.next_deposits / assets if assets > 1e-9 else 1.0,
        "bank_multiplier": year.bank_multiplier,
        "firm_default_rate": year.firm_default_rate,
        "failed_assets": year.bank_default_rate,
        "panic_failures": collapse,
        "interbank_loss": 0.0,
        "recapitalisation": year.recapitalisation,
        "investment": year.investment,
        "purchases": year.purchases,
        "deadweight_loss": year.deadweight_loss,
        "bank_shocks": year.bank_shocks,
        "borrower_consumption": year.borrower_consumption,
        "saver_consumption": year.saver_consumption,
        "wages": year.wages,
        "tax_rate": year.tax_rate,
        "bond_price": year.bond_price,
        "capital_price": year.capital_price,
        "safe_rate": rate,
        "credit_spread": float(np.log(1 / year.bond_price + p.coupon_decay)) - rate,
        "off_grid": float(given.solution.grid.overshoot(np.array([point])).max()),
    }
