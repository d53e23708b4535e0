"""The two ways in which a function meets numba.

Numba checks a cached kernel against its own file only. After editing a rule or kernel that is called from
another file, run `make clean`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a loop on first use, and cache it on disk if any cache folder can be written.

    Kernels release the interpreter lock, so `abmbank.threads` can run them side by side. Division by zero
    gives inf or NaN, as in numpy.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def rule(function: F) -> F:
    """Let kernels call a small pure function. From Python it stays plain Python, on scalars or arrays."""
    return cast(F, register_jitable(error_model="numpy")(function))
