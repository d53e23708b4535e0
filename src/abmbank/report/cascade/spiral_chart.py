"""The picture of a spiral's days, for runs and stress tests alike."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abmbank.arrays import Array
from abmbank.report.parts import drawing
from abmbank.report.parts.charts import ALONE, GREEN, GREY, ILLIQUID, INK, Chart, Key, Panel, line_keys
from abmbank.report.parts.words import sentence_case, shortened
from abmbank.results.result import Result

_MOST_ASSETS = 6
CAUSE_KEYS = (Key("Insolvent, or made to fail", ALONE, "area"), Key("Illiquid", ILLIQUID, "area"))


def spiral(result: Result, period: int, when: str, unit: str) -> Chart | None:
    """Return prices, sales, the central bank's lending and closures by day. `when` is such as " of quarter 10"."""
    if "days" not in result.tables:
        return None
    days, prices = (_of_period(table, period) for table in (result.days, result.prices))
    paths = prices.pivot(index="day", columns="asset", values="price")
    # The assets whose price moves most come first, and then those that the shock hit most.
    ranked = paths.columns[np.lexsort((paths.iloc[-1], paths.iloc[-1] - paths.iloc[0]))]
    drawn = ranked[:_MOST_ASSETS].tolist()
    lines = line_keys([shortened(name) for name in drawn]) if len(drawn) > 1 else [Key("Price", INK)]

    def draw_prices(axes: Axes) -> None:
        for name, key in zip(drawn, lines, strict=True):
            drawing.line(axes, paths.index, 100 * paths[name], key)
        drawing.whole_numbers(axes, len(days))

    def bars(title: str, label: str, parts: list[Array], *colours: str) -> Panel:
        return Panel(title, partial(drawing.stacked_counts, counts=parts, colours=colours), "Day", label)

    def amounts(column: str) -> list[Array]:
        # The last days' traces would each get a long label.
        values = days[column].to_numpy(float)
        return [values * (values > 1e-4 * values.max())]

    closed = [(days["forced"] + days["insolvent"]).to_numpy(), days["illiquid"].to_numpy()]
    panels = [
        Panel(f"Closing prices{when}", draw_prices, "Day", "Percent of book value"),
        bars("Assets sold, at book value", sentence_case(unit), amounts("sold"), GREY),
        bars("Lent by the central bank", sentence_case(unit), amounts("central_bank_lent"), GREEN),
        bars("Banks closed", "Banks", closed, ALONE, ILLIQUID),
    ]
    caption = "Failures in the clearing that follows the last day are not shown here."
    if len(ranked) > len(drawn):
        caption += f" Of {len(ranked):,} assets, the {len(drawn)} whose price falls most are drawn."
    return Chart("spiral", f"The days{when}", panels, [*lines, *CAUSE_KEYS], caption, wide=True)


def _of_period(table: pd.DataFrame, period: int) -> pd.DataFrame:
    return table[table["period"] == period] if "period" in table else table
