"""The `Scenario` objects that Mesa has from 3.5 on. They hold a model's arguments, and are not our scenarios."""

import importlib
from typing import Any

try:
    _Scenario: Any = importlib.import_module("mesa.experimental.scenarios").Scenario
except ImportError:
    _Scenario = None

if _Scenario is not None:

    class _Unused(_Scenario):  # type: ignore[misc]
        """Counts as no scenario. Otherwise the dashboard's Reset puts an empty one in place of the user's own."""

        def __bool__(self) -> bool:
            return False


def arguments_in(scenario: Any) -> dict[str, Any] | None:
    """Return the keys that one of Mesa's scenarios holds, with its `rng` as the seed, or None for anything else."""
    if _Scenario is None or not isinstance(scenario, _Scenario):
        return None
    return {"seed" if key == "rng" else key: value for key, value in scenario if value is not None}


def keep(model: Any, given: Any, seed: int) -> None:
    """Set `model.scenario`, on the releases that have it, to Mesa's scenario if the model was given one."""
    if _Scenario is not None:
        model.scenario = given if isinstance(given, _Scenario) else _Unused(rng=seed)
