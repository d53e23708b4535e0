"""A digest of what a user's class does: its code, and every value and function that this code names.

Source files will not serve, because a notebook has none, nor will pickles, which differ from one process to the next.
"""

import dis
import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

_PLAIN = (type(None), type(...), bool, int, float, complex, str)
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__name__", "__package__", "__path__", "__spec__"),
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__warningregistry__"),
}
"""What Python notes in a module or a class. It can change while the behaviour does not."""


class Digests:
    """Looks into the modules that `is_own` accepts. What comes from any other goes by its name and version.

    Attributes:
        modules: The names of the accepted modules that it has met.
    """

    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self._is_own = is_own
        self._seen: dict[int, tuple[object, bytes]] = {}
        self.modules: set[str] = set()

    def of(self, value: object) -> bytes:
        """Return the value's digest."""
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).digest()
        if type(value) is tuple:
            return hashlib.sha256(b"(" + b"".join(map(self.of, value))).digest()
        if id(value) not in self._seen:
            # The value is kept so that its id is not used again. A reference back to it gets the empty digest.
            self._seen[id(value)] = value, b""
            self._seen[id(value)] = value, self.of((type(value).__qualname__, *self._parts(value)))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> tuple[object, ...]:
        if isinstance(value, ModuleType | FunctionType | type):
            return self._definition(value)
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_exceptiontable, value.co_consts, *names
        if type(value) in (set, frozenset):
            return tuple(sorted(map(self.of, value)))
        if type(value) in (list, dict):
            return tuple(value.items() if isinstance(value, dict) else value)
        if callable(value) and hasattr(value, "__wrapped__"):  # cached or compiled, and its state is of no account
            return (value.__wrapped__,)
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return (recipe,)
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in recipe)

    def _definition(self, value: ModuleType | FunctionType | type) -> tuple[object, ...]:
        module = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        name = getattr(value, "__qualname__", module)
        if own := self._is_own(module):
            self.modules.add(module)
        if isinstance(value, FunctionType) and (own or "<locals>" in value.__code__.co_qualname):
            # That includes a library's decorator, which holds the user's function in its closure.
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            words = sorted(set(_globals(value.__code__))) if self._is_own(value.__globals__.get("__name__", "")) else ()
            named = tuple((word, value.__globals__.get(word)) for word in words)
            return value.__code__, value.__defaults__, value.__kwdefaults__, cells, named, vars(value)
        if not own:
            return module, name, str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))
        members = {key: member for key, member in sorted(vars(value).items()) if key not in _BOOKKEEPING}
        return name, getattr(value, "__bases__", ()), members


def _globals(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals(constant)
