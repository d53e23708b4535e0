"""The representative-agent model, solved, and the experiments of the paper's Tables 3 to 7."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from abmbank.arguments import check_choice, check_count, check_kind, check_number
from abmbank.arrays import Floats
from abmbank.economies.shortfall import equations
from abmbank.economies.shortfall.equations import GAPS, INNOVATIONS
from abmbank.economies.shortfall.parameters import PROCESSES, Parameters, Policy
from abmbank.economies.shortfall.steady_state import steady_state
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.scenario.checking import BadKey
from abmbank.solvers.first_order import FirstOrder, solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.moments import band_pass_moments
from abmbank.solvers.paths import Path

HORIZON = 80
"""The quarters of a nonlinear path. The first-order rule takes over after them."""
CRISIS = {"risk": 2.3}
"""The crisis of 2008: firms' returns become ten times as dispersed (footnote 15)."""
CRISIS_QUARTERS = 8
MOST_QUARTERS = 1_000_000

_TRENDING = ("output", "consumption", "investment", "securities", "deposits")
_RATES = ("inflation", "safe_rate")
_SHOCK_GROUPS = {
    "technology": ("growth", "tfp"),
    "preference": ("preference",),
    "investment": ("investment",),
    "markups": ("price_markup", "wage_markup"),
    "spending": ("spending",),
    "monetary": ("monetary",),
    "risk": ("risk",),
}


def named(values: Floats) -> SimpleNamespace:
    """Return a quarter's variables as attributes, or several quarters' as arrays."""
    return SimpleNamespace(**dict(zip(equations.VARIABLES, values.T, strict=True)))


def check_path(path: Path, given: Mapping[str, float]) -> None:
    """Refuse a path that solves the equations but is no equilibrium, in any of its quarters.

    Raises:
        SolveError: If lenders would ration credit, or banks have no equity or no deposits.
    """
    now, ahead = named(path.values[:-1]), named(path.values[1:])
    p = SimpleNamespace(**{**given, **{name: values[:-1] for name, values in path.inputs.items()}})
    if equations.past_peak(now, ahead, p).any():
        raise SolveError(
            "no interbank rate covers the lenders' costs, because a higher one causes so many defaults that they "
            "earn less. Try a smaller shock, or a higher parameters.haircut."
        )
    if min(now.merchant_equity.min(), now.deposit_equity.min(), now.deposits.min()) <= 0:
        raise SolveError("banks' equity and deposits cannot all stay positive. Try a smaller shock.")


