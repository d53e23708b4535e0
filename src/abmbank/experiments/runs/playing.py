"""Playing a scenario, with its agents or its reference."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from abmbank.economies import ECONOMIES, get_economy
from abmbank.economies.economy import Row
from abmbank.economies.memory import memory_needed
from abmbank.economies.model import EconomyModel
from abmbank.errors import SolveError
from abmbank.interbank.settlement import Settlement
from abmbank.population.model import AgentClasses
from abmbank.progress import task
from abmbank.scenario.schema import Scenario

WORTH_COLLECTING = 100 * 2**20
"""The bytes from which a model is worth a pass of Python's collector."""
ALIKE = 1e-5
"""How far two runs may differ before a shock. In shortfall it lengthens the horizon, which moves them by some 1e-7."""


@dataclass
class Path:
    """The aggregates of the periods that finished, and why the next one did not."""

    rows: list[Row] = field(default_factory=list)
    error: str | None = None


@cache
def _keep_freed_arrays() -> None:
    """Free one large block. From then on glibc keeps a period's arrays for the next, and asks for no new pages."""
    np.empty(30 * 2**20, np.uint8)


@contextmanager
def new_model(settings: Scenario, agents: AgentClasses | None = None) -> Iterator[EconomyModel[Any]]:
    """Give the scenario's model in its starting state, to a block that will not edit its agents.

    The model is then discarded, unless it has users' agents, which they may have kept to read. Such a model is left
    to the collector, which is called before the next large one is built.
    """
    if agents is not None and memory_needed(settings) > WORTH_COLLECTING:
        gc.collect()
    _keep_freed_arrays()
    model = get_economy(settings.economy).model(settings, agents=agents)
    model.sealed = not agents
    try:
        yield model
    finally:
        if model.sealed:
            model.discard()


def play(model: EconomyModel[Any], path: Path, periods: int, description: str) -> Iterator[Settlement]:
    """Play periods into `path`, yielding after each. A period with no equilibrium ends it, and sets its error."""
    with task(description, periods) as advance:
        for _ in range(periods):
            try:
                settlement = model.play()
            except SolveError as error:
                path.error = str(error)
                return
            path.rows.append(model.aggregates)
            yield settlement
            advance()


def unrepeated(settings: Scenario, rows: list[Row], calm: list[Row]) -> str | None:
    """Return a warning if users' agents made a run differ from that without its shocks before any had come.

    Our economies foresee no shock. A user's may, so nothing can be said of it.
    """
    first = min(shock.start for shock in settings.shocks) if settings.economy in ECONOMIES else 0
    for one, other in zip(rows[:first], calm, strict=False):
        if not all(math.isclose(one[name], other[name], rel_tol=ALIKE) for name in ("output", "consumption", "credit")):
            return (
                f"Your agents act differently without the shocks in period {one['period']}, before any has come, so "
                "the comparisons and the output lost cannot be trusted. Draw from `self.random`, and keep what a "
                "rule remembers on its agent or on `self.model`, not on a class or in a global variable."
            )
    return None


def aggregate_path(settings: Scenario) -> Path:
    """Play a scenario for its aggregates alone."""
    path = Path()
    with new_model(settings) as model:
        for _ in play(model, path, settings.periods, "Simulating"):
            pass
    return path


def reference_path(settings: Scenario, periods: int) -> Path:
    """Return the first periods of the representative-agent path, with the simulation's columns."""
    economy, path = get_economy(settings.economy), Path()
    try:
        for period, row in zip(range(periods), economy.reference(settings), strict=False):
            counts = {
                "failed_alone": row["default_rate"] * settings.population.banks,
                "failed_by_contagion": 0.0,
            }
            row = counts | row
            path.rows.append({"period": period} | {name: row[name] for name in economy.series})
    except SolveError as error:
        path.error = f"No equilibrium in period {len(path.rows)}: {error}"
    return path
