"""The scenario keys of the shortfall economy."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from abmbank.economies.pooling import LongLivedBanks, full_pooling
from abmbank.economies.shocks import check_announced, check_impulse
from abmbank.economies.shortfall.parameters import PROCESSES, Parameters, Policy
from abmbank.economies.shortfall.rules import Terms
from abmbank.economies.shortfall.solution import HORIZON
from abmbank.economies.shortfall.steady_state import check_requirement, without_defaults
from abmbank.scenario.checking import BadKey, check_changes
from abmbank.scenario.schema import (
    Count,
    Interbank,
    RiskyScenario,
    Section,
    Share,
    Shock,
    Sigma,
)


class ShortfallPopulation(LongLivedBanks):
    """How many agents there are, and how they differ. Each merchant bank finances one firm."""

    banks: Count = Field(10_000, description="Number of merchant banks.")
    households: Count = Field(10_000, description="Number of households.")
    deposit_sigma: Sigma = Field(1.0, description="Standard deviation of households' log deposits.")
    equity_sigma: Sigma = Field(2.0, description="Standard deviation of households' log bank equity.")


class ShortfallInterbank(Interbank):
    """How deposit banks lend to merchant banks. The other economies' network keys do not apply."""

    books: Literal["ring-fenced", "pooled"] = Field(
        "ring-fenced", description="Whether each loan stands alone, or a lender's gains cover its losses."
    )
    borrowers: int = Field(5, ge=1, le=200, description="Merchant banks per deposit bank.")
    correlation: Share = Field(0.0, description="Correlation of log returns among a lender's borrowers.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_network_keys(cls, keys: Any) -> Any:
        for key in (key for key in Interbank.model_fields if isinstance(keys, dict) and key in keys):
            problem = "does not apply in shortfall, where deposit banks lend to merchants against collateral."
            raise BadKey(key, f"{problem} The keys here are books, borrowers and correlation.")
        return keys

    @model_serializer(mode="wrap")
    def _omit_network_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key not in Interbank.model_fields}


class Initial(Section):
    """The state before the first quarter. All else starts at the steady state of the parameters and policy."""

    capital: float | None = Field(
        None, gt=0, description="The capital stock, with banks' balance sheets in proportion."
    )
    policy: Policy | None = Field(None, description="An earlier policy, in whose steady state the run starts.")


class ShortfallScenario(RiskyScenario):
    """A run of the shortfall economy."""

    settable: ClassVar = ("requirement", *Terms._fields)
    impulses: ClassVar = PROCESSES

    economy: Literal["shortfall"] = "shortfall"
    calibration: Literal["euro"] = Field("euro", description="The euro area, 1985 to 2007.")
    horizon: int = Field(HORIZON, ge=20, le=1_000, description="Quarters that expectations follow nonlinearly.")
    parameters: Parameters = Parameters()
    initial: Initial = Initial()
    population: ShortfallPopulation = ShortfallPopulation()
    interbank: ShortfallInterbank = ShortfallInterbank()
    policy: Policy = Policy()

    @property
    def deposit_banks(self) -> int:
        """The number of deposit banks."""
        return -(-self.population.banks // self.interbank.borrowers)

    def counterfactuals(self) -> dict[str, Self]:
        """Measure a rule against a static requirement, and pooled books against the paper's ring-fenced ones."""
        cases = super().counterfactuals()
        if any(self.policy.coefficients().values()):
            cases["static"] = self.model_copy(update={"policy": Policy(requirement=self.policy.requirement)})
        if self.interbank.books == "pooled":
            fenced = self.interbank.model_copy(update={"books": "ring-fenced"})
            cases["ring-fenced"] = self.model_copy(update={"interbank": fenced})
        return cases | full_pooling(self)

    @model_validator(mode="after")
    def _check_every_period(self) -> Self:
        without_defaults(self.parameters, self.policy)
        if self.initial.policy is not None:
            try:
                without_defaults(self.parameters, self.initial.policy)
            except BadKey as error:
                raise BadKey(f"initial.{error.key}", error.problem) from None
        for index, shock in enumerate(self.shocks):
            self._check_shock(shock, f"shocks.{index}")
        edges = {edge for shock in self.shocks for edge in (shock.start, shock.start + shock.length)}
        for period in sorted(edges | {edge + 1 for edge in edges}):
            signed = self._terms(self.parameters, period - 1, surprise=False)
            self._terms(signed, period, surprise=True)
        return self

    def _check_shock(self, shock: Shock, key: str) -> None:
        for name in shock.impulse:
            check_impulse(shock, key, name, 100 if name == "risk" else 1, "a change in a log: 0.01 is 1%")
        if "requirement" in shock.set:
            if shock.surprise:
                raise BadKey(f"{key}.set.requirement", "acts before banks lend, so it cannot be a surprise.")
            policy = check_changes(self.policy, {"requirement": shock.set["requirement"]}, f"{key}.set")
            check_requirement(self.parameters, policy.requirement, f"{key}.set.requirement")
        check_announced(shock, key, "[parameters] or [policy]")

    def _terms(self, p: Parameters, period: int, surprise: bool) -> Parameters:
        """Return the parameters as the period's announced shocks, or its surprises, change them."""
        for index, shock in enumerate(self.shocks):
            if shock.covers(period) and shock.surprise == surprise:
                changes = {name: value for name, value in shock.set.items() if name in Terms._fields}
                p = check_changes(p, changes, f"shocks.{index}.set")
        return p
