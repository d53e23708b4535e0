"""Charts. Each is described once, and drawn either as one figure for a paper or as a page's separate panels.

Nothing here touches pyplot, and the style holds only while something is being drawn.
"""

import io
import math
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator, Formatter, MaxNLocator, ScalarFormatter

from abmbank.errors import InputError, suggestion
from abmbank.report.parts.words import shortened

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE, SHADE = "#1c2530", "#7b8591", "#c3cad2", "#1c253020"
ALONE, CONTAGION, ILLIQUID = "#5b2a86", ORANGE, GREEN
"""Failed banks, here and in the explorer. They differ in lightness too."""

_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK, GREY)
_DASHES: tuple[Literal["-", "--", "-.", ":"], ...] = ("-", "--", "-.", ":")
MOST_LINES = len(_COLOURS)
_WIDTH, _HEIGHT = 3.7, 2.5  # of a panel, in inches
_LOCK = threading.RLock()  # matplotlib's settings are shared by all threads
_DIGITS = re.compile(r"\d(?<=\.\d\d\d)\d*")  # from the third decimal on
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.labelcolor": "#4a5563",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.xmargin": 0.02,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e6e9ed",
    "xtick.color": "#4a5563",
    "ytick.color": "#4a5563",
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "abmbank",
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend: a line in one of matplotlib's styles, or "area", "dot" or "ring"."""

    label: str
    colour: str
    mark: Literal["-", "--", "-.", ":", "area", "dot", "ring"] = "-"
    shape: str = "o"  # of a dot, as a matplotlib marker

    @property
    def line(self) -> dict[str, Any]:
        """The arguments with which `plot` draws this entry."""
        if self.mark == "ring":
            return {"color": self.colour, "linestyle": "", "marker": "o", "markersize": 8, "fillstyle": "none"}
        if self.mark == "dot":
            return {"color": self.colour, "linestyle": "", "marker": self.shape, "markersize": 4}
        return {"color": self.colour, "linestyle": self.mark}


def line_keys(labels: Sequence[str]) -> list[Key]:
    """Return lines that differ in dash as well as colour."""
    return [
        Key(label, _COLOURS[index % MOST_LINES], _DASHES[index % len(_DASHES)]) for index, label in enumerate(labels)
    ]


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `height` is relative to the usual one, and `right` is the margin there, in inches."""

    title: str
    draw: Callable[[Axes], object]
    x: str = ""
    y: str = ""
    height: float = 1.0
    subtitle: str = ""
    right: float = 0.22


@dataclass(frozen=True)
class Chart:
    """Panels that share a legend and a caption.

    `name` is that of its function in `figures`. A `wide` panel takes half of the page instead of a third.
    """

    name: str
    title: str
    panels: Sequence[Panel]
    keys: Sequence[Key] = ()
    caption: str = ""
    wide: bool = False

    def figure(self, notes: Sequence[str] = ()) -> Figure:
        """Return all panels in one figure, with the legend below and any notes above."""
        count = len(self.panels)
        columns = min(count, 2 if self.wide or count == 4 else 3)
        rows = math.ceil(count / columns)
        width, height = self._size(max(self.panels, key=lambda panel: panel.height))
        with _style():
            size = (max(columns * width, 5.0), rows * (height + 0.25) + 0.4 * bool(self.keys))
            small = [line for note in notes for line in textwrap.wrap(shortened(note, 600), int(19 * size[0]))][:20]
            figure = _StyledFigure((size[0], size[1] + 0.11 * len(small)), layout="constrained")
            if small:
                figure.suptitle("\n".join(small), x=0.01, ha="left", fontsize=6.5, color=GREY)
            for index, panel in enumerate(self.panels, 1):
                axes = figure.add_subplot(rows, columns, index)
                _draw(panel, axes)
                lines = (textwrap.wrap(shortened(text, 120), int(11 * width)) for text in (panel.title, panel.subtitle))
                axes.set_title("\n".join(line for part in lines for line in part))
            if self.keys:
                _add_legend(figure, self.keys, size[0])
        return figure

    def svg(self, panel: Panel) -> Markup:
        """Return one panel, to stand inside HTML. Its margins are worked out here: a layout engine takes too long."""
        width, height = self._size(panel)
        text = io.StringIO()
        with _style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            figure = Figure((width, height))
            axes = figure.add_axes((0, 0, 1, 1))
            _draw(panel, axes)
            if axes.axison:
                left = 0.15 + _label_room(panel.y, 0.22) + max(_widest_tick(axes), 0.3)
                below = 0.27 + 0.1 * any("\n" in label for label in _tick_labels(axes.xaxis))
                bottom, right = below + _label_room(panel.x, 0.19), panel.right
                axes.set_position(
                    (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + 0.1) / height)
                )
                beside = _label_room(panel.y, 0.16) / width
                axes.yaxis.set_label_coords(beside, (1 + bottom / height) / 2, figure.transFigure)
                axes.xaxis.set_label_coords(0.5, -below / (height - bottom - 0.1))
                for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "linear"):
                    vars(axis)["draw"] = partial(_stamp_ticks, axis)
            figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        start = Markup('<svg role="img" aria-label="{}" viewBox="0 0 {:g} {:g}">')
        return start.format(panel.title, 72 * width, 72 * height) + Markup(_drawing(text.getvalue()))

    def _size(self, panel: Panel) -> tuple[float, float]:
        return _WIDTH * (1.25 if self.wide else 1), _HEIGHT * panel.height


class _StyledFigure(Figure):
    """A figure that keeps its style when saved later, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        fonts: Any = {"pdf.fonttype": 42, "text.parse_math": False}
        with _LOCK, matplotlib.rc_context(fonts):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


