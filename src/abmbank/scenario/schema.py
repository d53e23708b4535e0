"""The keys that all economies share. Each economy subclasses these tables and adds its own."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from abmbank.errors import suggestion
from abmbank.interbank.topologies import TOPOLOGIES
from abmbank.scenario.checking import BadKey, BadValues

MAX_PERIODS = 100_000
MAX_AGENTS = 2_000_000_000
MAX_HISTORY = 5_000_000
Count = Annotated[int, Field(ge=1, le=MAX_AGENTS)]
Share = Annotated[float, Field(ge=0, le=1)]
Sigma = Annotated[float, Field(ge=0, le=3)]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RefusingClearly(ModelMetaclass):
    """Only a direct call comes through here. A table inside another is checked with it, under its dotted key."""

    def __call__(cls, *values: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*values, **keys)
        except ValidationError as error:
            raise BadValues.explaining(cast(type[BaseModel], cls), error) from None


class Section(BaseModel, metaclass=_RefusingClearly):
    """A frozen, checked table: no unknown keys, no NaN, and no text in place of a number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class Population(Section):
    """How many agents there are, and how unequal."""

    banks: Count = Field(1_000, description="Number of banks.")
    bank_sigma: Sigma = Field(1.0, description="Standard deviation of log bank size; 0 gives equal banks.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_pooling(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "pooling" in keys and "pooling" not in cls.model_fields:
            raise BadKey("pooling", "applies only in intermediary and shortfall, whose banks outlive a period.")
        return keys

    def bytes_needed(self, per_agent: int) -> dict[str, int]:
        """Return the memory that each count of agents asks for, by key."""
        return {key: value * per_agent for key, value in self if isinstance(value, int)}


class Interbank(Section):
    """The network of collateralized loans between banks."""

    guaranteed: bool = Field(True, description="Whether the government makes good all interbank claims.")
    topology: str = Field(
        "core-periphery",
        description=f"One of {', '.join(TOPOLOGIES)}, or a file of loans between named banks.",
    )
    banks: str | None = Field(None, description="A file of balance sheets that sizes the banks of such a file.")
    degree: int = Field(8, ge=1, le=10_000, description="Lenders per bank.")
    share: Share = Field(1.0, description="Share of a bank's need for reserves that it borrows from banks.")
    secured: Share = Field(1.0, description="Share of interbank debt that carries collateral.")
    senior: bool = Field(True, description="Whether depositors are paid before unsecured lenders.")
    impact: float = Field(
        0.0, ge=0, le=100, description="The fire-sale price is exp(-impact * failed banks' share of assets)."
    )

    @property
    def from_file(self) -> bool:
        """Whether `topology` names a file."""
        return self.topology not in TOPOLOGIES

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.from_file and "." not in self.topology:
            near = suggestion(self.topology, TOPOLOGIES)
            raise BadKey("topology", f"must be one of {', '.join(TOPOLOGIES)}, or a file of loans.{near}")
        if self.banks is not None and not self.from_file:
            raise BadKey("banks", "needs a file of loans in interbank.topology as well.")
        return self


class People(Section):
    """People who own unequal slices of the economy's incomes. No key here moves an aggregate."""

    count: int = Field(100_000, ge=1_000, le=MAX_AGENTS, description="Number of persons.")
    shares: str = Field(
        "us", description='Who owns what: "us", from a survey of the United States, or a file with such a table.'
    )
    spread: Sigma = Field(1.0, description="Standard deviation of log shares within a group of that table.")
    banks: Literal["all"] | Annotated[int, Field(ge=1, le=10)] = Field(
        "all", description='Banks that hold a person\'s deposits and bank shares: 1 to 10, or "all".'
    )
    insured: Literal["unlimited"] | Annotated[float, Field(ge=0)] = Field(
        "unlimited", description="The limit of deposit insurance at each bank, in mean deposits per person."
    )
    tax: Literal["wages", "head", "income", "progressive"] = Field(
        "wages", description="How the cost of failed banks is taxed: wages, head, income or progressive."
    )

    @property
    def from_file(self) -> bool:
        """Whether `shares` names a file."""
        return self.shares != "us"


class Failure(Section):
    """The banks whose claims on firms a shock makes worthless to them."""

    largest: Count | None = Field(None, description="This many of the largest banks.")
    banks: list[int | str] = Field([], description="These banks, by number from 0, or by name.")

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.largest is None) == (not self.banks):
            raise ValueError("needs either largest = N or banks = [...], and not both.")
        return self


class Shock(Section):
    """Something that happens in some periods of a run."""

    start: int = Field(ge=0, description="The first period, counting from 0.")
    length: int = Field(1, ge=1, description="The number of periods.")
    surprise: bool = Field(False, description="Whether `set` comes after banks have lent, not before.")
    set: dict[str, float | str] = Field({}, description="Values that hold while the shock lasts.")
    impulse: dict[str, float | str] = Field({}, description="Unforeseen innovations, in each of its periods.")
    fail: Failure | None = Field(None, description="Forced failures, in each of its periods.")

    @model_validator(mode="after")
    def _check_effect(self) -> Self:
        if not (self.set or self.impulse or self.fail):
            raise ValueError("does nothing; give it set, impulse or fail.")
        return self

    def covers(self, period: int) -> bool:
        """Say whether the shock is in force."""
        return self.start <= period < self.start + self.length


