"""Strokes that several charts share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.ticker import MaxNLocator

from abmbank.arrays import Array, Floats
from abmbank.report.parts.charts import BLUE, GREY, SHADE, Key, Ticks
from abmbank.report.parts.words import number, shortened

SHOCK = Key("Shock in force", SHADE, "area")
OUTER, INNER = "#d6e8f3", "#9cc8e3"
"""The wide and the narrow band of a fan."""

_SLICES = 600  # a longer series is drawn from the extremes of this many slices


def line(axes: Axes, x: Any, y: Any, key: Key, **style: Any) -> None:
    """Draw a series. A long one is thinned in a way that keeps every peak and trough."""
    x, y = np.asarray(x), np.asarray(y, dtype=float)
    if len(y) > 2 * _SLICES:
        starts = _starts(len(y))
        extremes = [
            start + find(part)
            for start, part in zip(starts, np.split(y, starts[1:]), strict=True)
            for find in (np.argmin, np.argmax)
        ]
        kept = np.unique([0, *extremes, len(y) - 1])
        x, y = x[kept], y[kept]
    style = key.line | style
    if len(y) == 1:
        style.setdefault("marker", "o")
    elif len(y) > 200:
        style["linewidth"] = 0.9
    axes.plot(x, y, **style)


def band(axes: Axes, x: Any, low: Any, high: Any, colour: str, **style: Any) -> None:
    """Fill between two series; for long ones, between their envelopes."""
    x, low, high = (np.asarray(values, dtype=float) for values in (x, low, high))
    if len(x) > _SLICES:
        starts = _starts(len(x))
        x, low, high = x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    if len(x) == 1:
        x, low, high = x + np.array([-0.3, 0.3]), low.repeat(2), high.repeat(2)
    axes.fill_between(x, low, high, color=colour, linewidth=0, **style)


def fan(axes: Axes, x: Any, quantiles: Sequence[Any]) -> None:
    """Draw five quantiles, lowest first, as two bands and a median."""
    band(axes, x, quantiles[0], quantiles[4], OUTER)
    band(axes, x, quantiles[1], quantiles[3], INNER)
    line(axes, x, quantiles[2], Key("", BLUE))


def stacked_counts(axes: Axes, counts: Sequence[Array], colours: Sequence[str]) -> None:
    """Stack counts at 0, 1, 2 and so on. Of a long series, each slice shows the place with the largest total."""
    size = len(counts[0])
    starts, total = _starts(size, _SLICES // 3), np.sum(counts, axis=0)
    kept = starts + np.array([part.argmax() for part in np.split(total, starts[1:])])
    edges, tops = np.append(starts, size) - 0.5, np.cumsum([values[kept] for values in counts], axis=0)
    for top, bottom, colour in zip(tops, [0 * tops[0], *tops], colours, strict=False):
        axes.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
    if size <= 60:
        heights = np.maximum(np.append(0, total), np.append(total, 0))
        axes.vlines(edges, 0, heights, color="white", linewidth=min(24 / size, 4))
    for place, value in enumerate(total.tolist() if size <= 10 else ()):
        axes.annotate(number(value, 2), (place, value), (0, 2), textcoords="offset points", ha="center", fontsize=8)
    whole_numbers(axes, size)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=total.dtype.kind == "i"))
    axes.set_ylim(0, 1.1 * total.max() or 1)


def ranked_bars(
    axes: Axes, names: Sequence[Any], parts: Sequence[Floats], colours: Sequence[str], places: int = 0
) -> None:
    """Draw a bar for each name, the first at the top, stacked from its parts. Leave room for at least `places`."""
    if not len(names):
        axes.text(0.5, 0.5, "No bank", color=GREY, ha="center", va="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    left = np.zeros(len(names))
    for values, colour in zip(parts, colours, strict=True):
        axes.barh(np.arange(len(names)), values, 0.7, left=left, color=colour)
        left = left + values
    axes.set_yticks(range(len(names)), [shortened(name) for name in names])
    axes.set_ylim(max(len(names), places) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=bool((left == left.round()).all())))
    axes.set_xlim(min(left.min(), 0), 1.03 * left.max() if left.max() > 0 else 1)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")


def histogram(axes: Axes, values: Array, colour: str) -> None:
    """Count the finite values in bins; whole numbers in bins of whole numbers."""
    values = values[np.isfinite(values)]
    low, high = values.min(), values.max()
    if values.dtype.kind == "i":
        step = (high - low) // 30 + 1
        edges = np.arange(low - step, high + 2 * step + 1, step) - 0.5
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    else:
        margin = 0.0 if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 1.0
        edges = np.linspace(low - margin, high + margin, 22)
    axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))


def colour_bar(axes: Axes, picture: QuadMesh) -> None:
    """Put a picture's scale of colours to its right."""
    bar = axes.figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.04, 1)), format=Ticks())
    bar.ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def bars_height(count: int) -> float:
    """Return the height of a panel of this many ranked bars."""
    return 0.3 + 0.075 * max(count, 3)


def zero_line(axes: Axes) -> None:
    """Mark zero, and keep it in view."""
    axes.axhline(0, color=GREY, linewidth=0.8)


def whole_numbers(axes: Axes, size: int) -> None:
    """Make the horizontal axis count from 0 to `size - 1`."""
    margin = max(0.5, 0.012 * size)
    axes.set_xlim(-margin, size - 1 + margin)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def timeline(axes: Axes, periods: int, shocks: Sequence[dict[str, Any]]) -> None:
    """Count periods along the horizontal axis, and shade those in which a shock is in force."""
    in_force, starts = np.zeros(periods, bool), _starts(periods, _SLICES // 3)
    for shock in shocks:
        in_force[shock["start"] : shock["start"] + shock["length"]] = True
    changes = np.flatnonzero(np.diff(np.logical_or.reduceat(in_force, starts), prepend=False, append=False))
    spans = (np.append(starts, periods)[changes] - 0.5).reshape(-1, 2)
    if len(spans):
        transform = axes.get_xaxis_transform()
        boxes = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in spans]
        axes.add_collection(PolyCollection(boxes, facecolor=SHADE, linewidth=0, zorder=1.5, transform=transform), False)
    whole_numbers(axes, periods)


def _starts(size: int, slices: int = _SLICES) -> Array:
    return np.unique(np.arange(slices) * size // slices)
