"""Banks that raise more equity than the requirement asks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.buffer import rules
from abmbank.economies.buffer.agents import Bank
from abmbank.economies.buffer.parameters import Parameters
from abmbank.errors import SolveError
from abmbank.population.agents import Population, ask
from abmbank.solvers.fixed_point import find_fixed_point

_TOLERANCE = 1e-13


def raise_equity(banks: Population[Bank], solve: Callable[[float], Any]) -> tuple[Any, Floats | None]:
    """Solve a quarter in which households hold the deposits that banks actually issue.

    Args:
        banks: The banks.
        solve: Returns the quarter's variables, given all equity beyond the requirement as a share of all loans.

    Returns:
        Those variables, and each bank's capital ratio less the requirement; None if no bank has its own rule.
    """
    if not (choosing := banks.overriding("choose_capital_ratio")):
        return solve(0.0), None
    shares, extra, solved = banks.shares("size"), np.zeros(len(banks)), []

    def excess(assumed: Floats) -> Floats:
        solved.append(now := solve(float(assumed[0])))
        for bank in choosing:
            extra[bank.row] = max(ask(bank, "choose_capital_ratio", now.requirement, high=1) - now.requirement, 0)
        return float(shares @ extra) - assumed

    if find_fixed_point(excess, np.zeros(1), _TOLERANCE) is None:
        raise SolveError("no requirement agrees with the capital ratios that the banks choose under it.")
    return solved[-1], extra


def own_values(p: Parameters, now: Any, extra: float) -> tuple[float, float]:
    """Return what a unit of equity is worth under the safe and the risky book, at a ratio above the requirement.

    The solution gives both values at the requirement. The exact payouts (23) give the change from there.
    """
    risk = p.tau + p.risk_persistence * (now.risk - p.tau)

    def value(discount: float, share: float) -> float:
        if not extra:
            return 1 - discount
        usual, own = (
            rules.payout(margin, share, now.capital_price, risk, p.xi)
            for ratio in (now.requirement, now.requirement + extra)
            for margin in [rules.margin(now.expected_return, now.deposit_rate, ratio, p.banking_cost)]
        )
        return float((now.requirement * (1 - discount) + p.beta * (own - usual)) / (now.requirement + extra))

    return value(now.safe_discount, p.sigma_safe), value(now.risky_discount, p.sigma_risky)
