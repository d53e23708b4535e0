"""Users' agent classes on their way to workers.

They travel as code, with the functions and values that they use, so a worker needs neither the user's files nor their
notebook. They go in messages only: nothing on disk is ever unpickled.
"""

import contextlib
import io
import pickle
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from abmbank.economies import get_economy
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.runs.playing import new_model
from abmbank.experiments.sweeps.digests import Digests
from abmbank.population.model import AgentClasses, reusable
from abmbank.scenario.schema import Scenario


class Packed(NamedTuple):
    """The classes, their rows or shares, and the version of Python that can run their code."""

    content: bytes
    places: list[float | list[int]]
    python: str

    def unpack(self) -> AgentClasses:
        """Return the classes as they were packed, whatever an earlier run has done to its own copies."""
        if self.python != _python():
            raise InputError(f"Your agents are code for Python {self.python}, and it has {_python()}.")
        return dict(zip(_FreshClasses(io.BytesIO(self.content)).load(), self.places, strict=True))


def pack_agents(agents: AgentClasses | None, points: Sequence[Scenario]) -> tuple[Packed | None, list[dict[str, Any]]]:
    """Check the agents against the grid. Return them packed, and for the manifest each one's name, place and digest."""
    if (agents := reusable(agents)) is None or (isinstance(agents, Mapping) and not agents):
        return None, []
    if not (isinstance(agents, Mapping) and all(isinstance(kind, type) for kind in agents)):
        _try_out(agents, points)
    digests = Digests(_Ownership(agents, {settings.economy for settings in points}))
    try:
        codes = [digests.of(kind).hex()[:16] for kind in agents]
        with _by_value(digests.modules):
            content = cloudpickle.dumps(list(agents))
        copies = _FreshClasses(io.BytesIO(content)).load()
    except Exception as error:  # Any object may refuse in its own way.
        raise InputError(
            f"agents: {', '.join(kind.__name__ for kind in agents)} cannot be sent to the workers ({error}). "
            "Their rules must not name an open file, a connection or a running model that is defined outside them."
        ) from error
    # Copies, because an agent's __init__ may store something on its class, which every run would then start from.
    _try_out(dict(zip(copies, agents.values(), strict=True)), points)
    places = [_plain(where) for where in agents.values()]
    records = [
        {"class": kind.__name__, "where": where, "code": code}
        for kind, where, code in zip(agents, places, codes, strict=True)
    ]
    return Packed(content, places, _python()), records


def _try_out(agents: AgentClasses, points: Iterable[Scenario]) -> None:
    """Build a model of each economy and size, which refuses classes and rows that do not fit it."""
    sizes = {(each.economy, *(n for _, n in each.population if isinstance(n, int))): each for each in points}
    for settings in sizes.values():
        # A point with no solution is for its runs to report.
        with (
            warnings.catch_warnings(action="ignore", category=ModelWarning),
            contextlib.suppress(SolveError),
            new_model(settings, agents),
        ):
            pass


def _plain(where: Any) -> float | list[int]:
    return [int(row) for row in where] if np.iterable(where) else float(where)


class _Ownership:
    """Tells the user's own modules from those that a worker has: Python, installed packages, and the economy."""

    def __init__(self, classes: Iterable[type], economies: Iterable[str]) -> None:
        self._theirs = {"abmbank", "mesa", *sys.stdlib_module_names}
        for model in (get_economy(name).model for name in economies):
            if (home := sys.modules[model.__module__]).__name__.partition(".")[0] != "abmbank":
                # The model must know its agents' base classes again, so none of its classes may be a copy.
                known = [value for value in vars(home).values() if isinstance(value, type)]
                self._theirs |= {_package(kind.__module__) for kind in (model, *known)}
        self._given = {_package(base.__module__) for kind in classes for base in kind.__mro__}
        self._libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]

    def __call__(self, module: str) -> bool:
        if _package(module) in self._theirs:
            return False
        if (file := getattr(sys.modules.get(module), "__file__", None)) is None or module == "__main__":
            return module == "__main__" or module not in sys.modules or _package(module) in self._given
        installed = any(map(Path(file).is_relative_to, self._libraries))
        return file.endswith(".py") and (not installed or _package(module) in self._given)


@contextlib.contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    wanted = (set(names) & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in (sys.modules[name] for name in wanted):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _FreshClasses(pickle.Unpickler):
    """Cloudpickle would hand back the class that it made last time, with whatever has been stored on it since."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_make_skeleton_class":
            return found
        return lambda kind, title, bases, options, _tracking, extra: found(kind, title, bases, options, None, extra)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _python() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"
