"""Checks on shocks, for the economies whose solvers look ahead along a path."""

from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Shock

MAX_ANNOUNCED = 400
"""The most periods for which a shock may announce a value: the solver looks at all of them at once."""


def check_impulse(shock: Shock, key: str, name: str, limit: float, unit: str) -> None:
    """Refuse an impulse that is no number, or larger than the limit either way."""
    if isinstance(size := shock.impulse[name], str) or abs(size) > limit:
        problem = f"is {size!r}, but must be a number from {-limit} to {limit}. It is {unit}."
        raise BadKey(f"{key}.impulse.{name}", problem)


def check_announced(shock: Shock, key: str, lasting: str) -> None:
    """Refuse an announcement that lasts too long. `lasting` names where to set a value for good."""
    if shock.set and not shock.surprise and shock.length > MAX_ANNOUNCED:
        problem = f"is {shock.length}, but a value can be set for {MAX_ANNOUNCED} periods at most."
        raise BadKey(f"{key}.length", f"{problem} For a lasting one, use {lasting}.")