class Solution:
    """The paper's economy, with a continuum of banks. By default it has the paper's parameters.

    Attributes:
        steady_state: Each variable's level on the balanced growth path.
    """

    def __init__(self, parameters: Parameters | None = None, policy: Policy | None = None) -> None:
        self._parameters = Parameters() if parameters is None else parameters
        policy = Policy() if policy is None else policy
        check_kind("parameters", self._parameters, Parameters)
        check_kind("policy", policy, Policy)
        try:
            self._steady = steady_state(self._parameters, policy)
        except BadKey as error:
            raise InputError(str(error)) from None
        self._p = SimpleNamespace(**self._steady.given)
        self.steady_state = {name: self._steady[name] for name in equations.VARIABLES}

    @cached_property
    def _linear(self) -> FirstOrder:
        return solve_first_order(self._steady)

    def impulse_response(self, shock: str, quarters: int = 40) -> dict[str, Floats]:
        """Return first-order responses to an innovation of one standard deviation, in percent."""
        check_choice("shock", shock, PROCESSES)
        check_count("quarters", quarters, most=MOST_QUARTERS)
        size = self._parameters.deviations()[shock]
        moves = self._linear.impulse_response(INNOVATIONS[shock], size, quarters)
        levels = {name: level for name, level in self.steady_state.items() if not name.endswith("_shock")}
        return {name: 100 * moves[name] / level for name, level in levels.items() if level}

    def variance_decomposition(self) -> dict[str, dict[str, float]]:
        """Return Table 3: each group of shocks' percentage of the variance at periods of 6 to 32 quarters."""
        names = ("output", "consumption", "investment", "hours", *_RATES, "securities", "deposits")
        series = {name: {name: 1.0} for name in (*names, "invested_share")}
        trends = {name: {"growth_shock": self.steady_state[name]} for name in _TRENDING}
        deviations = {INNOVATIONS[name]: size for name, size in self._parameters.deviations().items()}
        found = band_pass_moments(self._linear, deviations, series, trends=trends)
        shares = {name: found.decomposition(name) for name in names}
        # Merchant leverage is 1 + invested_share / haircut.
        shares["merchant_leverage"] = found.decomposition("invested_share")
        return {
            name: {
                group: 100 * sum(share[INNOVATIONS[part]] for part in parts) for group, parts in _SHOCK_GROUPS.items()
            }
            for name, share in shares.items()
        }

    def stress_test(self) -> dict[str, float]:
        """Return Table 5: steady-state contracts, settled at the stressed returns (Appendix B.4).

        Shares of banks and changes in balance sheets are in percent, and SEL in percent of quarterly output.
        """
        x, p = named(self._steady.values), self._p
        bad = equations.stressed(x, p)
        good, interest = 1 - bad.margin_calls, (x.interbank_rate - 1) * x.loans
        merchant_cash = (x.safe_rate * x.merchant_cash - interest) * good
        loans = x.loans * good + bad.kept / (1 + p.haircut)
        residual = p.stress_return * x.securities + merchant_cash - loans
        deposit_cash = x.safe_rate * x.deposit_cash + interest * (1 - bad.merchant_defaults) + bad.recoveries
        debts = p.other_assets * (x.deposit_cash + x.loans) + x.deposit_cost * x.deposits - bad.shortfall
        shares = {
            "good": good,
            "fire_sale": bad.margin_calls - bad.merchant_defaults,
            "merchant_default": bad.merchant_defaults,
            "deposit_survive": bad.merchant_defaults - bad.deposit_defaults,
            "deposit_default": bad.deposit_defaults,
            "merchant_cash": merchant_cash / x.merchant_cash - 1 if x.merchant_cash else np.nan,
            "loans": loans / x.loans - 1,
            "merchant_equity": bad.merchant_equity / x.merchant_equity - 1,
            "merchant_residual": residual / x.merchant_equity - 1,
            "deposit_cash": deposit_cash / x.deposit_cash - 1 if x.deposit_cash else np.nan,
            "deposit_equity": bad.deposit_equity / x.deposit_equity - 1,
            "sel": bad.shortfall / x.output,
        }
        return {name: 100 * float(share) for name, share in shares.items()} | {
            "merchant_leverage": float(1 + loans / residual),
            "deposit_leverage": float(1 + debts / bad.deposit_equity),
        }

    def path(self, impulse: Mapping[str, float] = CRISIS) -> dict[str, Floats]:
        """Return 80 quarters of the nonlinear path after a surprise, in levels.

        Besides the variables, it has `dispersion`, the shares `merchant_default` and `deposit_default`, and the
        realized `shortfall`. The impulse may also name `merchant_gap` or `deposit_gap`: a gain in closing equity.
        """
        check_kind("impulse", impulse, Mapping, 'a size for each shock, such as {"risk": 2.3}')
        for name, size in impulse.items():
            check_choice("A shock", name, (*PROCESSES, *GAPS))
            check_number(f"The impulse to {name}", size)
        inputs = {INNOVATIONS.get(name, name): size for name, size in impulse.items()}
        path = PerfectForesight(self._linear, HORIZON).solve(inputs)
        try:
            check_path(path, self._steady.given)
        except SolveError as error:
            raise SolveError(f"No equilibrium: {error}") from None
        last, now = named(np.vstack([path.start, path.values[:-1]])), named(path.values)
        if message := equations.overinvestment(now.invested_share.max()):
            warnings.warn(f"On this path, {message}", ModelWarning, stacklevel=2)
        settled = equations.realized(last, now, self._p)
        return vars(now) | {
            "dispersion": equations.dispersion(now, self._p),
            "merchant_default": settled.merchant_defaults,
            "deposit_default": settled.deposit_defaults,
            "shortfall": settled.shortfall / equations.deflator(now, self._p),
        }

    def crisis(self, impulse: Mapping[str, float] = CRISIS) -> dict[str, float]:
        """Return the rows of Tables 4, 6 and 7: the worst of the first eight quarters after a surprise.

        Quantities are in percent from the steady state, and rates in points a year. Defaults are in percent of
        banks, and the realized `shortfall` and the forward-looking `sel` in percent of quarterly output.
        """
        path = {name: values[:CRISIS_QUARTERS] for name, values in self.path(impulse).items()}
        steady = self.steady_state
        worst = {name: 100 * (path[name].min() / steady[name] - 1) for name in (*_TRENDING, "hours")}
        worst |= {name: 400 * (path[name].min() - steady[name]) for name in _RATES}
        worst |= {name: 100 * path[name].max() for name in ("merchant_default", "deposit_default")}
        worst |= {name: 100 * (path[name] / path["output"]).max() for name in ("shortfall", "sel")}
        return {name: float(value) for name, value in worst.items()}
