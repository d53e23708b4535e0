"""Write the reference pages from the code. `make docs` runs this, and a test checks that they are current."""

import importlib
import inspect
import itertools
import json
import runpy
from pathlib import Path

from pydantic import BaseModel

from abmbank.cli.stress import flag_of
from abmbank.economies import ECONOMIES, get_economy
from abmbank.economies.economy import COMMON_SERIES
from abmbank.economies.loading import load_scenario
from abmbank.economies.people import Person
from abmbank.experiments.stress.options import OPTIONS
from abmbank.population.agents import Column, RowAgent
from abmbank.scenario.checking import dotted_keys

BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def table(header, rows):
    """Return the lines of a Markdown table."""
    lines = ["| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    return [lines[0], "|---" * len(header) + "|", *lines[1:], ""]


def key_rows(name):
    """Return each key of an economy, with its default, range and meaning."""
    settings, rows = load_scenario({"economy": name}), []
    fields, dump = dict(dotted_keys(type(settings))), settings.model_dump()
    for key, field in fields.items():
        if key == "economy" or any(other.startswith(f"{key}.") for other in fields):
            continue
        head, _, last = key.rpartition(".")
        holder = dump.get(head) if head else dump
        if isinstance(holder, dict) and last not in holder:
            continue
        value = holder[last] if isinstance(holder, dict) else None if field.is_required() else field.default
        default = f"{value:.6g}" if isinstance(value, float) else json.dumps(value)
        limits = [
            f"{word} {getattr(item, bound):.6g}"
            for bound, word in BOUNDS.items()
            for item in field.metadata
            if hasattr(item, bound)
        ]
        shown = "" if value is None or isinstance(value, BaseModel) else f"`{default}`"
        rows.append((f"`{key}`", shown, ", ".join(limits), field.description))
    return rows


def keys_page():
    """Return keys.md."""
    rows = {name: key_rows(name) for name in ECONOMIES}
    common = [row for row in rows[ECONOMIES[0]] if all(row in others for others in rows.values())]
    header = "key", "default", "range", "meaning"
    lines = ["# Scenario keys", "", "Written by `make docs`. [scenarios.md](scenarios.md) explains how to use them."]
    lines += ["`shocks.0` is the first `[[shocks]]` table. Parameters' defaults are the default calibration's.", ""]
    lines += ["## Every economy", "", *table(header, common)]
    for name, own in rows.items():
        schema = get_economy(name).model.scenario_class
        lines += [f"## {name.capitalize()}", "", *table(header, [row for row in own if row not in common])]
        for what, keys in ("`set`", schema.settable), ("`impulse`", schema.impulses):
            lines += [f"A shock's {what} takes {', '.join(f'`{key}`' for key in keys)}.", ""] if keys else []
    return "\n".join(lines)


def series_table(series):
    """Return the table of some aggregates."""
    return table(("column", "meaning", "unit"), [(f"`{name}`", *words) for name, words in series.items()])


def agent_rows(agent_class):
    """Return an agent's attributes, with what a write to each does, and the rules that a subclass can override."""
    for parent in reversed(agent_class.__mro__[: agent_class.__mro__.index(RowAgent)]):
        for name, member in vars(parent).items():
            if isinstance(member, Column):
                yield (
                    f"`{agent_class.__name__}.{name}`",
                    member.__doc__,
                    f"Refused. {member.instead}" if member.instead else "Read.",
                )
            elif inspect.isfunction(member) and not name.startswith("_"):
                arguments = ", ".join(list(inspect.signature(member).parameters)[1:])
                yield f"`{agent_class.__name__}.{name}({arguments})`", " ".join(member.__doc__.split()), ""


def columns_page():
    """Return columns.md."""
    lines = ["# Columns", "", "Written by `make docs`. These are the columns of `aggregates.csv`, `reference.csv` and"]
    lines += ["`counterfactuals.csv`, and of the agents. [results.md](results.md) covers the other tables."]
    lines += ["A share is a fraction of one. An agent's attribute is either read by the model, or refuses your write;"]
    lines += ["see [mesa.md](mesa.md#changing-an-agent).", "", "## Every economy", "", *series_table(COMMON_SERIES)]
    for name in ECONOMIES:
        own = {key: words for key, words in get_economy(name).series.items() if COMMON_SERIES.get(key) != words}
        module = importlib.import_module(f"abmbank.economies.{name}")
        members = [getattr(module, public) for public in module.__all__]
        agents = [member for member in members if inspect.isclass(member) and issubclass(member, RowAgent)]
        rows = [row for agent in agents for row in agent_rows(agent)]
        lines += [
            f"## {name.capitalize()}",
            "",
            *series_table(own),
            *table(("attribute or rule", "meaning", "your write"), rows),
        ]
    lines += ["## People", "", "In every economy, with [`[people]`](people.md).", ""]
    lines += table(("attribute", "meaning", "your write"), agent_rows(Person))
    return "\n".join(lines)


def stress_options_page():
    """Return stress-options.md."""
    lines = [
        "# Options of a stress test",
        "",
        "Written by `make docs`. [stress.md](stress.md) explains how to use them.",
    ]
    lines += [
        "A keyword of `abmbank.stress` is also a key of a test's TOML file. A switch has an opposite flag, such as"
    ]
    lines += ["`--no-senior`, which undoes what such a file says.", ""]
    for topic, entries in itertools.groupby(OPTIONS.values(), lambda entry: entry.option.topic):
        rows = [
            (
                f"`{entry.name}`",
                f"`{flag_of(entry)} {entry.option.kind.metavar or ''}".strip() + "`" if entry.option.kind.flag else "",
                "" if entry.default in (None, ()) else f"`{json.dumps(entry.default)}`",
                entry.option.python or entry.option.help,
            )
            for entry in entries
        ]
        lines += [f"## {topic}", "", *table(("keyword", "flag", "default", "meaning"), rows)]
    return "\n".join(lines)


_INTERFACE = runpy.run_path(str(Path(__file__).with_name("interface_pages.py")))
PAGES = {"stress-options.md": stress_options_page, "keys.md": keys_page, "columns.md": columns_page}
PAGES |= {"python.md": _INTERFACE["python_page"], "commands.md": lambda: _INTERFACE["commands_page"](table)}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")
