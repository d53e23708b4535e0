"""Welfare: people's discounted utility over a run and ever after, and what a difference in it is worth.

docs/welfare.md gives the method. Each economy's `welfare.py` supplies its paper's utility, and what follows a run.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError, SolveError

if TYPE_CHECKING:
    from abmbank.economies.model import EconomyModel

M = TypeVar("M", bound="EconomyModel[Any]")

OVERALL = "welfare_percent"
GROUPS = {f"decile{n}": f"tenth {n}" for n in range(1, 11)} | {"top1": "the top 1%"}
"""The groups of `[people]`, poorest first, with their words."""
MOST_PERIODS_AFTER = 10_000

Welfare = dict[str, Any]
"""A run's welfare as it is saved: its `tastes`, its `start`, and for each of its `types` the fields of a `Lifetime`.

With `[people]` it also has `groups`: each one's share of each type's consumption over all time.
"""


class Lifetime(NamedTuple):
    """A type's discounted utility, from period 0 for ever.

    If its consumption were `x` times as high in every period, its habit included, that utility would be
    `utility + slope * (x ** (1 - curvature) - 1) / (1 - curvature)`, or with a curvature of 1, `+ slope * log(x)`.

    Attributes:
        weight: What the type counts for beside others.
        afterwards: The share of the discounting that falls after the run.
    """

    utility: float
    slope: float
    afterwards: float
    curvature: float = 1.0
    weight: float = 1.0


class Valuation(ABC, Generic[M]):
    """Follows a model from its start. Call `record` after each period, and `close` after the last.

    Attributes:
        types: The paper's types of people.
        start: The main stocks before the first period. Only between runs that share them is a transition counted.
    """

    types: ClassVar[tuple[str, ...]]
    start: list[float]

    def __init__(self, model: M) -> None:
        self.model = model

    @abstractmethod
    def tastes(self) -> dict[str, float]:
        """Return the parameters of utility. Runs that differ in one cannot be compared."""

    @abstractmethod
    def record(self) -> None:
        """Note the period just played."""

    @abstractmethod
    def lifetimes(self) -> list[Lifetime]:
        """Carry the economy on from where the agents left it, and return each type's utility."""

    def close(self) -> Welfare:
        """Return the run's welfare.

        Raises:
            SolveError: If the economy cannot go on after the run, or utility is not defined.
        """
        try:
            lifetimes = self.lifetimes()
            if not np.isfinite(lifetimes).all():
                raise SolveError("utility has no finite value.")
        except (SolveError, InputError, ArithmeticError) as error:  # A path that explodes can end in any of these.
            raise SolveError(f"Welfare is not known, since it counts every period to come: {error}") from None
        types = {name: lifetime._asdict() for name, lifetime in zip(self.types, lifetimes, strict=True)}
        return {"tastes": self.tastes(), "start": [float(stock) for stock in self.start], "types": types}


def periods_after(beta: float, played: int, left: float) -> int:
    """Return how many periods must follow a run, at least one, for the share `left` of the discounting to remain."""
    return min(max(math.ceil(math.log(left) / math.log(beta)) - played, 1), MOST_PERIODS_AFTER)


def discounts(beta: float, periods: int) -> Floats:
    """Return each period's weight, if the last one repeats for ever."""
    weights: Floats = beta ** np.arange(periods, dtype=float)
    weights[-1] /= 1 - beta
    return weights


def positive(values: Floats, what: str) -> Floats:
    """Return the values, if they are fit for a logarithm or a power."""
    if not (usable := np.isfinite(values) & (values > 0)).all():
        raise SolveError(
            f"{what} is {values[usable.argmin()]:.3g} in period {usable.argmin():,}, which has no utility."
        )
    return values


def logarithmic(utility: float, beta: float, played: int) -> Lifetime:
    """Return the lifetime of a type with log utility.

    Its weight is the price that it would put on all its consumption to come, as in Elenev, Landvoigt and Van
    Nieuwerburgh: `beta / (1 - beta)` times the constant consumption that has this utility.
    """
    return Lifetime(utility, 1 / (1 - beta), beta**played, weight=math.exp((1 - beta) * utility) * beta / (1 - beta))


def column(name: str) -> str:
    """Return the column of a type's or a group's gain."""
    return f"welfare_{name}_percent"


def labels(types: Iterable[str], groups: bool) -> dict[str, str]:
    """Return the words for each column of `gains`."""
    whose = {name: f"{name}s" for name in types} | (GROUPS if groups else {})
    return {OVERALL: "Welfare"} | {column(name): f"Welfare of {words}" for name, words in whose.items()}


def comparable(one: Welfare, other: Welfare) -> bool:
    """Say whether two runs have the same people with the same utility."""
    ours, theirs = one["tastes"], other["tastes"]
    return ours.keys() == theirs.keys() and all(math.isclose(ours[key], theirs[key], rel_tol=1e-12) for key in ours)


def gains(run: Welfare | None, base: Welfare | None) -> dict[str, float]:
    """Return the lasting changes in `base`'s consumption, in percent, that are worth as much as `run`, by column.

    There are none if either is not known, or if they are not comparable.
    """
    if run is None or base is None or not comparable(run, base):
        return {}
    before = {name: Lifetime(**fields) for name, fields in base["types"].items()}
    changes = {name: _equivalent(run["types"][name]["utility"], life) for name, life in before.items()}

    def together(then: Mapping[str, float], now: Mapping[str, float]) -> float:
        """Return the gain of one who has these shares of the types, in `base` and in `run`."""
        had = sum(life.weight * then[name] for name, life in before.items())
        gained = sum(
            life.weight * (now[name] - then[name] + now[name] * changes[name]) for name, life in before.items()
        )
        return gained / had if had > 0 else math.nan

    whole = dict.fromkeys(before, 1.0)
    found = {OVERALL: together(whole, whole)} | {column(name): change for name, change in changes.items()}
    if "groups" in run and "groups" in base:
        found |= {column(name): together(base["groups"][name], run["groups"][name]) for name in GROUPS}
    return {name: 100 * change for name, change in found.items()}


def _equivalent(utility: float, base: Lifetime) -> float:
    gap, power = (utility - base.utility) / base.slope, 1 - base.curvature
    if power * gap <= -1:  # No amount of consumption is worth as much.
        return math.nan
    return math.expm1(math.log1p(power * gap) / power if power else gap)


def method(runs: Sequence[Welfare], scenarios: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return what a reader must know of the gains over the first of these runs, given their scenarios' keys.

    That is whether all start from one state, or else the keys of `initial.policy` that would help; each type's
    share of the weight; and the share of it that falls after the last period.
    """
    lives = {name: Lifetime(**fields) for name, fields in runs[0]["types"].items()}
    shares = {name: life.weight / sum(x.weight for x in lives.values()) for name, life in lives.items()}
    first, advice = scenarios[0], None
    if first["initial"].get("policy", False) is None and any(keys["policy"] != first["policy"] for keys in scenarios):
        policy = first["policy"]
        advice = {"requirement": policy["requirement"]} if policy["requirement"] else {}
        advice |= {"rule": policy["rule"]} if policy["rule"] != "static" or not advice else {}
    return {
        "same_start": all(np.allclose(run["start"], runs[0]["start"], rtol=1e-9, atol=0) for run in runs),
        "policy_to_start_from": advice,
        "types": shares,
        "afterwards": sum(shares[name] * life.afterwards for name, life in lives.items()),
    }
