"""A page's panels, against matplotlib's own drawing of their axes."""

import pytest
from matplotlib.axis import Axis

from abmbank.report.parts import charts, drawing
from abmbank.report.parts.charts import BLUE, Chart, Panel

PANELS = {
    "a line": lambda axes: axes.plot([0, 7, 39], [-2e-6, 3e-6, 1e-6]),
    "ticks at both ends": lambda axes: axes.set(xlim=(0, 0.1 + 0.2), ylim=(-1e7, 3e7)),
    "names from the top down": lambda axes: drawing.ranked_bars(axes, ["Ash", "Birch"], [[3.0, 1.0]], [BLUE]),
    "a logarithmic scale": lambda axes: axes.semilogy([1, 2], [0.1, 300]),
}


@pytest.mark.parametrize("name", PANELS)
def test_one_moving_tick_draws_what_matplotlib_would(name, monkeypatch):
    panel = Panel(name, PANELS[name], "Across", "Up")
    stamped = Chart("", "", [panel]).svg(panel)
    monkeypatch.setattr(charts, "_stamp_ticks", Axis.draw)
    assert stamped.count("<text") > 5
    assert stamped == Chart("", "", [panel]).svg(panel)
