"""The equilibrium conditions: Appendix C of Jondeau and Sahuc (2018), repaired as docs/shortfall.md lists.

Quantities are real and divided by trend productivity. A quarter's balance sheets are chosen after its shocks,
and are settled in the next quarter.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

from abmbank.arrays import Floats
from abmbank.economies.shortfall.parameters import PROCESSES
from abmbank.economies.shortfall.rules import (
    Contracts,
    Outcome,
    Terms,
    expected_outcome,
    marginal_receipts,
    opening_equity,
    retained_equity,
)
from abmbank.solvers.functions import Value, exp, log, maximum, minimum
from abmbank.solvers.system import Equations, System

VARIABLES = (
    *("marginal_utility", "consumption", "inflation", "output", "hours", "wage", "marginal_cost"),
    *("investment", "capital_price", "capital", "capital_in_use", "utilization", "rent", "mean_return"),
    *("reset_price", "price_costs", "price_revenues", "price_dispersion"),
    *("reset_wage", "wage_costs", "wage_revenues"),
    *Contracts._fields,
    *("merchant_equity", "deposit_equity", "invested_share", "requirement", "sel", "rationing"),
    *(f"{name}_shock" for name in PROCESSES),
)
INNOVATIONS = {name: f"{name}_innovation" for name in PROCESSES}
GAPS = ("capital_gap", "merchant_gap", "deposit_gap")
"""How far a finite population's capital quality and closing equities lie from those of a continuum."""
LEAST_SEL = 1e-12
"""The capital rule reads any smaller SEL over output as this, because it raises that ratio to a power."""


@cache
def system() -> System:
    """Return the 44 equations, differentiated. Their inputs are the innovations and the gaps."""
    return System(_equations, VARIABLES, (*INNOVATIONS.values(), *GAPS))


def named(values: Floats) -> SimpleNamespace:
    """Return a quarter's variables as attributes, or several quarters' as arrays."""
    return SimpleNamespace(**dict(zip(VARIABLES, values.T, strict=True)))


def contracts(quarter: Any) -> Contracts:
    """Return the contracts signed in a quarter."""
    return Contracts(*(getattr(quarter, name) for name in Contracts._fields))


def signed_terms(p: Any) -> Terms:
    """Return the terms of the loans made this quarter."""
    return Terms(p.haircut, p.fire_sale_cost, p.liquidation_cost)


def due_terms(p: Any) -> Terms:
    """Return the terms on which last quarter's loans are settled."""
    return Terms(p.due_haircut, p.due_fire_sale_cost, p.due_liquidation_cost)


def growth(now: Any, p: Any) -> Value:
    """Return the gross growth of trend productivity."""
    return p.trend_growth * exp(now.growth_shock)


def deflator(now: Any, p: Any) -> Value:
    """Return what last quarter's money is divided by, to give this quarter's detrended goods."""
    return growth(now, p) * now.inflation


def dispersion(now: Any, p: Any) -> Value:
    """Return the standard deviation of firms' log returns."""
    return p.dispersion * exp(now.risk_shock)


def utilization_cost(now: Any, p: Any) -> Value:
    """Return the goods used up per unit of capital."""
    return p.normal_rent * (now.utilization - 1 + p.utilization_cost / 2 * (now.utilization - 1) ** 2)


def private_share(now: Any, p: Any) -> Value:
    """Return the share of output that the government does not buy."""
    return (1 - p.spending_share) / exp(now.spending_shock)


def merchant_target(now: Any, p: Any) -> Value:
    """Return the equity with which merchants would hold their securities at normal leverage."""
    return now.securities * p.haircut / ((1 + p.haircut) * p.invested_share)


def deposit_target(now: Any, p: Any) -> Value:
    """Return the equity required of deposit banks. Loans have the risk weight one, and cash none."""
    other_assets = p.other_assets * (now.deposit_cash + now.loans)
    return now.requirement * (now.loans + p.other_risk_weight * other_assets)


def realized(last: Any, now: Any, p: Any) -> Outcome:
    """Return how a continuum of banks settles last quarter's contracts."""
    return expected_outcome(contracts(last), due_terms(p), now.mean_return, dispersion(now, p))


def stressed(now: Any, p: Any) -> Outcome:
    """Return how this quarter's contracts would settle in the stress test (equation 4)."""
    return expected_outcome(contracts(now), signed_terms(p), p.stress_return, p.stress_dispersion)


def rate_slope(now: Any, ahead: Any, p: Any) -> Value:
    """Return what lenders expect to gain from a higher rate on this quarter's loans."""
    return marginal_receipts(contracts(now), signed_terms(p), ahead.mean_return, dispersion(ahead, p))


