"""The decisions of producers, banks, households and the government. Numbers refer to the paper's equations.

Amounts are those of a whole sector; an agent's amount is its share of them. `p` holds the parameters.
"""

import math
from typing import Any, TypeVar

from abmbank.arrays import Floats
from abmbank.compiled import rule
from abmbank.economies.intermediary.parameters import Constants

Each = TypeVar("Each", float, Floats)
"""One agent's figure, or a column of them."""


@rule
def operating_costs(p: Constants, capital: float, wages: float) -> float:
    """Return the wages and fixed costs that are paid before any creditor (2.4)."""
    return wages + p.fixed_cost * capital


@rule
def default_threshold(p: Constants, output: float, capital: float, wages: float, bonds: float) -> float:
    """Return the productivity at which revenue just covers costs and this year's debt service (2.5)."""
    return (bonds + operating_costs(p, capital, wages)) / output


@rule
def firm_defaults(productivity: Each, threshold: Any) -> Any:
    """A firm that cannot pay its bills from this year's revenue defaults (2.5)."""
    return productivity < threshold


@rule
def bond_service(p: Constants, bond_price: float) -> float:
    """Return what a bond that is honoured is worth: the payment after tax, and the remaining claim (2.12)."""
    return p.coupon + p.coupon_decay * bond_price


@rule
def capital_value(p: Constants, capital_price: float) -> float:
    """Return what a unit of used capital is worth, with the tax shield on its depreciation (A.8)."""
    return (1 - (1 - p.profit_tax) * p.depreciation) * capital_price


@rule
def firm_net_worth(
    p: Constants,
    revenue: Each,
    capital: float,
    wages: float,
    bonds: float,
    capital_price: float,
    bond_price: float,
) -> Each:
    """Return a surviving firm's net worth (A.8). Of its debt service, only the interest is deductible."""
    earnings = (1 - p.profit_tax) * (revenue - operating_costs(p, capital, wages))
    return earnings + capital_value(p, capital_price) * capital - bond_service(p, bond_price) * bonds


@rule
def investment(p: Constants, capital: float, capital_price: float) -> tuple[float, float]:
    """Return the new capital that borrowers make at this price, and the adjustment cost (A.2, A.3)."""
    extra = (capital_price - 1) / p.adjustment_cost
    return (p.depreciation + extra) * capital, p.adjustment_cost / 2 * extra * extra * capital


@rule
def profit_shock(p: Constants, draw: Each) -> Each:
    """Return a bank's own gain per unit of size, given a standard normal draw (2.13)."""
    return p.bank_risk * draw


@rule
def bank_failures(p: Constants, value: float) -> tuple[float, float]:
    """Return the share of a continuum of banks that fails, and the sum of the survivors' shocks (A.26).

    Owners walk away from a bank whose value, with this year's profit shock, is negative (2.13).
    """
    distance = value / p.bank_risk
    density = math.exp(-distance * distance / 2) / math.sqrt(2 * math.pi)
    return math.erfc(distance / math.sqrt(2)) / 2, p.bank_risk * density


@rule
def bank_equity(p: Constants, net_worth: float, issuance: float) -> float:
    """Return equity after the target payout, new issues and their cost (2.14)."""
    return (1 - p.bank_payout) * net_worth + issuance - p.issuance_cost * issuance * issuance / 2


@rule
def safe_price(p: Constants, discount: float) -> float:
    """Return the price of safe debt at which price plus tax on interest is savers' discount factor (A.39)."""
    half = (p.interest_tax + discount) / 2
    square = half * half - p.interest_tax
    return half + math.sqrt(square) if square >= 0 else math.nan


@rule
def saver_bonds(p: Constants, target: float, valuation: float, bond_price: float) -> tuple[float, float]:
    """Return the corporate bonds that savers buy (A.40), and the cost of holding them (2.18)."""
    excess = max(-1.0, (valuation - bond_price) / p.holding_cost)
    return target * (1 + excess), p.holding_cost * target * excess * excess / 2


@rule
def fiscal_policy(p: Constants, output: float, debt: float, slump: float) -> tuple[float, float, float]:
    """Return the tax rate on wages, transfers and purchases. `slump` is TFP over its mean, at most 1.

    The paper does not print the tax rate's response to debt; this is the one in the authors' replication.
    """
    rate = min(max(p.labour_tax * (max(debt / output + 0.4, 0.0) / 1.1) ** 0.8, 0.001), 0.6)
    return rate * slump**4.5, p.transfers * output * slump**-20.0, p.purchases * output / (slump * slump)
