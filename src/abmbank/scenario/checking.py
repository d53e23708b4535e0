"""Checking a scenario's keys, and saying in plain words what is wrong with them."""

import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from abmbank.errors import InputError, suggestion

M = TypeVar("M", bound=BaseModel)

MAX_PROBLEMS = 10
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "finite_number": "a finite number",
}


class BadKey(ValueError):
    """Raised by a validator that knows which key, below its own table, is at fault."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key} {problem}")
        self.key, self.problem = key, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return BadKey, (self.key, self.problem)


class BadValues(ValidationError, InputError):
    """What `Parameters(...)` and its like raise: pydantic's error, which is also ours and reads like ours."""

    message: str

    @classmethod
    def explaining(cls, schema: type[BaseModel], error: ValidationError) -> "BadValues":
        """Return the same error in plain words."""
        explained = cls.from_exception_data(error.title, typing.cast(Any, error.errors()))
        explained.message = _message(schema, error, schema.__name__)
        return explained

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__()[:2], vars(self)


def check(schema: type[M], keys: Mapping[str, Any], origin: str) -> M:
    """Return the checked table, or raise an `InputError` that lists each problem by its dotted key."""
    try:
        return schema.model_validate(_whole_numbers(dict(keys)))
    except ValidationError as error:
        raise InputError(_message(schema, error, origin)) from None


def _message(schema: type[BaseModel], error: ValidationError, origin: str) -> str:
    lines = [f"{key} {problem}".strip() for key, problem in problems(schema, error).items()]
    if len(lines) > MAX_PROBLEMS:
        lines[MAX_PROBLEMS:] = [f"and {len(lines) - MAX_PROBLEMS} more."]
    return f"{origin}: {lines[0]}" if len(lines) == 1 else "\n  ".join([f"{origin}:", *lines])


def check_changes(table: M, changes: Mapping[str, Any], key: str) -> M:
    """Return the table with some values changed, for a validator: a bad one raises `BadKey` under `key`."""
    try:
        return type(table).model_validate(table.model_dump() | dict(changes))
    except ValidationError as error:
        name, problem = next(iter(problems(type(table), error).items()))
    raise BadKey(f"{key}.{name}".strip("."), problem)


def dotted_keys(schema: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its pydantic field. Entries of a list of tables stand as `0`."""
    for name, field in schema.model_fields.items():
        yield prefix + name, field
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                entry = "0." if typing.get_origin(field.annotation) is list else ""
                yield from dotted_keys(kind, f"{prefix}{name}.{entry}")


def _whole_numbers(value: Any) -> Any:
    """Let 1e5 stand for a count. Keys that want a fraction accept whole numbers anyway."""
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def problems(schema: type[BaseModel], error: ValidationError) -> dict[str, str]:
    """Return what is wrong, by dotted key."""
    fields = dict(dotted_keys(schema))
    by_key: dict[str, list[ErrorDetails]] = {}
    for detail in error.errors():
        parts = [str(part) for part in detail["loc"]]
        if detail["type"] != "extra_forbidden" and parts and _is_branch_of_union(parts[-1]):
            parts.pop()
        if isinstance(cause := detail.get("ctx", {}).get("error"), BadKey):
            parts.append(cause.key)
        by_key.setdefault(".".join(parts), []).append(detail)
    # A calibration that is not known fills no table; that is one problem, not one per table.
    return {
        key: _explain(key, details, fields)
        for key, details in by_key.items()
        if not (details[0]["type"] == "missing" and "calibration" in by_key)
    }


def _is_branch_of_union(part: str) -> bool:
    return part in ("int", "float", "str", "bool") or "[" in part or part.startswith("constrained-")


def _explain(key: str, details: list[ErrorDetails], fields: Mapping[str, Any]) -> str:
    kind, value = details[0]["type"], details[0]["input"]
    if kind == "extra_forbidden":
        return f"is not a known key.{_nearest_key(key, fields)}"
    if kind == "missing":
        return "is missing; add it."
    for detail in details:
        if detail["type"] == "value_error":
            cause = detail["ctx"]["error"]
            return cause.problem if isinstance(cause, BadKey) else str(cause)
    shown = str(value).lower() if isinstance(value, bool) else repr(value)[:60]
    for detail in details:
        for bound, words in _BOUNDS.items():
            if (limit := detail.get("ctx", {}).get(bound)) is not None and value == value:
                percent = bound in ("lt", "le") and limit <= 1 and value >= 1 and value / 100 < limit
                mend = f" If you mean {value:g}%, write {value / 100:g}." if percent else ""
                return f"is {shown}, but must be {words} {limit:,.12g}.{mend}"
    wanted = " or ".join(dict.fromkeys(_wanted(detail) for detail in details))
    near = suggestion(value, wanted.split("'")[1::2]) if isinstance(value, str) else ""
    if kind == "list_type" and isinstance(value, dict):
        near = f" Write [[{key}]], with double brackets."
    return f"is {shown}, but must be {wanted}.{near}"


def _wanted(detail: ErrorDetails) -> str:
    if detail["type"] == "literal_error":
        return str(detail["ctx"]["expected"])
    return _KINDS.get(detail["type"], f"valid ({detail['msg']})")


def _nearest_key(key: str, fields: Mapping[str, Any]) -> str:
    table, _, name = ".".join("0" if part.isdecimal() else part for part in key.split(".")).rpartition(".")
    siblings = [known.rpartition(".")[2] for known in fields if known.rpartition(".")[0] == table]
    if elsewhere := [known for known in fields if known.rpartition(".")[2] == name]:
        return f" Did you mean '{elsewhere[0]}'?"
    return suggestion(name, siblings) or f" The keys here are {', '.join(siblings)}."
