"""Solutions kept on disk between runs, as plain arrays.

An entry is named by a hash of everything that it depends on. It appears whole or not at all, and one that is
damaged is solved again. Deleting the folder is always safe.
"""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from abmbank import progress
from abmbank.arguments import user_path
from abmbank.arrays import Array
from abmbank.disk import move
from abmbank.errors import ModelWarning

Arrays = dict[str, Array]

_SEAL = "_seal"


def cache_folder() -> Path:
    """Return the folder named by ABMBANK_CACHE, or else the user's cache folder."""
    setting = os.environ.get("ABMBANK_CACHE")
    return user_path(setting) if setting else user_cache_path("abmbank", appauthor=False)


def cached(name: str, key: Mapping[str, object], solve: Callable[[], Arrays]) -> Arrays:
    """Return the arrays stored under `key` (anything that JSON can hold), solving for them if need be.

    Of several processes that want one entry, one solves and the others wait for it. If `solve` raises, nothing
    is stored. If the folder cannot be written, the arrays are returned with a warning.
    """
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
    path = cache_folder() / f"{name}-{digest[:24]}.npz"
    if (arrays := _read(path)) is not None:
        return arrays
    with _turn(path):
        if (arrays := _read(path)) is None:
            arrays = solve()
            _write(path, arrays)
    return arrays


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Wait until no other process is solving this entry. Where no lock can be had, go ahead without one."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_suffix(".lock"))
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                progress.notice("Waiting for another process, which is solving the same model.")
                stack.enter_context(lock.acquire())
        yield


def _seal(path: Path, arrays: Arrays) -> str:
    """Hash the contents with the entry's name, so that neither an edited nor a renamed file is believed."""
    digest = hashlib.sha256(path.name.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _read(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        return arrays if str(arrays.pop(_SEAL)) == _seal(path, arrays) else None
    except Exception:  # Damage surfaces as errors of zipfile, zlib, tokenize and numpy, with no common base.
        return None


def _write(path: Path, arrays: Arrays) -> None:
    draft = path.with_suffix(f".{os.getpid()}.part")
    sealed: dict[str, Any] = {**arrays, _SEAL: np.array(_seal(path, arrays))}
    try:
        with draft.open("wb") as file:
            np.savez(file, **sealed)
        move(draft, path)
    except OSError as error:
        warnings.warn(
            f"The solution could not be saved in {path.parent} ({error.strerror}), so the next run will solve "
            "again. Set ABMBANK_CACHE to a folder that you can write to.",
            ModelWarning,
            stacklevel=2,
        )
    finally:
        with suppress(OSError):
            draft.unlink()
