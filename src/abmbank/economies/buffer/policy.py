"""The regulator's rules for the capital requirement (Sections 5 and 7)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from abmbank.economies.buffer.equations import INDICATORS
from abmbank.economies.buffer.parameters import Calibration, Parameters, threshold
from abmbank.errors import suggestion
from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Section

RuleName = Literal["static", "ramsey", "basel", "price", "spread", "gdp", "credit", "two-rates"]

BUFFERED = 0.101
"""The paper's threshold plus its smallest buffer. At the threshold itself, an episode need never end."""

_TABLE_8: dict[str, dict[str, float]] = {
    "static": {},
    "ramsey": {},
    "basel": {"credit_to_output": 0.005},
    "price": {"capital_price": -0.087},
    "spread": {"banking_spread": 0.842},
    "gdp": {"output": -0.001},
    "credit": {"credit_to_output": -0.005},
    "two-rates": {"expected_return": 594.284, "deposit_rate": -594.312},
}
_TABLE_9 = _TABLE_8 | {
    "price": {"capital_price": -0.066},
    "spread": {"banking_spread": 0.773},
    "two-rates": {"expected_return": 861.783, "deposit_rate": -861.892},
}


class Policy(Section):
    """The requirement is its value at rest, plus each slope times its variable's distance from rest."""

    requirement: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Equity over loans at rest. By default 0.101; for ramsey in cal1 and cal2, the threshold.",
    )
    rule: RuleName = Field("static", description="ramsey, static, or a simple rule with the paper's slopes.")
    responses: dict[str, float] = Field(
        {}, description=f"Slopes that replace or add to the rule's own, on {', '.join(INDICATORS)}."
    )

    @model_validator(mode="after")
    def _check_responses(self) -> Self:
        for name in (name for name in self.responses if name not in INDICATORS):
            choices = f"{suggestion(name, INDICATORS)} A rule can respond to {', '.join(INDICATORS)}."
            raise BadKey(f"responses.{name}", f"is not known.{choices}")
        if self.responses and self.rule == "ramsey":
            raise BadKey("responses", 'cannot be added to the ramsey rule. Use rule = "static" with them.')
        return self

    def slopes(self, calibration: Calibration) -> dict[str, float]:
        """Return the response to each variable. `irf` borrows the slopes of `cal1`."""
        return (_TABLE_9 if calibration == "cal2" else _TABLE_8)[self.rule] | self.responses

    def at_rest(self, calibration: Calibration, p: Parameters) -> float:
        """Return the steady-state requirement."""
        if self.rule != "ramsey":
            return self.requirement or BUFFERED
        lowest = threshold(p)
        return self.requirement or (max(BUFFERED, lowest) if calibration == "irf" else lowest)
