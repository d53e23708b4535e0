"""The parameters: quarterly, for the euro area, from Jondeau and Sahuc (2018), Tables 1 and 2."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Section

PROCESSES = (
    "preference",
    "investment",
    "spending",
    "price_markup",
    "wage_markup",
    "tfp",
    "risk",
    "growth",
    "monetary",
)
"""The exogenous processes. Each is a log deviation that follows `x = rho * last x + innovation`."""


def _persistence(value: float, process: str) -> Any:
    return Field(value, gt=-1, lt=1, description=f"Persistence of the {process} shock.")


def _deviation(value: float, process: str) -> Any:
    return Field(value, ge=0, le=1, description=f"Standard deviation of {process} innovations.")


class Parameters(Section):
    """Rates are gross and quarterly. The paper does not give those marked "chosen" or "fitted"."""

    haircut: float = Field(0.40, gt=0, le=10, description="Collateral beyond the loan, per unit lent.")
    fire_sale_cost: float = Field(0.10, ge=0, lt=1, description="Share lost on a sale to meet a margin call.")
    liquidation_cost: float = Field(0.50, ge=0, lt=1, description="Share lost on seized securities.")
    dispersion: float = Field(0.025, gt=0, le=1, description="Standard deviation of firms' log returns.")
    other_risk_weight: float = Field(1.5, ge=0, le=12.5, description="Risk weight of other assets.")
    other_assets: float = Field(
        2.5625, ge=0, le=100, description="A deposit bank's other assets over its cash and loans; chosen."
    )
    invested_share: float = Field(
        0.68, gt=0, le=1, description="Share of merchant equity invested in normal times; chosen."
    )
    lent_share: float = Field(0.75, gt=0, le=1, description="Share of deposits not held as cash; fitted.")
    equity_gap_cost: float = Field(
        0.10, ge=0, le=10, description="Quarterly spread per unit of relative equity gap; fitted."
    )
    recapitalization: float = Field(
        0.50, ge=0, lt=1, description="Share of the equity gap that households fill each quarter; fitted."
    )
    stress_return: float = Field(0.792, gt=0, le=2, description="Mean return in the stress test; chosen.")
    stress_dispersion: float = Field(0.25, gt=0, le=2, description="Dispersion in the stress test.")

    trend_growth: float = Field(1.0049, ge=0.9, le=1.1, description="Gross growth of productivity.")
    inflation_target: float = Field(1.0074, ge=0.9, le=1.1, description="Gross steady-state inflation.")
    beta: float = Field(0.9971, gt=0, lt=1, description="Discount factor; banks retain this share of equity.")
    habit: float = Field(0.71, ge=0, lt=1, description="Habit in consumption.")
    inverse_frisch: float = Field(2.0, ge=0, le=20, description="Inverse elasticity of labour supply.")
    alpha: float = Field(0.33, gt=0, lt=1, description="Capital's share.")
    delta: float = Field(0.014, gt=0, le=1, description="Depreciation.")
    utilization_cost: float = Field(5.54, gt=0, le=1e4, description="Curvature of the utilization cost.")
    investment_cost: float = Field(3.61, ge=0, le=1e4, description="Curvature of the adjustment cost.")
    price_markup: float = Field(1.20, gt=1, le=5, description="Gross markup of prices.")
    wage_markup: float = Field(1.35, gt=1, le=5, description="Gross markup of wages.")
    price_stickiness: float = Field(0.73, ge=0, lt=1, description="Probability that a price is not reset.")
    wage_stickiness: float = Field(0.71, ge=0, lt=1, description="Probability that a wage is not reset.")
    price_indexation: float = Field(0.23, ge=0, le=1, description="Weight of past inflation in prices.")
    wage_indexation: float = Field(0.21, ge=0, le=1, description="Weight of past inflation in wages.")
    consumption_tax: float = Field(0.19, ge=0, le=1, description="Tax rate on consumption.")
    labour_tax: float = Field(0.38, ge=0, lt=1, description="Tax rate on wages.")
    capital_tax: float = Field(0.25, ge=0, lt=1, description="Tax rate on capital income.")
    spending_share: float = Field(0.20, ge=0, lt=1, description="Government purchases over output.")
    rate_smoothing: float = Field(0.76, ge=0, lt=1, description="Weight of the last policy rate.")
    inflation_response: float = Field(1.89, ge=0, le=100, description="The rate's response to inflation.")
    growth_response: float = Field(0.28, ge=0, le=100, description="The rate's response to output growth.")

    rho_preference: float = _persistence(0.58, "preference")
    rho_investment: float = _persistence(0.95, "investment-efficiency")
    rho_spending: float = _persistence(0.86, "government-spending")
    rho_price_markup: float = _persistence(0.57, "price-markup")
    rho_wage_markup: float = _persistence(0.15, "wage-markup")
    rho_tfp: float = _persistence(0.93, "technology")
    rho_risk: float = _persistence(0.97, "risk")
    rho_growth: float = _persistence(0.0, "trend-growth")
    rho_monetary: float = _persistence(0.0, "monetary")
    sd_preference: float = _deviation(0.051, "preference")
    sd_investment: float = _deviation(0.009, "investment-efficiency")
    sd_spending: float = _deviation(0.004, "government-spending")
    sd_price_markup: float = _deviation(0.010, "price-markup")
    sd_wage_markup: float = _deviation(0.116, "wage-markup")
    sd_tfp: float = _deviation(0.004, "technology")
    sd_risk: float = _deviation(0.209, "risk")
    sd_growth: float = _deviation(0.007, "trend-growth")
    sd_monetary: float = _deviation(0.002, "monetary")

    def deviations(self) -> dict[str, float]:
        """Return the standard deviation of each process's innovation."""
        return {name: getattr(self, f"sd_{name}") for name in PROCESSES}

    @model_validator(mode="after")
    def _check_costs(self) -> Self:
        if self.fire_sale_cost >= (limit := self.haircut / (1 + self.haircut)):
            raise BadKey(
                "fire_sale_cost",
                f"is {self.fire_sale_cost:g}, but with a haircut of {self.haircut:g} it must be below "
                f"{limit:.4g}, or no sale can meet a margin call. Lower it, or raise haircut.",
            )
        if self.liquidation_cost < self.fire_sale_cost:
            raise BadKey(
                "liquidation_cost",
                f"is {self.liquidation_cost:g}, but must be at least fire_sale_cost "
                f"({self.fire_sale_cost:g}), or lenders could gain from a default.",
            )
        if self.habit >= self.trend_growth:
            raise BadKey("habit", f"is {self.habit:g}, but must be below trend_growth.")
        return self


