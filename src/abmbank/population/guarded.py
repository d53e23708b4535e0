"""A view of a column that asks before it is written to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abmbank.arrays import Array


class Guarded(np.ndarray[Any, Any]):
    """Reads as the column does. Its slices are guarded too, and whatever is computed from it is a plain array."""

    _guard: tuple[Array, Callable[[], bool]] | None

    def __array_finalize__(self, source: Any) -> None:
        self._guard = getattr(source, "_guard", None)

    def _may_write(self) -> bool:
        return self._guard is None or not np.may_share_memory(self, self._guard[0]) or self._guard[1]()

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._may_write():
            super().__setitem__(key, value)

    def fill(self, value: Any) -> None:
        """Write one value to every row, if that is allowed."""
        self[...] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        written = inputs[:1] if method == "at" else options.get("out", ())
        if not all(array._may_write() for array in written if isinstance(array, Guarded)):
            return written[0]
        options = {key: tuple(map(_plain, x)) if key == "out" else _plain(x) for key, x in options.items()}
        return getattr(ufunc, method)(*map(_plain, inputs), **options)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Guarded) else value


def guard(column: Array, allows: Callable[[], bool], *, locked: bool) -> Array:
    """Return a view that calls `allows` before a write. If `locked`, numpy refuses the writes that it cannot see."""
    view = column.view(Guarded)
    view._guard, view.flags.writeable = (column, allows), not locked
    return view
