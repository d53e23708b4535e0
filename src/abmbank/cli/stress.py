"""The command `stress`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import abmbank
from abmbank.cli.common import Force, NoReport, Out, print_topics, whereabouts
from abmbank.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def stress(
    banks: Annotated[Path | None, _option("FILE", "Balance sheets: CSV, TSV, xlsx or Parquet.")] = None,
    loans: Annotated[Path | None, _option("FILE", "A list of loans, or a matrix: the row lends to the column.")] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use the bundled system of twelve invented banks.")
    ] = False,
    shock: Annotated[float | None, _option("X", "The share of their assets that all banks lose, such as 0.05.")] = None,
    fail: Annotated[list[str] | None, _option("BANK", "Wind this bank up in round 0. Repeat for more.")] = None,
    fail_loss: Annotated[float, _option("X", "The share of its assets that such a bank loses.")] = 1.0,
    rule: Annotated[str, _option("NAME", "clearing, furfine or debtrank.")] = "clearing",
    alpha: Annotated[float, _option("X", "The share of a failed bank's assets that is recovered.")] = 1.0,
    beta: Annotated[float, _option("X", "The share of a failed bank's interbank receipts that is recovered.")] = 1.0,
    impact: Annotated[float, _option("X", "Fire sales: prices fall by exp(-X * share of all assets sold).")] = 0.0,
    senior: Annotated[bool, typer.Option("--senior", help="Pay outside debt before unsecured loans.")] = False,
    no_mark: Annotated[bool, typer.Option("--no-mark", help="Survivors ignore the fire-sale price.")] = False,
    recovery: Annotated[
        float | None, _option("X", "Furfine: what a claim on a failed bank is worth; by default 0.")
    ] = None,
    importance: Annotated[bool, typer.Option("--importance", help="Fail each bank in turn, and rank them.")] = False,
    reverse: Annotated[
        float | None, _option("SHARE", "Find the smallest shock that fails this share of banks.")
    ] = None,
    rescue: Annotated[list[str] | None, _option("BANK", "Compare with rescuing this bank. Repeat for more.")] = None,
    no_collateral: Annotated[bool, typer.Option("--no-collateral", help="Compare with unsecured loans.")] = False,
    reconstruct: Annotated[str | None, _option("METHOD", "With no loans: max-entropy (the default) or sparse.")] = None,
    networks: Annotated[int | None, _option("N", "How many sparse networks to draw; by default 100.")] = None,
    degree: Annotated[int, _option("N", "Loans per bank in a sparse network.")] = 4,
    seed: Annotated[int, _option("N", "Seeds the sparse networks.")] = 1,
    decimal: Annotated[str | None, _option("MARK", "point or comma, if 1,234 could be read both ways.")] = None,
    encoding: Annotated[str | None, _option("NAME", "For text that is not UTF-8, such as cp1250.")] = None,
    column: Annotated[list[str] | None, _option("NAME=HEADER", "Your header for a column, as in equity=CET1.")] = None,
    out: Out = None,
    threads: Annotated[int | None, _option("N", "Cores to use; by default all.")] = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Stress-test your own banking system."""
    if example == (banks is not None) or (example and loans is not None):
        raise InputError("Give either --banks FILE, with --loans FILE if you have one, or --example.")
    pairs = [text.partition("=") for text in column or []]
    for name, _, header in pairs:
        if not header:
            raise InputError(f"--column {name} needs your file's header as well, as in --column equity=CET1.")
    from abmbank.experiments.stress.stress import EXAMPLE
    from abmbank.report.stress.summary import summarize_stress
    from abmbank.results.folder import new_folder

    folder = out or new_folder(f"stress-{banks.stem if banks else 'example'}")
    result = abmbank.stress(
        banks or EXAMPLE / "banks.csv",
        EXAMPLE / "loans.csv" if example else loans,
        shock=shock,
        fail=fail or (),
        fail_loss=fail_loss,
        rule=rule,
        alpha=alpha,
        beta=beta,
        impact=impact,
        senior=senior,
        mark=not no_mark,
        recovery=recovery,
        reconstruct=reconstruct,
        networks=networks,
        degree=degree,
        seed=seed,
        importance=importance,
        reverse=reverse,
        rescue=rescue or (),
        no_collateral=no_collateral,
        decimal=decimal,
        encoding=encoding,
        columns={name.strip(): header for name, _, header in pairs},
        out=folder,
        threads=threads,
        report=not no_report,
        force=force,
        progress=True,
    )
    print_topics([*summarize_stress(result), *whereabouts(folder, not no_report)])
