"""Noticing what a user has written in a subclass of an agent that the model would never use."""

import difflib
import inspect
from collections.abc import Iterator, Mapping


def idle_parts(kind: type, base: type, columns: dict[str, str | None]) -> Iterator[str]:
    """Yield a sentence for each part of `kind` that looks as if it changed a `base`, and does not.

    `columns` has each column's name, with what to do instead if the model does not read it.
    """
    name = kind.__name__
    own = {key: value for parent in kind.__mro__ if parent not in base.__mro__ for key, value in vars(parent).items()}
    for key in (key for key in own if key in columns and _defines(kind, base, key)):
        mend = columns[key] or f"Write `self.{key}` in `__init__` or `step`."
        yield f"{name}.{key} hides the column of that name, which the model uses as before. Remove it. {mend}"

    ours = (parent for parent in base.__mro__ if parent.__module__.partition(".")[0] != "mesa")
    rules = [*dict.fromkeys(key for parent in ours for key in _methods(vars(parent)) if key != "remove"), "step"]
    unchanged = [rule for rule in rules if not _defines(kind, base, rule)]
    for rule in (rule for rule in unchanged if rule in own and own[rule] is not getattr(base, rule)):
        yield f"{name} takes `{rule}` from {base.__name__}. List your own base class before that one."

    idle = unchanged == rules and not _defines(kind, base, "__init__")
    for method in (key for key in _methods(own) if key not in rules):
        if idle or difflib.get_close_matches(method, unchanged, cutoff=0.85):
            yield f"{name}.{method} is no rule, so abmbank never calls it. The rules are {', '.join(rules)}."
            return


def _defines(kind: type, base: type, name: str) -> bool:
    return inspect.getattr_static(kind, name, None) is not inspect.getattr_static(base, name, None)


def _methods(members: Mapping[str, object]) -> list[str]:
    return [key for key, value in members.items() if inspect.isfunction(value) and key[0] != "_"]
