"""Keeping Python's garbage collector from slowing a short command.

The libraries make about a million objects that live as long as the process. The collector would walk them again and
again while they are imported, and once more at the exit: about a second in all, to free next to nothing.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_PASSES = 200_000


@contextmanager
def seldom_collecting(*, last_pass: bool) -> Iterator[None]:
    """Collect rarely in this block. Keep the `last_pass` for users' code, whose open files it may flush."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_PASSES)
    if not last_pass:
        atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