class Ticks(Formatter):
    """The full number on every tick, with no offset or power of ten hidden in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        """Write one value, such as that under the pointer."""
        return self.fix_minus(f"{x:,.6g}")

    def format_ticks(self, values: list[float]) -> list[str]:
        """Write evenly spaced values with just the decimals that tell them apart."""
        step, largest = abs(values[1] - values[0]) if len(values) > 1 else 1.0, max(map(abs, values), default=0)
        size, suffix = next(((s, word) for s, word in _LARGE if largest >= s), (1.0, ""))
        if 0 < largest < 1e-4:
            power = math.floor(math.log10(largest))
            size, suffix = 10.0**power, f"e{power}"
        decimals = next((n for n in range(12) if abs(round(step / size, n) * size - step) < 1e-4 * step), 12)
        return [
            "0" if abs(value) < 1e-6 * step else self.fix_minus(f"{value / size:,.{decimals}f}{suffix}")
            for value in values
        ]


_LARGE = ((1e12, " tn"), (1e9, " bn"), (1e6, " mn"))


@contextmanager
def _style() -> Iterator[None]:
    with _LOCK, matplotlib.style.context(["default", _STYLE]):
        yield


def _draw(panel: Panel, axes: Axes) -> None:
    axes.set(xlabel=panel.x, ylabel=panel.y)
    panel.draw(axes)
    for axis in axes.xaxis, axes.yaxis:
        if type(axis.get_major_locator()) is AutoLocator:
            axis.set_major_locator(MaxNLocator(6 if axis is axes.yaxis else 5, steps=[1, 2, 5, 10], min_n_ticks=3))
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(Ticks())
    low, high = axes.dataLim.intervaly
    if axes.get_autoscaley_on() and axes.get_yscale() == "linear" and 0 <= high - low <= max(1e-7 * abs(high), 1e-11):
        # A constant series: do not magnify its rounding errors into movements.
        margin = 0.05 * abs(high) if abs(high) > 1e-11 else 1.0
        axes.set_ylim(high - margin, high + margin)


def _label_room(label: str, first_line: float) -> float:
    return first_line + 0.15 * label.count("\n") if label else 0.0


def _tick_labels(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


def _stamp_ticks(axis: Axis, renderer: RendererBase) -> None:
    """Draw a linear axis by moving one tick along it. Matplotlib would build each, a quarter of a panel's time."""
    low, high = sorted(axis.get_view_interval())
    slack, tick = 1e-10 * (high - low), axis.get_major_ticks(1)[0]
    renderer.open_group("axis")
    for place, label in zip(axis.get_majorticklocs(), _tick_labels(axis), strict=True):
        if low - slack <= place <= high + slack:
            tick.update_position(place)
            tick.label1.set_text(label)
            tick.draw(renderer)
    axis.label.draw(renderer)
    renderer.close_group("axis")


def _widest_tick(axes: Axes) -> float:
    labels = "\n".join(_tick_labels(axes.yaxis)).splitlines()
    font = FontProperties()
    return max((text_to_path.get_text_width_height_descent(text, font, False)[0] for text in labels), default=0) / 72


def _add_legend(figure: Figure, keys: Sequence[Key], width: float) -> None:
    handles = [Patch(color=key.colour) if key.mark == "area" else Line2D([], [], **key.line) for key in keys]
    labels = [textwrap.fill(shortened(key.label, 210), 70) for key in keys]
    columns = max(min(len(keys), int(width / (0.7 + 0.07 * min(max(map(len, labels)), 70)))), 1)
    # Labels are set afterwards, since matplotlib drops those that start with an underscore.
    legend = figure.legend(handles, ["."] * len(keys), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _drawing(document: str) -> str:
    """Return what follows the `<svg>` tag, less page-wide styles, repeated ids, and needless digits."""
    body = document[document.index(">", document.index("<svg")) + 1 :]
    body = re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'(?<= )d="[^"<>]*"(?=[^<>]*>)', lambda path: _DIGITS.sub("", path[0]).replace("\n", ""), body)
    return re.sub(r">\n\s*<", "><", body)


def chosen_series(known: dict[str, Any], series: str | Sequence[str] | None, default: Sequence[str]) -> list[str]:
    """Return the columns that a user asked to see, or the default ones."""
    names = [series] if isinstance(series, str) else list(default if series is None else series)
    for name in names:
        if name not in known:
            raise InputError(
                f"There is no series '{name}'.{suggestion(str(name), known)} Choose from {', '.join(known)}."
            )
    if not names:
        raise InputError(f"Name at least one series. Choose from {', '.join(known)}.")
    return names
