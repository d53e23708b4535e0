"""The calibration of Elenev, Landvoigt and Van Nieuwerburgh, and the policy. One period is a year.

The values are those behind the paper's tables, which its Tables I and II print rounded or leave out.
"""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from abmbank.arrays import Floats
from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Section


class Parameters(Section):
    """Preferences, technology, frictions and fiscal rules. Each description ends with the paper's symbol."""

    beta_borrower: float = Field(0.94, ge=0.8, lt=1, description="Borrowers' discount factor (beta_B).")
    beta_saver: float = Field(0.9815, ge=0.8, lt=1, description="Savers' discount factor (beta_S).")
    borrower_wage_share: float = Field(0.378, gt=0, lt=1, description="Borrowers' share of wages (gamma_B).")
    borrower_share: float = Field(0.234, gt=0, lt=1, description="Borrowers' share of the population (l_B).")
    alpha: float = Field(0.71, ge=0.5, le=0.9, description="Labour's exponent in production (alpha).")
    labour: float = Field(0.7216618597, gt=0, description="Labour input, which scales output to about 1 (L).")
    depreciation: float = Field(0.0825, gt=0, le=0.3, description="Depreciation rate of capital (delta_K).")
    adjustment_cost: float = Field(2.0, gt=0, description="Cost of adjusting capital (psi).")
    fixed_cost: float = Field(0.004, ge=0, le=0.1, description="Fixed cost per unit of capital (varsigma).")
    coupon_decay: float = Field(0.937, gt=0, lt=1, description="Yearly decay of a bond's payments (delta).")
    principal_share: float = Field(0.582, gt=0, le=1, description="Principal's share of a payment (theta).")
    loan_to_value: float = Field(0.4, gt=0, lt=1, description="Cap on firms' debt over capital (Phi).")
    entrant_equity: float = Field(1.4, gt=0, description="Equity of new firms, per unit mass (n_0).")
    firm_loss: float = Field(0.6, ge=0, le=1, description="Share of assets lost in a firm's default (zeta_P).")
    firm_deadweight: float = Field(0.2, ge=0, le=1, description="Share of that loss destroyed (eta_P).")
    bank_loss: float = Field(
        0.332 * 0.88, ge=0, le=1, description="Resolution loss, as a share of all corporate bonds (zeta_I)."
    )
    bank_deadweight: float = Field(0.362, ge=0, le=1, description="Share of that loss destroyed (eta_I).")
    insurance_fee: float = Field(0.00084, ge=0, le=0.05, description="Fee per unit of deposits (kappa).")
    bank_payout: float = Field(0.068, gt=0, lt=1, description="Banks' target payout of net worth (phi_0^I).")
    issuance_cost: float = Field(7.0, gt=0, description="Banks' cost of raising equity (phi_1^I).")
    bank_risk: float = Field(0.019, gt=0, le=0.2, description="S.d. of banks' profit shock (sigma_epsilon).")
    holding_cost: float = Field(0.14, gt=0, description="Savers' cost of holding corporate bonds (varphi_1).")
    profit_tax: float = Field(0.2, ge=0, lt=1, description="Tax rate on profits (tau_Pi).")
    interest_tax: float = Field(0.132, ge=0, le=0.5, description="Tax rate on safe interest (tau_D).")
    labour_tax: float = Field(0.295, gt=0, le=0.6, description="Tax rate on wages when debt is 70% of output.")
    purchases: float = Field(
        0.172 / math.exp(2 * 0.023**2), ge=0, lt=0.5, description="Purchases over output at mean TFP (G_o)."
    )
    transfers: float = Field(
        0.028 / math.exp(200 * 0.023**2), ge=0, lt=0.5, description="Transfers over output at mean TFP (G_T)."
    )
    tfp_sd: float = Field(0.023, ge=0, le=0.1, description="Unconditional s.d. of log TFP.")
    tfp_persistence: float = Field(0.4, ge=0, lt=1, description="Autocorrelation of log TFP (rho_Z).")
    dispersion_low: float = Field(
        0.10, ge=0.03, le=0.5, description="S.d. of firms' productivity under low uncertainty (sigma_omega,L)."
    )
    dispersion_high: float = Field(
        0.18, ge=0.03, le=0.5, description="The same under high uncertainty (sigma_omega,H)."
    )
    stay_low: float = Field(0.91, gt=0, lt=1, description="Chance that low uncertainty lasts a year (p_LL).")
    stay_high: float = Field(0.8, gt=0, lt=1, description="Chance that high uncertainty lasts a year (p_HH).")
    printed_labour_demand: bool = Field(
        False, description="Use labour demand as printed in (A.13), not as behind the paper's tables."
    )

    @model_validator(mode="after")
    def _check_patience(self) -> Self:
        if self.beta_borrower >= self.beta_saver:
            raise BadKey("beta_borrower", f"must be below beta_saver ({self.beta_saver:g}), or nobody would borrow.")
        return self


