"""The banks and their loans in the period just played. A click makes a bank fail."""

import math
from functools import partial
from html import escape
from typing import Any, NamedTuple

import numpy as np
import solara
from mesa.visualization.utils import update_counter

from abmbank.app.acting import act
from abmbank.app.live import LiveModel, economy_of
from abmbank.app.style import caption, panel
from abmbank.arrays import Floats, Ints
from abmbank.economies.model import EconomyModel
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.spiral.record import CAUSES
from abmbank.report.parts.charts import CONTAGION, PALE, RED
from abmbank.report.parts.words import counted, number

MOST_BANKS, MOST_LENDERS, MOST_LOANS = 1_000, 400, 300
ALONE = "#7d45b5"
"""The report's purple, light enough for a dark page."""
_LEGEND = ("Standing", PALE), ("Failed alone", ALONE), ("Failed by contagion", CONTAGION), ("Loan with a loss", RED)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@solara.component_vue("assets/network.vue", vuetify=False)
def _Picture(svg: str, event_choose: Any = None) -> None: ...


@solara.component
def Network(model: LiveModel | EconomyModel[Any]) -> None:
    """Draw the banks, with the largest in the middle. Those of a `LiveModel` can be clicked, to make them fail."""
    update_counter.get()
    played = economy_of(model)
    live = isinstance(model, LiveModel)

    def choose(row: Any) -> None:
        if isinstance(model, LiveModel) and type(row) is int and 0 <= row < len(played.layout.sizes):
            act(model, partial(model.fail, row if played.layout.names is None else str(played.layout.names[row])))

    drawing = draw(played, clickable=live)
    with panel("network", "Banks and their loans", _LEGEND):
        _Picture(svg=drawing.svg, event_choose=choose)
        caption(f"Click a bank to make it fail in the next period. {drawing.note}" if live else drawing.note)


class Drawing(NamedTuple):
    """The picture, and a note on what it shows."""

    svg: str
    note: str


def draw(model: EconomyModel[Any], clickable: bool) -> Drawing:
    """Draw the scenario's banks in one disc, and any others, such as shortfall's deposit banks, in a second."""
    settlement, layout = model.settlement, model.layout
    count = len(layout.sizes)
    if settlement is None:
        sizes, rounds, names = layout.sizes, np.full(count, -1), layout.names
    else:
        lent = np.bincount(settlement.lender, settlement.amount, len(settlement.assets))
        sizes, rounds, names = settlement.assets + settlement.cash + lent, settlement.default_round, settlement.names
    lenders = np.arange(count, len(sizes))
    if len(lenders) and settlement is not None and settlement.types is not None:
        lenders = lenders[settlement.types[lenders] == settlement.types[count]]  # The rest are parts of these.
    largest = np.argsort(-layout.sizes, kind="stable")[:MOST_BANKS]
    discs = [rows for rows in (largest, lenders[:MOST_LENDERS]) if len(rows)]
    x, y, radius = np.full((3, len(sizes)), np.nan)
    for place, rows in enumerate(discs):
        # Starting sizes keep each bank in its place from period to period.
        x[rows], y[rows], radius[rows] = _disc(sizes[rows] if place else layout.sizes[rows], 150 if place else 240)
        x[rows] += 420 * place

    parts = [] if settlement is None else _loans(settlement, x, y)
    shown, alone = np.concatenate(discs), rounds == 0 if settlement is None else settlement.alone
    for row in shown.tolist():
        state, colour = _LEGEND[0 if rounds[row] < 0 else 1 if alone[row] else 2]
        title = f"Bank {row if names is None else names[row]}: {state.lower()}"
        title += f" in round {rounds[row]}" * int(rounds[row] > 0)
        if (
            settlement is not None
            and settlement.spiral is not None
            and (day := settlement.spiral.default_day[row]) >= 0
        ):
            title += f" on day {day}, {CAUSES[settlement.spiral.cause[row]]}"
        title += "" if settlement is None else f". Assets {number(sizes[row])}"
        marks = f'data-round="{rounds[row]}"' + (f' data-row="{row}"' if clickable and row < count else "")
        circle = f'cx="{x[row]:.1f}" cy="{y[row]:.1f}" r="{radius[row]:.1f}" fill="{colour}"'
        parts.append(f"<circle {circle} {marks}><title>{escape(title)}</title></circle>")
    box = f"-260 -260 {520 + 330 * (len(discs) - 1)} 520"
    svg = f'<svg viewBox="{box}" role="img" aria-label="The network of banks">{"".join(parts)}</svg>'

    notes = ["Larger circles are larger banks."]
    if len(discs) > 1:
        notes.append("On the right are the banks that lend to them.")
    if left_out := count + len(lenders) - len(shown):
        hidden = np.count_nonzero(rounds >= 0) - np.count_nonzero(rounds[shown] >= 0)
        notes.append(f"Not drawn: {counted(left_out, 'bank')}, of which {hidden:,} failed.")
    if settlement is not None:
        notes.append(f"At most {MOST_LOANS} loans are drawn: the greatest losses, and then the largest loans.")
    return Drawing(svg, " ".join(notes))


def _disc(sizes: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """Place circles as seeds in a sunflower, each with room that grows with its size, and large enough to click."""
    sizes = np.maximum(sizes, 0)
    room: Floats = np.asarray(0.6 * (sizes / sizes.sum() if sizes.sum() > 0 else 1 / len(sizes)) + 0.4 / len(sizes))
    distance, angle = reach * np.sqrt(np.cumsum(room) - room / 2), _GOLDEN_ANGLE * np.arange(len(room))
    distance[0] = 0
    return distance * np.cos(angle), distance * np.sin(angle), 0.6 * reach * np.sqrt(np.minimum(room, 0.02 + room / 9))


def _loans(settlement: Settlement, x: Floats, y: Floats) -> list[str]:
    lender, borrower = settlement.lender, settlement.borrower
    visible: Ints = np.flatnonzero(np.isfinite(x[lender] + x[borrower]) & (settlement.amount > 0))
    chosen = visible[np.lexsort((settlement.amount[visible], settlement.loss[visible]))[-MOST_LOANS:]]
    paths = []
    for kind, rows in ("sound", chosen[settlement.loss[chosen] <= 0]), ("lost", chosen[settlement.loss[chosen] > 0]):
        ends = zip(x[lender[rows]], y[lender[rows]], x[borrower[rows]], y[borrower[rows]], strict=True)
        steps = "".join("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*end) for end in ends)
        paths.append(f'<path class="abm-{kind}" stroke="{RED if kind == "lost" else PALE}" d="{steps}"/>')
    return paths
