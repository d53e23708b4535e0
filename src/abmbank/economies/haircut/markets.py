"""The prices at which the markets for loans, bonds, capital and labour clear."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

from abmbank.economies.haircut.parameters import Parameters
from abmbank.economies.haircut.rules import marginal_product
from abmbank.errors import SolveError


class Prices(NamedTuple):
    """The allocation and prices at the start of a period. Returns are real, per unit of capital.

    Attributes:
        safe: The return on deposits, bonds and reserves.
        loan_unit: The return on loans per unit of the firm's productivity.
        capacity: What a unit of loans raises at the central bank.
    """

    capital_loan: float
    capital_bond: float
    safe: float
    loan_unit: float
    capacity: float
    rental_rate: float
    wage_loan: float
    wage_bond: float


def clear_markets(p: Parameters, capital: float, haircut: float, lending: Callable[[float], float]) -> Prices:
    """Split the capital stock so that firms borrow what banks lend (Lemmas 5 and 6).

    Args:
        p: The parameters as known when banks lend.
        capital: The whole capital stock.
        haircut: The central bank's haircut.
        lending: The banks' leverage times their equity capital, summed, at a given `Prices.capacity`.

    Raises:
        SolveError: If no split clears the loan market.
    """
    alpha, labour_ratio = p.alpha, p.labour_loan / p.labour_bond
    cover = (1 - haircut) * p.a_mean / p.a_bond

    def capacity(capital_loan: float) -> float:
        return float(cover * (labour_ratio * (capital - capital_loan) / capital_loan) ** (1 - alpha))

    def excess_demand(capital_loan: float) -> float:
        """Measure demand against supply as a ratio, which stays smooth where leverage has no limit."""
        return capital_loan / (alpha * lending(capacity(capital_loan))) - 1

    least = capital * 1e-30
    if not excess_demand(least) < 0 < excess_demand(capital):
        raise SolveError("no split of the capital stock between the two sectors clears the loan market.")
    capital_loan = brentq(excess_demand, least, capital, xtol=least, rtol=9e-16, maxiter=500, disp=False)
    if not abs(gap := excess_demand(capital_loan)) < 1e-10 or not capital_loan < capital:
        raise SolveError(
            f"the loan market does not clear: demand and supply differ by {abs(gap):.1e} at best. Banks have "
            "next to no equity, or their lending jumps as prices change."
        )
    capital_bond = capital - capital_loan
    safe = marginal_product(alpha, p.a_bond, p.labour_bond, capital_bond)
    rental_rate = safe / p.policy_rate
    wage_bill = (1 - alpha) / alpha * rental_rate
    return Prices(
        capital_loan=capital_loan,
        capital_bond=capital_bond,
        safe=safe,
        loan_unit=marginal_product(alpha, 1.0, p.labour_loan, capital_loan),
        capacity=capacity(capital_loan),
        rental_rate=rental_rate,
        wage_loan=wage_bill * capital_loan / p.labour_loan,
        wage_bond=wage_bill * capital_bond / p.labour_bond,
    )


def savers_return(p: Parameters, prices: Prices, household_capital: float, repaid: float) -> float:
    """Return the gross interest that households and workers get on their factor income.

    They hold deposits and bonds in the same proportion, and `repaid` is what both pay in all. It is the policy
    rate unless a surprise has changed the output of bond-financed firms.
    """
    wages = prices.wage_loan * p.labour_loan + prices.wage_bond * p.labour_bond
    return repaid / (prices.rental_rate * household_capital + wages)


def tax_rate(taxes: float, wage_income: float) -> float:
    """Return the share of their income that workers pay.

    Raises:
        SolveError: If the bill is more than they earn (Lemma 8).
    """
    if taxes > wage_income:
        raise SolveError(
            f"bank failures cost {taxes:.4g}, and the workers, who pay all taxes, earn only {wage_income:.4g}."
        )
    return taxes / wage_income


def price_columns(p: Parameters, prices: Prices) -> dict[str, float]:
    """Return the columns of the aggregates that prices alone decide. Interest rates are gross, as contracted."""
    loan_rate = prices.loan_unit / prices.rental_rate
    return {
        "capital_loan": prices.capital_loan,
        "capital_bond": prices.capital_bond,
        "safe_return": prices.safe,
        "rental_rate": prices.rental_rate,
        "wage_loan": prices.wage_loan,
        "wage_bond": prices.wage_bond,
        "loan_rate_low": loan_rate * p.a_low,
        "loan_rate_high": loan_rate * p.a_high,
        "loan_rate_mean": loan_rate * p.a_mean,
    }
