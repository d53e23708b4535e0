"""Keeping Python's garbage collector away from the libraries that a command imports.

They make about a million objects that live as long as the process. The collector would walk them again and again
during the imports, and once more at the exit: about a second in all, to free next to nothing.
"""

import atexit
import gc
from collections.abc import Iterable
from importlib import import_module


def import_for_good(modules: Iterable[str]) -> None:
    """Import modules, and exempt all that exists from collection. What is made later is collected as usual."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        for module in modules:
            import_module(module)
        gc.freeze()
    finally:
        if collecting:
            gc.enable()


def spare_the_exit() -> None:
    """Skip the collection at the exit too. Not with a user's code, whose open files it might have to close."""
    atexit.register(gc.freeze)
