"""The static pictures of one cascade, for runs and stress tests alike."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from abmbank.arrays import Floats, Ints
from abmbank.report.cascade.data import Cascade, sums_by_bank
from abmbank.report.parts import drawing
from abmbank.report.parts.charts import ALONE, CONTAGION, PALE, Chart, Key, Panel
from abmbank.report.parts.words import counted, sentence_case, shortened

FAILURE_KEYS = (Key("Failed alone", ALONE, "area"), Key("Failed by contagion", CONTAGION, "area"))

_FLOW = "#a8480a"
_MOST_BANKS, _MOST_LOSSES, _NAMED = 1_000, 1_200, 30
_RANKED, _HEIGHT = 15, 1.5
_BEHIND_NAMES = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def by_round(cascade: Cascade, when: str, unit: str) -> list[Panel]:
    """Return the number of banks that fail in each round, and their assets. `when` is such as " of quarter 10"."""
    rounds = cascade.banks["round"]
    failed = rounds >= 0
    days = cascade.day_count
    counts = np.bincount(rounds[failed], minlength=max(days, 1))
    assets = np.bincount(rounds[failed], cascade.sizes[failed], len(counts))
    if cascade.whole and (total := cascade.sizes.sum() + cascade.sound_assets) > 0:
        assets, unit = 100 * assets / total, "percent of all banks' assets"

    def panel(title: str, values: Floats | Ints, label: str) -> Panel:
        first = np.arange(len(values)) == 0

        def draw(axes: Axes) -> None:
            drawing.stacked_counts(axes, [values * first, values * ~first], (ALONE, CONTAGION))
            days_then_rounds(axes, days, len(values))

        return Panel(title, draw, "Round", label)

    each = f"by day and round{when}" if days else f"in each round{when}"
    return [
        panel(f"Failures {each}", counts, "Banks"),
        panel(f"Assets that fail {each}", assets, sentence_case(unit)),
    ]


def days_then_rounds(axes: Axes, days: int, steps: int) -> None:
    """Relabel an axis of rounds whose first steps are the days of a spiral."""
    if days:
        axes.set_xlabel("Day" + ", then round (R)" * (days < steps))
    if 0 < days < steps:
        axes.axvline(days - 0.5, color=PALE, linewidth=0.8)
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:.0f}" if x < days else f"R{x - days:.0f}")


def network(cascade: Cascade, when: str, unit: str, banks: int) -> Chart:
    """Return the banks in rings, the first failures at the centre, with the losses that spread outwards."""
    drawn = cascade.foremost(_MOST_BANKS)
    shown = f"{len(drawn):,} of {counted(banks, 'bank')}" if len(drawn) < banks else counted(banks, "bank")
    keys = [
        *(Key(key.label, key.colour, "dot") for key in FAILURE_KEYS),
        *[Key("Survived", PALE, "dot")] * cascade.whole,
        Key("Loss that helped to fail a lender", _FLOW),
    ]
    later = "day or round" if cascade.day_count else "round"
    caption = (
        f"The first failures are at the centre, each later {later} is further out, and survivors are outermost. "
        "Area is in proportion to assets."
    ) + f" Only the largest losses, at most {_MOST_LOSSES:,}, are drawn." * (len(cascade.losses["loss"]) > _MOST_LOSSES)
    panel = Panel(f"The network{when}: {shown}", partial(_draw_network, cascade=cascade, drawn=drawn), height=_HEIGHT)
    return Chart("network", "The cascade in one picture", [panel, *_spreaders(cascade, unit)], keys, caption, wide=True)


def _spreaders(cascade: Cascade, unit: str) -> list[Panel]:
    """Return the failed banks that cost failing lenders most, if any did."""
    rounds, (lender, borrower) = cascade.banks["round"], cascade.loss_ends
    counts = (rounds[lender] >= 0) & (borrower >= 0) & (rounds[borrower] >= 0)
    passed_on = sums_by_bank(borrower[counts], cascade.losses["loss"][counts], cascade.size)
    top = np.argsort(-passed_on, kind="stable")[: min(_RANKED, int((passed_on > 0).sum()))]
    if not len(top):
        return []
    names = cascade.labels(top)
    parts = [passed_on[top] * (rounds[top] == 0), passed_on[top] * (rounds[top] > 0)]
    draw = partial(drawing.ranked_bars, names=names, parts=parts, colours=(ALONE, CONTAGION), places=8)
    return [Panel("The failures that cost other failing banks most", draw, f"Loss, in {unit}", height=_HEIGHT)]


def _draw_network(axes: Axes, cascade: Cascade, drawn: Ints) -> None:
    rounds, assets = cascade.banks["round"][drawn], cascade.sizes[drawn].clip(0)
    few = len(drawn) <= _NAMED
    shares = assets / assets.sum() if assets.sum() > 0 else np.full(len(drawn), 1 / len(drawn))
    radius = np.sqrt(shares * min(0.06 if few else 0.2, 0.02 / shares.max())).clip(0.02 if few else 0.005)
    places = _rings(rounds, radius + (0.12 if few else 0.008))
    place = np.full(cascade.size + 1, -1)
    place[drawn] = np.arange(len(drawn))
    lender, borrower = (place[rows] for rows in cascade.loss_ends)
    edges = np.flatnonzero((lender >= 0) & (borrower >= 0) & (rounds[lender] >= 0))
    edges = edges[np.argsort(-cascade.losses["loss"][edges], kind="stable")[:_MOST_LOSSES]]
    if len(edges):
        # One line with gaps is far quicker to write, and smaller, than a line for each loss.
        ends = np.stack([places[borrower[edges]], places[lender[edges]], np.full((len(edges), 2), np.nan)], axis=1)
        opacity = min(0.8, 9 / math.sqrt(len(edges)))
        axes.plot(*ends.reshape(-1, 2).T, color=_FLOW, linewidth=1.0 if few else 0.35, alpha=opacity, zorder=1)
    for rows, colour in (rounds < 0, PALE), (rounds == 0, ALONE), (rounds > 0, CONTAGION):
        if rows.any():
            discs = Path.make_compound_path(*map(Path.circle, places[rows], radius[rows]))
            axes.add_artist(PathPatch(discs, facecolor=colour, edgecolor="white", linewidth=0.3, zorder=2))
    for name, (x, y), size in zip(cascade.banks["bank"][drawn] if few else (), places, radius, strict=False):
        axes.text(x, y - size - 0.015, shortened(name, 16), ha="center", va="top", fontsize=7, bbox=_BEHIND_NAMES)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def _rings(rounds: Ints, room: Floats) -> Floats:
    """Place banks, in order, as a sunflower places its seeds, with a gap after each round."""
    area = room**2
    starts = np.append(False, np.diff(rounds) != 0)
    reach = np.sqrt((np.cumsum(area) - area / 2) / area.sum())
    reach = reach + np.cumsum(starts) * min(0.06, 0.35 / max(starts.sum(), 1))
    angle = _GOLDEN_ANGLE * np.arange(len(rounds))
    return np.asarray(np.column_stack([np.cos(angle), np.sin(angle)]) * (reach / reach.max())[:, None])
