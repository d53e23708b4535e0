"""The two ways in which a function meets numba."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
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
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def rule(function: F) -> F:
    """Let kernels call a small pure function. From Python it stays plain Python, on scalars or arrays."""
    _modules_with_rules.add(function.__module__)
    return register_jitable(error_model="numpy")(function)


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
