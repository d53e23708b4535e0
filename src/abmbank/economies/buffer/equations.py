"""The equilibrium conditions of the buffer economy, and their steady states.

`capital` is bought in one quarter and used in the next. `risky_banks` is the share of this quarter's loans made
by banks that gamble. A `discount` is how far the value of a bank's share falls short of its price of one: the
paper's multiplier zeta over lambda. Households hold only the kind of bank whose discount is zero.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from scipy.optimize import brentq

from abmbank.economies.buffer import rules
from abmbank.economies.buffer.parameters import Parameters
from abmbank.errors import SolveError
from abmbank.solvers.functions import Value, exp
from abmbank.solvers.system import Equations, System

OwnRule = Callable[[Any, Any, Any], Value]
"""A function of last quarter's, this quarter's and next quarter's variables, which the requirement follows."""

LAGGED = ("output", "investment", "capital_price", "requirement")
"""Last quarter's value of each is a variable too, named `last_<variable>`."""
INDICATORS = (
    *("output", "consumption", "investment", "credit", "credit_to_output", "capital_price"),
    *("banking_spread", "expected_return", "deposit_rate", "tfp", "efficiency", "risk"),
    *(f"last_{name}" for name in LAGGED),
)
"""The variables that a linear rule may respond to."""
VARIABLES = (
    *INDICATORS,
    *("capital", "deposits", "marginal_utility", "loan_return", "requirement", "requirement_shock"),
    *("risky_banks", "safe_equity_return", "risky_equity_return", "safe_discount", "risky_discount"),
)
SHOCKS = ("tfp", "investment", "risk", "requirement")
"""The input for the innovation to each is named `<shock>_innovation`."""
INPUTS = (
    *(f"{shock}_innovation" for shock in SHOCKS),
    *("output_surprise", "added_requirement"),
    # The equity that banks with rules of their own raise beyond the requirement, over all loans.
    "extra_equity",
    # What the linearized gain from gambling misses. It moves the discount of the book that is not held at rest.
    "added_gain",
    # The nonlinear method sets the regime. The piecewise-linear one leaves it at rest, and moves the other two.
    *("regime", "switch", "slack"),
)


