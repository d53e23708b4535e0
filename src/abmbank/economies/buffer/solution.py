"""The representative-agent model under one policy: its steady state, its solvers and its paths."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox

from abmbank.arguments import check_choice, check_count, check_kind, check_number
from abmbank.arrays import Floats
from abmbank.economies.buffer import rules
from abmbank.economies.buffer.equations import INDICATORS, INPUTS, SHOCKS, VARIABLES, OwnRule, steady_values, system
from abmbank.economies.buffer.parameters import Calibration, threshold
from abmbank.economies.buffer.scenario import BufferScenario
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.scenario.checking import check
from abmbank.solvers.first_order import BlanchardKahnError, solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.paths import Inputs, Path, whole_paths
from abmbank.solvers.piecewise import Constraint, PiecewiseLinear
from abmbank.solvers.regimes import Outcome, RegimeError, solve_regimes
from abmbank.solvers.system import SteadyState

HORIZON = 160
"""Quarters that the piecewise-linear method looks ahead, beyond any announced change of the requirement."""
NONLINEAR_HORIZON = 300
MOST_PERIODS = 1_000_000
KNIFE_EDGE = 1e-5
"""A requirement closer than this to the threshold, a tenth of a basis point, counts as at it."""
LEEWAY = 0.001
"""How far the linearized choice of book may be wrong, as a margin per unit lent: 10 basis points of equity."""
RegimeTest = Literal["linear", "exact"]

_RANGES = [
    (name, VARIABLES.index(name), 1.0 if name == "requirement" else np.inf)
    for name in (
        *("requirement", "risk", "output", "consumption", "capital", "capital_price", "deposit_rate", "investment"),
    )
]
"""The variables that must be positive, each with its column and its ceiling."""


class OutOfRange(SolveError):
    """A variable leaves the range in which the model has a meaning. `reason` says so, without the mend."""

    def __init__(self, name: str, value: float) -> None:
        super().__init__(name, value)
        self.reason = f"{name} would be {value:.4g}, which is outside the model's domain"

    def __str__(self) -> str:
        return f"{self.reason}. Use smaller shocks, a milder rule or more banks."


class Solution:
    """The model solved around the steady state of its policy. Make one with `solve`.

    Paths hold levels, from quarter 0, and `path["output"]` gives one variable's.

    Attributes:
        parameters: The parameters.
        steady: The steady state; `steady["capital"]` gives one variable.
        risky_at_rest: Whether banks gamble in it, as they do when the requirement is below the threshold.
        caveat: What to know about its paths if the requirement is at the threshold; otherwise empty.
    """

    def __init__(self, settings: BufferScenario, own_rule: OwnRule | None = None) -> None:
        p, policy = settings.parameters, settings.policy
        self.parameters, self._ramsey = p, policy.rule == "ramsey"
        requirement = policy.at_rest(settings.calibration, p)
        values = steady_values(p, requirement, risky=False)
        self.risky_at_rest = bool(rules.gambles(0.0, -values["risky_discount"]))
        if self.risky_at_rest:
            values = steady_values(p, requirement, risky=True)

        slopes = dict.fromkeys(INDICATORS, 0.0) | policy.slopes(settings.calibration)
        signal = sum(slope * values[name] for name, slope in slopes.items())
        if own_rule is not None:
            signal = _signal_at_rest(own_rule, values)
        constants = p.model_dump() | {f"on_{name}": slope for name, slope in slopes.items()}
        constants |= {"ramsey": self._ramsey, "signal": signal, "requirement": requirement}
        self.steady = SteadyState(system(own_rule), constants | {"gap": values["risky_discount"]}, values)
        try:
            self.first_order = solve_first_order(self.steady)
        except BlanchardKahnError as error:
            raise BlanchardKahnError(f"the policy rule has no unique stable solution. {error}") from None

        constraint = Constraint("risky_discount", "slack", {"switch": 1.0})
        if self.risky_at_rest:
            constraint = Constraint("safe_discount", "slack", {"switch": -1.0})
        announced = max((shock.length for shock in settings.shocks if shock.set), default=0)
        lowest = threshold(p)
        on_edge = not self._ramsey and abs(requirement - lowest) < KNIFE_EDGE
        self.piecewise = PiecewiseLinear(self.first_order, constraint, HORIZON + announced, open_ended=on_edge)
        self.caveat = on_edge * (
            f"the requirement rests at the threshold of {lowest:.4g}, where banks are indifferent. The least bad luck "
            "starts gambling, which then comes and goes for ever, and the solver's horizon can decide in which "
            f"quarters. For a firm answer use a buffer, such as {lowest + 0.001:.4g}."
        )

    def simulate(self, innovations: Mapping[str, ArrayLike], periods: int, regime_test: RegimeTest = "linear") -> Path:
        """Return the piecewise-linear path when every innovation is a surprise.

        Args:
            innovations: For any of tfp, investment, risk and requirement, its values from quarter 0 on.
            periods: The length of the path.
            regime_test: How banks compare the two books: by the linearized payouts, as in the paper, or by the exact
                ones. The first misses rare episodes. Prices are linear in both.
        """
        return self._hedged(self._simulate(self.steady.values, innovations, periods, regime_test), regime_test)

    def simulate_from(
        self, start: Floats, innovations: Mapping[str, ArrayLike], periods: int, regime_test: RegimeTest = "linear"
    ) -> Path:
        """Do as `simulate` does, from these variables in the quarter before instead of the steady state."""
        return self._hedged(self._simulate(start, innovations, periods, regime_test), regime_test)

    def _simulate(self, start: Floats, innovations: Mapping[str, ArrayLike], periods: int, regime_test: str) -> Path:
        inputs = self._inputs(innovations, periods)
        if check_choice("regime_test", regime_test, get_args(RegimeTest)) == "linear":
            return self.piecewise.simulate(inputs, periods, start)
        inputs = whole_paths(self.steady, inputs, periods)
        surprises = np.column_stack([inputs.get(name, np.zeros(periods)) for name in INPUTS])
        values, last, nothing_announced = np.empty((periods, len(start))), start, np.zeros(0)
        for period, news in enumerate(surprises):
            try:
                values[period] = last = self.advance(last, news, nothing_announced, leeway=0.0)
            except SolveError as error:
                raise SolveError(f"No equilibrium in period {period}: {error}") from None
        return Path(VARIABLES, values, start, inputs, self.first_order.residual)

    def advance(self, last: Floats, surprises: Floats, announced: Floats, leeway: float = LEEWAY) -> Floats:
        """Return a quarter's variables.

        The gain from gambling is convex, so far from rest its linearization misses episodes. Where it does so by
        more than `leeway`, the quarter is solved again with the exact gain along the path that keeps the regime.

        Args:
            last: Last quarter's.
            surprises: Each input's distance from rest, in this quarter.
            announced: What is known to be added to the requirement, from this quarter on.
            leeway: As `LEEWAY`.

        Raises:
            SolveError: With the reason alone, for the caller to add the period.
        """
        try:
            if len(announced):
                now: Floats = self.piecewise.plan(self._known(surprises, announced), 1, last).values[0]
            else:
                now = self.piecewise.advance(last, surprises)
            if self._misjudged(_within_ranges(now), leeway):
                inputs = self._known(surprises, announced)
                kept = self.first_order.path(inputs, self.piecewise.horizon, last)
                inputs["added_gain"] = self._gain(kept.values) - (kept["safe_discount"] - kept["risky_discount"])
                now = _within_ranges(self.piecewise.plan(inputs, 1, last).values[0])
        except RegimeError as error:
            mend = "Use a rule with milder slopes, or a higher requirement."
            if error.outcome is Outcome.HORIZON:
                lowest = threshold(self.parameters)
                mend = f"Use a smaller shock, or a requirement further from {lowest:.4g}, where banks are indifferent."
            raise SolveError(f"{error.reason}. {mend}") from None
        return now

    def _known(self, surprises: Floats, announced: Floats) -> dict[str, Floats]:
        rest = self.steady.given
        inputs = {name: np.array([rest[name] + size]) for name, size in zip(INPUTS, surprises, strict=True)}
        if len(announced):
            inputs["added_requirement"] = np.append(announced[0] + inputs["added_requirement"], announced[1:])
        return inputs

    def _gain(self, values: Floats, added_margin: float = 0.0) -> Any:
        """Return the gain from gambling per unit of equity, by the exact payouts at these quarters' prices."""
        p, now = self.parameters, by_name(values)
        margin = rules.margin(now.expected_return, now.deposit_rate, now.requirement, p.banking_cost) + added_margin
        risk = p.tau + p.risk_persistence * (now.risk - p.tau)
        safe, risky = (rules.payout(margin, s, now.capital_price, risk, p.xi) for s in (p.sigma_safe, p.sigma_risky))
        return p.beta * (risky - safe) / now.requirement

    def _misjudged(self, values: Floats, leeway: float) -> bool:
        """Say whether banks are safe in a quarter in which they would gamble even with `leeway` to spare."""
        safe = values[..., VARIABLES.index("risky_banks")] < 0.5
        return not self._ramsey and bool((safe & (self._gain(values, leeway) > 0)).any())

    def foreseen(self, last: Floats, surprises: Floats) -> Floats:
        """Return a quarter's variables if the regime stays at rest. No regime moves output or the shocks."""
        rest, linear = self.steady.values, self.first_order
        now: Floats = rest + linear.transition @ (last - rest) + linear.impact @ surprises
        return now

    def _hedged(self, path: Path, regime_test: RegimeTest = "linear") -> Path:
        """Check a piecewise-linear path, and warn where its method is weak."""
        if regime_test == "linear" and self._misjudged(self._checked(path).values, LEEWAY):
            warnings.warn(
                'The linearized gain from gambling misses risky quarters this far from rest. Give regime_test="exact" '
                'to simulate, score or expected_welfare, or method="nonlinear" to impulse_response.',
                ModelWarning,
                stacklevel=3,
            )
        if self.caveat:
            warnings.warn(f"In this model {self.caveat}", ModelWarning, stacklevel=3)
        return path

    def _checked(self, path: Path) -> Path:
        _, columns, ceilings = zip(*_RANGES, strict=True)
        bounded = path.values[:, columns]
        for period in np.flatnonzero(~((bounded > 0) & (bounded < ceilings)).all(axis=1)):
            try:
                _within_ranges(path.values[period])
            except OutOfRange as error:
                raise SolveError(f"No equilibrium in period {period}: {error}") from None
        return path

    def impulse_response(
        self, shock: str, size: float, periods: int = 120, method: Literal["linear", "nonlinear"] = "linear"
    ) -> Path:
        """Return the path that agents foresee after one surprise in quarter 0, piecewise linear or exact.

        `simulate` selects an episode anew each quarter, and so can end it a few quarters sooner.
        """
        check_choice("shock", shock, SHOCKS)
        check_number("size", size)
        check_choice("method", method, ("linear", "nonlinear"))
        if method == "linear":
            return self._hedged(self.piecewise.plan(self._inputs({shock: size}, periods), periods))
        path = self._foresee(self._inputs({shock: size}, periods), max(periods, NONLINEAR_HORIZON))
        return self._checked(replace(path, values=path.values[:periods]))

    def welfare_change(self, requirements: ArrayLike) -> float:
        """Return households' gain in discounted utility if these requirements replace the one at rest.

        They hold from quarter 0 on, come as one surprise, and then the rule resumes. The path is nonlinear.
        """
        path = _numbers("requirements", requirements)
        if self._ramsey or not np.all((path > 0) & (path < 1)):
            raise InputError("Give requirements between 0 and 1, and use a rule other than ramsey.")
        added = {"added_requirement": path - self.steady["requirement"]}
        return self.welfare(self._foresee(added, NONLINEAR_HORIZON + len(path)))

    def welfare(self, path: Path) -> float:
        """Return households' discounted utility on a path (14), less that of staying where it starts."""
        p, levels = self.parameters, np.vstack([path.start, path.start, path.values])
        consumption, deposits = (levels[:, VARIABLES.index(name)] for name in ("consumption", "deposits"))
        above_habit = consumption[1:] - p.kappa * consumption[:-1]
        if not (above_habit.min() > 0 and deposits.min() > 0):
            raise SolveError("Utility is not defined: consumption falls to its habit, or deposits to zero.")
        utility = boxcox(above_habit, 1 - p.consumption_curvature)
        utility += p.deposit_weight * boxcox(deposits[1:], 1 - p.deposit_curvature)
        return float((utility[1:] - utility[0]) @ p.beta ** np.arange(len(path.values)))

    def _foresee(self, inputs: Inputs, horizon: int) -> Path:
        sign = -1 if self.risky_at_rest else 1
        return solve_regimes(
            PerfectForesight(self.first_order, horizon),
            inputs,
            "regime",
            lambda path: sign * (path["safe_discount"] - path["risky_discount"]),
        )

    def _inputs(self, innovations: Mapping[str, ArrayLike], periods: int) -> Inputs:
        check_count("periods", periods, most=MOST_PERIODS)
        check_kind("innovations", innovations, Mapping, 'values for each shock, such as {"tfp": [-0.01, -0.01]}')
        for name, values in innovations.items():
            check_choice("A shock", name, SHOCKS)
            if (count := len(_numbers(f"The innovations to {name}", values))) > periods:
                raise InputError(f"periods is {periods}, but must cover all the innovations, and {name} has {count}.")
            if name == "requirement" and self._ramsey:
                raise InputError("The ramsey rule fixes the requirement, so it cannot be shocked.")
        return {f"{name}_innovation": values for name, values in innovations.items()}


