"""Parameters and calibrations of the buffer economy. A period is a quarter."""

from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from scipy.optimize import brentq

from abmbank.economies.buffer.rules import payout
from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Section

Calibration = Literal["cal1", "cal2", "irf"]
Persistence = Annotated[float, Field(ge=0, lt=1)]

THRESHOLD = 0.10
"""The lowest steady-state requirement that keeps banks safe: the target that fixes `xi` (Section 3)."""


class Parameters(Section):
    """Tables 1, 2 and 5 of Canzoneri, Diba, Guerrieri and Mishin (2021)."""

    beta: float = Field(ge=0.5, lt=1, description="Discount factor.")
    alpha: float = Field(ge=0.01, le=0.9, description="Capital's share of output.")
    delta: float = Field(gt=0, le=1, description="Depreciation rate.")
    kappa: float = Field(ge=0, lt=1, description="Habit in consumption.")
    phi: float = Field(ge=0, le=10_000, description="Cost of changing investment.")
    consumption_curvature: float = Field(gt=0, le=20, description="Curvature of utility in consumption.")
    deposit_curvature: float = Field(gt=0, le=20, description="Curvature of utility in deposits.")
    deposit_weight: float = Field(gt=0, le=1, description="Weight of deposits in utility.")
    banking_cost: float = Field(ge=0, le=0.1, description="A bank's cost per unit lent, paid to households.")
    tau: float = Field(gt=0, le=0.5, description="Standard deviation of a risky firm's draw, at rest.")
    xi: float = Field(gt=0, le=0.05, description="Minus the mean of that draw.")
    sigma_safe: float = Field(gt=0, lt=1, description="The risky firm's share of a safe bank's loans.")
    sigma_risky: float = Field(gt=0, le=1, description="The risky firm's share of a risky bank's loans.")
    tfp_persistence: Persistence = Field(description="Autocorrelation of log productivity.")
    investment_persistence: Persistence = Field(description="The same for log efficiency of investment.")
    risk_persistence: Persistence = Field(description="The same for the risky firms' standard deviation.")
    requirement_persistence: Persistence = Field(description="The same for an impulse to the requirement.")
    tfp_sd: float = Field(ge=0, le=0.1, description="Standard deviation of innovations to productivity.")
    investment_sd: float = Field(ge=0, le=0.5, description="The same for the efficiency of investment.")
    risk_sd: float = Field(ge=0, le=0.05, description="The same for the risky firms' standard deviation.")

    @model_validator(mode="after")
    def _check_books(self) -> Self:
        if self.sigma_risky <= self.sigma_safe:
            raise BadKey("sigma_risky", f"is {self.sigma_risky}, but must be above sigma_safe.")
        return self

    @property
    def deviations(self) -> dict[str, float]:
        """The standard deviation of each innovation that is drawn at random."""
        return {"tfp": self.tfp_sd, "investment": self.investment_sd, "risk": self.risk_sd}


def threshold(p: Parameters) -> float:
    """Return the lowest steady-state requirement at which banks do not gain from gambling."""

    def gain(margin: float) -> float:
        safe, risky = (payout(margin, share, 1, p.tau, p.xi) for share in (p.sigma_safe, p.sigma_risky))
        return float(risky - safe)

    indifferent = brentq(gain, 0, 40 * p.tau + p.xi, xtol=1e-16)
    return float(p.beta * payout(indifferent, p.sigma_safe, 1, p.tau, p.xi))


@cache
def calibrate(name: Calibration) -> Parameters:
    """Return a calibration, with `xi` solved for. The paper's rounded 0.00076 misses the threshold."""
    estimated = Parameters(
        beta=0.99,
        alpha=0.3,
        delta=0.025,
        kappa=0.93,
        phi=0.06,
        consumption_curvature=1.1,
        deposit_curvature=1.1,
        deposit_weight=0.015,
        banking_cost=0.0055,
        tau=0.05521,
        xi=0.00076,
        sigma_safe=0.01,
        sigma_risky=0.99,
        tfp_persistence=0.79,
        investment_persistence=0.95,
        risk_persistence=0.8,
        requirement_persistence=0.9,
        tfp_sd=0.0093,
        investment_sd=0.0052,
        risk_sd=0.0,
    )
    xi = brentq(lambda xi: threshold(estimated.model_copy(update={"xi": xi})) - THRESHOLD, 1e-5, 0.01, xtol=1e-18)
    section_6 = {"kappa": 0.0, "phi": 100.0, "tfp_persistence": 0.95, "investment_persistence": 0.8}
    changes = {"cal1": {}, "cal2": {"risk_sd": 0.0015}, "irf": section_6 | {"tfp_sd": 0.0, "investment_sd": 0.0}}
    return estimated.model_copy(update={"xi": xi, **changes[name]})
