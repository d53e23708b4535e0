"""Playing a scenario, with its agents or its reference."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from abmbank.economies import get_economy
from abmbank.economies.economy import Row
from abmbank.economies.model import EconomyModel
from abmbank.errors import SolveError
from abmbank.interbank.settlement import Settlement
from abmbank.population.model import AgentClasses
from abmbank.progress import task
from abmbank.scenario.schema import Scenario


@dataclass
class Path:
    """The aggregates of the periods that finished, and why the next one did not."""

    rows: list[Row] = field(default_factory=list)
    error: str | None = None


def new_model(settings: Scenario, agents: AgentClasses | None = None) -> EconomyModel[Any]:
    """Return the scenario's model in its starting state, for a caller that will not edit its agents."""
    model = get_economy(settings.economy).model(settings, agents=agents)
    model.sealed = not agents
    return model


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


def aggregate_path(settings: Scenario) -> Path:
    """Play a scenario for its aggregates alone."""
    path = Path()
    for _ in play(new_model(settings), path, settings.periods, "Simulating"):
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
