"""The agents' aggregates against the reference."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import solara
from mesa.visualization.utils import update_counter

from abmbank.app.live import WORKING, LiveModel, economy_of
from abmbank.app.style import caption, chart, panel
from abmbank.economies import get_economy
from abmbank.economies.model import EconomyModel
from abmbank.errors import ModelWarning, suggestion
from abmbank.experiments.runs.playing import Path, reference_path
from abmbank.report.parts.charts import BLUE, GREY, RED
from abmbank.report.parts.words import number, scale_of, sentence_case

FIRST_WINDOW = 50
"""The periods that the charts show at first. The window doubles whenever the run fills it."""
_REFERENCES: WeakKeyDictionary[Any, tuple[int, Path]] = WeakKeyDictionary()


@solara.component
def Aggregates(model: LiveModel | EconomyModel[Any], series: Sequence[str] | None = None) -> None:
    """Draw columns of `aggregates.csv` against the reference; by default those that the report draws first."""
    update_counter.get()
    played = economy_of(model)
    economy, collected = get_economy(played.economy), played.datacollector.model_vars
    window, reference = _reference(played)
    drawable = [name for name, about in economy.series.items() if about.unit != "text" and name in collected]
    axis = {"type": "value", "min": 0, "max": max(window - 1, 1), "minInterval": 1}
    axis["name"] = sentence_case(economy.period_name)
    shocks = [
        [{"xAxis": max(shock.start - 0.5, 0)}, {"xAxis": min(shock.start + shock.length - 0.5, window - 1)}]
        for shock in played.settings.shocks
        if shock.start < window
    ]
    shading = {"data": shocks, "silent": True, "itemStyle": {"color": f"{GREY}30"}}
    with panel("aggregates", "Aggregates", [("Agents", BLUE), ("Reference", RED), ("Shock in force", f"{GREY}50")]):
        with solara.Div(classes=["abm-charts"]):
            for name in [series] if isinstance(series, str) else series or economy.featured:
                if name not in drawable or "period" not in collected:
                    solara.Error(f"The model collects no numbers '{name}' by 'period'.{suggestion(name, drawable)}")
                    continue
                scale, unit = scale_of(economy.series[name].unit)
                ours = _points(zip(collected["period"], collected[name], strict=False), scale)
                theirs = _points(((row["period"], row[name]) for row in reference.rows), scale)
                now = ours[-1] if ours else (None, None)
                with solara.Div(classes=[f"abm-series-{name}"]):
                    solara.Text(f"{economy.series[name].label}, {unit}", classes=["abm-label"])
                    solara.Text(number(now[1], 5), classes=["abm-agents"])
                    solara.Text(f"reference {number(dict(theirs).get(now[0]), 5)}", classes=["abm-reference"])
                    lines = [
                        _line("Reference", theirs, RED, "dashed") | {"markArea": shading},
                        _line("Agents", ours, BLUE, "solid"),
                    ]
                    chart(axis, {"type": "value", "scale": True}, lines, 150)
        caption(
            "The reference is the paper's representative-agent solution. It has no network and no large banks, so it "
            "knows nothing of contagion, or of a bank that you make fail."
        )
        if reference.error:
            solara.Warning(f"The reference stops early. {reference.error}")


def _reference(model: EconomyModel[Any]) -> tuple[int, Path]:
    window = FIRST_WINDOW
    while window < model.period:
        window *= 2
    window = min(window, model.settings.periods)
    if _REFERENCES.get(model, (0,))[0] != window:
        with WORKING, warnings.catch_warnings(action="ignore", category=ModelWarning):
            _REFERENCES[model] = window, reference_path(model.settings, window)
    return _REFERENCES[model]


def _points(pairs: Iterable[tuple[Any, Any]], scale: float) -> list[tuple[Any, Any]]:
    """Round to eight digits, so that an axis never magnifies rounding errors. Leave out what is no number."""
    finite = ((period, value) for period, value in pairs if value is not None and value - value == 0)
    return [(period, round(float(f"{scale * value:.8g}"), 12)) for period, value in finite]


def _line(name: str, points: list[tuple[Any, Any]], colour: str, dash: str) -> dict[str, Any]:
    style = {"color": colour, "lineStyle": {"type": dash, "width": 1.8}, "showSymbol": len(points) == 1}
    return {"name": name, "type": "line", "data": points} | style
