"""Stress tests of a user's own banking system."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from abmbank.arguments import check_choice, check_number
from abmbank.errors import InputError, ModelWarning
from abmbank.experiments.saving import ShownResult, noted_warnings, save_work
from abmbank.experiments.stress.filed import EXAMPLE, TESTED, Test, is_filed, open_test
from abmbank.experiments.stress.keywords import keywords_of
from abmbank.experiments.stress.kinds import DECIMAL_MARKS
from abmbank.experiments.stress.options import DEGREE, INPUT, METHODS, OPTIONS, READING, Options
from abmbank.experiments.stress.tables import Study
from abmbank.interbank.reading.holdings import with_portfolios
from abmbank.interbank.reading.sources import Source
from abmbank.interbank.reading.system import read_system, read_totals
from abmbank.interbank.reconstruction import Totals
from abmbank.interbank.system import BankingSystem
from abmbank.progress import show_progress
from abmbank.results.folder import check_destination
from abmbank.results.result import Result, new_manifest
from abmbank.spreadsheets.columns import warn
from abmbank.spreadsheets.sheets import Reading
from abmbank.threads import use_threads


def example_system() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the banks and the loans of a small invented system, to try things on or to copy."""
    return pd.read_csv(EXAMPLE / "banks.csv"), pd.read_csv(EXAMPLE / "loans.csv")


@keywords_of(Options)
def stress(**given: Any) -> Result:  # noqa: D417 - the options describe themselves
    """Shock a banking system and follow the losses through its loans.

    Args:
        {options}

    Raises:
        InputError: If an option, the input or the folder will not do.
    """
    return carry_out(_test(given))


def _test(given: dict[str, Any]) -> Test:
    source = given.pop("banks") if is_filed(given["banks"]) else None
    # The other functions pass on `loans=None`, which is not meant to override a test's own.
    return open_test(source, {key: value for key, value in given.items() if key != "loans" or value is not None})


def carry_out(test: Test) -> Result:
    """Read the system, answer the test's questions, and save the result if the options say where."""
    options = test.options
    paths = {what: source for what, source in options.about(INPUT).items() if isinstance(source, Path)}
    if options.out is not None:
        _spare_inputs(check_destination(options.out, force=True), paths.values())
        check_destination(options.out, options.force)
    with noted_warnings() as noted, use_threads(options.threads), show_progress(options.progress):
        system, origin = _read(test, paths)
        study = Study(system, options, str(paths.get("banks", "the banks table")))
        headline, tables = study.carry_out()
    manifest = new_manifest(
        "stress",
        name_of(test),
        **origin,
        network={"source": study.source, "estimated": study.totals is not None, "networks": study.count},
        headline=headline,
        warnings=noted,
    )
    tested = {f"{TESTED}{what}.parquet": table for what, table in system.as_tables().items()}
    attached: dict[str, bytes | Path] = {f"input-{p.name}": p for p in paths.values() if EXAMPLE in p.parents}
    if options.notes:
        attached["notes.txt"] = "".join(f"{note}\n" for note in options.notes).encode(errors="replace")
    result = ShownResult(manifest, tables | tested, attached)
    if options.out is not None:
        save_work(result, options.out, report=options.report, force=options.force)
    return result


def name_of(test: Test) -> str:
    """Return the title of a test's result."""
    banks = test.options.banks
    return test.name or (
        "stress" if not isinstance(banks, Path) else "example" if banks.parent == EXAMPLE else banks.stem
    )


def _read(test: Test, paths: Mapping[str, Path]) -> tuple[BankingSystem, dict[str, Any]]:
    """Return the system, and what the manifest says of its origin. A repeat says what the first test said."""
    options, record = test.options, test.options.record()
    more = None
    if options.reactions is not None:
        more = partial(with_portfolios, holdings=options.holdings, assets=options.assets, reactions=options.reactions)
    if test.repeats is None or "reading" not in (first := test.repeats.manifest):
        with noted_warnings() as noted:
            system = read_system(options.banks, options.loans, _reading(options), more)
        inputs = {what: path.name for what, path in paths.items()}
        return system, {"inputs": inputs, "options": record, "reading": {"warnings": noted}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        system = read_system(options.banks, options.loans, Reading(), more)
    for message in first["reading"]["warnings"]:
        warn(message)
    if first["network"]["source"] == "matrix":
        system = replace(system, source="matrix")
    record |= {name: first["options"][name] for name in options.about(READING) if name in first["options"]}
    return system, {"inputs": first["inputs"], "options": record, "reading": first["reading"]}


def _reading(options: Options) -> Reading:
    return Reading(DECIMAL_MARKS.get(options.decimal or ""), options.encoding, options.columns or {})


def _spare_inputs(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder that holds an input: a result has a banks.csv and a loans.csv of its own."""
    for path in inputs:
        if folder.resolve() in (path.resolve().parent, path.parent.resolve()):
            raise InputError(
                f"{folder} holds the input {path.name}, which a result could replace. Choose another folder."
            )


def importance(banks: Source, loans: "Source | None" = None, **options: Any) -> pd.DataFrame:
    """Fail each bank in turn, and return the banks ranked by the damage done. The options are those of `stress`."""
    return stress(banks, loans, **options, importance=True).importance


def reverse_stress(banks: Source, loans: "Source | None" = None, *, share: float, **options: Any) -> float:
    """Return the smallest common shock that fails this share of the banks, or infinity if none does.

    For an ensemble of networks it is the median. The options are those of `stress`.
    """
    check_number("share", share)
    result = stress(banks, loans, **options, reverse=share)
    if "ensemble" in result.tables:
        return float(result.ensemble["reverse_shock"].fillna(math.inf).median())
    found = result.headline["reverse"]["shock"]
    return math.inf if found is None else float(found)


def what_if(banks: Source, loans: "Source | None" = None, **options: Any) -> pd.DataFrame:
    """Return a row for the stress as given, one for each bank in `rescue`, and one for `no_collateral=True`.

    The options are those of `stress`.
    """
    test = _test({"banks": banks, "loans": loans, **options})
    if not (test.options.rescue or test.options.no_collateral):
        raise InputError("There is nothing to compare. Give rescue='NAME' or no_collateral=True.")
    return carry_out(test).what_if


def reconstruct(
    banks: Source,
    method: str = "max-entropy",
    *,
    degree: int = DEGREE,
    seed: int = 1,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Estimate a list of loans from the columns `bank`, `interbank_assets` and `interbank_liabilities` alone.

    The options are those of `stress`, whose first network this is.
    """
    check_choice("method", method, METHODS)
    degree, seed = OPTIONS["degree"].check(degree), OPTIONS["seed"].check(seed)
    names, lending, borrowing = read_totals(
        banks, _reading(Options(banks, decimal=decimal, encoding=encoding, columns=columns))
    )
    totals = Totals(names, lending, borrowing, str(banks) if isinstance(banks, str | PathLike) else "the banks table")
    lender, borrower, amount = totals.estimate(method, degree, seed, 0)
    return pd.DataFrame({"lender": names[lender], "borrower": names[borrower], "amount": amount})
