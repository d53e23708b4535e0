"""How an option is declared, and how a function's keywords, docstring and checks follow from the declarations.

Nothing here imports a heavy library, because `--help` reads it.
"""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast, get_args

from abmbank.arguments import check_choice, check_count, check_number, check_share, check_switch
from abmbank.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")


class Kind(NamedTuple):
    """What sort of value an option takes.

    Attributes:
        check: Takes the option's name and value. Returns the value in its usual form, or raises an `InputError`.
        flag: The type of its flag: `list` if it may be repeated, `dict` if it is repeated as NAME=VALUE, `Path` for
            what a test's file names relative to itself, and None if only Python has the option.
        metavar: What stands for the value in `--help`.
        incomplete: What to say of a NAME=VALUE that lacks its value.
    """

    check: Callable[[str, Any], Any]
    flag: type | None
    metavar: str | None = None
    incomplete: str = ""


SHARE = Kind(check_share, float, "X")
SWITCH = Kind(check_switch, bool)


def number(least: float) -> Kind:
    """Return the kind of a finite number with a lower limit."""
    return Kind(partial(check_number, least=least), float, "X")


def count(least: int, most: float = float("inf")) -> Kind:
    """Return the kind of a whole number in a range."""
    return Kind(partial(check_count, least=least, most=most), int, "N")


def choice(known: tuple[str, ...], metavar: str) -> Kind:
    """Return the kind of one of some names."""
    return Kind(partial(check_choice, known=known), str, metavar)


class Needs(NamedTuple):
    """What must hold for an option to leave its default. `refusal` may name `{name}` and `{options.any_other}`."""

    holds: Callable[[Any], object]
    refusal: str


class Option(NamedTuple):
    """The annotation that makes a field of a dataclass an option.

    Attributes:
        topic: The heading under which it is listed.
        kind: What it takes. It also takes None if that is its default.
        help: Its meaning.
        python: Its meaning in Python, where that differs from the flag's.
        needs: What the other options must be, for this one to play a part.
        flag: The flag, where that is not the name with dashes. A switch that starts on gets `--no-` by itself.
    """

    topic: str
    kind: Kind
    help: str
    python: str = ""
    needs: Needs | None = None
    flag: str = ""


class Declared(NamedTuple):
    """An option with its name and its default, which is None for one that must be given."""

    name: str
    option: Option
    default: Any

    def check(self, value: Any) -> Any:
        """Return the value in its usual form."""
        return None if value is None and self.default is None else self.option.kind.check(self.name, value)

    def is_default(self, value: Any) -> bool:
        """Say whether a checked value is what the option has when it is left out."""
        return value is None if self.default is None else bool(value == self.check(self.default))


def declared(table: type) -> dict[str, Declared]:
    """Return the options of a dataclass, by name."""
    return {
        field.name: Declared(
            field.name, get_args(field.type)[1], None if field.default is dataclasses.MISSING else field.default
        )
        for field in dataclasses.fields(table)
    }


def check_all(options: Any) -> None:
    """Put each value of a dataclass in its usual form, and refuse one that would play no part."""
    entries = declared(type(options)).values()
    for entry in entries:
        setattr(options, entry.name, entry.check(getattr(options, entry.name)))
    for entry in entries:
        needs = entry.option.needs
        if needs and not needs.holds(options) and not entry.is_default(getattr(options, entry.name)):
            raise InputError(needs.refusal.format(name=entry.name, options=options))


def keywords_of(table: Callable[P, T]) -> Callable[[Callable[..., R]], Callable[P, R]]:
    """Show a dataclass's options as a function's arguments: to `help`, to completion and to type checkers.

    The function gets those that the caller gave, as keywords. Its docstring has `{options}` where theirs go.
    """
    signature, entries = inspect.signature(table), declared(cast(type, table))
    lines = (f"{name}: {entry.option.python or entry.option.help}" for name, entry in entries.items())
    described = "\n".join(textwrap.fill(line, 110, subsequent_indent="    ") for line in lines)

    def decorate(function: Callable[..., R]) -> Callable[P, R]:
        def call(*values: P.args, **keys: P.kwargs) -> R:
            return function(**signature.bind(*values, **keys).arguments)

        vars(call)["__signature__"] = signature.replace(
            parameters=[p.replace(annotation=get_args(p.annotation)[0]) for p in signature.parameters.values()],
            return_annotation=inspect.signature(function).return_annotation,
        )
        call.__name__, call.__qualname__, call.__module__ = function.__name__, function.__name__, function.__module__
        call.__doc__ = (inspect.getdoc(function) or "").replace("{options}", textwrap.indent(described, "    ").strip())
        return call

    return decorate
