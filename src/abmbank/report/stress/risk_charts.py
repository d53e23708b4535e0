"""The charts and tables of the capital shortfall and of random shocks. Each is None if its question was not asked."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from abmbank.report.parts import drawing
from abmbank.report.parts.blocks import Table
from abmbank.report.parts.charts import ALONE, BLUE, CONTAGION, INK, PALE, RED, SKY, Chart, Key, Panel
from abmbank.report.stress.charts import AMOUNT, RANKED
from abmbank.report.stress.risk import with_error
from abmbank.results.result import Result

_MEASURES = {
    "failed": "Failures",
    "failed_by_contagion": "Of which by contagion",
    "outside_loss": "Outside creditors lose",
    "contagion_loss": "Of which by contagion",
    "total_loss": "Owners and creditors lose",
}


def capital(result: Result) -> Chart | None:
    """Return the lowest capital ratios against the minimum, and the largest shortfalls."""
    if "capital" not in result.headline:
        return None
    minimum, banks = result.manifest["options"]["minimum"], result.banks
    lowest = banks.dropna(subset="capital_ratio").nsmallest(RANKED, "capital_ratio")
    ratio, short = 100 * lowest["capital_ratio"].to_numpy(), lowest["capital_shortfall"].to_numpy() > 0

    def ratios(axes: Axes) -> None:
        drawing.ranked_bars(axes, lowest["bank"].tolist(), [ratio * short, ratio * ~short], (RED, PALE))
        axes.axvline(100 * minimum, color=INK, linestyle="--")
        axes.set_xlim(right=1.05 * max(ratio.max(initial=0), 100 * minimum) or 1)

    top = banks[banks["capital_shortfall"] > 0].nlargest(RANKED, "capital_shortfall")
    lacking = partial(
        drawing.ranked_bars,
        names=top["bank"].tolist(),
        parts=[top["capital_shortfall"].to_numpy()],
        colours=[RED],
        places=len(lowest),
    )
    base = "risk-weighted assets" if result.headline["capital"]["over"] == "rwa" else "the assets then left"
    height = drawing.bars_height(len(lowest))
    panels = [
        Panel("The lowest capital ratios", ratios, f"Equity, in percent of {base}", height=height),
        Panel("Equity needed to reach the minimum", lacking, AMOUNT, height=height),
    ]
    keys = [Key("Below the minimum", RED, "area"), Key("At or above it", PALE, "area"), Key("The minimum", INK, "--")]
    return Chart("capital", "Capital after the cascade", panels, keys, wide=True)


def draws(result: Result) -> Chart | None:
    """Return the distribution of outside creditors' losses over the draws, and each bank's part in them."""
    if not result.headline.get("draws", {}).get("with_loss"):
        return None
    table, banks = result.draws, result.banks

    def exceedance(axes: Axes) -> None:
        ranks = np.unique(np.geomspace(1, len(table), 300).astype(int))
        for losses, colour in (table["outside_loss"], RED), (table["outside_loss"] - table["contagion_loss"], ALONE):
            worst = np.sort(losses.to_numpy())[::-1][ranks - 1]
            axes.plot(worst, 100 * ranks / len(table), color=colour, linestyle="-" if colour == RED else "--")
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())

    def ranked(title: str, column: str, unit: str, colour: str, scale: float = 100.0) -> Panel:
        top = banks[banks[column] > 0].nlargest(RANKED, column)
        value, error = (scale * top[name].to_numpy() for name in (column, f"{column}_error"))
        spread = top["sel_by_contagion"].to_numpy() if column == "sel" else 0 * value

        def draw(axes: Axes) -> None:
            drawing.ranked_bars(axes, top["bank"].tolist(), [value - spread, spread], (colour, CONTAGION), places)
            axes.errorbar(value, np.arange(len(top)), xerr=error, fmt="none", color=INK, linewidth=1)
            axes.set_xlim(right=1.03 * (value + error).max())

        return Panel(title, draw, unit, height=height)

    places = min(int((banks["default_frequency"] > 0).sum()), RANKED)
    height = max(drawing.bars_height(places), 1.0)
    panels = [
        Panel("The chance that outside creditors lose more", exceedance, AMOUNT, "Percent of draws", height),
        ranked("How often each bank fails", "default_frequency", "Percent of draws", SKY),
        ranked("Its outside creditors' mean loss (SEL)", "sel", AMOUNT, ALONE, 1.0),
        ranked("Its share of the worst 1% of draws", "tail_share", "Percent of outside creditors' loss", BLUE),
    ]
    keys = [
        Key("With contagion", RED),
        Key("Without contagion", ALONE, "--"),
        Key("Lost alone", ALONE, "area"),
        Key("Lost through contagion", CONTAGION, "area"),
    ]
    caption = (
        "Without contagion, each bank meets the same draw but is paid in full, and no price moves. "
        "Thin lines reach one standard error to either side."
    )
    return Chart("draws", f"{len(table):,} random shocks", panels, keys, caption, wide=True)


def distribution(result: Result) -> Table | None:
    """Return the statistics of the draws, with their errors."""
    if "loss_distribution" not in result.tables:
        return None
    names = {"mean": "Mean", "tail_mean": "Mean of the worst 1%"}
    rows = [
        (
            names.get(str(statistic)) or f"{str(statistic).removeprefix('quantile_')}% quantile",
            *map(with_error, part["value"], part["error"]),
        )
        for statistic, part in result.loss_distribution.groupby("statistic", sort=False)
    ]
    caption = "Each column is sorted by itself, so only the means add up. ± marks one standard error."
    return Table("The distribution over the draws", ["", *_MEASURES.values()], rows, caption)
