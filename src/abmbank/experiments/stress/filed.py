"""A stress test kept for later: as a TOML file, or as a saved result that holds the system that was tested."""

import os
import warnings
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from abmbank.arguments import check_switch, user_path
from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.experiments.stress.options import INPUT, OPTIONS, OUTPUT, READING, Options
from abmbank.interbank.spiral.reactions import SWITCH_OF
from abmbank.results.result import MANIFEST, Result, read_result
from abmbank.scenario.files import read_toml

TESTED = "tested-"
"""What the names of a result's tables start with if they hold its input, as it was understood."""

EXAMPLE = Path(str(files("abmbank.interbank") / "example"))
BUNDLED = {"eba2016": EXAMPLE / "eba2016" / "eba2016.toml"}
"""The tests that can be given by name."""


class Test(NamedTuple):
    """Checked options, with the name of the file or result that they came from, and that result if it is repeated."""

    options: Options
    name: str | None = None
    repeats: Result | None = None


def is_filed(source: object) -> bool:
    """Tell a test's file or a result's folder from a table of banks."""
    if not isinstance(source, str | PathLike):
        return False
    path = _located(source)
    return path.suffix.lower() == ".toml" or path.name == MANIFEST or os.path.isfile(path / MANIFEST)  # noqa: PTH113 - it never raises


def _located(source: str | PathLike[str]) -> Path:
    """A bundled test's name gives way to a user's file or result, but not to a folder that is neither."""
    path = user_path(source)
    own = os.path.isfile(path) or os.path.isfile(path / MANIFEST)  # noqa: PTH113 - it never raises
    return path if own else BUNDLED.get(str(path), path)


def open_test(source: str | PathLike[str] | None, given: Mapping[str, Any]) -> Test:
    """Return the test in a file or a result's folder, if there is one, with the given keywords in place of its own."""
    if source is None:
        return Test(_options({}, given))
    path, earlier = _located(source), None
    if path.name == MANIFEST or path.is_dir():
        earlier = read_result(path)
        keys, name = _saved_keys(earlier, given), earlier.manifest["name"]
        topics = {entry.option.topic: key for key, entry in OPTIONS.items() if key in given}
        if INPUT in topics:
            earlier = None
        elif READING in topics:
            raise InputError(f"{topics[READING]} plays no part: {source} holds its input as it was read. Leave it out.")
    else:
        keys, name = _file_keys(path), path.stem
    if "banks" not in keys and "banks" not in given:
        raise InputError(f'{source}: banks is missing. Add a line such as banks = "banks.csv".')
    try:
        return Test(_options(keys, given), name, earlier)
    except InputError as error:
        raise InputError(f"{source}{' with its overrides' * bool(given)}: {error}") from None


def _options(kept: Mapping[str, Any], given: Mapping[str, Any]) -> Options:
    """Turning a switch off drops the settings that were kept with it.

    Whoever gives a setting and forgets its switch expects the reaction, so that is refused even at the default value.
    """
    kept = {key: value for key, value in kept.items() if given.get(SWITCH_OF.get(key, "")) is not False}
    options = Options(**kept | dict(given))
    for setting, switch in SWITCH_OF.items():
        if not getattr(options, switch) and any(setting in keys and switch not in keys for keys in (kept, given)):
            needs = OPTIONS[setting].option.needs
            assert needs is not None
            raise InputError(needs.refusal)
    return options


def _file_keys(path: Path) -> dict[str, Any]:
    if path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".dta"):
        raise InputError(f"{path} is a table, not a test's TOML file. Give it as --banks {path}.")
    keys = read_toml(path)
    if "economy" in keys:
        raise InputError(f"{path} is a scenario of an economy, not a stress test. Give it to abmbank run.")
    for key, value in keys.items():
        if key not in OPTIONS:
            raise InputError(f"{path}: {key} is not a known key.{_nearest_key(key, value)}")
        flag = OPTIONS[key].option.kind.flag
        try:
            if flag is Path:
                # A file written on Windows must work elsewhere.
                keys[key] = path.parent / user_path(value.replace("\\", "/") if isinstance(value, str) else value, key)
            elif flag in (bool, None):
                check_switch(key, value)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return keys


def _nearest_key(key: str, value: object) -> str:
    if isinstance(value, dict) and value.keys() & OPTIONS.keys():
        return f" Remove the line [{key}]: a test's keys stand at the top of the file."
    if (switch := key.replace("-", "_").removeprefix("no_")) in OPTIONS and OPTIONS[switch].default is True:
        return f" Write {switch} = false."
    return suggestion(key, OPTIONS) or f" The keys are {', '.join(OPTIONS)}."


def _saved_keys(result: Result, given: Mapping[str, Any]) -> dict[str, Any]:
    """The saved tables are clean, so what was said about reading the first files no longer applies."""
    if result.kind != "stress":
        raise InputError(f"{result.path} holds a {result.kind}, not a stress test. Give it to abmbank {result.kind}.")
    try:
        saved = dict(result.manifest["options"])
        own = saved.pop("shocks")
        tables = {key: result.tables[TESTED + key] for key in OPTIONS if TESTED + key in result.tables}
        tables = tables or _recover_input(result)
    except (KeyError, TypeError) as error:
        raise InputError(f"{MANIFEST} in {result.path} is damaged ({error!r}). Restore it.") from None
    for key in (key for key in saved if key not in OPTIONS):
        raise InputError(f"{result.path} was tested with {key}, which this abmbank does not know. Upgrade it.")
    keys = {key: value for key, value in saved.items() if OPTIONS[key].option.topic not in (READING, OUTPUT)}
    if "banks" in given and (kept := [key for key in tables if key not in given]):
        message = f"The banks are new, but the {' and '.join(kept)} are those of {result.path}."
        warnings.warn(message, ModelWarning, stacklevel=1)
    return keys | tables | ({"shock": own} if own else {})


def _recover_input(result: Result) -> dict[str, pd.DataFrame]:
    """Work the input out from the outcome, for a result of release 1, which did not keep it apart."""
    banks, options, network = result.banks, result.manifest["options"], result.manifest["network"]
    # `shock` is all that a bank lost. What the options do not explain was its own.
    named = banks["bank"].isin(options["fail"]) * options["fail_loss"]
    common, reverse = options["shock"] or 0.0, result.headline.get("reverse", {})
    if reverse.get("shown"):
        common = 1.0 if reverse["shock"] is None else reverse["shock"]
    own = (banks["shock"] != named.clip(lower=common)) & ~banks["bank"].isin(options["shocks"])
    table = banks[["bank", "type", "assets", "cash", "liabilities"]].assign(shock=banks["shock"].where(own))
    if network["source"] == "sparse":
        message = f"{result.path} keeps the interbank totals only to within rounding, so its networks may differ."
        warnings.warn(message, ModelWarning, stacklevel=1)
    if network["estimated"]:
        return {"banks": table.join(banks[["interbank_assets", "interbank_liabilities"]])}
    if network["source"] == "none":
        return {"banks": table}
    return {"banks": table, "loans": result.loans[["lender", "borrower", "amount", "collateral"]]}
