"""The parameters that meet the paper's calibration targets (Appendix B.1), and the steady states (B.2)."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from abmbank.arguments import check_choice, check_kind, check_number
from abmbank.economies.haircut.equilibrium import HaircutRule, equilibrium
from abmbank.economies.haircut.parameters import Capital, Parameters
from abmbank.errors import InputError, SolveError


class Targets(NamedTuple):
    """What the regime-D steady state must match. The defaults are the US figures of Table 2."""

    loan_to_bond: float = 2 / 3
    saving_rate: float = 0.1814
    capital_to_output: float = 12.1202
    labour_share: float = 0.6358
    leverage: float = 9.9212
    equity_return: float = 1.0320
    deposit_rate: float = 1.0146
    haircut: float = 0.11
    eta: float = 0.98


TARGETS = {"us": Targets(), "euro": Targets(loan_to_bond=5.48)}


def calibrate(targets: str | Targets = "us") -> tuple[Parameters, Capital]:
    """Return the parameters and the regime-D steady state for "us", "euro" or your own `Targets`.

    All but the default cost follow in closed form. That cost makes regimes D and S give the same output.

    Raises:
        SolveError: If no parameters meet the targets.
    """
    if isinstance(targets, str):
        check_choice("The calibration", targets, TARGETS)
        return _calibrate(TARGETS[targets])
    check_kind("targets", targets, Targets, '"us", "euro" or Targets(...)')
    for name, value in targets._asdict().items():
        check_number(f"The target {name}", value)
    return _calibrate(targets)


@cache
def _calibrate(t: Targets) -> tuple[Parameters, Capital]:
    shares = t.saving_rate, t.labour_share, t.haircut, t.eta
    if not (min(t) > 0 and max(shares) < 1 < t.leverage):
        raise InputError(f"Targets must be positive, with shares and eta below 1 and leverage above 1: {t}.")
    alpha, labour_loan = 1 - t.labour_share, t.loan_to_bond / (1 + t.loan_to_bond)
    capital = t.capital_to_output ** (1 / (1 - alpha))
    investors = labour_loan * capital / (alpha * t.leverage)
    delta = t.saving_rate / t.capital_to_output
    rental_rate = alpha / t.capital_to_output / t.deposit_rate
    a_high = 1 + (t.equity_return / (t.eta * t.deposit_rate) - 1) / t.leverage
    recovered_low = (1 - t.eta * a_high) / (1 - t.eta)

    def parameters(default_cost: float) -> Parameters:
        a_low = recovered_low / (1 - default_cost)
        # Unchecked, because gamma can pass 1 on the way to the root.
        return Parameters.model_construct(
            alpha=alpha,
            a_bond=1.0,
            a_low=a_low,
            a_high=a_high,
            eta=t.eta,
            default_cost=default_cost,
            gamma=(1 - t.haircut) * (t.eta * a_high + (1 - t.eta) * a_low) / (1 - 1 / t.leverage),
            delta=delta,
            beta_household=1 / (1 + t.deposit_rate * rental_rate - delta),
            beta_investor=1 / (1 + t.equity_return * rental_rate - delta),
            labour_loan=labour_loan,
            policy_rate=t.deposit_rate,
        )

    def output_gap(default_cost: float) -> float:
        avoiding = equilibrium(parameters(default_cost), capital - investors, investors, "S")
        return float(capital / t.capital_to_output - avoiding["output"])

    try:
        # At this cost an unlucky bank just survives at the target leverage.
        highest = 1 - recovered_low / (1 - 1 / t.leverage)
        found = parameters(brentq(output_gap, 0.0, highest, xtol=1e-16))
        state = Capital(household_capital=capital - investors, investor_capital=investors)
        return Parameters.model_validate(found.model_dump()), state
    except (ValueError, TypeError, ZeroDivisionError):
        raise SolveError(f"No parameters in the model's range meet these targets: {t}.") from None


def steady_state(p: Parameters, rule: HaircutRule) -> Capital:
    """Return the capital stocks that reproduce themselves under a rule, without growth.

    Of several, this is the one with the least bank equity. The optimal rule's are among those of E, S and D.

    Raises:
        SolveError: If there is none.
    """
    check_kind("p", p, Parameters, "Parameters, such as calibrate()[0]")
    if rule == "optimal":
        raise InputError('The optimal rule can have two steady states; ask for that of "D" or of "S".')
    safe, equity = (1 / beta - 1 + p.delta for beta in (p.beta_household, p.beta_investor))

    def return_gap(rho: float) -> float:
        """Compare the ratio of the two returns, which does not depend on the economy's scale."""
        row = equilibrium(p, 1.0, rho, rule)
        return float(row["equity_return"] / p.policy_rate - equity / safe)

    for low, high in pairwise(np.geomspace(1e-4, 1e3, 141).tolist()):
        try:
            if return_gap(low) * return_gap(high) > 0:
                continue
        except SolveError:
            continue
        rho = brentq(return_gap, low, high, xtol=1e-16)
        if abs(return_gap(rho)) < 1e-10:
            scale = (equilibrium(p, 1.0, rho, rule)["safe_return"] / safe) ** (1 / (1 - p.alpha))
            return Capital(household_capital=scale, investor_capital=scale * rho)
    raise SolveError(f"There is no steady state under the haircut rule {rule!r} with these parameters.")
