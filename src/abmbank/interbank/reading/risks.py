"""Optional columns of the table of banks: each one's own shock, and the measures that some questions need."""

from copy import copy

import numpy as np

from abmbank.arrays import Floats
from abmbank.errors import InputError
from abmbank.interbank.reading.balance import ROUNDING
from abmbank.spreadsheets.columns import Columns, Problems

MEASURES = ("rwa", "volatility", "sigma_equity")


def own_shocks(table: Columns, values: dict[str, Floats], assets: Floats) -> Floats:
    """Return the share of its assets that each bank loses, from `shock` or `loss`; NaN if it has neither."""
    shock, loss = (values.get(name, np.full(len(assets), np.nan)) for name in ("shock", "loss"))
    if "loss" not in values:
        return shock
    loss = np.where(table["loss"].dashes & ~np.isnan(shock), np.nan, loss)
    table.flag("loss", ~np.isnan(loss + shock), lambda _: "the bank also has a shock. Leave one of the two empty.")
    table.flag(
        "loss",
        loss > assets * (1 + ROUNDING),
        lambda row: (
            f"a loss of {loss[row]:.10g} is more than the bank's assets outside the network, {assets[row]:.10g}. "
            "Give both in one unit."
        ),
    )
    share = np.divide(loss, assets, out=np.zeros(len(loss)), where=assets > 0)
    return np.where(np.isnan(loss), shock, np.minimum(share, 1.0))


def read_measures(table: Columns) -> dict[str, Floats | str]:
    """Return each measure that is there, or what is wrong with it, which stops only a test that uses it."""
    found: dict[str, Floats | str] = {}
    for name in (name for name in MEASURES if name in table):
        trial = copy(table)
        trial.problems, trial.reading = Problems(), table.reading.on_trial()
        try:
            # Only `volatility` may have gaps, since it alone has an option to fall back on.
            found[name] = column = (trial.numbers([], [name]) if name == "volatility" else trial.numbers([name]))[name]
            if name == "rwa":
                trial.flag(name, column == 0, lambda _: "a capital ratio needs risk-weighted assets above 0.")
            trial.problems.check()
            trial.reading.found.money.mention_doubts()
        except InputError as error:
            found[name] = str(error)
    return found
