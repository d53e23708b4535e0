"""What can go wrong, as users meet it."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message names the file, the row or key, and the mend. Commands exit with 2."""


class SolveError(RuntimeError):
    """No equilibrium or solution was found. The message says why. Commands exit with 1."""


class ModelWarning(UserWarning):
    """The numbers were computed, but something about them needs the user's attention."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the nearest known word, or "" if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[near[0]]}'?" if near else ""


def position(name: str, known: Sequence[str]) -> int:
    """Return where a name stands among the known ones, or raise an `InputError` that lists them."""
    try:
        return known.index(name)
    except ValueError:
        raise InputError(f"{name!r} is not one of {', '.join(known)}.{suggestion(str(name), known)}") from None
