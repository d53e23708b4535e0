"""The parts of a page, and the step that turns them into HTML."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from pydantic_core import to_json

from abmbank.report.parts.words import number, setting

SIGNATURE = Markup('<meta name="generator" content="abmbank">')
"""How a page of ours is known, so that it may be replaced."""

_ASSETS = Path(__file__).parents[1] / "assets"


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    note: str = ""


class Noted(NamedTuple):
    """A cell with a note below it, such as a confidence interval."""

    value: str
    note: str


@dataclass(frozen=True)
class Table:
    """A table whose columns hold numbers, but for those listed in `text`. A `folded` one opens on a click."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    text: Sequence[int] = (0,)
    folded: bool = False


@dataclass(frozen=True)
class Explorer:
    """The cascade explorer, with the data that its script reads."""

    data: dict[str, Any]


@dataclass(frozen=True)
class Section:
    """A heading, and under it paragraphs (as text), charts, tables and the explorer. None stands for nothing."""

    title: str
    blocks: Sequence[object]


@dataclass(frozen=True)
class Opening:
    """The top of a page, which is also what a notebook shows.

    Attributes:
        title: The result's name.
        subtitle: What kind of result it is.
        tiles: Its headline figures.
        lines: What happened, as topics and sentences.
        notices: What a reader must know before trusting the figures.
    """

    title: str
    subtitle: str
    tiles: Sequence[Tile] = ()
    lines: Sequence[tuple[str, str]] = ()
    notices: Sequence[tuple[str, str]] = ()


def settings_table(title: str, keys: dict[str, Any], folded: bool = True) -> Table:
    """Return dotted keys and their values."""
    return Table(title, ["Key", "Value"], [(key, setting(v)) for key, v in keys.items()], text=(0, 1), folded=folded)


def page_html(opening: Opening, sections: Sequence[Section], versions: dict[str, str]) -> str:
    """Return a whole page: one file that asks for nothing else."""
    sections = [section for section in sections if any(section.blocks)]
    return _templates().get_template("page.html").render(opening=opening, sections=sections, versions=versions)


def notebook_html(opening: Opening, tables: Sequence[str], table: Table | None = None) -> str:
    """Return the opening as a fragment with no script and no style sheet, and name the tables that go with it."""
    return _templates().get_template("notebook.html").render(opening=opening, tables=tables, table=table)


def as_json(data: object) -> str:
    """Return compact JSON. pydantic's writer is several times as quick as Python's, but lets NaN through."""
    text = to_json(data).decode()
    return json.dumps(data, separators=(",", ":"), allow_nan=False) if "NaN" in text or "Infinity" in text else text


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": number, "kind": lambda block: type(block).__name__}
    templates.globals["asset"] = lambda name: Markup((_ASSETS / name).read_text(encoding="utf-8"))
    templates.globals["signature"] = SIGNATURE
    templates.policies |= {"json.dumps_function": as_json, "json.dumps_kwargs": {}}
    return templates
