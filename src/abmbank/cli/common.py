"""Options and printing that commands share."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, a bundled name, or an earlier result's folder."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The result folder; by default a new one under results/.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, such as population.banks=5000."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result in the folder.")]


def overrides(assignments: Sequence[str] | None) -> dict[str, Any]:
    """Turn the `--set` options into dotted keys and values."""
    from abmbank.scenario.overrides import parse_assignment

    return dict(map(parse_assignment, assignments or []))


def print_topics(lines: Iterable[tuple[str, str]]) -> None:
    """Print topics in one column and their text in a second. No word is cut, so paths can be copied."""
    lines = list(lines)
    indent = max(len(topic) for topic, _ in lines) + 2
    width = max(min(shutil.get_terminal_size((110, 24)).columns, 110), indent + 30)
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    for topic, text in lines:
        wrapper.initial_indent = topic.ljust(indent)
        print(wrapper.fill(text))


def whereabouts(folder: Path, report: bool) -> list[tuple[str, str]]:
    """Return the lines that say where a result is."""
    return [("Results", str(folder)), *([("Report", str(folder / "report.html"))] if report else [])]
