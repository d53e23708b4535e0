"""The scenario keys of the intermediary economy."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from abmbank.economies.intermediary.chain import NAMED_STATES
from abmbank.economies.intermediary.grid import Resolution
from abmbank.economies.intermediary.parameters import Parameters, Policy
from abmbank.economies.intermediary.solution import Interpolation
from abmbank.economies.pooling import LongLivedBanks, full_pooling
from abmbank.errors import suggestion
from abmbank.scenario.checking import BadKey, check_changes
from abmbank.scenario.schema import (
    MAX_AGENTS,
    Count,
    Interbank,
    RiskyScenario,
    Section,
    Share,
    Sigma,
)

_IMPULSES = {"state": tuple(NAMED_STATES), "equilibrium": ("mildest", "panic")}


class IntermediaryPopulation(LongLivedBanks):
    """How many agents there are, and how they differ."""

    firms: Count = Field(100_000, description="Number of producers.")
    households: int = Field(
        10_000, ge=2, le=MAX_AGENTS, description="Number of borrowers and savers, split by parameters.borrower_share."
    )
    firm_sigma: Sigma = Field(0.5, description="Standard deviation of log firm size at the start.")
    household_sigma: Sigma = Field(1.0, description="Standard deviation of log shares, among borrowers and savers.")

    def bytes_needed(self, per_agent: int) -> dict[str, int]:
        """Count a firm twice, for its seven columns."""
        needs = super().bytes_needed(per_agent)
        return needs | {"firms": 2 * needs["firms"]}


class IntermediaryInterbank(Interbank):
    """The network of loans between banks. The paper has none, so these figures are illustrative."""

    outflow: Share = Field(0.1, description="Share of a bank's deposits that flows out and is borrowed back.")


class Initial(Section):
    """Stocks carried into the first year. Those left out are where the economy rests in normal times."""

    capital: float | None = Field(None, gt=0, description="The capital stock; output is about 1.")
    deposits: float | None = Field(None, gt=0, description="What banks owe; more leaves them less net worth.")
    government_debt: float | None = Field(None, ge=0, description="What the government owes.")
    policy: Policy | None = Field(None, description="An earlier policy, under which the economy rests at the start.")


class IntermediaryScenario(RiskyScenario):
    """A run of the intermediary economy."""

    settable: ClassVar = ("requirement",)
    impulses: ClassVar = tuple(_IMPULSES)

    economy: Literal["intermediary"] = "intermediary"
    calibration: Literal["us"] = Field("us", description="The United States, the paper's only calibration.")
    resolution: Resolution = Field("standard", description="The grid: coarse, standard or fine.")
    interpolation: Interpolation = Field(
        "cubic", description="Between the grid's nodes. linear replicates the paper, and overstates crises."
    )
    parameters: Parameters = Parameters()
    initial: Initial = Initial()
    population: IntermediaryPopulation = IntermediaryPopulation()
    interbank: IntermediaryInterbank = IntermediaryInterbank()
    policy: Policy = Policy()

    def counterfactuals(self) -> dict[str, Self]:
        """Measure banks with a past against the paper's, too."""
        return super().counterfactuals() | full_pooling(self)

    @model_validator(mode="after")
    def _check_shocks(self) -> Self:
        for index, shock in enumerate(self.shocks):
            for key, choices in _IMPULSES.items():
                if (value := shock.impulse.get(key, choices[0])) not in choices:
                    known = f"{', '.join(choices)}.{suggestion(str(value), choices)}"
                    raise BadKey(f"shocks.{index}.impulse.{key}", f"is {value!r}, but must be one of {known}")
            check_changes(self.policy, shock.set, f"shocks.{index}.set")
            if shock.set and shock.surprise:
                problem = "cannot be true: the requirement is set before banks lend. Remove it."
                raise BadKey(f"shocks.{index}.surprise", problem)
        return self
