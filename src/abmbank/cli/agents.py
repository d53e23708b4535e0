"""The flag `--agents`: the one place where a command imports a user's code, and only what the flag names."""

import importlib
import importlib.util
import sys
import tomllib
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from abmbank.arguments import user_path
from abmbank.errors import InputError, SolveError, suggestion

Agents = Annotated[
    list[str] | None,
    typer.Option(
        "--agents",
        metavar="FILE.py:CLASS=WHO",
        help="Import your subclass of an agent from a file or module, for a share (0.1) or rows ([0,1]). Repeatable.",
    ),
]


@contextmanager
def imported_agents(flags: Sequence[str] | None) -> Iterator[dict[type, Any] | None]:
    """Give the classes with their rows or shares. An error in their code becomes a message with its file and line."""
    agents: dict[type, Any] = {}
    modules: dict[str, ModuleType] = {}
    for flag in flags or ():
        source, name, where = _parse(flag)
        key = str(user_path(source).resolve()) if source.endswith(".py") else source
        if key not in modules:
            modules[key] = _import(source)
        if not isinstance(kind := getattr(modules[key], name, None), type):
            classes = [word for word, value in vars(modules[key]).items() if isinstance(value, type)]
            raise InputError(f"--agents: {source} has no class {name}.{suggestion(name, classes)}")
        if kind in agents:
            raise InputError(f"--agents names {name} twice. Give all its rows at once, as [0,1,2].")
        agents[kind] = where
    try:
        yield agents or None
    except (InputError, SolveError, MemoryError):
        raise
    except Exception as error:
        if not (place := _place(error, [module.__file__ for module in modules.values()])):
            raise
        raise InputError(f"{place}{type(error).__name__}: {error}") from None


def _parse(flag: str) -> tuple[str, str, Any]:
    # From the right, since a path on Windows has a colon of its own.
    target, _, who = flag.rpartition("=")
    source, _, name = (part.strip() for part in target.rpartition(":"))
    if not (source and name.isidentifier()):
        raise InputError(f"--agents {flag} is not FILE.py:CLASS=WHO. Write it like rules.py:PrudentBank=0.1.")
    try:
        where = tomllib.loads(f"who = {who}")["who"]
    except ValueError:
        where = None
    # A bare 1 could be meant as everybody, or as row 1.
    if not isinstance(where, float | list):
        raise InputError(f"--agents {flag}: after =, give a share such as 0.1 or 1.0, or rows such as [1] or [0,1,2].")
    return source, name, where


def _import(source: str) -> ModuleType:
    path = user_path(source) if source.endswith(".py") else None
    if path is not None and not path.is_file():
        raise InputError(f"--agents: there is no file {path}.")
    # Last, so that a file lying there cannot take the place of a library.
    if (folder := str(Path.cwd() if path is None else path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        return importlib.import_module(source) if path is None else _run_file(path.resolve())
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        place = _place(error, [None if path is None else str(path.resolve())])
        raise InputError(f"--agents: {source} cannot be imported. {place}{type(error).__name__}: {error}") from None


def _run_file(path: Path) -> ModuleType:
    """Import from the source itself: Python's compiled copy can miss an edit that is made within a second."""
    name = path.stem.replace(".", "_")
    if (spec := importlib.util.find_spec(name)) and spec.origin and Path(spec.origin).resolve() != path:
        raise InputError(f"--agents: {path.name} has the name of another module, {spec.origin}. Rename your file.")
    if b"\0" in (source := path.read_bytes()):
        raise InputError(f"--agents: {path} is not UTF-8 text, so Python cannot read it. Save it as UTF-8.")
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _place(error: BaseException, files: Sequence[str | None]) -> str:
    """Return the last line of these files that the error came through, or "" if there is none."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    return f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
