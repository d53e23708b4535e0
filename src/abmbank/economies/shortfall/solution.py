"""The representative-agent model, solved, and the experiments of the paper's Tables 3 to 7."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from abmbank.arguments import check_choice, check_count, check_kind, check_number
from abmbank.arrays import Floats
from abmbank.economies.shortfall import checks, equations
from abmbank.economies.shortfall.equations import GAPS, INNOVATIONS, named
from abmbank.economies.shortfall.parameters import PROCESSES, Parameters, Policy
from abmbank.economies.shortfall.rules import Outcome
from abmbank.economies.shortfall.steady_state import steady_state
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.scenario.checking import BadKey
from abmbank.solvers.first_order import FirstOrder, solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.moments import band_pass_moments

HORIZON = 80
"""The quarters of a nonlinear path. The first-order rule takes over after them."""
CRISIS = {"risk": 2.3}
"""The crisis of 2008: firms' returns become ten times as dispersed (footnote 15)."""
CRISIS_QUARTERS = 8
WELFARE_QUARTERS = 400
"""Capital is rebuilt slowly and households are patient, so 80 quarters would hold under half of a crisis's cost."""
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
        after = _after_settling(x, bad, p.stress_return, p)
        shares = {
            "good": 1 - bad.margin_calls,
            "fire_sale": bad.margin_calls - bad.merchant_defaults,
            "merchant_default": bad.merchant_defaults,
            "deposit_survive": bad.merchant_defaults - bad.deposit_defaults,
            "deposit_default": bad.deposit_defaults,
            "merchant_cash": after.merchant_cash / x.merchant_cash - 1 if x.merchant_cash else np.nan,
            "loans": after.loans / x.loans - 1,
            "merchant_equity": bad.merchant_equity / x.merchant_equity - 1,
            "merchant_residual": after.residual / x.merchant_equity - 1,
            "deposit_cash": after.deposit_cash / x.deposit_cash - 1 if x.deposit_cash else np.nan,
            "deposit_equity": bad.deposit_equity / x.deposit_equity - 1,
            "sel": bad.shortfall / x.output,
        }
        return {name: 100 * float(share) for name, share in shares.items()} | {
            "merchant_leverage": float(after.merchant_leverage),
            "deposit_leverage": float(after.deposit_leverage),
        }

    def path(self, impulse: Mapping[str, float] = CRISIS) -> dict[str, Floats]:
        """Return 80 quarters of the nonlinear path after a surprise, in levels.

        Besides the variables, it has `dispersion`, the shares `merchant_default` and `deposit_default`, and the
        realized `shortfall`. The impulse may also name `merchant_gap` or `deposit_gap`: a gain in closing equity.
        """
        return self._with_settlement(*self._foresee(impulse, HORIZON))

    def crisis(self, impulse: Mapping[str, float] = CRISIS) -> dict[str, float]:
        """Return the rows of Tables 4, 6 and 7: the worst of the first eight quarters after a surprise.

        Quantities are in percent from the steady state, and rates in points a year. Defaults are in percent of
        banks, and the realized `shortfall` and the forward-looking `sel` in percent of quarterly output. Leverage
        is measured as in `stress_test`, just after a settlement: merchants' lowest, and deposit banks' highest.
        """
        last, now = self._foresee(impulse, HORIZON)
        after = _after_settling(last, equations.realized(last, now, self._p), now.mean_return, self._p)
        quarters = vars(after) | self._with_settlement(last, now)
        path, steady = {name: values[:CRISIS_QUARTERS] for name, values in quarters.items()}, self.steady_state
        worst = {name: 100 * (path[name].min() / steady[name] - 1) for name in (*_TRENDING, "hours")}
        worst |= {name: 400 * (path[name].min() - steady[name]) for name in _RATES}
        worst |= {name: 100 * path[name].max() for name in ("merchant_default", "deposit_default")}
        worst |= {name: 100 * (path[name] / path["output"]).max() for name in ("shortfall", "sel")}
        worst["merchant_leverage"] = path["merchant_leverage"].min()
        worst["deposit_leverage"] = path["deposit_leverage"].max()
        return {name: float(value) for name, value in worst.items()}

    def welfare(self, impulse: Mapping[str, float] = CRISIS) -> float:
        """Return households' discounted utility after a surprise, less that of staying at rest (equation 6).

        Multiplied by `100 * (1 - beta)`, it is about the lasting change in consumption, in percent, that is worth
        as much. A preference shock weights both paths alike.
        """
        (last, now), rest, p = self._foresee(impulse, WELFARE_QUARTERS), named(self._steady.values), self._p
        # A shock to growth moves the trend for good, so its gain outlasts the path.
        trend, discount = np.cumsum(now.growth_shock), p.beta ** np.arange(WELFARE_QUARTERS)
        gains = equations.utility(last, now, p) + trend - equations.utility(rest, rest, p)
        afterwards = trend[-1] * p.beta**WELFARE_QUARTERS / (1 - p.beta)
        return float(discount @ (np.exp(now.preference_shock) * gains) + afterwards)

    def _foresee(self, impulse: Mapping[str, float], horizon: int) -> tuple[Any, Any]:
        """Return the variables of the quarter before each of the path's, and the path's own."""
        check_kind("impulse", impulse, Mapping, 'a size for each shock, such as {"risk": 2.3}')
        for name, size in impulse.items():
            check_choice("A shock", name, (*PROCESSES, *GAPS))
            check_number(f"The impulse to {name}", size)
        inputs = {INNOVATIONS.get(name, name): size for name, size in impulse.items()}
        path = PerfectForesight(self._linear, horizon).solve(inputs)
        try:
            checks.check_path(path, self._steady.given)
        except SolveError as error:
            raise SolveError(f"No equilibrium: {error}") from None
        for message in filter(None, (checks.overinvestment(path["invested_share"].max()), checks.rationed(path))):
            warnings.warn(f"On this path, {message}", ModelWarning, stacklevel=3)
        return named(np.vstack([path.start, path.values[:-1]])), named(path.values)

    def _with_settlement(self, last: Any, now: Any) -> dict[str, Floats]:
        settled = equations.realized(last, now, self._p)
        return {
            **vars(now),
            "dispersion": equations.dispersion(now, self._p),
            "merchant_default": settled.merchant_defaults,
            "deposit_default": settled.deposit_defaults,
            "shortfall": settled.shortfall / equations.deflator(now, self._p),
        }


def _after_settling(signed: Any, outcome: Outcome, mean_return: Any, p: Any) -> SimpleNamespace:
    """Return the balance sheets that a settlement leaves, as Appendix B.4 counts them."""
    good, interest = 1 - outcome.margin_calls, (signed.interbank_rate - 1) * signed.loans
    merchant_cash = (signed.safe_rate * signed.merchant_cash - interest) * good
    loans = signed.loans * good + outcome.kept / (1 + p.haircut)
    residual = mean_return * signed.securities + merchant_cash - loans
    repaid = interest * (1 - outcome.merchant_defaults) + outcome.recoveries
    other_debts = p.other_assets * (signed.deposit_cash + signed.loans)
    debts = other_debts + signed.deposit_cost * signed.deposits - outcome.shortfall
    return SimpleNamespace(
        merchant_cash=merchant_cash,
        loans=loans,
        residual=residual,
        deposit_cash=signed.safe_rate * signed.deposit_cash + repaid,
        merchant_leverage=1 + loans / residual,
        deposit_leverage=1 + debts / outcome.deposit_equity,
    )
