"""Numbers and names as readers see them."""

import json
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

MISSING = "\N{EN DASH}"
OF_A_YEAR = "of a year's output"
BASES = (
    "Only independent rows are evidence. Calibrated and fitted rows were matched on purpose, and the tolerance of a "
    "known row was set knowing the result."
)


def number(value: Any, digits: int = 4, least: float = 1e-5) -> str:
    """Write a number with at least this many significant digits, and thousands marked. Text is left as it is.

    Below `least` in size it has an exponent.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return MISSING if value is None else str(value)
    amount = float(value)
    if not math.isfinite(amount):
        return MISSING
    if amount == 0:
        return "0"
    if not least <= abs(amount) < 1e15:
        return f"{amount:.{digits - 1}e}"
    return f"{amount:,.{max(digits - 1 - math.floor(math.log10(abs(amount))), 0)}f}"


def brief(amount: float) -> str:
    """Write an amount so that it fits a tile: "672.7 million"."""
    for size, word in (1e12, "trillion"), (1e9, "billion"), (1e6, "million"):
        if size <= abs(amount) < 1e15:
            return f"{number(amount / size)} {word}"
    return number(amount)


def percent(value: float, sign: str = "", digits: int = 1) -> str:
    """Write a percentage with two decimals, or more to show this many significant digits. `sign` may be "+"."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) < 5e-7:
        return "0%"
    return f"{value:{sign},.{max(2, digits - 1 - math.floor(math.log10(abs(value))))}f}%"


def share(fraction: float, sign: str = "") -> str:
    """Write a fraction of one as a percentage, with two significant digits at least."""
    return percent(100 * fraction, sign, digits=2)


def periods_a_year(period_name: str) -> int:
    """Return the number of an economy's periods in a year."""
    return 4 if period_name == "quarter" else 1


def money(amount: float) -> str:
    """Write an amount as `number` does, without the zeros that would only pad it. Only dust has an exponent."""
    text = number(amount, least=1e-9)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def counted(count: float, noun: str) -> str:
    """Return "1 bank", "1,000 banks" or, for a mean, "2.5 banks"."""
    text = money(round(count, 2))
    return f"{text} {noun if text == '1' else plural(noun)}"


def plural(noun: str) -> str:
    """Return "deposit banks" for "deposit_bank"."""
    noun = spaced(noun)
    return f"{noun[:-1]}ies" if noun.endswith(("ary", "ity")) else f"{noun}s"


def bank_noun(kind: str) -> str:
    """Return "merchant bank" for the type "merchant"."""
    return kind if kind.endswith("bank") else f"{kind} bank"


def spaced(name: Any) -> str:
    """Return a column's name as words."""
    return str(name).replace("_", " ")


def sentence_case(text: str) -> str:
    """Put the first letter in upper case, and leave the others alone."""
    return text[:1].upper() + text[1:]


def listed(items: Iterable[object], most: int | None = None) -> str:
    """Return "a, b and c"; or, with at most two, "a, b and 1 more"."""
    names = [str(item) for item in items]
    if most is not None and len(names) > most:
        names[most:] = [f"{len(names) - most:,} more"]
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def shortened(name: Any, length: int = 24) -> str:
    """Fit a user's name on one line of a figure. Its end is kept, since that often tells two names apart."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= length else f"{text[: length - 7]}\N{HORIZONTAL ELLIPSIS}{text[-6:]}"


def setting(value: Any) -> str:
    """Write a scenario's value as it would be typed."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def dotted(keys: Any, prefix: str = "") -> dict[str, Any]:
    """Flatten nested tables into dotted keys, leaving out what is not set."""
    if isinstance(keys, list) and any(isinstance(item, dict) for item in keys):
        keys = dict(enumerate(keys))
    if not isinstance(keys, dict):
        return {} if keys is None or keys == [] else {prefix[:-1]: keys}
    return {key: value for name, item in keys.items() for key, value in dotted(item, f"{prefix}{name}.").items()}


def scale_of(unit: str) -> tuple[float, str]:
    """Return the factor by which a series in this unit is multiplied for readers, and the unit that it then has."""
    return (100.0, "percent") if unit == "share" else (1.0, unit)
