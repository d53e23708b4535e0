"""The parameters of the haircut economy. A period is a quarter."""

from typing import Self

from pydantic import Field, model_validator

from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Section


class Parameters(Section):
    """Technology, preferences and banking, named after Althanns and Gersbach (2023), Table 2."""

    alpha: float = Field(gt=0, lt=1, description="Output elasticity of capital.")
    a_bond: float = Field(gt=0, le=1e6, description="Productivity of bond-financed firms.")
    a_low: float = Field(gt=0, le=1e6, description="Productivity of an unlucky loan-financed firm.")
    a_high: float = Field(gt=0, le=1e6, description="Productivity of a lucky loan-financed firm.")
    eta: float = Field(ge=0, le=1, description="Probability that a loan-financed firm is lucky.")
    default_cost: float = Field(ge=0, lt=1, description="Share of a failed bank's assets lost in resolution.")
    gamma: float = Field(gt=0, le=1, description="Share of a bank's deposits that moves to other banks.")
    delta: float = Field(ge=0, le=0.5, description="Depreciation per quarter.")
    beta_household: float = Field(gt=0, lt=1, description="Households' discount factor, and saving rate.")
    beta_investor: float = Field(gt=0, lt=1, description="Investors' discount factor, and saving rate.")
    labour_loan: float = Field(gt=0, lt=1, description="Share of labour in the loan-financed sector.")
    policy_rate: float = Field(ge=0.5, le=2, description="Gross rate on reserves; it moves nothing real.")
    growth_bond: float = Field(0.0, ge=-0.1, le=0.1, description="Growth of a_bond per quarter.")
    growth_loan: float = Field(0.0, ge=-0.1, le=0.1, description="Growth of a_low and a_high per quarter.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.a_low > self.a_high:
            raise BadKey("a_low", f"is {self.a_low:.6g}, but must be at most a_high, which is {self.a_high:.6g}.")
        return self

    @property
    def a_mean(self) -> float:
        """Expected productivity of a loan-financed firm."""
        return self.eta * self.a_high + (1 - self.eta) * self.a_low

    @property
    def a_net(self) -> float:
        """The same, less resolution costs, if every unlucky firm's bank fails."""
        return self.a_mean - (1 - self.eta) * self.default_cost * self.a_low

    @property
    def labour_bond(self) -> float:
        """Share of labour in the bond-financed sector."""
        return 1 - self.labour_loan


class Capital(Section):
    """The state: who owns the capital stock."""

    household_capital: float = Field(ge=1e-9, le=1e12, description="Households' capital, K.")
    investor_capital: float = Field(ge=1e-9, le=1e12, description="Investors' capital, E: the banks' equity.")
