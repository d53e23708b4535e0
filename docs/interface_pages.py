"""The reference pages of the Python interface and of the commands. `write_reference.py` writes them."""

import importlib
import inspect
import re
import textwrap

import typer.main

from abmbank.cli import app
from abmbank.economies import ECONOMIES
from abmbank.population.agents import RowAgent

MODULES = {
    "abmbank": "Runs, stress tests, sweeps, their results and their reports.",
    "abmbank.report.figures": "Each function returns a matplotlib figure. See [report.md](report.md).",
    **{f"abmbank.economies.{name}": f"See [{name}.md]({name}.md)." for name in ECONOMIES},
}
_SECTIONS = {"Args": "Arguments", "Attributes": "Attributes", "Returns": "Returns", "Raises": "Raises"}


def wrapped(text, indent=""):
    """Return a paragraph's lines, 120 letters wide."""
    words = " ".join(text.split())
    return textwrap.wrap(words, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def described(docstring):
    """Return a docstring in Google's format as lines of Markdown."""
    lines = []
    for block in (docstring or "").split("\n\n"):
        title, _, body = block.partition(":\n")
        if title not in _SECTIONS:
            lines += [*(block.splitlines() if block.startswith(" ") else wrapped(block)), ""]
        elif title == "Returns":
            lines += [*wrapped(f"**Returns:** {body}"), ""]
        else:
            lines += [f"**{_SECTIONS[title]}:**", ""]
            for entry in re.split(r"\n(?=\S)", textwrap.dedent(body)):
                name, _, meaning = entry.partition(": ")
                lines += wrapped(f"- `{name}`: {meaning}", "  ")
            lines.append("")
    return lines


class _Elided:
    def __repr__(self):
        return "..."


def signature(name, function):
    """Return a call with the arguments' names and their defaults, where those are short."""
    parameters = [
        each.replace(annotation=each.empty, default=each.default if _is_plain(each) else _Elided())
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("'", '"')


def _is_plain(parameter):
    return parameter.default is parameter.empty or isinstance(parameter.default, str | int | float | tuple | None)


def members(kind):
    """Return the lines that list a class's own methods and properties."""
    lines = []
    for name, member in vars(kind).items():
        function = getattr(member, "fget", member)
        if name[0] != "_" and inspect.isfunction(function):
            use = name if function is not member else signature(name, function)
            lines += wrapped(f"- `.{use}`: {inspect.getdoc(function).split(chr(10) * 2)[0]}", "  ")
    return [*lines, ""] if lines else []


def entry(name, value):
    """Return the lines on a public function or class."""
    lines, is_model = [f"### {name}", ""], name.endswith("Model")
    if hasattr(value, "model_fields"):  # a table of scenario keys
        keys = ", ".join(f"`{key}`" for key in value.model_fields)
        return [*lines, *described(inspect.getdoc(value)), *wrapped(f"Its keywords are {keys}."), ""]
    if not inspect.isclass(value) or is_model or name in ("Solution", "Targets"):
        lines += [*(f"    {line}" for line in wrapped(signature(name, value), "    ")), ""]
    lines += described(inspect.getdoc(value))
    if is_model:
        return [*lines, "`EconomyModel` is described [below](#what-every-model-takes).", ""]
    return lines + (members(value) if name in ("Result", "Validation", "Solution") else [])


def python_page():
    """Return python.md."""
    from abmbank.economies.model import EconomyModel

    lines = ["# The Python interface", ""]
    lines += wrapped(
        "Written by `make docs`. New to abmbank? Start with the [tutorial](tutorial.md). The agents' attributes and "
        "rules are in [columns.md](columns.md), the keywords of `stress` in [stress-options.md](stress-options.md), "
        "and the parts of an economy of your own in [own-economy.md](own-economy.md)."
    )
    lines.append("")
    for module, words in MODULES.items():
        home = importlib.import_module(module)
        public = {name: getattr(home, name) for name in sorted(home.__all__, key=lambda x: (x[0].isupper(), x))}
        public = {name: x for name, x in public.items() if not (inspect.isclass(x) and issubclass(x, RowAgent))}
        lines += [f"## {module}", "", words, ""]
        lines += [line for name, value in public.items() for line in entry(name, value)]
    return "\n".join([*lines, "## What every model takes", "", *described(inspect.getdoc(EconomyModel))])


def _flag_row(parameter):
    is_argument = parameter.param_type_name == "argument"
    value = "" if is_argument or parameter.is_flag else f" {parameter.metavar or parameter.type.name.upper()}"
    name = _argument(parameter) if is_argument else ", ".join([*parameter.opts, *parameter.secondary_opts]) + value
    plain = isinstance(parameter.default, str | int | float) and not isinstance(parameter.default, bool)
    return f"`{name}`", f"`{parameter.default}`" if plain else "", parameter.help or ""


def _argument(parameter):
    name = (parameter.metavar or parameter.name.upper()).strip("[].") + "..." * (parameter.nargs == -1)
    return name if parameter.required else f"[{name}]"


def commands_page(table):
    """Return commands.md, given the function that makes a table."""
    lines = ["# Commands", ""]
    lines += wrapped(
        "Written by `make docs`. `abmbank COMMAND --help` prints the same, and `abmbank --version` the version. A "
        "command exits with 0 for success, 1 if a validation or a solver fails, and 2 for bad input."
    )
    lines.append("")
    for name, command in typer.main.get_command(app).commands.items():
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        arguments = [_argument(each) for each in shown if each.param_type_name == "argument"]
        usage = " ".join(["abmbank", name, *arguments, *["[OPTIONS]"] * (len(shown) > len(arguments))])
        lines += [f"## {name}", "", f"    {usage}", "", *described(inspect.cleandoc(command.help).replace("\b\n", ""))]
        lines += table(("argument or flag", "default", "meaning"), map(_flag_row, shown)) if shown else []
    return "\n".join(lines)
