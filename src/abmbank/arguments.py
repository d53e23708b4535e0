"""Checks on the arguments of public functions."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from abmbank.errors import InputError, suggestion


def check_count(name: str, count: object, least: int = 1, most: float = math.inf) -> int:
    """Return a whole number in the range as an `int`, and refuse anything else."""
    if isinstance(count, bool) or not (isinstance(count, Integral) and least <= int(count) <= most):
        span = f"from {least} up" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {_shown(count)}, but must be a whole number {span}.")
    return int(count)


def check_number(name: str, number: object) -> None:
    """Refuse anything but one finite number."""
    if isinstance(number, bool) or not (isinstance(number, Real) and math.isfinite(number)):
        raise InputError(f"{name} is {_shown(number)}, but must be a finite number.")


def check_kind(name: str, value: object, kind: type, wanted: str = "") -> None:
    """Refuse a value of another class. `wanted` says what to give; by default, a call of the class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {_shown(value)}. Give {wanted or f'{kind.__name__}(...)'}.")


def check_solution(name: str, value: object, kind: type) -> None:
    """Refuse anything but a solution of the economy whose class is `kind`."""
    check_kind(name, value, kind, "what this economy's solve(...) returns")


def check_choice(name: str, value: object, known: Collection[str]) -> None:
    """Refuse anything but one of the known names."""
    if not (isinstance(value, str) and value in known):
        choices = f"{', '.join(known)}.{suggestion(str(value)[:200], known)}"
        raise InputError(f"{name} is {_shown(value)}, but must be one of {choices}")


def _shown(value: object) -> str:
    return repr(value)[:60] if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
