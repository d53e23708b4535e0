"""What a run must tell its user about a year."""

from collections.abc import Iterator

from abmbank.economies.economy import Row
from abmbank.economies.intermediary.conditions import COLLAPSE, Conditions
from abmbank.economies.intermediary.solving import cautions
from abmbank.economies.intermediary.studies import FAR_OFF_GRID, UNSETTLED
from abmbank.economies.intermediary.year import Year

DISTINCT = 0.1
"""Two equilibria are told apart if the shares of banks that fail in them differ by more than this."""
MOST_YEARS = 5
"""A run names this many years for each topic of `equilibria_of`."""


def warnings_of(given: Conditions, year: Year, row: Row) -> Iterator[tuple[str, str]]:
    """Yield each warning's topic, of which a run tells once, and its text."""
    if not given.solution.economy.cubic:
        yield (
            "linear",
            'interpolation = "linear" is for replicating the paper. It overstates crises, and can show a collapse '
            "where a mild crisis is an equilibrium too. Leave it out for figures to quote.",
        )
    for caution in cautions(given.solution):
        yield caution, caution
    if row["off_grid"] > FAR_OFF_GRID:
        yield (
            "grid",
            "the economy is well outside the grid on which it was solved, so expectations are those of the grid's "
            "edge. See off_grid in the aggregates.",
        )
    if year.mismatch > UNSETTLED:
        yield (
            "mismatch",
            f"prices and banks' net worth agree only to {year.mismatch:.1e}. See books_residual in the aggregates.",
        )


def equilibria_of(given: Conditions, period: int, plan: Year, year: Year, worst: float) -> Iterator[tuple[str, str]]:
    """Yield the same for what holds of this year alone. `plan` is the year before users' own choices."""
    failed, planned = year.bank_default_rate, plan.bank_default_rate
    if worst > failed + DISTINCT and not given.panic:
        yield (
            "collapse",
            f"the run shows this year's milder equilibrium, in which {failed:.1%} of the banks fail, by size. A "
            f"collapse of {worst:.0%} is an equilibrium too: fear of it would lower bond prices enough to bring it "
            f"""about. To see it, add a shock with start = {period} and impulse = {{ equilibrium = "panic" }}. """
            "panic_failures in the aggregates marks every such year.",
        )
    if given.panic and not worst:
        yield "calm", "the panic fails to take hold: a collapse is no equilibrium of this year."
    if failed >= COLLAPSE and given.solution.economy.cubic and not given.panic:
        yield "only", f"{failed:.0%} of the banks fail, by size, with no panic: the year has no milder equilibrium."
    if abs(failed - planned) > DISTINCT:
        yield (
            "choices",
            f"your rules were asked at prices that fail {planned:.0%} of the banks, by size, and their answers lead "
            f"to {failed:.0%}. The other agents' plans and banks' value still rest on the first prices, so this "
            "year's figures cannot be trusted. Depart less from `planned`.",
        )
