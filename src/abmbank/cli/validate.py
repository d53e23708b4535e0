"""The command `validate`."""

import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import abmbank


def validate(
    economy: Annotated[str | None, typer.Argument(help="One economy; by default all four.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the checks as a JSON list.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page, with the convergence plots.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file even if it is not a report.")] = False,
) -> None:
    """Check our figures against the papers', and the agents against the reference."""
    if report is not None:
        from abmbank.experiments.reporting import check_report_file

        check_report_file(report, force)
    validation = abmbank.validate(economy, progress=True)
    if as_json:
        print(json.dumps(validation.records(), indent=1))
    else:
        _print_table(validation.records())
        for name, checks in validation.checks.groupby("economy", sort=False):
            counts = checks["status"].value_counts()
            print(f"{name}: {', '.join(f'{counts.get(word, 0)} {word}' for word in ('pass', 'fail', 'differs'))}")
    if report is not None:
        print(f"Report: {abmbank.write_report(validation, report, force=force)}", file=sys.stderr if as_json else None)
    if not validation.passed:
        raise typer.Exit(1)


def _print_table(checks: list[dict[str, Any]]) -> None:
    from abmbank.report.parts.words import BASES
    from abmbank.report.validation import CONVERGED

    width = max(len(check["id"]) for check in checks)

    both = any(check.get("converged") is not None for check in checks)
    digits = {"expected": 6, "value": 6} | ({"converged": 6} if both else {}) | {"tolerance": 3}

    def line(*cells: str) -> None:
        print(("{:<12}  {:<{width}}" + "  {:>11}" * len(digits) + "  {:<7}  {}").format(*cells, width=width))

    line("economy", "id", *digits, "status", "basis")
    for check in checks:
        numbers = ("-" if check[key] is None else f"{check[key]:.{count}g}" for key, count in digits.items())
        line(check["economy"], check["id"], *numbers, check["status"], check["basis"])
        if check["status"] != "pass" and check["reason"]:
            print(textwrap.indent(textwrap.fill(check["reason"], 90), " " * 16))
    print(f"\n{textwrap.fill(f'{BASES} {CONVERGED}' if both else BASES, 100)}\n")
