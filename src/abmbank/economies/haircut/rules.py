"""The decision rules of Althanns and Gersbach (2023), each written once.

Returns are real and per unit of capital: a gross interest rate of the paper times the rental rate Q.
"""

from typing import TypeVar

import numpy as np

from abmbank.arrays import Floats
from abmbank.compiled import rule
from abmbank.economies.haircut.parameters import Parameters

X = TypeVar("X", float, Floats)

TIE = 1e-12
"""Relative differences this small are rounding, and count as ties."""


@rule
def gross_wealth(capital: float, earned: float, depreciation: float) -> float:
    """Return what an owner of capital has at the end of a period (budgets (3) and (5))."""
    return (1 + earned - depreciation) * capital


@rule
def saving(wealth: float, beta: float) -> float:
    """Return what a household or an investor carries into the next period (Lemmas 1 and 2)."""
    return beta * wealth


@rule
def depreciation_rate(draw: float, delta: float, spread: float) -> float:
    """Turn a uniform draw into a rate between `delta * (1 - spread)` and `delta * (1 + spread)`."""
    return delta * (1 + spread * (2 * draw - 1))


@rule
def worker_consumption(income: float, tax_rate: float) -> float:
    """Return what a worker consumes: all its income after tax (budget (7))."""
    return income * (1 - tax_rate)


def marginal_product(alpha: float, productivity: float, labour: float, capital: float) -> float:
    """Return the marginal product of capital (equations (9) and (12))."""
    return float(alpha * productivity * (labour / capital) ** (1 - alpha))


def labour_demand(alpha: float, capital: X, rental_rate: float, wage: float) -> X:
    """Return the labour that a firm hires to go with its capital (equations (18) and (19))."""
    return (1 - alpha) / alpha * rental_rate / wage * capital


def productivity(draw: X, p: Parameters) -> Floats:
    """Turn a loan-financed firm's uniform draw into its productivity (Section 3.1)."""
    return np.where(draw < p.eta, p.a_high, p.a_low)


def leverage_limit(gamma: X, capacity: float) -> X:
    """Return the most that a bank can lend per unit of equity (equation (14)).

    `capacity` is what a unit of loans raises at the central bank: `(1 - haircut) * loan_mean / safe`. From
    `gamma` up there is no limit, and a very large number stands for it.
    """
    gap = gamma - capacity
    return gamma / (gap * (gap > 0) + 1e-100)


@rule
def equity_value(leverage: float, loan_return: float, safe: float) -> float:
    """Return what is left per unit of equity when depositors are paid (equation (15), before its floor)."""
    return (loan_return - safe) * leverage + safe


@rule
def would_deviate(leverage: float, eta: float, loan_low: float, loan_high: float, safe: float) -> bool:
    """Say whether a bank would expect more with no leverage at all (Lemma 3)."""
    lucky, unlucky = equity_value(leverage, loan_high, safe), equity_value(leverage, loan_low, safe)
    unlevered = eta * loan_high + (1 - eta) * loan_low
    return eta * max(lucky, 0.0) + (1 - eta) * max(unlucky, 0.0) < unlevered - TIE * safe * leverage


def _sector_ratio(p: Parameters, loan_productivity: float) -> float:
    """Return the ratio of bond- to loan-financed capital that equates their returns (equation (20))."""
    return float(p.labour_bond / p.labour_loan * (p.a_bond / loan_productivity) ** (1 / (1 - p.alpha)))


def _deposit_share(p: Parameters, loan_productivity: float, rho: float) -> float:
    """Return deposits over loans at the leverage that equates the sectors' returns (Corollary 1)."""
    return 1 - p.alpha * (1 + _sector_ratio(p, loan_productivity)) * rho / (1 + rho)


def efficient_haircut(p: Parameters, rho: float) -> float:
    """Return the first-best haircut of regime E (equation (26)). `rho` is investors' over households' capital."""
    return 1 - p.gamma * _deposit_share(p, p.a_mean, rho)


def safe_haircut(p: Parameters) -> float:
    """Return the smallest haircut at which no bank fails: regime S (equation (27))."""
    return 1 - p.gamma * p.a_low / p.a_mean


def default_haircut(p: Parameters, rho: float) -> float:
    """Return the best haircut that accepts failures: regime D (equation (28))."""
    return 1 - p.gamma * _deposit_share(p, p.a_net, rho) * p.a_net / p.a_mean


def stylized_haircut(p: Parameters, rho: float) -> float:
    """Return the linear approximation of regime D's haircut (equation (29))."""
    return 1 - p.gamma * (1 - p.alpha * (1 + _sector_ratio(p, p.a_net)) * rho)


def next_safe_haircut(haircut: float, old: Parameters, new: Parameters) -> float:
    """Return regime S's haircut from the last period's (Proposition 3)."""
    change = new.gamma / old.gamma * new.a_low / old.a_low * old.a_mean / new.a_mean
    return 1 - change + haircut * change


def next_default_haircut(haircut: float, old: Parameters, new: Parameters, old_rho: float, rho: float) -> float:
    """Return regime D's haircut from the last period's (Proposition 5)."""
    before = 1 + old_rho - old.alpha * old_rho * (1 + _sector_ratio(old, old.a_net))
    after = 1 + rho - new.alpha * rho * (1 + _sector_ratio(new, new.a_net))
    change = new.gamma / old.gamma * after / before * (1 + old_rho) / (1 + rho)
    change *= new.a_net / old.a_net * old.a_mean / new.a_mean
    return 1 - change + haircut * change
