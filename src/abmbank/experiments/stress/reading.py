"""Reading a test's input, and keeping the record of how it was read."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd

from abmbank.errors import InputError, ModelWarning
from abmbank.experiments.saving import noted_warnings
from abmbank.experiments.stress.filed import Test
from abmbank.experiments.stress.kinds import DECIMAL_MARKS
from abmbank.experiments.stress.options import INPUT, READING, Options
from abmbank.interbank.reading.holdings import OWN_COLUMNS, open_table, with_portfolios, with_spare_columns
from abmbank.interbank.reading.system import More, read_system
from abmbank.interbank.system import BankingSystem
from abmbank.results.folder import replace_file
from abmbank.results.tables import write_table
from abmbank.spreadsheets.passes import skipped_in_words
from abmbank.spreadsheets.problems import LISTED, BadInputError, Problem, Problems, tabulate, warn
from abmbank.spreadsheets.sheets import Findings, Reading


class Input(NamedTuple):
    """A system, what the manifest says of its origin, and the table of what was skipped, if anything was."""

    system: BankingSystem
    origin: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def read_input(test: Test, paths: Mapping[str, Path]) -> Input:
    """Read the system. A repeat says of its input what the first test said."""
    options, record, earlier = test.options, test.options.record(), test.repeats
    others = [
        partial(open_table, source, what, options.columns or {}, problems=Problems())
        for what, source in (("holdings", options.holdings), ("assets", options.assets))
        if source is not None
    ]
    rest = options.rest_of_world is not None
    read = partial(read_system, options.banks, options.loans, more=_more(options), rest=rest, others=others)
    reading = reading_of(options)
    if earlier is None or "reading" not in (first := earlier.manifest):
        with _problems_listed(options, paths, reading.found), noted_warnings() as noted:
            system = read(reading)
        found, inputs = reading.found, {what: path.name for what, path in paths.items()}
        said: dict[str, Any] = {"warnings": noted, "understood": found.understood}
        if found.skipped:
            said["skipped"] = {"count": found.count_skipped(), "words": skipped_in_words(found)}
        tables = {"skipped.csv": _problems_table(found.problems)} if found.skipped else {}
        return Input(system, {"inputs": inputs, "options": record, "reading": said}, tables)
    with _problems_listed(options, paths, reading.found), warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        system = read(reading)
    for message in first["reading"]["warnings"]:
        warn(message)
    if first["network"]["source"] == "matrix":
        system = replace(system, source="matrix")
    record |= {name: first["options"][name] for name in options.about(READING) if name in first["options"]}
    said = {"understood": reading.found.understood} | first["reading"]
    tables = {"skipped.csv": earlier.skipped} if "skipped" in earlier.tables else {}
    return Input(system, {"inputs": first["inputs"], "options": record, "reading": said}, tables)


def _more(options: Options) -> More:
    headers, tables = options.columns or {}, options.about(INPUT)
    for name in (name for name in OWN_COLUMNS if name in headers):
        if tables[what := name.partition(".")[0]] is None:
            raise InputError(f"--column {name} names a column of the {what}, but there are none. Add --{what} FILE.")
    if options.reactions is None:
        return with_spare_columns
    return partial(
        with_portfolios, holdings=options.holdings, assets=options.assets, reactions=options.reactions, headers=headers
    )


def reading_of(options: Options) -> Reading:
    """Return what the options say about reading."""
    return Reading(
        DECIMAL_MARKS.get(options.decimal or ""),
        options.encoding,
        {name: header for name, header in (options.columns or {}).items() if name not in OWN_COLUMNS},
        sheet=options.sheet if isinstance(options.sheet, dict) else {},
        where=options.where or {},
        transpose=options.transpose,
        skip=options.skip_bad_rows,
    )


def _problems_table(found: list[Problem]) -> pd.DataFrame:
    return pd.DataFrame(tabulate(found), dtype=str)


@contextmanager
def _problems_listed(options: Options, inputs: Mapping[str, Path], found: Findings) -> Iterator[None]:
    """Write the file of problems if one is wanted, however the reading ends. Else say that there could be one."""
    path = None if options.problems is None else Path(options.problems)
    if path is not None:
        _check_problems_file(path, options, inputs)
    try:
        yield
    except InputError as error:
        if path is not None:
            _write_problems(found, path)
            raise InputError(f"{error}\nEvery problem found is listed in {path}.") from None
        if not isinstance(error, BadInputError):
            raise
        many = sum(len(problem.entries) for problem in error.found) > LISTED
        ways = ["--problems FILE lists them all"] * many
        ways += ["--skip-bad-rows leaves such rows out"] * (many and all(problem.place for problem in error.found))
        raise InputError(f"{error} {', and '.join(ways)}." if many else str(error)) from None
    if path is not None:
        _write_problems(found, path)


def _check_problems_file(path: Path, options: Options, inputs: Mapping[str, Path]) -> None:
    """An earlier list of problems is replaced, since the user mends the input and tries again. Nothing else is."""
    if options.out is not None and path.resolve().is_relative_to(Path(options.out).resolve()):
        raise InputError(f"{path} is in the result's folder, which is written whole. Choose a file outside it.")
    if not os.path.exists(path):  # noqa: PTH110 - it never raises
        return
    try:
        with path.open("rb") as file:
            is_list = file.read(100).removeprefix(b"\xef\xbb\xbf").startswith(",".join(tabulate([])).encode())
    except OSError as error:
        raise InputError(f"Cannot write the problems to {path}: {error.strerror}.") from None
    if not is_list or any(path.resolve() == source.resolve() for source in inputs.values()):
        raise InputError(f"{path} exists, and is not a list of problems. Choose another name for that list.")


def _write_problems(found: Findings, path: Path) -> None:
    with TemporaryDirectory() as folder:
        write_table(_problems_table(found.problems), draft := Path(folder, "problems.csv"))
        replace_file(path, draft.read_bytes())