def _numbers(name: str, values: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
        if numbers.ndim == 1 and np.isfinite(numbers).all():
            return numbers
    raise InputError(f"{name} must be finite numbers: one, or a list with one for each quarter.")


def _signal_at_rest(own_rule: OwnRule, values: Mapping[str, float]) -> float:
    """Return the value of a user's rule in the steady state, once it is known to work on a tape too."""
    rest = SimpleNamespace(**{name: values[name] for name in VARIABLES})
    try:
        signal = float(own_rule(rest, rest, rest))
        system(own_rule)
    except (AttributeError, TypeError) as error:
        raise InputError(
            f"The rule cannot be used ({error}). It must take (last, now, ahead), and do plain arithmetic, with "
            f"no max or if, on these variables: {', '.join(VARIABLES)}."
        ) from error
    return signal


def by_name(values: Floats) -> Any:
    """Return a namespace of the variables, for one quarter or with a row for each."""
    return SimpleNamespace(**dict(zip(VARIABLES, values.T if values.ndim > 1 else values.tolist(), strict=True)))


def _within_ranges(now: Floats) -> Floats:
    for name, column, ceiling in _RANGES:
        if not 0 < now[column] < ceiling:
            raise OutOfRange(name, now[column])
    return now


def solve(
    calibration: Calibration = "cal1",
    rule: str | Mapping[str, float] | OwnRule = "static",
    requirement: float | None = None,
    **parameters: float,
) -> Solution:
    """Solve the representative-agent model.

    Args:
        calibration: cal1, cal2 or irf.
        rule: A rule's name; or slopes by variable, such as `{"output": 0.01}`; or a function of three namespaces
            `(last, now, ahead)`, whose distance from its value at rest is added to the requirement.
        requirement: Equity over loans at rest; by default as in a scenario.
        **parameters: Values that replace the calibration's.
    """
    policy: dict[str, Any] = {"requirement": requirement}
    if not callable(rule):
        policy |= {"responses": dict(rule)} if isinstance(rule, Mapping) else {"rule": rule}
    keys = {"calibration": calibration, "policy": policy, "parameters": parameters}
    return Solution(check(BufferScenario, keys, "solve"), rule if callable(rule) else None)
