"""Economies in users' own packages, which offer them through an entry point. docs/own-economy.md builds one.

A scenario gives only a name. What that name imports is decided by the package that the user installed.
"""

import hashlib
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NamedTuple

from abmbank.arguments import check_choice
from abmbank.economies import ECONOMIES
from abmbank.economies.economy import Economy
from abmbank.errors import InputError

GROUP = "abmbank.economies"


class Installed(NamedTuple):
    """A user's economy, the package that it came in, and a version that changes whenever its code does."""

    economy: Economy[Any]
    package: str
    version: str


@cache
def load_installed(name: str) -> Installed:
    """Import the economy that is on offer under this name, and check that its parts fit together."""
    offered = entry_points(group=GROUP)
    try:
        check_choice("economy", name, [*ECONOMIES, *sorted(offered.names - set(ECONOMIES))])
    except InputError as error:
        raise InputError(f"{error} For an economy of your own, install its package.") from None
    entry, *others = offered.select(name=name)
    if others:
        both = f"{_package(entry)} and {_package(others[0])}"
        raise InputError(f"The packages {both} both have an economy called '{name}'. Uninstall one, or rename it.")
    where = f"The economy '{name}' of the package {_package(entry)} ({entry.value})"
    try:
        economy = entry.load()
    except Exception as error:
        raise InputError(f"{where} cannot be imported. {type(error).__name__}: {error}") from error
    if problem := _misfit(name, economy):
        raise InputError(f"{where} cannot be used: {problem}.")
    version = f"{entry.dist.version if entry.dist else ''} (code {_digest_of_sources(entry.module)})"
    return Installed(economy, _package(entry), version)


def _package(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def _misfit(name: str, economy: object) -> str | None:
    from abmbank.economies.model import EconomyModel

    if not isinstance(economy, Economy):
        return "the entry point must name an Economy(...)"
    if not (isinstance(economy.model, type) and issubclass(economy.model, EconomyModel)):
        return "its model must be a subclass of EconomyModel"
    for attribute in "economy", "scenario_class", "distributed", "people":
        if not hasattr(economy.model, attribute):
            return f"{economy.model.__name__} needs the attribute '{attribute}'"
    if economy.model.economy != name:
        return f"{economy.model.__name__}.economy is '{economy.model.economy}', but must be the entry point's name"
    strays = (column for column in economy.featured if column not in economy.series)
    return next((f"it features '{column}', which is not among its series" for column in strays), None)


def _digest_of_sources(module: str) -> str:
    """Digest the Python files of a module's package, since a user who edits them seldom raises its version."""
    package = sys.modules[module.partition(".")[0]]
    folders = getattr(package, "__path__", ())
    files = [file for folder in folders for file in Path(folder).rglob("*.py") if file.name[0] != "."]
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files or [Path(str(package.__file__))])
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]