CYCLICAL_SWING = 0.02
"""How far the counter-cyclical rule moves the requirement each way (Section 5.2)."""


class Policy(Section):
    """The capital requirement on banks."""

    requirement: float = Field(0.07, ge=0.05, le=0.25, description="Least equity over assets (1 - xi).")
    rule: Literal["static", "countercyclical"] = Field(
        "static", description="countercyclical: 2 points more under low uncertainty, 2 less under high."
    )

    @model_validator(mode="after")
    def _check_swing(self) -> Self:
        low, high = self.requirements
        if high < 0.05 or low > 0.25:
            problem = f"is {self.requirement:g}, and the countercyclical rule moves it by {CYCLICAL_SWING} each way."
            raise BadKey("requirement", f"{problem} Give one from 0.07 to 0.23.")
        return self

    @property
    def requirements(self) -> tuple[float, float]:
        """The requirement under low and under high uncertainty."""
        swing = CYCLICAL_SWING if self.rule == "countercyclical" else 0.0
        return round(self.requirement + swing, 12), round(self.requirement - swing, 12)


FLOOR = -0.04
"""The authors' floor on banks' net worth. Below it, the government makes up the difference."""


class Constants(NamedTuple):
    """The parameters that rules read, in a form that numba takes, and three that follow from them."""

    beta_borrower: float
    beta_saver: float
    borrower_wage_share: float
    borrower_share: float
    alpha: float
    depreciation: float
    adjustment_cost: float
    fixed_cost: float
    coupon_decay: float
    loan_to_value: float
    entrant_equity: float
    firm_loss: float
    firm_deadweight: float
    bank_loss: float
    bank_deadweight: float
    insurance_fee: float
    bank_payout: float
    issuance_cost: float
    bank_risk: float
    holding_cost: float
    profit_tax: float
    interest_tax: float
    labour_tax: float
    purchases: float
    transfers: float
    printed_labour_demand: float
    face_value: float
    coupon: float  # A bond's payment of 1, less the tax on its interest part.
    net_worth_floor: float


def constants(parameters: Parameters) -> Constants:
    """Gather what the rules need."""
    values = parameters.model_dump() | {
        "face_value": parameters.principal_share / (1 - parameters.coupon_decay),
        "coupon": 1 - (1 - parameters.principal_share) * parameters.profit_tax,
        # Banks can raise at most 1 / (2 issuance_cost) net of costs, so far enough below zero there is no
        # equilibrium. Dearer equity than the paper's moves the floor up in proportion.
        "net_worth_floor": FLOOR * min(1.0, Parameters().issuance_cost / parameters.issuance_cost),
    }
    return Constants(*(float(values[name]) for name in Constants._fields))


# Savers' target holding of corporate bonds (varphi_0), by requirement. The authors set it to 12% of firms' debt
# in a steady state with that requirement and that uncertainty.
_BOND_TARGETS = np.array(
    [
        # requirement, low uncertainty, high uncertainty
        [0.05, 0.0115977, 0.0068664],
        [0.06, 0.0115695, 0.0067742],
        [0.07, 0.0115352, 0.0066886],
        [0.09, 0.0114564, 0.0065158],
        [0.15, 0.0112226, 0.0058527],
        [0.20, 0.0110412, 0.0052429],
        [0.25, 0.0108712, 0.0046761],
    ]
)


def bond_targets(policy: Policy) -> Floats:
    """Return savers' target under low and high uncertainty; a cyclical rule takes its looser requirement's."""
    requirements, *targets = _BOND_TARGETS.T
    return np.array([np.interp(min(policy.requirements), requirements, column) for column in targets])