class Output(Section):
    """What a run saves."""

    snapshots: list[Annotated[int, Field(ge=0)]] = Field(
        [], description="Periods whose agents and loans are saved, besides the last and the worst."
    )
    sample: int | None = Field(
        None, ge=0, description="The most agents of a type to save, drawn at random; 0 saves none. Banks are all saved."
    )
    welfare: bool = Field(True, description="Whether to measure welfare, which means solving what follows the run.")
    history: bool = Field(
        False,
        description="Whether to save every bank's balance sheet in every period. "
        f"population.banks times periods can then be at most {MAX_HISTORY:,}.",
    )


class Scenario(Section):
    """Everything that determines a run.

    An economy's subclass narrows `economy` and `calibration` to literals, adds its tables (`parameters`,
    `policy`, ...), and names what its shocks may do in `settable` and `impulses`.
    """

    settable: ClassVar[tuple[str, ...]] = ()
    """The keys that a shock may `set`."""
    impulses: ClassVar[tuple[str, ...]] = ()
    """The keys of a shock's `impulse`."""

    economy: str = Field(description="haircut, shortfall, buffer, intermediary, or one that you have installed.")
    name: str = Field("", max_length=200, description="A title for the report; by default the file's name.")
    calibration: str = Field("default", description="The set of parameters to start from.")
    periods: int = Field(40, ge=1, le=MAX_PERIODS, description="The length of the run.")
    seed: int = Field(1, ge=0, lt=2**63, description="Fixes every random draw.")
    population: Population = Population()
    interbank: Interbank = Interbank()
    people: People | None = None
    shocks: list[Shock] = []
    output: Output = Output()

    @classmethod
    def calibrated(cls, calibration: str) -> Mapping[str, Mapping[str, Any]]:
        """Return the values that a calibration gives to keys left out, by table."""
        return {}

    def counterfactuals(self) -> dict[str, Self]:
        """Return the scenarios that a run is measured against, on the same seed, by the name of the case."""
        cases = {}
        if self.shocks:
            cases["no-shock"] = self.model_copy(update={"shocks": []})
        if not self.interbank.guaranteed:
            guarantee = self.interbank.model_copy(update={"guaranteed": True})
            cases["guaranteed"] = self.model_copy(update={"interbank": guarantee})
        return cases

    @property
    def has_aggregate_draws(self) -> bool:
        """Whether the reference depends on the seed."""
        return False

    def shocks_in(self, period: int) -> list[Shock]:
        """Return the shocks in force. Where two set one key, the later in the list holds."""
        return [shock for shock in self.shocks if shock.covers(period)]

    @model_validator(mode="before")
    @classmethod
    def _fill_from_calibration(cls, keys: Any) -> Any:
        field = cls.model_fields["calibration"]
        name = keys.get("calibration", field.default) if isinstance(keys, dict) else None
        if name not in getattr(field.annotation, "__args__", ()):
            return keys
        filled = dict(keys)
        for table, values in cls.calibrated(str(name)).items():
            if isinstance(given := filled.get(table, {}), dict):
                filled[table] = {**values, **given}
        return filled

    @model_validator(mode="before")
    @classmethod
    def _refuse_spiral(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "spiral" in keys and "spiral" not in cls.model_fields:
            raise BadKey(
                "spiral", "is a table that only the haircut economy has. Remove it, or start from funding-run."
            )
        return keys

    @field_validator("people", mode="before")
    @classmethod
    def _switch_people(cls, people: Any) -> Any:
        """TOML has no way to take a table away, so `false` does that, and `true` gives the defaults."""
        return ({} if people else None) if isinstance(people, bool) else people

    @field_validator("shocks")
    @classmethod
    def _check_shock_keys(cls, shocks: list[Shock]) -> list[Shock]:
        for index, shock in enumerate(shocks):
            for table, given, known in (
                ("set", shock.set, cls.settable),
                ("impulse", shock.impulse, cls.impulses),
            ):
                for key in (key for key in given if key not in known):
                    choices = f"It takes {', '.join(known)}." if known else f"This economy takes no {table}."
                    raise BadKey(f"{index}.{table}.{key}", f"is not known.{suggestion(key, known)} {choices}")
        return shocks

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        run = f"the run has periods 0 to {self.periods - 1}"
        for index, shock in enumerate(self.shocks):
            if shock.start >= self.periods:
                raise BadKey(f"shocks.{index}.start", f"is {shock.start}, but {run}. Move it, or raise periods.")
            if (last := shock.start + shock.length - 1) >= self.periods:
                problem = f"makes the shock last until period {last}, but {run}. Shorten it, or raise periods."
                raise BadKey(f"shocks.{index}.length", problem)
        if (last := max(self.output.snapshots, default=0)) >= self.periods:
            raise BadKey("output.snapshots", f"asks for period {last}, but {run}.")
        if self.output.history and (rows := self.population.banks * self.periods) > MAX_HISTORY:
            problem = f"would keep {rows:,} balance sheets, and the limit is {MAX_HISTORY:,}."
            raise BadKey("output.history", f"{problem} Lower population.banks or periods, or set it to false.")
        return self


class RiskyScenario(Scenario):
    """A scenario of an economy with exogenous random processes."""

    aggregate_risk: bool = Field(
        False,
        description="Whether the exogenous processes draw at random, with the same draws in the reference.",
    )

    @property
    def has_aggregate_draws(self) -> bool:
        """Whether the reference depends on the seed."""
        return self.aggregate_risk
