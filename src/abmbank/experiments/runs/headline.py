"""The main figures of a run, measured against the same seed without its shocks."""

import math
from collections.abc import Sequence

import pandas as pd

from abmbank.economies.economy import Row

TOTALS = ("failed_alone", "failed_by_contagion", "deposit_insurance", "liquidation_cost", "public_cost")


def totals(rows: Sequence[Row]) -> dict[str, float]:
    """Return failures and their costs, and output, summed over the periods."""
    return {name: sum(row[name] for row in rows) for name in (*TOTALS, "output")}


def output_lost(rows: Sequence[Row], other: Sequence[Row]) -> dict[str, float]:
    """Return how much less is produced than on another path of the same length.

    `output_lost` is the sum over all periods, in goods; `output_lost_percent` is that as a percentage of one average
    period's output on the other path. `trough_percent` is the deepest gap in one period, `trough_period`.
    """
    pairs = [(mine["output"], theirs["output"]) for mine, theirs in zip(rows, other, strict=True)]
    lost = math.fsum(theirs - mine for mine, theirs in pairs)
    gaps = [100 * (mine / theirs - 1) for mine, theirs in pairs]
    return {
        "output_lost": lost,
        "output_lost_percent": 100 * lost * len(pairs) / math.fsum(theirs for _, theirs in pairs),
        "trough_percent": min(gaps),
        "trough_period": gaps.index(min(gaps)),
    }


def incidence(shocked: pd.DataFrame, calm: pd.DataFrame) -> pd.DataFrame:
    """Put two tables of `Deciles` side by side, with the change in percent."""
    table = shocked.copy()
    for name in "consumption", "wealth":
        table[f"{name}_no_shock"] = calm[name]
        table[f"{name}_change_percent"] = 100 * (shocked[name] - calm[name]) / calm[name].abs()
    return table
