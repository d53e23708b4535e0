"""The values of a varied key: lists and ranges, as `--vary` writes them."""

import itertools
import json
import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any

from abmbank.errors import InputError
from abmbank.scenario.overrides import parse_value, plain

MAX_POINTS = 10_000

_NUMBER = re.compile(r"\s*[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?\s*")
_TOKEN = re.compile(r"""(?<!\w)(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)


def values_of(key: str, given: Iterable[Any] | str) -> list[Any]:
    """Return a key's values, from a sequence or from text such as "D,0.1:0.3:0.05"."""
    if isinstance(given, str):
        found = (value for item in _items(key, given) for value in _expand(key, item))
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | Set):
        found = (plain(value) for value in given)
    else:
        raise InputError(f"vary: {key} needs a list of values, not {given!r}.")
    values = list(itertools.islice(found, MAX_POINTS + 1))
    if not values:
        raise InputError(f"vary: {key} has no values.")
    if len(values) > MAX_POINTS:
        raise InputError(f"vary: {key} has more than {MAX_POINTS:,} values, the most that a grid can hold.")
    return values


def as_text(value: Any) -> str:
    """Write a value for a table or a message."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=repr)


def _items(key: str, text: str) -> list[str]:
    """Split at the commas outside quotes and brackets."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if not all(item.strip() for item in items):
        raise InputError(f"vary: {key}={text} has an empty value. Write a list as A,B,C, with no spaces.")
    return items


def _expand(key: str, item: str) -> Iterable[Any]:
    """Count a range in decimals, so that 0.1:0.3:0.1 ends at 0.3 as a user would type it."""
    parts = item.split(":")
    if len(parts) == 1 or not all(_NUMBER.fullmatch(part) for part in parts):
        return [parse_value(item)]
    numbers = [Decimal(part) for part in parts]
    whole = all(number == number.to_integral_value() for number in numbers)
    if len(numbers) == 2 and whole and not any("." in part for part in parts):
        numbers.append(Decimal(1))
    form = "Write a range as START:STOP:STEP, such as 0.1:0.3:0.05."
    if len(numbers) != 3:
        raise InputError(f"vary: {key}={item} is not a range. {form}")
    start, stop, step = numbers
    if step == 0 or (steps := (stop - start) / step) < 1:
        raise InputError(f"vary: {key}={item} has no room for a step from {start} to {stop}. {form}")
    kind = int if whole else float
    return (kind(start + count * step) for count in range(int(steps) + 1))
