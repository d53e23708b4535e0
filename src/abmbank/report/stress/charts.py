"""The charts of a stress test. A chart is None if its question was not asked."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from abmbank.report.cascade import charts as cascade_charts
from abmbank.report.cascade.data import Cascade
from abmbank.report.parts import drawing
from abmbank.report.parts.charts import ALONE, BLUE, CONTAGION, GREY, PALE, RED, SKY, Chart, Key, Panel
from abmbank.report.parts.words import sentence_case
from abmbank.report.stress.summary import ranked_under_stress
from abmbank.results.result import Result

UNIT = "the unit of the input"
AMOUNT = "Amount, in the input's unit"
RANKED = 15
LOSSES = ("shareholder_loss", "outside_loss")
_BEARERS = (Key("Owners", BLUE, "area"), Key("Outside creditors", RED, "area"))


def failures(cascade: Cascade) -> Chart:
    """Return the failures by round."""
    return Chart(
        "failures",
        f"Failures by {'day and ' * bool(cascade.day_count)}round",
        cascade_charts.by_round(cascade, "", UNIT),
        cascade_charts.FAILURE_KEYS,
        wide=True,
    )


def losses(result: Result) -> Chart:
    """Return where the losses come from, who bears them, and the banks at which they are largest."""
    headline, banks = result.headline, result.banks
    further = "Liquidation" if result.manifest["options"]["rule"] == "clearing" else "Further write-downs"
    sources = {"The shock": "shock_loss", "Fire sales": "markdown", further: "liquidation_cost"}
    sources |= {"Insolvency before": "deficit_before"} if "deficit_before" in headline else {}
    amounts = np.array([headline[key] for key in (*sources.values(), *LOSSES)])
    bar = np.arange(len(amounts)) - len(sources)
    parts = [amounts * (bar < 0), amounts * (bar == 0), amounts * (bar == 1)]
    names = [*sources, *(key.label for key in _BEARERS)]
    flow = partial(drawing.ranked_bars, names=names, parts=parts, colours=(GREY, BLUE, RED))
    borne = [banks[name].to_numpy() for name in LOSSES]
    top = np.argsort(-(borne[0] + borne[1]), kind="stable")[: min(RANKED, np.count_nonzero(borne[0] + borne[1]))]
    largest = partial(
        drawing.ranked_bars,
        names=banks["bank"].iloc[top].tolist(),
        parts=[part[top] for part in borne],
        colours=(BLUE, RED),
    )
    height = drawing.bars_height(max(len(top), len(names)))
    panels = [
        Panel("Where losses come from, and who bears them", flow, AMOUNT, height=height),
        Panel("The banks at which most is lost", largest, AMOUNT, height=height),
    ]
    caption = "The sources add up to what owners and outside creditors bear. Unpaid loans only move losses around."
    return Chart("losses", "The losses", panels, [Key("Source of losses", GREY, "area"), *_BEARERS], caption, wide=True)


def importance(result: Result) -> Chart | None:
    """Return the banks whose failure does most damage, and those most often brought down."""
    if "importance" not in result.tables:
        return None
    places = min(int((result.importance[["damage", "brought_down"]] > 0).sum().max()), RANKED)

    def panel(title: str, column: str, unit: str, colour: str) -> Panel:
        top = result.importance[result.importance[column] > 0].nlargest(RANKED, column)
        draw = partial(
            drawing.ranked_bars, names=top["bank"].tolist(), parts=[top[column].to_numpy()], colours=[colour]
        )
        return Panel(title, partial(draw, places=places), unit, height=drawing.bars_height(places))

    panels = [
        panel("Damage that its failure does", "damage", AMOUNT, BLUE),
        panel("How often it is brought down", "brought_down", "Banks whose failure fails it", CONTAGION),
    ]
    when = "on top of the stress" if ranked_under_stress(result) else "with no other shock"
    caption = (
        f"Each bank is made to fail in turn, {when}. Damage is what that adds to the losses of other "
        f"banks' owners and outside creditors.{means_note(result)}"
    )
    return Chart("importance", "Failing each bank in turn", panels, caption=caption, wide=True)


def what_if(result: Result) -> Chart | None:
    """Return the failures and losses of each case, side by side."""
    if "what_if" not in result.tables:
        return None
    cases = result.what_if.head(2 * RANKED)
    names = [sentence_case(name) for name in cases["case"]]

    def panel(title: str, unit: str, columns: dict[str, str]) -> Panel:
        parts = [cases[name].to_numpy() for name in columns]
        draw = partial(drawing.ranked_bars, names=names, parts=parts, colours=list(columns.values()))
        return Panel(title, draw, unit, height=drawing.bars_height(len(names)))

    panels = [
        panel("Failures", "Banks", {"failed_alone": ALONE, "failed_by_contagion": CONTAGION}),
        panel("Losses", AMOUNT, {"shareholder_loss": BLUE, "outside_loss": RED, "rescue_cost": PALE}),
    ]
    keys = [*cascade_charts.FAILURE_KEYS, *_BEARERS, Key("Cost of the rescue", PALE, "area")]
    return Chart(
        "what_if", "The same shock, with one thing changed", panels, keys, means_note(result).strip(), wide=True
    )


def ensemble(result: Result) -> Chart | None:
    """Return the spread of outcomes over the estimated networks, and the banks that fail in most of them."""
    if result.manifest["network"]["networks"] < 2:
        return None

    def spread(title: str, unit: str, column: str, factor: int = 1) -> Panel:
        def draw(axes: Axes) -> None:
            drawing.histogram(axes, factor * result.ensemble[column].to_numpy(), SKY)

        return Panel(title, draw, unit, "Networks")

    panels = [spread("Failures", "Banks", "failed"), spread("Outside creditors' loss", AMOUNT, "outside_loss")]
    if "reverse_shock" in result.ensemble and result.ensemble["reverse_shock"].notna().any():
        panels.append(spread("Smallest shock that is enough", "Percent of assets lost", "reverse_shock", 100))
    column = "default_frequency" + "_without_draws" * ("draws" in result.headline)
    frequency = result.banks[column]
    top = result.banks[(frequency > 0) & (frequency < 1)].nlargest(RANKED, column)
    share = 100 * top[column].to_numpy()
    draw = partial(drawing.ranked_bars, names=top["bank"].tolist(), parts=[share], colours=[CONTAGION])
    sure = f"{(frequency == 1).sum():,} fail in every network, and {(frequency == 0).sum():,} in none"
    title = "Banks whose fate depends on the network"
    panels.append(Panel(title, draw, "Percent of networks in which it fails", "", drawing.bars_height(len(top)), sure))
    own_shock = result.headline.get("reverse", {}).get("shown")
    shock = "the smallest shock that is enough for it" if own_shock else "the same shock"
    caption = f"Each of the {len(result.ensemble):,} networks fits every bank's interbank totals, and meets {shock}."
    return Chart("ensemble", "How much the unknown network matters", panels, caption=caption, wide=True)


def means_note(result: Result) -> str:
    """Say that the figures are means over networks, if they are."""
    return " Figures are means over the networks." if result.manifest["network"]["networks"] > 1 else ""