def past_peak(now: Any, ahead: Any, p: Any) -> Value:
    """Return whether the interbank rate causes so many defaults that lenders would earn more at a lower one.

    Such a rate is no equilibrium, because a lender could undercut the others and gain.
    """
    return rate_slope(now, ahead, p) < -1e-8


def utility(last: Any, now: Any, p: Any) -> Value:
    """Return households' utility in a quarter (A.1), without the preference shock and the trend in consumption."""
    curvature = 1 + p.inverse_frisch
    above_habit = now.consumption - p.habit * last.consumption / growth(now, p)
    return log(above_habit) - p.work_aversion * now.hours**curvature / curvature


def _discount(now: Any, ahead: Any, p: Any) -> Value:
    return p.beta * ahead.marginal_utility / (now.marginal_utility * deflator(ahead, p))


def _equations(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    sectors = _households, _production, _prices, _wages, _banks, _policy, _processes
    return {name: sides for sector in sectors for name, sides in sector(last, now, ahead, p).items()}


def _households(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    def utility_slope(before: Any, quarter: Any) -> Value:
        surplus = growth(quarter, p) * quarter.consumption - p.habit * before.consumption
        return exp(quarter.preference_shock) / surplus

    return {
        "marginal utility": (
            (1 + p.consumption_tax) * now.marginal_utility,
            growth(now, p) * utility_slope(last, now) - p.beta * p.habit * utility_slope(now, ahead),
        ),
        "saving": (1, _discount(now, ahead, p) * now.safe_rate),
        "goods market": (
            now.output * private_share(now, p),
            now.consumption + now.investment + utilization_cost(now, p) * now.capital_in_use,
        ),
    }


def _production(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    def cost_slope(pace: Value) -> Value:
        return p.investment_cost / 2 * p.trend_growth * (1 - (p.trend_growth / pace) ** 2)

    pace = growth(now, p) * now.investment / last.investment
    next_pace = growth(ahead, p) * ahead.investment / now.investment
    installed = 1 - p.investment_cost / 2 * (pace - p.trend_growth) ** 2 * p.trend_growth / pace
    next_worth = ahead.inflation * ahead.capital_price * exp(ahead.investment_shock)
    intensity = now.utilization * now.capital_in_use / now.hours
    per_hour = exp(now.tfp_shock) * intensity**p.alpha
    earnings = (1 - p.capital_tax) * (now.rent * now.utilization - utilization_cost(now, p))
    return {
        "capital in use": (now.capital_in_use, (1 + now.capital_gap) * last.capital / growth(now, p)),
        "accumulation": (
            now.capital,
            (1 - p.delta) * now.capital_in_use + exp(now.investment_shock) * installed * now.investment,
        ),
        "production": (now.price_dispersion * now.output, per_hour * now.hours - p.fixed_cost),
        "investment": (
            1,
            now.capital_price * exp(now.investment_shock) * (installed - pace * cost_slope(pace))
            + _discount(now, ahead, p) * next_worth * next_pace**2 * cost_slope(next_pace),
        ),
        "return on securities": (
            now.mean_return,
            now.inflation * (earnings + (1 - p.delta) * now.capital_price) / last.capital_price
            + p.capital_tax * p.delta,
        ),
        "utilization": (now.rent, p.normal_rent * (1 + p.utilization_cost * (now.utilization - 1))),
        "labour demand": (now.wage, (1 - p.alpha) * per_hour * now.marginal_cost),
        "capital demand": (now.rent, p.alpha * per_hour / intensity * now.marginal_cost),
    }


def _prices(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    def drift(before: Any, quarter: Any) -> Value:
        """Return the change in a relative price that is not reset."""
        indexed = p.inflation_target ** (1 - p.price_indexation) * before.inflation**p.price_indexation
        return indexed / quarter.inflation

    elasticity, stuck = p.price_markup / (p.price_markup - 1), p.price_stickiness
    sales, past, coming = now.marginal_utility * now.output, drift(last, now), drift(now, ahead)
    return {
        "price setters' costs": (
            now.price_costs,
            sales * p.price_markup * exp(now.price_markup_shock) * now.marginal_cost
            + p.beta * stuck * coming**-elasticity * ahead.price_costs,
        ),
        "price setters' revenues": (
            now.price_revenues,
            sales + p.beta * stuck * coming ** (1 - elasticity) * ahead.price_revenues,
        ),
        "reset price": (now.reset_price, now.price_costs / now.price_revenues),
        "price index": (
            1,
            (1 - stuck) * now.reset_price ** (1 - elasticity) + stuck * past ** (1 - elasticity),
        ),
        "price dispersion": (
            now.price_dispersion,
            (1 - stuck) * now.reset_price**-elasticity + stuck * past**-elasticity * last.price_dispersion,
        ),
    }


def _wages(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    def drift(before: Any, quarter: Any) -> Value:
        """Return the change in a relative wage that is not reset."""
        trend = (p.trend_growth * p.inflation_target) ** (1 - p.wage_indexation)
        indexed = trend * (before.inflation * growth(quarter, p)) ** p.wage_indexation
        return indexed / deflator(quarter, p) * before.wage / quarter.wage

    elasticity, stuck = p.wage_markup / (p.wage_markup - 1), p.wage_stickiness
    curvature, past, coming = 1 + p.inverse_frisch, drift(last, now), drift(now, ahead)
    markup = p.wage_markup * exp(now.wage_markup_shock + now.preference_shock)
    return {
        "wage setters' costs": (
            now.wage_costs,
            markup * p.work_aversion * now.hours**curvature
            + p.beta * stuck * coming ** (-elasticity * curvature) * ahead.wage_costs,
        ),
        "wage setters' revenues": (
            now.wage_revenues,
            (1 - p.labour_tax) * now.marginal_utility * now.wage * now.hours
            + p.beta * stuck * coming ** (1 - elasticity) * ahead.wage_revenues,
        ),
        "reset wage": (
            now.reset_wage ** (1 + elasticity * p.inverse_frisch),
            now.wage_costs / now.wage_revenues,
        ),
        "wage index": (
            1,
            (1 - stuck) * now.reset_wage ** (1 - elasticity) + stuck * past ** (1 - elasticity),
        ),
    }


def _banks(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    def reopened(closing: Value, target: Value) -> Value:
        return opening_equity(retained_equity(closing, p.beta) / deflator(now, p), target, p.recapitalization)

    settled, discount = realized(last, now, p), _discount(now, ahead, p)
    expected = expected_outcome(contracts(now), signed_terms(p), ahead.mean_return, dispersion(ahead, p))
    return {
        "securities": (now.securities, now.capital_price * now.capital),
        "collateral": (now.loans, now.securities / (1 + p.haircut)),
        "invested share": (now.securities - now.loans, now.invested_share * now.merchant_equity),
        "merchant balance sheet": (now.merchant_equity, now.merchant_cash + now.securities - now.loans),
        "deposit-bank cash": (now.deposit_cash, (1 - p.lent_share) * now.deposits),
        "deposit-bank balance sheet": (now.deposit_equity, now.deposit_cash + now.loans - now.deposits),
        "merchant equity": (
            now.merchant_equity,
            reopened(settled.merchant_equity + now.merchant_gap, merchant_target(now, p)),
        ),
        "deposit-bank equity": (
            now.deposit_equity,
            reopened(settled.deposit_equity + now.deposit_gap, deposit_target(now, p)),
        ),
        "merchant portfolio": (
            discount * (expected.merchant_equity - now.safe_rate * expected.cash_value * now.merchant_equity),
            (p.equity_gap_cost * (merchant_target(now, p) / now.merchant_equity - 1) + now.rationing) * now.securities,
        ),
        "interbank rate": (
            discount * (expected.receipts - now.safe_rate * now.loans),
            p.equity_gap_cost * (deposit_target(now, p) / now.deposit_equity - 1) * now.loans,
        ),
        # The rate stops where lenders' receipts peak. Merchants would then pay `rationing` to borrow more.
        "credit rationing": (minimum(now.rationing, rate_slope(now, ahead, p)), 0),
        "insurance premium": (now.deposit_cost, now.safe_rate + expected.shortfall / now.deposits),
        "stressed expected loss": (now.sel, stressed(now, p).shortfall),
    }


def _policy(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    output_growth = now.output / last.output * exp(now.growth_shock)
    credit_growth = now.securities / last.securities * exp(now.growth_shock)
    stance = (now.inflation / p.inflation_target) ** p.inflation_response * output_growth**p.growth_response
    indicators = (
        output_growth**p.output_response
        * credit_growth**p.credit_response
        * (maximum(now.sel / now.output, LEAST_SEL) / p.normal_sel) ** p.sel_response
    )
    return {
        "policy rate": (
            now.safe_rate,
            last.safe_rate**p.rate_smoothing
            * (p.normal_rate * stance) ** (1 - p.rate_smoothing)
            * exp(now.monetary_shock),
        ),
        "capital requirement": (
            now.requirement,
            last.requirement**p.smoothing * (p.requirement * indicators) ** (1 - p.smoothing),
        ),
    }


def _processes(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    return {
        f"{name} shock": (
            getattr(now, f"{name}_shock"),
            getattr(p, f"rho_{name}") * getattr(last, f"{name}_shock") + getattr(now, news),
        )
        for name, news in INNOVATIONS.items()
    }
