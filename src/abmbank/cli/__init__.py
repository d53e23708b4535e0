"""The command line: it parses arguments and prints, and holds no economics.

Each command imports what it needs when it runs, so that `--help` is quick.
"""

import sys
import warnings
from typing import Annotated, Any

import typer

import abmbank
from abmbank.cli.cascade import cascade
from abmbank.cli.interrupts import clean_interrupts
from abmbank.cli.live import live_page
from abmbank.cli.report import compare, report
from abmbank.cli.run import run, scenarios
from abmbank.cli.stress import GroupedCommand, stress
from abmbank.cli.sweep import sweep
from abmbank.cli.validate import validate
from abmbank.errors import InputError, SolveError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, scenarios, stress, cascade, sweep, report, compare, validate):
    app.command(cls=GroupedCommand if command is stress else None)(command)
app.command("app")(live_page)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"abmbank {abmbank.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An agent-based banking simulator. Start with: abmbank run banking-crisis."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    """Run a command. Exit with 0 for success, 1 for a failed validation or solve, and 2 for bad input."""
    warnings.showwarning = _show_warning
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with clean_interrupts():
            app(prog_name="abmbank")
    except (InputError, OSError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SolveError) else 2)
    except MemoryError:
        print("Error: the machine ran out of memory. Use a smaller population or network.", file=sys.stderr)
        sys.exit(2)
