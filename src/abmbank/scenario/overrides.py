"""Changing single keys of a scenario, as `--set` does."""

import copy
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from abmbank.errors import InputError
from abmbank.scenario.files import MAX_DEPTH, parse_toml


def parse_value(text: str) -> Any:
    """Read a value as TOML would, and as plain text where TOML would want quotes."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        value = parse_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text
    return value if isinstance(value, int | float | str | list | dict) else text


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' is not KEY=VALUE. Write it like population.banks=5000.")
    return key.strip(), parse_value(value)


def plain(value: Any) -> Any:
    """Turn numpy numbers, tuples and paths into the types that TOML gives."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return fspath(value) if isinstance(value, PathLike) else value


def with_seed(changes: Mapping[str, Any] | None, seed: int | None) -> dict[str, Any]:
    """Return a function's `set` and `seed` as one set of overrides."""
    if not isinstance(changes, Mapping | None):
        raise InputError('set must map dotted keys to their values, as in {"population.banks": 5000}.')
    return dict(changes or {}) | ({} if seed is None else {"seed": seed})


def joined(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Return two sets of overrides as one. The second wins, and a table that both have keeps the keys of both."""
    both = dict(first)
    for key, value in second.items():
        old = both.get(key)
        both[key] = {**old, **value} if isinstance(old, Mapping) and isinstance(value, Mapping) else value
    return both


def apply_overrides(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys with some changed.

    A dotted key reaches into tables, and a number in it into a list: `shocks.0.start`. A top-level table is
    merged into the one that it meets; any other value replaces the old one.
    """
    changed: dict[str, Any] = copy.deepcopy(plain(keys))
    for key, value in plain(overrides).items():
        if isinstance(value, dict) and isinstance(changed.get(key), dict):
            changed[key] |= value
            continue
        parts = str(key).replace("[", ".").replace("]", "").split(".")
        if len(parts) > MAX_DEPTH:
            raise InputError(f"{str(key)[:40]}... is nested too deeply; the limit is {MAX_DEPTH} levels.")
        holder: Any = changed
        for depth, part in enumerate(parts):
            place = _place(holder, part, key, ".".join(parts[:depth]))
            if depth == len(parts) - 1:
                holder[place] = value
                break
            if isinstance(holder, dict) and holder.get(place) is None:
                holder[place] = [] if parts[depth + 1].isdecimal() else {}
            holder = holder[place]
    return changed


def _place(holder: Any, part: str, key: str, parent: str) -> str | int:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"{key}: {parent} is a single value, so it has no key '{part}'.")
    if not part.isdecimal() or int(part) > len(holder):
        raise InputError(f"{key}: {parent} is a list of {len(holder)}. Count from 0, as in {parent}.0.")
    if int(part) == len(holder):
        holder.append({})
    return int(part)
