"""Who has lost so far, against the same seed without the shocks."""

from typing import Any

import numpy as np
import pandas as pd
import solara
from mesa.visualization.utils import update_counter

from abmbank.app.live import LiveModel
from abmbank.app.style import caption, chart, panel
from abmbank.report.parts.charts import GREY
from abmbank.report.parts.words import percent, sentence_case
from abmbank.report.run.people import CHANNELS
from abmbank.report.run.people_charts import CHANNEL_COLOURS

_GROUPS = {"top1": "Top 1%", "all": "All"}


@solara.component
def WhoLoses(model: object) -> None:
    """Draw `who_loses.csv` of a `LiveModel`, as it would be if the run ended now."""
    update_counter.get()
    table = model._run.who_loses if isinstance(model, LiveModel) else None
    if table is None:
        with panel("losers", "Who loses"):
            caption(_why_not(model))
        return
    channels = [name for name in CHANNELS if table[name].abs().max() > 1e-6]
    legend = [(sentence_case(CHANNELS[name]), CHANNEL_COLOURS[name]) for name in channels]
    with panel("losers", "Who loses", [*legend, ("Total \N{BLACK DIAMOND}", GREY)]):
        gains = table.set_index("group")["gain_percent"]
        solara.Text("Gain so far, in percent of a year's consumption", classes=["abm-label"])
        solara.Text(f"All people: {percent(gains['all'], '+')}", classes=["abm-agents"])
        series = [_series(label, colour, table[name]) for name, (label, colour) in zip(channels, legend, strict=True)]
        total = _series("Total", GREY, table["gain_percent"]) | {"type": "scatter", "symbol": "diamond", "stack": None}
        total["itemStyle"] = {"opacity": 1, "borderColor": "white"}
        groups = [_GROUPS.get(group, group) for group in table["group"]]
        axis: dict[str, Any] = {"type": "category", "data": groups, "name": "Tenth, from poorest to richest"}
        axis |= {"axisLabel": {"color": GREY, "interval": 0, "fontSize": 11}, "axisTick": {"show": False}}
        chart(axis, {"type": "value"}, [*series, total], 210)
        caption(
            "What the shocks are worth to people as a one-off sum, against the same luck without them, if the run "
            "ended now. Wages that will be lost later are left out, so the ranking can change as it goes on."
        )
        if isinstance(model, LiveModel) and model.model.economy == "shortfall":
            caption(
                "Bank shares can gain here. The paper does not say who gets the value that failed banks lose, and we "
                "give it to banks' owners."
            )


def _series(label: str, colour: str, values: "pd.Series[float]") -> dict[str, Any]:
    data = [float(f"{value:.4g}") if np.isfinite(value) else None for value in values.round(9)]
    return {"name": label, "type": "bar", "stack": "channels", "color": colour, "data": data}


def _why_not(model: object) -> str:
    if not isinstance(model, LiveModel):
        return "This panel needs a LiveModel."
    if model.model.society is None:
        return "This panel needs a scenario with [people], in an economy that can have them."
    if model._run.calm is not None and model._run.calm.error:
        return (
            f"There is nothing to compare with, because the run stops even without its shocks. {model._run.calm.error}"
        )
    return "Nobody yet: no shock has been played. Play on to the scenario's shock, or click a bank."
