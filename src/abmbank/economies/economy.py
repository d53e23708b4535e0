"""What an economy tells the rest of the package about itself."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from abmbank.scenario.schema import Scenario

if TYPE_CHECKING:
    from abmbank.economies.model import EconomyModel
    from abmbank.economies.welfare import Valuation

S = TypeVar("S", bound=Scenario)

Row = dict[str, Any]
"""One period's aggregates, by column: numbers, or text for a regime."""


class Series(NamedTuple):
    """How a column of the aggregates is named to readers. The unit "share" marks a fraction of one."""

    label: str
    unit: str


COMMON_SERIES = {
    "output": Series("Output", "goods per period"),
    "consumption": Series("Consumption", "goods per period"),
    "credit": Series("Bank credit", "goods"),
    "default_rate": Series("Banks that fail", "share"),
    "failed_alone": Series("Banks that fail alone", "banks"),
    "failed_by_contagion": Series("Banks that fail by contagion", "banks"),
    "deposit_insurance": Series("Paid to insured creditors of failed banks", "goods per period"),
    "liquidation_cost": Series("Value lost in liquidation", "goods per period"),
    "public_cost": Series("Cost of bank failures to taxpayers", "goods per period"),
    "books_residual": Series("Largest gap in the books, over output", "ratio"),
}
"""The columns of every economy. The base model counts `failed_alone` and `failed_by_contagion`."""


@dataclass(frozen=True)
class Convergence:
    """How to show that the agents' sums approach the reference.

    Attributes:
        description: The experiment, in a sentence.
        keys: The scenario's dotted keys for a size N.
        sizes: The values of N.
        seeds: The number of runs at each size.
        series: The columns whose relative distance from the reference is measured.
    """

    description: str
    keys: Callable[[int], Mapping[str, Any]]
    sizes: tuple[int, ...]
    seeds: int
    series: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Economy(Generic[S]):
    """An economy's parts. Users' packages build these too, so a new part needs a default.

    Attributes:
        paper: Its source, such as "Althanns and Gersbach (2023)".
        period_name: "quarter" or "year".
        taxpayers: Who pays `public_cost`, such as "workers".
        model: The simulation.
        reference: Yields the representative-agent row of each period, with the simulation's columns, and raises
            `SolveError` at a period with no equilibrium.
        series: Every column of a row. Those of `COMMON_SERIES` need not be given.
        featured: The columns that a report draws first.
        pays_transfers: Whether its people get a stream of transfers.
        welfare: Measures its people's utility. Without it, results have no welfare.
        targets: A CSV file of the paper's figures: id, source, description, expected, tolerance, basis, reason.
        figures: Computes our value for each id in that file.
        convergence: The experiment that compares the agents with the reference. Only `validate` needs the last three.
    """

    paper: str
    period_name: str
    taxpayers: str
    model: "type[EconomyModel[S]]"
    reference: Callable[[S], Iterator[Row]]
    series: Mapping[str, Series]
    featured: tuple[str, ...]
    pays_transfers: bool = False
    welfare: "type[Valuation[Any]] | None" = None
    targets: Path | None = None
    figures: Callable[[], Mapping[str, float]] | None = None
    convergence: Convergence | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", COMMON_SERIES | dict(self.series))
