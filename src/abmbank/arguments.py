"""Checks on the arguments of public functions. Each names the argument, its value and what to give."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from abmbank.errors import InputError, suggestion


def check_count(name: str, count: object, least: int = 1, most: float = math.inf) -> int:
    """Return a whole number in the range as an `int`, and refuse anything else."""
    if isinstance(count, bool) or not (isinstance(count, Integral) and least <= int(count) <= most):
        span = f"from {least} up" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {_shown(count)}, but must be a whole number {span}.")
    return int(count)


def check_number(name: str, number: object, least: float = -math.inf) -> float:
    """Return one finite number as a `float`, and refuse anything else."""
    if not least <= (value := _as_float(number)) or math.isinf(value):
        wanted = ", but must be a finite number" if least == -math.inf else f"; give a number, {least:g} or more"
        raise InputError(f"{name} is {_shown(number)}{wanted}.")
    return value


def check_share(name: str, share: object, *, zero: bool = True, one: bool = True) -> float:
    """Return a number from 0 to 1. `zero` and `one` say whether it may be at that end."""
    if 0 < (value := _as_float(share)) < 1 or (value == 0 and zero) or (value == 1 and one):
        return value
    ends = f"that is {'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
    percent = f" For {value:g}%, write {value / 100:g}." * (1 < value <= 100)
    raise InputError(f"{name} is {_shown(share)}; give a share {'from 0 to 1' if zero and one else ends}.{percent}")


def check_switch(name: str, value: object) -> bool:
    """Return True or False, which may also be given as 1 or 0, or as numpy's."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise InputError(f"{name} is {_shown(value)}; give True or False.")
    return bool(value)


def check_kind(name: str, value: object, kind: type, wanted: str = "") -> None:
    """Refuse a value of another class. `wanted` says what to give; by default, a call of the class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {_shown(value)}. Give {wanted or f'{kind.__name__}(...)'}.")


def check_solution(name: str, value: object, kind: type) -> None:
    """Refuse anything but a solution of the economy whose class is `kind`."""
    check_kind(name, value, kind, "what this economy's solve(...) returns")


def check_choice(name: str, value: object, known: Collection[str]) -> str:
    """Return one of the known names, and refuse anything else."""
    if not (isinstance(value, str) and value in known):
        near = suggestion(str(value)[:200], known)
        raise InputError(f"{name} is {_shown(value)}.{near} Choose from {', '.join(known)}.")
    return value


def user_path(path: object, name: str = "The path") -> Path:
    """Return a path with its `~` expanded, and refuse what cannot be a path."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"{name} is a {type(path).__name__}. Give the path of a file or folder, as text or a Path.")
    if "\0" in str(path):
        raise InputError(f"The path {str(path)!r} holds a NUL character. Remove it.")
    try:
        return Path(path).expanduser()
    except RuntimeError:
        raise InputError(f"{path} starts with ~ but names no home folder. Put ~/ or ./ before the name.") from None


def _as_float(value: object) -> float:
    """Return NaN, which is in no range, for what is not a number that a float can hold."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def _shown(value: object) -> str:
    return repr(value)[:60] if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
