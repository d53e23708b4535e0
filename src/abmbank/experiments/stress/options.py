"""The options of a stress test, checked before any file is read."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from abmbank.arguments import check_count, check_kind
from abmbank.arrays import Array, Bools
from abmbank.errors import InputError, suggestion
from abmbank.experiments.stress.contagion import RULES, Stress
from abmbank.interbank.clearing.engine import Terms
from abmbank.interbank.reading.banks import BANK_COLUMNS
from abmbank.interbank.reading.loans import LOAN_COLUMNS, nearest_bank
from abmbank.interbank.reconstruction import METHODS
from abmbank.interbank.system import BankingSystem
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import shown, warn
from abmbank.spreadsheets.sheets import Reading

DEGREE = 4
MAX_NETWORKS = 100_000
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Options:
    """The keywords of `abmbank.stress` that decide its numbers. `shocks` holds those given per bank."""

    shock: float | None
    shocks: dict[str, float]
    fail: list[str]
    fail_loss: float
    rule: str
    alpha: float
    beta: float
    impact: float
    senior: bool
    mark: bool
    recovery: float | None
    reconstruct: str | None
    networks: int | None
    degree: int
    seed: int
    importance: bool
    reverse: float | None
    rescue: list[str]
    no_collateral: bool

    def __post_init__(self) -> None:
        choose("rule", self.rule, RULES)
        for name in ("shock", "fail_loss", "alpha", "beta", "recovery", "reverse"):
            if getattr(self, name) is not None or name in ("fail_loss", "alpha", "beta"):
                object.__setattr__(self, name, share(name, getattr(self, name)))
        if isinstance(self.impact, bool) or not isinstance(self.impact, Real) or not 0 <= self.impact < math.inf:
            raise InputError(f"impact is {self.impact!r}; give a number, 0 or more.")
        object.__setattr__(self, "impact", float(self.impact))
        if self.reverse == 0:
            raise InputError("reverse is 0; give the share of banks that should fail, above 0 and at most 1.")
        if self.reconstruct is not None:
            choose("reconstruct", self.reconstruct, METHODS)
        object.__setattr__(self, "seed", check_count("seed", self.seed, 0, 2**63))
        object.__setattr__(self, "degree", check_count("degree", self.degree, 2, 1_000))
        if self.networks is not None:
            object.__setattr__(self, "networks", check_count("networks", self.networks, 1, MAX_NETWORKS))
            if self.reconstruct != "sparse":
                raise InputError("Only sparse reconstruction draws several networks. Add --reconstruct sparse.")
        if self.degree != DEGREE and self.reconstruct != "sparse":
            raise InputError("degree plays a part only in sparse reconstruction. Add --reconstruct sparse.")
        for name in ("senior", "mark", "importance", "no_collateral"):
            if not np.isscalar(getattr(self, name)) or getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}; give True or False.")
            object.__setattr__(self, name, bool(getattr(self, name)))
        clearing = {"alpha": 1, "beta": 1, "impact": 0, "senior": False, "mark": True, "no_collateral": False}
        for name, neutral in clearing.items():
            if self.rule != "clearing" and getattr(self, name) != neutral:
                raise InputError(f"{name} plays no part in the rule {self.rule}. Leave it out, or use --rule clearing.")
        if self.rule != "furfine" and self.recovery is not None:
            raise InputError(f"recovery plays no part in the rule {self.rule}. Leave it out, or use --rule furfine.")

    def stress(self, system: BankingSystem) -> Stress:
        """Return what these options do to this system. A bank's own shock replaces the common one."""
        own = system.shock.copy()
        own[rows_of("shock", list(self.shocks), system.names)] = list(self.shocks.values())
        if self.shock and (count := int((~np.isnan(own)).sum())):
            warn(f"{count:,} of {len(own):,} banks have a shock of their own, which replaces the common shock.")
        if self.rule != "clearing" and system.books.collateral.any():
            warn(f"The rule {self.rule} ignores collateral.")
        if self.fail_loss != 1 and not (self.fail or self.importance):
            warn("fail_loss plays no part, since no bank is made to fail. Add --fail or --importance.")
        terms = Terms(self.alpha, self.beta, self.impact, self.senior, self.mark)
        if self.rule == "furfine":
            terms = Terms(secured=0.0, recovery=self.recovery or 0.0)
        nobody: Bools = np.zeros(len(own), bool)
        fail = nobody.copy()
        fail[rows_of("fail", self.fail, system.names)] = True
        shock = np.where(np.isnan(own), self.shock or 0.0, own)
        return Stress(self.rule, terms, shock, fail, self.fail_loss, nobody)


def choose(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}.{suggestion(str(value), choices)} Choose from {', '.join(choices)}.")


def share(name: str, value: Any) -> float:
    """Return a number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        percent = (
            f" For {value:g}%, write {value / 100:g}." if isinstance(value, int | float) and 1 < value <= 100 else ""
        )
        raise InputError(f"{name} is {value!r}; give a share from 0 to 1.{percent}")
    return float(value)


def bank_names(given: object) -> list[str]:
    """Return one name or several as a list, spelt as the readers spell them."""
    if isinstance(given, Mapping):
        raise InputError("Give the banks as a list of names; a dictionary's values would play no part.")
    several = [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return list(dict.fromkeys(Cells.from_objects(list(several)).names()))


def own_shocks(given: Iterable[tuple[object, object]]) -> dict[str, float]:
    """Return the shocks that are given bank by bank."""
    shocks: dict[str, float] = {}
    for bank, value in given:
        if (name := bank_names([bank])[0]) in shocks:
            raise InputError(f"shock names {shown(name)} twice. Give each bank one shock.")
        shocks[name] = share(f"The shock of {bank!r}", value)
    return shocks


def rows_of(option: str, wanted: list[str], names: Array) -> list[int]:
    """Return the row of each bank that an option names."""
    rows = {name: row for row, name in enumerate(names)} if wanted else {}
    for name in wanted:
        if name not in rows:
            raise InputError(
                f"{option} names {shown(name)}, which is not among the banks.{nearest_bank(name, [*rows])}"
            )
    return [rows[name] for name in wanted]


def reading(decimal: str | None, encoding: str | None, columns: Mapping[str, str] | None) -> Reading:
    """Return what the user has said about the files."""
    if decimal is not None and str(decimal) not in DECIMAL_MARKS:
        choose("decimal", decimal, ("point", "comma"))
    if encoding is not None:
        check_kind("encoding", encoding, str, 'a name, such as "cp1250"')
    if columns is not None:
        check_kind("columns", columns, Mapping, 'a dictionary, such as {"equity": "CET1"}')
    headers = {str(name): str(header) for name, header in (columns or {}).items()}
    for name in headers:
        if name not in (known := [*BANK_COLUMNS, *LOAN_COLUMNS]):
            raise InputError(f"Unknown column '{name}'.{suggestion(name, known)} Known: {', '.join(known)}.")
    return Reading(DECIMAL_MARKS.get(decimal or ""), encoding, headers)
