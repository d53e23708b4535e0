"""The picture of a spiral's days, for runs and stress tests alike."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abmbank.report.parts import drawing
from abmbank.report.parts.charts import ALONE, BLUE, GREY, ILLIQUID, INK, Chart, Key, Panel, line_keys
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

    def amounts(title: str, column: str, colour: str) -> Panel:
        def draw(axes: Axes) -> None:
            axes.bar(days["day"], days[column], 0.9, color=colour, linewidth=0)
            drawing.whole_numbers(axes, len(days))
            axes.set_ylim(0, 1.1 * days[column].max() or 1)

        return Panel(title, draw, "Day", sentence_case(unit), subtitle="None" * (not days[column].any()))

    closed = [(days["forced"] + days["insolvent"]).to_numpy(), days["illiquid"].to_numpy()]
    panels = [
        Panel(f"Closing prices{when}", draw_prices, "Day", "Percent of book value"),
        amounts("Assets sold, at book value", "sold", GREY),
        amounts("Lent by the central bank", "central_bank_lent", BLUE),
        Panel(
            "Banks closed", partial(drawing.stacked_counts, counts=closed, colours=(ALONE, ILLIQUID)), "Day", "Banks"
        ),
    ]
    caption = "Failures in the clearing that follows the last day are not shown here."
    if len(ranked) > len(drawn):
        caption += f" Of {len(ranked):,} assets, the {len(drawn)} whose price falls most are drawn."
    return Chart("spiral", f"The days{when}", panels, [*lines, *CAUSE_KEYS], caption, wide=True)


def _of_period(table: pd.DataFrame, period: int) -> pd.DataFrame:
    return table[table["period"] == period] if "period" in table else table
