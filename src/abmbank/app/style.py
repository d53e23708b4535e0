"""What the panels share: their frame, and the look of their charts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import solara

from abmbank.report.parts.charts import GREY

_CSS = (Path(__file__).parent / "assets" / "app.css").read_text(encoding="utf-8")


@contextmanager
def panel(name: str, title: str = "", legend: Sequence[tuple[str, str]] = ()) -> Iterator[None]:
    """Frame a panel, under its title and a legend of labels and colours."""
    with solara.Div(classes=["abm-panel", f"abm-{name}"]):
        solara.Style(_CSS)
        if title:
            solara.Text(title, classes=["abm-title"])
        with solara.Div(classes=["abm-legend"]):
            for label, colour in legend:
                solara.Text(label, style={"border-color": colour})
        yield


def caption(text: str) -> None:
    """Explain a panel."""
    solara.Text(text, classes=["abm-caption"])


def chart(x: dict[str, Any], y: dict[str, Any], series: list[dict[str, Any]], height: int) -> None:
    """Draw with ECharts, in the browser: matplotlib is too slow to keep up with a run."""
    option = {
        "animation": False,
        "textStyle": {"color": GREY},
        "tooltip": {"trigger": "axis", "confine": True},
        "grid": {"left": 6, "right": 12, "top": 10, "bottom": 20, "containLabel": True},
        "xAxis": {"nameLocation": "middle", "nameGap": 24, "splitLine": {"show": False}, "axisLabel": {"color": GREY}}
        | x,
        "yAxis": {"splitNumber": 3, "splitLine": {"lineStyle": {"color": f"{GREY}33"}}, "axisLabel": {"color": GREY}}
        | y,
        "series": series,
    }
    solara.FigureEcharts(option, attributes={"style": f"height: {height}px"}, responsive=True)