def _private_sector(last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    discounting = p.beta * ahead.marginal_utility / now.marginal_utility
    felicity = (now.consumption - p.kappa * last.consumption) ** -p.consumption_curvature
    next_felicity = (ahead.consumption - p.kappa * now.consumption) ** -p.consumption_curvature
    liquidity = p.deposit_weight * now.deposits**-p.deposit_curvature / now.marginal_utility
    margin = rules.margin(now.loan_return, last.deposit_rate, last.requirement, p.banking_cost)
    safe_payout, risky_payout = (
        rules.payout(margin, share, last.capital_price, now.risk, p.xi) for share in (p.sigma_safe, p.sigma_risky)
    )
    safe_output = rules.production(now.tfp, last.capital, 1, p.alpha)
    rent = p.alpha * safe_output / last.capital
    risky_capital = (p.sigma_safe + last.risky_banks * (p.sigma_risky - p.sigma_safe)) * last.capital
    growth, next_growth = now.investment / last.investment, ahead.investment / now.investment
    marginal_capital = rules.new_capital(now.efficiency, 1, growth, p.phi)
    marginal_capital -= exp(now.efficiency) * p.phi * (growth - 1) * growth
    cost_saved = exp(ahead.efficiency) * p.phi * (next_growth - 1) * next_growth**2
    return {
        "marginal utility (16)": (now.marginal_utility, felicity - p.beta * p.kappa * next_felicity),
        "demand for deposits (17)": (1, liquidity + discounting * now.deposit_rate),
        "demand for safe equity (18)": (
            1 + now.regime * now.added_gain,
            discounting * ahead.safe_equity_return + now.safe_discount,
        ),
        "demand for risky equity (19)": (
            1 - (1 - now.regime) * now.added_gain,
            discounting * ahead.risky_equity_return + now.risky_discount,
        ),
        "risky dividends (30)": (last.requirement * now.risky_equity_return, risky_payout),
        "safe dividends (31)": (last.requirement * now.safe_equity_return, safe_payout),
        "return on loans (4)": (
            now.loan_return,
            rules.safe_return(rent, now.capital_price, last.capital_price, p.delta),
        ),
        "output (9, 10)": (now.output, safe_output - p.xi * risky_capital + now.output_surprise),
        "goods (34)": (now.output, now.consumption + now.investment),
        "capital (12)": (
            now.capital,
            (1 - p.delta) * last.capital + rules.new_capital(now.efficiency, now.investment, growth, p.phi),
        ),
        "investment (13)": (
            1,
            now.capital_price * marginal_capital + discounting * ahead.capital_price * cost_saved,
        ),
        "loans (1)": (now.credit, now.capital_price * now.capital),
        "binding requirement (21)": (now.deposits, (1 - now.requirement - now.extra_equity) * now.credit),
        "share of risky banks": (now.risky_banks, now.regime + now.switch),
        "shares that are held": (
            (1 - now.regime) * now.safe_discount + now.regime * now.risky_discount,
            now.slack,
        ),
    }


def _equilibrium(own_rule: OwnRule | None, last: Any, now: Any, ahead: Any, p: Any) -> Equations:
    if own_rule is None:
        signal = sum(getattr(p, f"on_{name}") * getattr(now, name) for name in INDICATORS)
    else:
        signal = own_rule(last, now, ahead)
    announced = p.requirement + signal - p.signal + now.requirement_shock + now.added_requirement
    return _private_sector(last, now, ahead, p) | {
        # Ramsey's requirement is whatever keeps the gain from gambling where it is at rest (Section 5).
        "policy": (
            p.ramsey * now.risky_discount + (1 - p.ramsey) * now.requirement,
            p.ramsey * p.gap + (1 - p.ramsey) * announced,
        ),
        "expected return": (now.expected_return, ahead.loan_return),
        "banking spread": (now.banking_spread, now.expected_return - (1 - last.requirement) * now.deposit_rate),
        "credit to output": (now.credit_to_output, now.credit / now.output),
        **{f"last {name}": (getattr(now, f"last_{name}"), getattr(last, name)) for name in LAGGED},
        "productivity": (now.tfp, p.tfp_persistence * last.tfp + now.tfp_innovation),
        "efficiency of investment": (
            now.efficiency,
            p.investment_persistence * last.efficiency + now.investment_innovation,
        ),
        "risk": (now.risk - p.tau, p.risk_persistence * (last.risk - p.tau) + now.risk_innovation),
        "shock to the requirement": (
            now.requirement_shock,
            p.requirement_persistence * last.requirement_shock + now.requirement_innovation,
        ),
    }


@lru_cache(maxsize=16)
def system(own_rule: OwnRule | None) -> System:
    """Return the equations under a user's rule, or under Ramsey and every linear rule."""
    return System(partial(_equilibrium, own_rule), VARIABLES, INPUTS)


def steady_values(p: Parameters, requirement: float, risky: bool) -> dict[str, float]:
    """Return the variables at rest, when all banks hold the safe book or all hold the risky one."""
    share = p.sigma_risky if risky else p.sigma_safe

    def payout(margin: float, share: float) -> float:
        return float(rules.payout(margin, share, 1, p.tau, p.xi))

    owed = requirement / p.beta
    margin = brentq(lambda margin: payout(margin, share) - owed, -40 * p.tau, 2 * owed + p.xi, xtol=1e-16)

    def given(capital: float) -> dict[str, float]:
        output = capital**p.alpha - p.xi * share * capital
        consumption, deposits = output - p.delta * capital, (1 - requirement) * capital
        marginal_utility = (1 - p.beta * p.kappa) * ((1 - p.kappa) * consumption) ** -p.consumption_curvature
        return {
            "capital": capital,
            "output": output,
            "consumption": consumption,
            "deposits": deposits,
            "marginal_utility": marginal_utility,
            "loan_return": rules.safe_return(p.alpha * capital ** (p.alpha - 1), 1, 1, p.delta),
            "deposit_rate": (1 - p.deposit_weight * deposits**-p.deposit_curvature / marginal_utility) / p.beta,
        }

    def excess(capital: float) -> float:
        at = given(capital)
        return float(rules.margin(at["loan_return"], at["deposit_rate"], requirement, p.banking_cost) - margin)

    # With this much capital, replacing it would use up all output.
    most = (p.delta + p.xi * share) ** (1 / (p.alpha - 1))
    low, high = 1e-12 * most, (1 - 1e-9) * most
    if not excess(low) > 0 > excess(high):
        raise SolveError(
            "there is no steady state, because lending stays profitable until nothing is left to consume. "
            "Raise the requirement, or lower tau."
        )
    values = given(brentq(excess, low, high, xtol=1e-300, maxiter=500))
    if values["deposit_rate"] <= 0:
        raise SolveError("there is no steady state with a positive gross deposit rate. Lower deposit_weight.")
    safe_return, risky_return = (payout(margin, share) / requirement for share in (p.sigma_safe, p.sigma_risky))
    values |= {
        "investment": p.delta * values["capital"],
        "credit": values["capital"],
        "credit_to_output": values["capital"] / values["output"],
        "capital_price": 1.0,
        "expected_return": values["loan_return"],
        "banking_spread": margin + p.banking_cost,
        "requirement": requirement,
        "risky_banks": float(risky),
        "regime": float(risky),
        "safe_equity_return": safe_return,
        "risky_equity_return": risky_return,
        "safe_discount": 1 - p.beta * safe_return if risky else 0.0,
        "risky_discount": 0.0 if risky else 1 - p.beta * risky_return,
        "risk": p.tau,
        **dict.fromkeys(("tfp", "efficiency", "requirement_shock"), 0.0),
    }
    return values | {f"last_{name}": values[name] for name in LAGGED}
