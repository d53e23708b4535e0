"""Exchanging the result in a folder for another: all of it or none, and one writer at a time."""

import contextlib
import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from filelock import SoftFileLock, Timeout

from abmbank.disk import delete, move
from abmbank.results.result import MANIFEST, REPORT

STAGING = ".abmbank-*.partial"
"""The names under which files and folders are written, until they are whole."""
LOCK = STAGING.replace("*", "lock")
LOCK_SECONDS = 20.0
"""A writer holds the lock only while it renames files. One that stays this long was left by a crash."""


def staging_in(folder: Path) -> Path:
    """Return an unused name for work in progress. It is short, because Windows limits a path to 260 characters."""
    return folder / STAGING.replace("*", uuid.uuid4().hex[:12])


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait for other writers to this folder, and keep them out for the block.

    The lock is the mere presence of a file, which works on network drives too, and leaves nothing behind.
    """
    lock = SoftFileLock(folder / LOCK, timeout=LOCK_SECONDS)
    try:
        held = lock.acquire()
    except Timeout:
        delete(folder / LOCK)
        held = lock.acquire()
    with held:
        yield


def exchange(staging: Path, folder: Path) -> None:
    """Move the staged files in, and the earlier result out. If one will not move, put all back where they were."""
    # The manifest goes first and comes last, so that a mixture of two results can never be loaded.
    new = sorted((file.name for file in staging.iterdir()), key=lambda name: name == MANIFEST)
    old = [name for name in dict.fromkeys([MANIFEST, *_earlier_files(folder), *new]) if (folder / name).is_file()]
    aside = staging_in(folder)
    moves = [(folder / name, aside / name) for name in old] + [(staging / name, folder / name) for name in new]
    done: list[tuple[Path, Path]] = []
    with _uninterrupted():
        aside.mkdir()
        try:
            for source, target in moves:
                move(source, target)
                done.append((source, target))
        except OSError as error:
            _undo(done, aside)
            raise OSError(error.errno, error.strerror, str(folder / source.name)) from None
        shutil.rmtree(aside, ignore_errors=True)


def flush_to_disk(staging: Path) -> None:
    """Make the staged files safe from a power cut, before anything is deleted in their favour."""
    for file in staging.iterdir():
        with file.open("rb+") as stream, contextlib.suppress(OSError):  # not every file system can
            os.fsync(stream.fileno())


class NotRestored(OSError):
    """An exchange failed, and so did undoing it."""


def _undo(moves: list[tuple[Path, Path]], aside: Path) -> None:
    try:
        for source, target in reversed(moves):
            move(target, source)
    except OSError as error:
        raise NotRestored(error.errno, error.strerror, str(aside)) from None
    shutil.rmtree(aside, ignore_errors=True)


def _earlier_files(path: Path) -> list[str]:
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        listed = [REPORT, *manifest["tables"], *manifest["attachments"]]
        return [file for file in listed if Path(file).name == file]
    except (OSError, ValueError, KeyError, TypeError):
        return []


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
