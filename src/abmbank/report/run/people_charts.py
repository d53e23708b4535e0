"""The chart of who loses among a run's people."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abmbank.report.parts import drawing
from abmbank.report.parts.charts import BLUE, GREEN, GREY, INK, ORANGE, PALE, PINK, RED, SKY, Chart, Key, Panel
from abmbank.report.parts.words import sentence_case
from abmbank.report.run.people import CHANNELS, groups, noise, rebates, too_soon
from abmbank.results.result import Result

CHANNEL_COLOURS = dict(zip(CHANNELS, (BLUE, SKY, ORANGE, GREEN, RED, PINK), strict=True))
_PLACES = {str(tenth): float(tenth) for tenth in range(1, 11)} | {"top1": 11.7, "all": 13.2}
_TOTAL = Key("Total for the group", INK, "dot", "D")
_MEMBERS = Key("Middle 80% of its members", PALE, "area")
_MEDIAN = Key("Median member", GREY, "dot", "o")


def who_loses(result: Result) -> Chart | None:
    """Return each group's gain stacked by channel, and how its members differ."""
    if "who_loses" not in result.tables:
        return None
    table = groups(result).loc[list(_PLACES)]
    shown = [name for name in CHANNELS if table[name].abs().max() > 1e-6]
    labels = "Tenth, from poorest to richest", "Gain, % of a year's consumption"
    panels = [
        Panel("Through which channels", partial(_stack, table=table, channels=shown), *labels, height=1.25),
        Panel("Within each group", partial(_members, table=table), *labels, height=1.25),
    ]
    keys = [Key(sentence_case(CHANNELS[name]), CHANNEL_COLOURS[name], "area") for name in shown]
    caption = (
        "What the shocks are worth to people as a one-off sum, against the same seed without them. People are ranked "
        "by wealth as in the table of shares, and the top 1% is also part of the last tenth. "
        + " ".join(filter(None, (rebates(result), too_soon(result), noise(result))))
    )
    title = "Who loses, and through what"
    return Chart("who_loses", title, panels, [*keys, _TOTAL, _MEMBERS, _MEDIAN], caption.strip(), wide=True)


def _stack(axes: Axes, table: pd.DataFrame, channels: list[str]) -> None:
    """Gains go up from zero, and losses down."""
    above, below = np.zeros((2, len(table)))
    for name in channels:
        values = table[name].fillna(0).to_numpy()
        axes.bar(list(_PLACES.values()), values, 0.75, np.where(values > 0, above, below), color=CHANNEL_COLOURS[name])
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    _finish(axes, table)


def _members(axes: Axes, table: pd.DataFrame) -> None:
    places = list(_PLACES.values())
    axes.bar(places, table["p90"] - table["p10"], 0.5, table["p10"], color=_MEMBERS.colour)
    axes.plot(places, table["p50"], **_MEDIAN.line)
    _finish(axes, table)


def _finish(axes: Axes, table: pd.DataFrame) -> None:
    axes.use_sticky_edges = False
    drawing.zero_line(axes)
    axes.plot(list(_PLACES.values()), table["gain_percent"], **_TOTAL.line, markeredgecolor="white", mew=0.5)
    axes.axvline(10.85, color=PALE, linewidth=0.8)
    axes.set_xticks(list(_PLACES.values()), [*list(_PLACES)[:10], "Top\n1%", "All"])
    axes.set_xlim(0.3, 13.9)
    axes.tick_params(axis="x", length=0)
