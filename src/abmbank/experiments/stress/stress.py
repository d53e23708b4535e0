"""Stress tests of a user's own banking system."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from abmbank.arguments import check_count, check_number, user_path
from abmbank.errors import InputError
from abmbank.experiments.saving import ShownResult, noted_warnings, save
from abmbank.experiments.stress.options import DEGREE, Options, bank_names, choose, own_shocks, reading
from abmbank.experiments.stress.tables import Study
from abmbank.interbank.reading.sources import Source
from abmbank.interbank.reading.system import read_system, read_totals
from abmbank.interbank.reconstruction import METHODS, Totals
from abmbank.progress import show_progress
from abmbank.results.folder import check_destination
from abmbank.results.result import Result, new_manifest
from abmbank.threads import use_threads

EXAMPLE = Path(str(files("abmbank.interbank") / "example"))


def example_system() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the banks and the loans of a small invented system, to try things on or to copy."""
    return pd.read_csv(EXAMPLE / "banks.csv"), pd.read_csv(EXAMPLE / "loans.csv")


def stress(
    banks: Source,
    loans: "Source | None" = None,
    *,
    shock: "float | Mapping[Any, float] | pd.Series[float] | None" = None,
    fail: str | Iterable[str] = (),
    fail_loss: float = 1.0,
    rule: str = "clearing",
    alpha: float = 1.0,
    beta: float = 1.0,
    impact: float = 0.0,
    senior: bool = False,
    mark: bool = True,
    recovery: float | None = None,
    reconstruct: str | None = None,
    networks: int | None = None,
    degree: int = DEGREE,
    seed: int = 1,
    importance: bool = False,
    reverse: float | None = None,
    rescue: str | Iterable[str] = (),
    no_collateral: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    out: str | PathLike[str] | None = None,
    threads: int | None = None,
    report: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Shock a banking system and follow the losses through its loans.

    Args:
        banks: A file or table of balance sheets, or a networkx graph whose nodes hold them and whose edges point
            from lender to borrower.
        loans: A file, table, array or graph: a list of loans, or a matrix in which the row lends to the column.
            With none, the loans are estimated from the banks' `interbank_assets` and `interbank_liabilities`.
        shock: The share of their assets that all banks lose, or a share for each of some banks by name.
        fail: Banks that are wound up in round 0.
        fail_loss: The share of its assets that such a bank loses.
        rule: "clearing", "furfine" or "debtrank".
        alpha: The share of a failed bank's assets that liquidation recovers.
        beta: The share of a failed bank's interbank receipts that is recovered.
        impact: Prices fall by the factor `exp(-impact * assets of failed banks / all assets)`.
        senior: Whether outside debt is paid before the unsecured part of loans.
        mark: Whether survivors value their assets at the fire-sale price.
        recovery: Under Furfine's rule, the share that a claim on a failed bank is worth; by default 0.
        reconstruct: "max-entropy", the default, or "sparse".
        networks: How many sparse networks to draw; by default 100.
        degree: Roughly the number of loans per bank in a sparse network.
        seed: Seeds the sparse networks.
        importance: Whether to fail each bank in turn, and rank the banks.
        reverse: Find the smallest common shock that fails this share of the banks.
        rescue: Compare with rescuing each of these banks, one at a time.
        no_collateral: Compare with the same loans unsecured.
        decimal: "point" or "comma", for a file whose numbers could be read either way.
        encoding: The encoding of text files that are not UTF-8 and have no byte-order mark.
        columns: Your header for a column, such as `{"equity": "CET1"}`.
        out: A folder to save the result in. By default nothing is written.
        threads: How many cores to use; by default all. It never changes the numbers.
        report: Whether the saved result has a `report.html`.
        force: Whether to replace an earlier result in `out`.
        progress: Whether to show progress bars.

    Raises:
        InputError: If an option, the input or the folder will not do.
    """
    options = Options(
        shock=None if isinstance(shock, Mapping | pd.Series) else shock,
        shocks=own_shocks(shock.items()) if isinstance(shock, Mapping | pd.Series) else {},
        fail=bank_names(fail),
        fail_loss=fail_loss,
        rule=rule,
        alpha=alpha,
        beta=beta,
        impact=impact,
        senior=senior,
        mark=mark,
        recovery=recovery,
        reconstruct=reconstruct,
        networks=networks,
        degree=degree,
        seed=seed,
        importance=importance,
        reverse=reverse,
        rescue=bank_names(rescue),
        no_collateral=no_collateral,
    )
    said = reading(decimal, encoding, columns)
    sources = {"banks": banks, "loans": loans}
    paths = {what: user_path(source) for what, source in sources.items() if isinstance(source, str | PathLike)}
    if out is not None:
        _spare_inputs(check_destination(out, force=True), paths.values())
        check_destination(out, force)
    with noted_warnings() as noted, use_threads(threads), show_progress(progress):
        study = Study(read_system(banks, loans, said), options, str(paths.get("banks", "the banks table")))
        headline, tables = study.carry_out()
    example = paths.get("banks") == EXAMPLE / "banks.csv"
    manifest = new_manifest(
        "stress",
        "example" if example else paths["banks"].stem if "banks" in paths else "stress",
        inputs={what: path.name for what, path in paths.items()},
        options=asdict(options) | {"decimal": decimal, "encoding": encoding, "columns": said.columns},
        network={"source": study.source, "estimated": study.totals is not None, "networks": study.count},
        headline=headline,
        warnings=noted,
    )
    result = ShownResult(manifest, tables, {f"input-{path.name}": path for path in paths.values() if example})
    if out is not None:
        save(result, out, report=report, force=force)
    return result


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
    options["rescue"] = bank_names(options.get("rescue"))
    if not options["rescue"] and not options.get("no_collateral"):
        raise InputError("There is nothing to compare. Give rescue='NAME' or no_collateral=True.")
    return stress(banks, loans, **options).what_if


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
    choose("method", method, METHODS)
    degree, seed = check_count("degree", degree, 2, 1_000), check_count("seed", seed, 0, 2**63)
    names, lending, borrowing = read_totals(banks, reading(decimal, encoding, columns))
    totals = Totals(names, lending, borrowing, str(banks) if isinstance(banks, str | PathLike) else "the banks table")
    lender, borrower, amount = totals.estimate(method, degree, seed, 0)
    return pd.DataFrame({"lender": names[lender], "borrower": names[borrower], "amount": amount})
