"""From the ways in which Mesa's users give a seed to the whole number that fixes our draws."""

import inspect
import warnings
from typing import Any

import numpy as np
from mesa import batchrunner

from abmbank.errors import InputError, ModelWarning

_SOURCES = (np.random.Generator, np.random.BitGenerator, np.random.SeedSequence, list, tuple, np.ndarray)


def whole_seed(seed: Any) -> Any:
    """Draw a number from any other source that numpy takes, and read the digits of a dashboard's text box.

    Anything else comes back as it is, for the caller to check.
    """
    if isinstance(seed, str) and seed.strip().isdecimal() and len(seed) < 30:
        return int(seed)
    if not isinstance(seed, _SOURCES) or getattr(seed, "ndim", None) == 0:
        return seed
    try:
        return int(np.random.default_rng(seed).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}, but must be a whole number from 0 up, or a numpy generator.") from None


class _Arguments(dict[str, Any]):
    """The arguments of one run in a batch, which keep the seed that the grid gave them."""

    def __setitem__(self, name: str, seed: Any) -> None:
        if name not in self:
            super().__setitem__(name, seed)
        elif seed is not None:
            raise InputError(f"Give batch_run seeds in its grid, as `{name}`, or as its argument `rng`, not both.")


def keep_batch_seeds(ours: type[Any]) -> None:
    """Stop `batch_run` from writing None over the seeds in its grid, as it does from Mesa 3.4 on, for our models."""
    theirs = batchrunner._make_model_kwargs

    def arguments(*grid: Any) -> Any:
        builder = _batch_calls().get("batch_run", {}).get("model_cls")
        builder = getattr(builder, "func", builder)  # A partial.
        is_ours = isinstance(builder, type) and issubclass(builder, ours)
        return [_Arguments(run) for run in theirs(*grid)] if is_ours else theirs(*grid)

    batchrunner._make_model_kwargs = arguments  # type: ignore[assignment,unused-ignore]


def batch_iteration() -> int:
    """Return the iteration for which `mesa.batch_run` is building a model with no seed, or 0 outside a batch.

    Mesa does not tell a model its iteration. That would give identical runs in silence, so it is read from the calls.
    """
    calls = _batch_calls()
    building = calls.get("_model_run_func", {})
    if "model" in building:
        return 0
    given = building.get("kwargs", {})
    # A worker process cannot see the grid.
    grid = calls.get("batch_run", {}).get("parameters", given)
    if not isinstance(given, _Arguments) and any(
        name in grid and given.get(name, 0) is None for name in ("seed", "rng")
    ):
        warnings.warn(
            "From Mesa 3.4 on, batch_run throws away any seeds in its grid when a function builds the model, so these "
            "runs use the scenario's seed. Give them as batch_run's own argument, as in rng=[1, 2, 3].",
            ModelWarning,
            stacklevel=3,
        )
    return int(building.get("iteration", 0))


def _batch_calls() -> dict[str, dict[str, Any]]:
    """Return the variables of each function of Mesa's batch runner that has led here."""
    calls: dict[str, dict[str, Any]] = {}
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") == "mesa.batchrunner":
            calls.setdefault(frame.f_code.co_name, dict(frame.f_locals))
    return calls
