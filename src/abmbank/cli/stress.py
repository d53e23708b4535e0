"""The command `stress`. Its flags come from the table of options."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from abmbank.cli.common import print_topics, whereabouts
from abmbank.errors import InputError
from abmbank.experiments.stress.keywords import Declared
from abmbank.experiments.stress.options import INPUT, OPTIONS


class GroupedCommand(TyperCommand):
    """A command whose help lists its flags by topic."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each topic, in the order in which they are declared."""
        topics: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                topics.setdefault(getattr(parameter, "rich_help_panel", None) or "Help", []).append(record)
        for topic, records in topics.items():
            with formatter.section(topic):
                formatter.write_dl(records)


def stress(
    context: typer.Context,
    test: Annotated[
        Path | None,
        typer.Argument(
            metavar="TEST",
            help="A TOML file of options, an earlier result's folder, or the example eba2016. Flags override it.",
            rich_help_panel=INPUT,
        ),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use the bundled system of twelve invented banks.", rich_help_panel=INPUT)
    ] = False,
    **flags: Any,
) -> None:
    """Stress-test your own banking system."""
    typed = (name for name in flags if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE")
    given = {name: _keyword(OPTIONS[name], flags[name]) for name in typed}
    if given.keys() & {"banks", "loans"} if example else test is None and "banks" not in given:
        raise InputError("Give either --banks FILE, with --loans FILE if you have one, or --example, or a test's file.")
    from abmbank.experiments.stress.filed import BUNDLED, EXAMPLE, open_test
    from abmbank.experiments.stress.stress import carry_out, name_of
    from abmbank.report.stress.summary import summarize_stress
    from abmbank.results.folder import new_folder

    if example and str(test) not in BUNDLED:
        given |= {"banks": EXAMPLE / "banks.csv", "loans": EXAMPLE / "loans.csv"}
    opened = open_test(test, given)
    with new_folder(f"stress-{name_of(opened)}", opened.options.out) as folder:
        result = carry_out(opened._replace(options=replace(opened.options, out=folder, progress=True)))
    print_topics([*summarize_stress(result), *whereabouts(folder, opened.options.report)])


def flag_of(entry: Declared) -> str:
    """Return an option's flag."""
    return entry.option.flag or f"--{'no-' * (entry.default is True)}{entry.name.replace('_', '-')}"


def _parameter(entry: Declared) -> inspect.Parameter:
    kind, flag = entry.option.kind, flag_of(entry)
    value: Any = list[str] if kind.flag in (list, dict) else kind.flag
    default = None if kind.flag in (list, dict) else False if kind.flag is bool else entry.default
    if kind.flag is bool:
        # The opposite flag undoes what a test's file says.
        flag += f"/--{flag[5:]}" if flag.startswith("--no-") else f"/--no-{flag[2:]}"
    option = typer.Option(
        flag,
        metavar=kind.metavar,
        help=entry.option.help,
        rich_help_panel=entry.option.topic,
        show_default=kind.flag is not bool,
    )
    annotation: Any = Annotated[value | None, option]
    return inspect.Parameter(entry.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _keyword(entry: Declared, value: Any) -> Any:
    """Return what a flag's value is in Python."""
    if entry.option.kind.flag is not dict:
        return not value if entry.default is True else value
    pairs = [text.partition("=") for text in value]
    for name, _, right in pairs:
        if not right:
            raise InputError(f"{flag_of(entry)} {name} {entry.option.kind.incomplete}")
    return {name.strip(): right for name, _, right in pairs}


_parameters = [*inspect.signature(stress).parameters.values()][:-1]
_parameters += [_parameter(entry) for entry in OPTIONS.values() if entry.option.kind.flag]
vars(stress)["__signature__"] = inspect.Signature(_parameters)
stress.__annotations__ = {parameter.name: parameter.annotation for parameter in _parameters}
