"""Writing a result folder, which appears whole or not at all."""

import contextlib
import json
import os
import re
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path

from abmbank.arguments import user_path
from abmbank.errors import InputError
from abmbank.results.result import MANIFEST, REPORT, Result
from abmbank.results.tables import write_table

STAGING = ".abmbank-*.partial"
"""The names under which files and folders are written, until they are whole."""


def new_folder(name: str) -> Path:
    """Return an unused path under `results/`, from the name and the time."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "result"
    first = path = Path("results") / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    count = 1
    while path.exists():
        count += 1
        path = first.with_name(f"{first.name}-{count}")
    return path


def check_destination(out: str | PathLike[str], force: bool) -> Path:
    """Refuse, before any work is done, a folder that cannot be written or that already holds files."""
    path = user_path(out)
    with _plain_errors(path):
        nearest = _nearest(path)
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so results cannot go to {path}. Choose another folder.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} cannot be written to. Choose another folder with --out.")
        if path.exists() and not force and any(not entry.match(STAGING) for entry in path.iterdir()):
            raise InputError(f"{path} already holds files. Choose another folder, or add --force to replace them.")
    return path


def write_result(
    result: Result,
    out: str | PathLike[str],
    force: bool = False,
    render: Callable[[Result], str] | None = None,
) -> None:
    """Save the result, with the report that `render` makes if given, and set `result.path`.

    With `force`, an earlier result's files in the folder are replaced. Other files there are left alone.
    """
    path = check_destination(out, force)
    page = None if render is None else render(result)
    staging = _staging_in(_nearest(path))
    try:
        with _plain_errors(path):
            staging.mkdir()
            _write_files(result, staging, page)
            with _uninterrupted():
                _move_into_place(staging, check_destination(path, force))
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    result.path = path


def replace_file(path: Path, content: str | bytes) -> None:
    """Write one file, so that it holds either its old content or all of the new."""
    staging = _staging_in(path.parent)
    try:
        with _plain_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            staging.write_bytes(content.encode() if isinstance(content, str) else content)
            staging.replace(path)
    finally:
        with contextlib.suppress(OSError):
            staging.unlink()


def _nearest(path: Path) -> Path:
    return next(folder for folder in (path, *path.absolute().parents) if folder.exists())


def _staging_in(folder: Path) -> Path:
    return folder / STAGING.replace("*", uuid.uuid4().hex)


def _write_files(result: Result, folder: Path, page: str | None) -> None:
    types = {file: write_table(result.tables[name], folder / file) for name, file in result.files.items()}
    for file, content in result.attachments.items():
        (folder / file).write_bytes(content.read_bytes() if isinstance(content, Path) else content)
    if page is not None:
        (folder / REPORT).write_bytes(page.encode())
    result.manifest |= {"tables": types, "attachments": list(result.attachments)}
    (folder / MANIFEST).write_text(json.dumps(result.manifest, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _move_into_place(staging: Path, path: Path) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        staging.rename(path)
        return
    # The manifest goes first and comes last, so that a mixture of two results can never be loaded.
    for file in _earlier_files(path):
        (path / file).unlink(missing_ok=True)
    for staged in sorted(staging.iterdir(), key=lambda file: file.name == MANIFEST):
        staged.replace(path / staged.name)


def _earlier_files(path: Path) -> list[str]:
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        listed = [MANIFEST, REPORT, *manifest["tables"], *manifest["attachments"]]
        return [file for file in listed if Path(file).name == file]
    except (OSError, ValueError, KeyError, TypeError):
        return []


@contextlib.contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.") from None


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: held.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
