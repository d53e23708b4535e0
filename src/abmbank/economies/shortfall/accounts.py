"""The budgets that no equilibrium condition imposes, which therefore check the simulation."""

from typing import Any

from abmbank.economies.people.income import Amounts
from abmbank.economies.shortfall import equations


def household_income(last: Any, now: Any, p: Any, from_banks: float, public_cost: float) -> Amounts:
    """Return households' streams of cash, net of all taxes and of new deposits. The sum is what they can consume.

    Args:
        last: Last quarter's variables.
        now: This quarter's.
        p: The parameters.
        from_banks: Banks' net payouts, and the value that fire sales and failures move from banks to households.
        public_cost: What the insurer pays, less its premiums.
    """
    deflator, capital = equations.deflator(now, p), now.capital_in_use
    wages, rents = now.wage * now.hours, now.rent * now.utilization * capital
    retail_profit = now.output - wages - rents
    builders_profit = now.capital_price * (now.capital - (1 - p.delta) * capital) - now.investment
    allowance = p.delta * last.capital_price / now.inflation * capital
    capital_tax = p.capital_tax * (rents - equations.utilization_cost(now, p) * capital - allowance)
    old_debt = last.safe_rate * (last.merchant_cash + last.deposit_cash) / deflator
    purchases = now.output * (1 - equations.private_share(now, p))
    # Taxes on wages and consumption come back in the lump sum, so both are left out.
    transfer = capital_tax + now.merchant_cash + now.deposit_cash - old_debt - purchases - public_cost
    withdrawn = last.safe_rate * last.deposits / deflator - now.deposits
    profits = retail_profit + builders_profit
    return Amounts(wages=wages, deposits=withdrawn, bank_equity=from_banks, other_assets=profits, taxes=transfer)
