"""Writing a result folder, which appears whole or not at all."""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path

from abmbank.arguments import user_path
from abmbank.disk import move
from abmbank.errors import InputError
from abmbank.results.replacing import STAGING, NotRestored, exchange, flush_to_disk, sole_writer, staging_in
from abmbank.results.result import MANIFEST, REPORT, Result
from abmbank.results.tables import TableFile
from abmbank.threads import Crew

RESULTS = Path("results")
"""Where commands put a result unless told otherwise."""
_UNSEEN = (STAGING, ".DS_Store", "Thumbs.db", "desktop.ini")
"""A folder with only such files counts as empty. File managers leave the last three."""


@contextlib.contextmanager
def new_folder(name: str, out: str | PathLike[str] | None = None) -> Iterator[Path]:
    """Give `out`, or else a folder under `results/` from the name and the time.

    That folder is made at once, so that no other command takes it, and is removed if the block leaves it empty.
    """
    if out is not None:
        yield Path(out)
        return
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "result"
    first = check_destination(RESULTS, force=True) / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    had_results = RESULTS.exists()
    with _plain_errors(first):
        path = _reserve(first)
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):
            path.rmdir()
            if not had_results:
                RESULTS.rmdir()


def check_destination(out: str | PathLike[str], force: bool) -> Path:
    """Refuse, before any work is done, a folder that cannot be written or that already holds files."""
    path = user_path(out)
    with _plain_errors(path):
        nearest = _nearest(path)
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so results cannot go to {path}. Choose another folder.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} cannot be written to. Choose another folder with --out.")
        if not force and _holds_files(path):
            raise InputError(f"{path} already holds files. Choose another folder, or add --force to replace them.")
    return path


def write_result(
    result: Result,
    out: str | PathLike[str],
    force: bool = False,
    render: Callable[[Result], str] | None = None,
) -> None:
    """Save the result, with the report that `render` makes if given, and set `result.path`.

    With `force`, an earlier result's files in the folder are replaced. Other files there are left alone. If the
    result is written but cannot take its place, it is kept in a folder beside `out`, which the error names.
    """
    path = check_destination(out, force=True)
    staging = staging_in(_nearest(path))
    try:
        with _plain_errors(path):
            staging.mkdir()
            _write_files(result, staging, render)
        try:
            _move_into_place(staging, path, force)
        except OSError as error:
            kept = _keep_beside(staging, path) if result.tables else None
            raise InputError(_obstacle(error, path) + f" The new result is in {kept}." * bool(kept)) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    result.path = path


def replace_file(path: Path, content: str | bytes) -> None:
    """Write one file, so that it holds either its old content or all of the new."""
    staging = staging_in(path.parent)
    try:
        with _plain_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            staging.write_bytes(content.encode() if isinstance(content, str) else content)
            try:
                move(staging, path)
            except PermissionError as error:
                raise InputError(_held_open(path, error)) from None
    finally:
        with contextlib.suppress(OSError):
            staging.unlink()


class _Taken(OSError):
    """Something else has written to the folder in the meantime."""


def _nearest(path: Path) -> Path:
    return next(folder for folder in (path, *path.absolute().parents) if folder.exists())


def _holds_files(path: Path) -> bool:
    return path.exists() and any(not any(map(entry.match, _UNSEEN)) for entry in path.iterdir())


def _reserve(first: Path) -> Path:
    """Make a folder of this name, or of the name and a number. Making it is the test, so only one process can win."""
    path, count = first, 1
    while True:
        try:
            path.mkdir(parents=True)
            return path
        except FileExistsError:
            if not path.parent.is_dir():
                raise
            count += 1
            path = first.with_name(f"{first.name}-{count}")


def _write_files(result: Result, folder: Path, render: Callable[[Result], str] | None) -> None:
    tables = {file: TableFile(result.tables[name], folder / file) for name, file in result.files.items()}
    with Crew() as crew:
        crew.start([table.write for table in tables.values()])
        page = None if render is None else render(result)
    types = {file: table.types for file, table in tables.items()}
    for file, content in result.attachments.items():
        (folder / file).write_bytes(content.read_bytes() if isinstance(content, Path) else content)
    if page is not None:
        (folder / REPORT).write_bytes(page.encode())
    sizes = {file: {"bytes": (folder / file).stat().st_size} for file in (*types, *result.attachments)}
    for name, file in result.files.items():
        sizes[file]["rows"] = len(result.tables[name])
    result.manifest |= {"tables": types, "attachments": list(result.attachments), "sizes": sizes}
    (folder / MANIFEST).write_bytes((json.dumps(result.manifest, indent=2, allow_nan=False) + "\n").encode())


def _move_into_place(staging: Path, path: Path, force: bool) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            move(staging, path)
            return
        except OSError:
            if not path.is_dir():  # If it is, another writer has just made it.
                raise
    if force and _holds_files(path):
        flush_to_disk(staging)
    with sole_writer(path):
        if not force and _holds_files(path):
            raise _Taken
        exchange(staging, path)


def _keep_beside(staging: Path, path: Path) -> Path | None:
    """Move a staged result to a new folder beside `path`, or failing that inside it, and return that folder."""
    for first in Path(f"{path.resolve()}-new"), path / "new":
        with contextlib.suppress(OSError):
            kept = _reserve(first)
            try:
                exchange(staging, kept)
            except OSError:
                kept.rmdir()
            else:
                return kept
    return None


def _obstacle(error: OSError, path: Path) -> str:
    if isinstance(error, _Taken):
        return f"{path} already holds files, which were written in the meantime. They are as they were."
    if isinstance(error, NotRestored):
        return f"{path} cannot be written: {error.strerror}. Files of the earlier result are in {error.filename}."
    if isinstance(error, PermissionError) and (file := Path(error.filename or path)).is_file():
        return f"{_held_open(file, error)} Nothing in {path} has changed."
    return f"{path} cannot be written: {error.strerror or error}. Nothing in it has changed."


def _held_open(file: Path, error: OSError) -> str:
    return f"{file} cannot be replaced: {error.strerror}. If a program such as Excel has it open, close it."


@contextlib.contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.") from None