RuleName = Literal[
    "static",
    "output",
    "credit",
    "sel",
    "output-sel",
    "credit-sel",
    "smooth-output",
    "smooth-credit",
    "smooth-sel",
    "smooth-output-sel",
    "smooth-credit-sel",
]
RULES: dict[RuleName, tuple[float, float, float, float]] = {
    "static": (0, 0, 0, 0),
    "output": (1.75, 0, 0, 0),
    "credit": (0, 1.37, 0, 0),
    "sel": (0, 0, 0.17, 0),
    "output-sel": (1.96, 0, 0.10, 0),
    "credit-sel": (0, 0.92, 0.15, 0),
    "smooth-output": (0.66, 0, 0, 0.25),
    "smooth-credit": (0, 1.55, 0, 0.25),
    "smooth-sel": (0, 0, 0.29, 0.25),
    "smooth-output-sel": (1.90, 0, 0.22, 0.25),
    "smooth-credit-sel": (0, 0.46, 0.37, 0.25),
}
"""The `COEFFICIENTS` of the capital-ratio rules of Tables 6 and 7."""
COEFFICIENTS = ("output_response", "credit_response", "sel_response", "smoothing")


class Policy(Section):
    """The deposit banks' capital requirement. A coefficient that is given replaces the rule's own."""

    requirement: float = Field(0.08, gt=0, lt=1, description="Equity over risk-weighted assets, in the steady state.")
    rule: RuleName = Field("static", description="What the requirement responds to.")
    output_response: float | None = Field(None, ge=-20, le=20, description="Elasticity to output growth.")
    credit_response: float | None = Field(None, ge=-20, le=20, description="Elasticity to credit growth.")
    sel_response: float | None = Field(None, ge=-20, le=20, description="Elasticity to SEL over output.")
    smoothing: float | None = Field(None, ge=0, lt=1, description="Weight of the last requirement.")

    def coefficients(self) -> dict[str, float]:
        """Return the coefficients in force."""
        own = dict(zip(COEFFICIENTS, RULES[self.rule], strict=True))
        return own | self.model_dump(include=set(COEFFICIENTS), exclude_none=True)
