"""The keys that the page lets a user change, and the scenario file that results."""

from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import tomlkit

from abmbank.economies.loading import load_scenario
from abmbank.errors import InputError
from abmbank.interbank.topologies import TOPOLOGIES
from abmbank.scenario.checking import dotted_keys
from abmbank.scenario.files import named_files
from abmbank.scenario.overrides import parse_value
from abmbank.scenario.schema import Scenario


class Term(NamedTuple):
    """A key on the page. With a lowest value, a highest value and a step it has a slider."""

    key: str
    label: str
    slider: tuple[float, float, float] | None = None


TERMS = (
    Term("policy.haircut", "Haircut", (0.01, 0.6, 0.005)),
    Term("parameters.haircut", "Haircut", (0.05, 1, 0.01)),
    Term("policy.requirement", "Capital requirement", (0.05, 0.25, 0.001)),
    Term("policy.rule", "Its rule"),
    Term("interbank.guaranteed", "Interbank loans guaranteed"),
    Term("interbank.secured", "Share with collateral", (0, 1, 0.05)),
    Term("interbank.impact", "Price impact of fire sales", (0, 1, 0.01)),
    Term("interbank.outflow", "Deposits borrowed back", (0, 1, 0.05)),
    Term("interbank.topology", "Shape of the network"),
    Term("interbank.degree", "Lenders per bank", (1, 30, 1)),
    Term("interbank.books", "Lenders' books"),
    Term("interbank.borrowers", "Borrowers per lender", (1, 50, 1)),
    Term("interbank.correlation", "Their correlation", (0, 1, 0.05)),
    Term("spiral.margin_calls", "Lenders call margin"),
    Term("spiral.hoarding", "Banks hoard cash"),
    Term("spiral.runs", "Depositors run"),
    Term("spiral.uninsured", "Deposits that can run", (0, 1, 0.05)),
    Term("people.insured", "Limit of deposit insurance", (0, 10, 0.1)),
    Term("people.tax", "Tax that pays for failures"),
    Term("population.banks", "Banks"),
    Term("periods", "Periods"),
    Term("seed", "Seed"),
)
"""An economy shows those that it has."""
_SET_BY_A_FILE = ("interbank.topology", "interbank.degree", "population.banks")
_DEFAULT = "default"


def controls(settings: Scenario) -> list[dict[str, Any]]:
    """Describe a control for each term of this scenario: its value, and its slider or its words, or both."""
    keys, fields, described = settings.model_dump(), dict(dotted_keys(type(settings))), []
    for key, label, slider in TERMS:
        *tables, name = key.split(".")
        table = reduce(lambda outer, inner: outer.get(inner) or {}, tables, keys)
        if name not in table or (settings.interbank.from_file and key in _SET_BY_A_FILE):
            continue
        value, field = _DEFAULT if table[name] is None else table[name], fields[key]
        if slider is not None and not isinstance(value, str):
            slider = min(slider[0], value), max(slider[1], value), slider[2]
        words = list(TOPOLOGIES if key == "interbank.topology" else _words(field.annotation))
        shown = value if isinstance(value, bool) else f"{value:.10g}" if isinstance(value, float) else str(value)
        described.append(
            {"key": key, "label": label, "value": shown, "slider": slider, "words": words, "help": field.description}
        )
    return described


def _words(annotation: Any) -> Iterator[str]:
    if annotation is type(None):
        yield _DEFAULT
    for part in get_args(annotation):
        yield from [part] if get_origin(annotation) is Literal else _words(part)


def read_change(settings: Scenario, key: Any, sent: Any) -> dict[str, Any]:
    """Return the key and value that a control sent. Only a control's own words pass, so a page cannot name a file."""
    control = next((control for control in controls(settings) if control["key"] == key), None)
    if control is None:
        raise InputError(f"The page cannot change {key}.")
    if sent in control["words"]:
        return {key: None if sent == _DEFAULT else sent}
    if not isinstance(value := parse_value(str(sent)), int | float):
        wanted = f"one of {', '.join(control['words'])}" if control["words"] else "a number"
        raise InputError(f"{key} is {str(sent)[:40]!r}, but must be {wanted}.")
    return {key: value}


def scenario_text(settings: Scenario) -> str:
    """Return a scenario file that holds the keys that differ from the calibration's."""
    start: dict[str, Any] = {"economy": settings.economy, "calibration": settings.calibration}
    keys = start | _changed(settings.model_dump(), load_scenario(start).model_dump())
    if settings.shocks:
        keys["shocks"] = [shock.model_dump(exclude_defaults=True) for shock in settings.shocks]
    for (table, key), name in named_files(keys).items():
        keys[table][key] = str(Path(name).resolve())
    return f"# Made on abmbank's live page. To run it: abmbank run THIS_FILE\n\n{tomlkit.dumps(keys)}"


def _changed(keys: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _changed(value, usual.get(name) or {}) if isinstance(value, dict) else value
        for name, value in keys.items()
        if value is not None and (name not in usual or value != usual[name])
    }
