"""An agent-based banking simulator: run crises, inspect cascades, and validate against four papers.

The names here are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from abmbank.errors import InputError, ModelWarning, SolveError

if TYPE_CHECKING:
    from abmbank.experiments.cascade import cascade
    from abmbank.experiments.reporting import compare, write_report
    from abmbank.experiments.runs.run import IncompleteRun, run
    from abmbank.experiments.saving import load, save
    from abmbank.experiments.stress.stress import (
        example_system,
        importance,
        reconstruct,
        reverse_stress,
        stress,
        what_if,
    )
    from abmbank.experiments.sweeps.sweep import sweep
    from abmbank.experiments.validation.validate import Validation, validate
    from abmbank.report.comparison import Comparison
    from abmbank.results.result import Result
    from abmbank.scenario.files import scenarios

__version__ = "0.1.0"

_HOMES = {
    "Comparison": "report.comparison",
    "IncompleteRun": "experiments.runs.run",
    "Result": "results.result",
    "Validation": "experiments.validation.validate",
    "cascade": "experiments.cascade",
    "compare": "experiments.reporting",
    "example_system": "experiments.stress.stress",
    "importance": "experiments.stress.stress",
    "load": "experiments.saving",
    "reconstruct": "experiments.stress.stress",
    "reverse_stress": "experiments.stress.stress",
    "run": "experiments.runs.run",
    "save": "experiments.saving",
    "scenarios": "scenario.files",
    "stress": "experiments.stress.stress",
    "sweep": "experiments.sweeps.sweep",
    "validate": "experiments.validation.validate",
    "what_if": "experiments.stress.stress",
    "write_report": "experiments.reporting",
}

__all__ = [
    "Comparison",
    "IncompleteRun",
    "InputError",
    "ModelWarning",
    "Result",
    "SolveError",
    "Validation",
    "cascade",
    "compare",
    "example_system",
    "importance",
    "load",
    "reconstruct",
    "reverse_stress",
    "run",
    "save",
    "scenarios",
    "stress",
    "sweep",
    "validate",
    "what_if",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'abmbank' has no attribute '{name}'")
    return getattr(importlib.import_module(f"abmbank.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
