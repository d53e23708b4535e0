"""Stress tests of a user's own banking system."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from abmbank.arguments import check_choice, check_number
from abmbank.errors import InputError
from abmbank.experiments.saving import ShownResult, noted_warnings, save_work
from abmbank.experiments.stress.filed import EXAMPLE, TESTED, Test, is_filed, open_test
from abmbank.experiments.stress.keywords import keywords_of
from abmbank.experiments.stress.options import DEGREE, INPUT, METHODS, OPTIONS, Options
from abmbank.experiments.stress.reading import read_input, reading_of
from abmbank.experiments.stress.tables import Study
from abmbank.interbank.reading.sources import Source
from abmbank.interbank.reading.system import read_totals
from abmbank.interbank.reconstruction import Totals
from abmbank.progress import show_progress
from abmbank.results.folder import check_destination
from abmbank.results.result import Result, new_manifest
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
        system, origin, skipped = read_input(test, paths)
        study = Study(system, options, str(paths.get("banks", "the banks table")))
        headline, tables = study.carry_out()
    if skipped:
        headline["skipped"] = origin["reading"]["skipped"]["count"]
    manifest = new_manifest(
        "stress",
        name_of(test),
        **origin,
        network=study.about_network(),
        headline=headline,
        warnings=noted,
    )
    tested = {f"{TESTED}{what}.parquet": table for what, table in system.as_tables().items()}
    attached: dict[str, bytes | Path] = {f"input-{p.name}": p for p in paths.values() if EXAMPLE in p.parents}
    if options.notes:
        attached["notes.txt"] = "".join(f"{note}\n" for note in options.notes).encode(errors="replace")
    result = ShownResult(manifest, tables | skipped | tested, attached)
    if options.out is not None:
        save_work(result, options.out, report=options.report, force=options.force)
    return result


def name_of(test: Test) -> str:
    """Return the title of a test's result."""
    banks = test.options.banks
    return test.name or (
        "stress" if not isinstance(banks, Path) else "example" if banks.parent == EXAMPLE else banks.stem
    )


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
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    skip_bad_rows: bool = False,
    rest_of_world: str | None = None,
) -> pd.DataFrame:
    """Estimate a list of loans from the columns `bank`, `interbank_assets` and `interbank_liabilities` alone.

    The options are those of `stress`, whose first network this is.
    """
    check_choice("method", method, METHODS)
    degree, seed = OPTIONS["degree"].check(degree), OPTIONS["seed"].check(seed)
    said: dict[str, Any] = {
        "decimal": decimal,
        "encoding": encoding,
        "columns": columns,
        "sheet": sheet,
        "where": where,
    }
    options = Options(banks, **said, skip_bad_rows=skip_bad_rows, rest_of_world=rest_of_world)
    label = str(banks) if isinstance(banks, str | PathLike) else "the banks table"
    read = read_totals(banks, reading_of(options), rest=rest_of_world is not None)
    totals = Totals(*read, label, options.rest_of_world)
    lender, borrower, amount = totals.estimate(method, degree, seed, 0)
    return pd.DataFrame({"lender": totals.names[lender], "borrower": totals.names[borrower], "amount": amount})
