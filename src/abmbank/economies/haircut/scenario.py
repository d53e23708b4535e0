"""The scenario keys of the haircut economy."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from abmbank.economies.haircut.calibration import calibrate
from abmbank.economies.haircut.equilibrium import RuleName
from abmbank.economies.haircut.parameters import Capital, Parameters
from abmbank.economies.haircut.spiral import SpiralKeys
from abmbank.errors import suggestion
from abmbank.scenario.checking import BadKey, check_changes
from abmbank.scenario.schema import MAX_AGENTS, Count, Population, Scenario, Section, Share, Sigma

MARKOV_KEYS = ("a_bond", "a_low", "a_high", "eta", "gamma")
SURPRISE_KEYS = (
    "a_bond",
    "a_low",
    "a_high",
    "eta",
    "default_cost",
    "delta",
    "beta_household",
    "beta_investor",
)


class HaircutPopulation(Population):
    """How many agents there are, and how they differ. Each bank has one loan-financed firm."""

    households: Count = Field(100_000, description="Number of households.")
    investors: Count = Field(10_000, description="Number of investors, who own the banks.")
    workers: int = Field(100_000, ge=2, le=MAX_AGENTS, description="Number of workers, in both sectors.")
    bond_firms: Count = Field(1_000, description="Number of bond-financed firms.")
    household_sigma: Sigma = Field(1.0, description="Standard deviation of households' log capital at the start.")
    investor_sigma: Sigma = Field(1.0, description="Standard deviation of investors' log capital at the start.")
    worker_sigma: Sigma = Field(0.6, description="Standard deviation of workers' log efficiency.")
    firm_sigma: Sigma = Field(1.0, description="Standard deviation of bond-financed firms' log size.")
    holdings: Literal["all"] | Count = Field(
        "all",
        description='Banks per investor, with equal stakes; "all" is every bank, in proportion to size.',
    )
    depreciation_spread: Share = Field(
        1.0, description="A household's depreciation is uniform within this share of delta on either side."
    )
    gamma_spread: Share = Field(0.0, description="A bank's gamma is uniform within this distance of gamma.")
    turnover: Share = Field(0.0, description="Share of households and investors replaced each quarter.")

    def bytes_needed(self, per_agent: int) -> dict[str, int]:
        """Count a stake in a bank like an agent."""
        needs = super().bytes_needed(per_agent)
        return needs | {"holdings": needs.get("holdings", 0) * self.investors}

    @model_validator(mode="after")
    def _check_holdings(self) -> Self:
        if self.holdings != "all" and self.holdings > self.banks:
            raise BadKey("holdings", f'is {self.holdings}, but there are {self.banks} banks. Lower it, or use "all".')
        if self.holdings != "all" and self.holdings * self.investors < self.banks:
            problem = f"is {self.holdings}, so {self.investors} investors cannot own {self.banks} banks."
            raise BadKey("holdings", f'{problem} Raise it or population.investors, or use "all".')
        return self


class Policy(Section):
    """What the central bank does."""

    haircut: RuleName | Annotated[float, Field(ge=0, lt=1)] = Field(
        "optimal", description="A rule (optimal, E, S, D or stylized), or a fixed haircut such as 0.11."
    )


class Markov(Section):
    """Macro states that follow a Markov chain, and are known before banks lend."""

    states: list[dict[str, float]] = Field(
        min_length=1, description=f"For each state, the values that differ, among {', '.join(MARKOV_KEYS)}."
    )
    transition: list[list[Share]] = Field(description="Row i holds the chances of each state after state i.")
    start: int = Field(0, ge=0, description="The state of period 0, counting from 0.")

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        count = len(self.states)
        if len(self.transition) != count or any(len(row) != count for row in self.transition):
            raise BadKey("transition", f"must have {count} rows of {count} numbers, one for each state.")
        for index, row in enumerate(self.transition):
            if abs(sum(row) - 1) > 1e-9:
                raise BadKey(f"transition.{index}", f"sums to {sum(row):.10g}, but must sum to 1.")
        if self.start >= count:
            raise BadKey("start", f"is {self.start}, but the states are numbered 0 to {count - 1}.")
        for index, state in enumerate(self.states):
            for key in (key for key in state if key not in MARKOV_KEYS):
                choices = f"{suggestion(key, MARKOV_KEYS)} A state takes {', '.join(MARKOV_KEYS)}."
                raise BadKey(f"states.{index}.{key}", f"is not known.{choices}")
        return self


class HaircutScenario(Scenario):
    """A run of the haircut economy."""

    settable: ClassVar = (*SURPRISE_KEYS, "alpha", "gamma", "policy_rate", "haircut")

    economy: Literal["haircut"] = "haircut"
    calibration: Literal["us", "euro"] = Field("us", description="The United States, or the euro area.")
    parameters: Parameters
    initial: Capital
    population: HaircutPopulation = HaircutPopulation()
    policy: Policy = Policy()
    markov: Markov | None = None
    spiral: SpiralKeys | None = None

    @classmethod
    def calibrated(cls, calibration: str) -> Mapping[str, Mapping[str, Any]]:
        """Start from the calibration's parameters, in its regime-D steady state."""
        parameters, state = calibrate(calibration)
        return {"parameters": parameters.model_dump(), "initial": state.model_dump()}

    @property
    def has_aggregate_draws(self) -> bool:
        """Whether the reference depends on the seed."""
        return self.markov is not None

    def counterfactuals(self) -> dict[str, Self]:
        """With a spiral, compare with none and with no emergency lending. A guarantee would rule the spiral out."""
        cases = super().counterfactuals()
        if self.spiral is not None and self.spiral.reactions.any:
            del cases["guaranteed"]
            cases["no-spiral"] = self.model_copy(update={"spiral": None})
            if self.spiral.central_bank_haircut != 1:
                closed = self.spiral.model_copy(update={"central_bank_haircut": 1.0})
                cases["no-emergency-lending"] = self.model_copy(update={"spiral": closed})
        return cases

    @model_validator(mode="after")
    def _check_spiral(self) -> Self:
        if self.spiral is not None and self.spiral.reactions.any and self.interbank.guaranteed:
            raise BadKey("spiral", "needs lenders who bear their losses. Set interbank.guaranteed = false.")
        return self

    @model_validator(mode="after")
    def _check_every_period(self) -> Self:
        for key in "growth_bond", "growth_loan":
            if abs(math.log1p(getattr(self.parameters, key))) * self.periods > 100:
                raise BadKey(f"parameters.{key}", f"compounds beyond measure in {self.periods} periods. Lower it.")
        for index, shock in enumerate(self.shocks):
            for key in (key for key in shock.set if shock.surprise and key not in SURPRISE_KEYS):
                raise BadKey(f"shocks.{index}.set.{key}", "acts before banks lend, so it cannot be a surprise.")
        self._check_gamma(self.parameters, "population.gamma_spread")
        states = self.markov.states if self.markov else [{}]
        turning_points = {period for shock in self.shocks for period in (shock.start, shock.start + shock.length)}
        for number, state in enumerate(states):
            base = check_changes(self.parameters, state, f"markov.states.{number}")
            self._check_gamma(base, f"markov.states.{number}.gamma")
            for period in sorted(turning_points):
                self._check_shocks(base, period)
        return self

    def _check_shocks(self, p: Parameters, period: int) -> None:
        """Check the values in force, announced shocks first, as they are combined in a run."""
        for surprise in False, True:
            setter = {
                key: index
                for index, shock in enumerate(self.shocks)
                if shock.covers(period) and shock.surprise == surprise
                for key in shock.set
            }
            changes = {key: self.shocks[index].set[key] for key, index in setter.items()}
            try:
                if "haircut" in changes:
                    check_changes(self.policy, {"haircut": changes.pop("haircut")}, "")
                p = check_changes(p, changes, "")
                self._check_gamma(p, "gamma")
            except BadKey as error:
                index = setter.get(error.key, setter.get("a_high"))
                raise BadKey(f"shocks.{index}.set.{error.key}", error.problem) from None

    def _check_gamma(self, p: Parameters, key: str) -> None:
        spread = self.population.gamma_spread
        if not spread < p.gamma <= 1 - spread:
            problem = f"puts some banks' gamma outside 0 to 1: gamma is {p.gamma:.6g}, and its spread {spread:g}."
            raise BadKey(key, f"{problem} Lower population.gamma_spread.")
