"""The scenario keys of the buffer economy."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self, cast

from pydantic import Field, model_validator

from abmbank.economies.buffer.equations import SHOCKS
from abmbank.economies.buffer.parameters import Calibration, Parameters, calibrate, threshold
from abmbank.economies.buffer.policy import Policy
from abmbank.economies.shocks import check_announced, check_impulse
from abmbank.scenario.checking import BadKey, check_changes
from abmbank.scenario.schema import Count, Interbank, Population, RiskyScenario, Section, Share, Shock, Sigma

_IMPULSES = {
    "tfp": (0.5, "a change in log productivity, such as -0.015 for a fall of 1.5%"),
    "investment": (1.0, "a change in the log efficiency of investment, such as 0.05 for a rise of 5%"),
    "risk": (0.1, "added to the standard deviation tau of 0.055, such as 0.0015"),
    "requirement": (0.5, "added to the requirement, such as 0.01 for one percentage point"),
}
"""The largest size of each impulse, and its unit."""


class BufferPopulation(Population):
    """How many agents there are, and how they differ. Each bank has one safe firm and one risky firm."""

    households: Count = Field(10_000, description="Number of households.")
    household_sigma: Sigma = Field(1.0, description="Standard deviation of the log of households' shares.")
    draws: Literal["independent", "stratified"] = Field(
        "independent", description="stratified deals evenly spaced quantiles out to the risky firms."
    )


class BufferInterbank(Interbank):
    """The network of loans between banks. The paper has none, so these figures are illustrative."""

    outflow: Share = Field(0.3, description="Share of a bank's deposits that flows out and is borrowed back.")
    liquidation_cost: Share = Field(
        0.01, description="Share of a failed bank's assets that is lost. The guarantee prevents this, and fire sales."
    )
    rebate: bool = Field(
        False,
        description="Whether liquidation costs and fire-sale losses go to households, instead of coming off output.",
    )


class Initial(Section):
    """The state before the first quarter. All else starts at the steady state of the parameters and policy."""

    capital: float | None = Field(None, gt=0, description="The capital stock; by default its value at rest.")
    policy: Policy | None = Field(None, description="An earlier policy, in whose steady state the run starts.")


class BufferScenario(RiskyScenario):
    """A run of the buffer economy."""

    settable: ClassVar = ("requirement",)
    impulses: ClassVar = SHOCKS

    economy: Literal["buffer"] = "buffer"
    calibration: Calibration = Field(
        "cal1", description="cal1; cal2, which adds shocks to risk; or irf, for the paper's single shocks."
    )
    parameters: Parameters
    initial: Initial = Initial()
    population: BufferPopulation = BufferPopulation()
    interbank: BufferInterbank = BufferInterbank()
    policy: Policy = Policy()

    @classmethod
    def calibrated(cls, calibration: str) -> Mapping[str, Mapping[str, Any]]:
        """Start from the calibration's parameters."""
        return {"parameters": calibrate(cast(Calibration, calibration)).model_dump()}

    def counterfactuals(self) -> dict[str, Self]:
        """Measure any rule against a static requirement, as the paper does."""
        static = Policy(requirement=self.policy.requirement)
        cases = super().counterfactuals()
        return cases if self.policy == static else cases | {"static": self.model_copy(update={"policy": static})}

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        if self.aggregate_risk and not any(self.parameters.deviations.values()):
            problem = "needs a process that draws. Use cal1 or cal2, or set parameters.tfp_sd, for example."
            raise BadKey("aggregate_risk", problem)
        for key, policy in ("policy", self.policy), ("initial.policy", self.initial.policy):
            if policy is not None and policy.rule == "ramsey":
                self._check_ramsey(policy, key)
        for index, shock in enumerate(self.shocks):
            self._check_shock(shock, f"shocks.{index}")
        p = self.parameters
        self._check_level("risk", p.tau, p.risk_persistence)
        self._check_level("requirement", self.policy.at_rest(self.calibration, p), p.requirement_persistence)
        return self

    def _check_ramsey(self, policy: Policy, key: str) -> None:
        lowest, wanted = threshold(self.parameters), policy.at_rest(self.calibration, self.parameters)
        if lowest >= 1:
            raise BadKey(f"{key}.rule", "is ramsey, but no requirement keeps these banks safe. Raise xi.")
        if wanted < lowest * (1 - 1e-10):
            problem = f"is {wanted:g}, but ramsey keeps banks safe, which takes at least {lowest:.10g}."
            raise BadKey(f"{key}.requirement", f"{problem} Raise it, or leave it out.")

    def _check_level(self, name: str, at_rest: float, persistence: float) -> None:
        """Refuse impulses that by themselves take the requirement, or risk, to zero or to one."""
        moves = {index: shock for index, shock in enumerate(self.shocks) if name in shock.impulse}
        distance = 0.0
        for period in range(max((shock.start + shock.length for shock in moves.values()), default=0)):
            now = {index: float(shock.impulse[name]) for index, shock in moves.items() if shock.covers(period)}
            distance = persistence * distance + sum(now.values())
            if not 0 < at_rest + distance < 1:
                problem = f"takes {name} to {at_rest + distance:.4g} in period {period}; it must stay above 0"
                raise BadKey(f"shocks.{max(now)}.impulse.{name}", f"{problem} and below 1. Use a smaller impulse.")

    def _check_shock(self, shock: Shock, key: str) -> None:
        for name in shock.impulse:
            check_impulse(shock, key, name, *_IMPULSES[name])
        for table, values in ("set", shock.set), ("impulse", shock.impulse):
            if "requirement" in values and self.policy.rule == "ramsey":
                raise BadKey(f"{key}.{table}.requirement", "is fixed by the ramsey rule. Use another rule.")
        if shock.surprise and "requirement" in shock.set | shock.impulse:
            raise BadKey(f"{key}.surprise", "cannot be true: the requirement is set before banks lend. Remove it.")
        if shock.set:
            check_changes(self.policy, shock.set, f"{key}.set")
        check_announced(shock, key, "policy.requirement")
