"""The two ways in which a function meets numba."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_modules_with_rules: set[str] = set()


def kernel(function: F) -> F:
    """Compile a loop on first use, and cache it on disk if any cache folder can be written.

    Kernels release the interpreter lock, so `abmbank.threads` can run them side by side. Division by zero
    gives inf or NaN, as in numpy.
    """
    _modules_with_rules.add(function.__module__)
    # Numba checks its cache against the kernel's own file only, and would go on running an edited rule's old
    # code. It names cache files after the function, so the name carries a digest of the other files.
    function.__qualname__ += _digest_of_callees(function.__module__)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))
    # These attributes are numba's own business. Without them (NUMBA_DISABLE_JIT, say) its cache stays as it is.
    with suppress(AttributeError):
        compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
    return cast(F, compiled)


def rule(function: F) -> F:
    """Let kernels call a small pure function. From Python it stays plain Python, on scalars or arrays."""
    _modules_with_rules.add(function.__module__)
    return register_jitable(error_model="numpy")(function)


class _CheckedFiles:
    """Stands between a kernel and its cache files, so that a fault of the disk costs a compilation and no more.

    Numba trusts its files: it stops at an empty one, and would run damaged machine code. It also writes its index
    before the code, so after a failed write the index can lead to an older version's code. So each entry gets a
    checksum, and says what it was compiled for.
    """

    def __init__(self, files: Any) -> None:
        self._files, self._source = files, (numba.__version__, files._source_stamp)

    def load(self, key: object) -> object:
        """Return the compiled code, or None if it must be compiled again."""
        try:
            if (entry := self._files.load(key)) is not None and hashlib.sha256(entry[1]).digest() == entry[0]:
                purpose, code = pickle.loads(entry[1])
                return code if purpose == (self._source, key) else None
        except Exception:  # Unpickling damaged bytes can raise anything.
            self.flush()
        return None

    def save(self, key: object, code: object) -> None:
        """Store the compiled code, if that can be done."""
        content = dumps(((self._source, key), code))
        with suppress(Exception):
            self._files.save(key, (hashlib.sha256(content).digest(), content))

    def flush(self) -> None:
        """Start a new index."""
        with suppress(OSError):
            self._files.flush()


@cache
def _digest_of_callees(module: str) -> str:
    """Digest the modules with rules or kernels that this one imports, directly or through each other."""
    found, pending = {module}, [module]
    while pending:
        for value in list(vars(sys.modules[pending.pop()]).values()):
            if isinstance(value, ModuleType | FunctionType | Dispatcher | type):
                home = value.__name__ if isinstance(value, ModuleType) else value.__module__
                if home in _modules_with_rules and home not in found:
                    found.add(home)
                    pending.append(home)
    sources = [Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(found - {module})]
    return f"_{hashlib.blake2b(b''.join(sources), digest_size=4).hexdigest()}" if sources else ""
