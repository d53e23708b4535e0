"""The scan over the central bank's haircut, as a picture and as a table."""

import math

from matplotlib.axes import Axes

from abmbank.report.parts import drawing
from abmbank.report.parts.blocks import Table
from abmbank.report.parts.charts import BLUE, GREY, ILLIQUID, INK, RED, Chart, Key, Panel
from abmbank.report.stress.charts import AMOUNT, means_note
from abmbank.report.stress.spiral import share
from abmbank.results.result import Result

_KEYS = {
    "failed": Key("All failures", INK),
    "illiquid": Key("Illiquid", ILLIQUID, "--"),
    "sold": Key("Sold", GREY),
    "central_bank_lent": Key("Lent over the days", BLUE),
    "central_bank_loan": Key("Still owed in clearing", BLUE, "--"),
    "central_bank_loss": Key("Lost", RED),
}
_WITHOUT = Key("With no lending", GREY, ":")


def haircut_scan(result: Result) -> Chart | None:
    """Return failures, sales, and the central bank's lending and losses, against its haircut."""
    if "haircut_scan" not in result.tables:
        return None
    grid, without = result.haircut_scan.iloc[:-1], result.haircut_scan.iloc[-1]

    def panel(title: str, unit: str, *columns: str) -> Panel:
        def draw(axes: Axes) -> None:
            drawing.zero_line(axes)
            if without[columns[0]]:
                axes.axhline(without[columns[0]], **_WITHOUT.line)
            for name in columns:
                drawing.line(axes, 100 * grid["haircut"], grid[name], _KEYS[name], marker="." * (len(grid) < 30))

        return Panel(title, draw, "The central bank's haircut, percent", unit)

    panels = [
        panel("Failures", "Banks", "failed", "illiquid"),
        panel("Assets sold, at book value", AMOUNT, "sold"),
        panel("What the central bank lends", AMOUNT, "central_bank_lent", "central_bank_loan"),
        panel("What it loses", AMOUNT, "central_bank_loss"),
    ]
    caption = f"The same shock at each haircut. An asset with a haircut of its own keeps it.{means_note(result)}"
    keys = [*_KEYS.values(), _WITHOUT]
    return Chart("haircut_scan", "Which haircut stops the spiral", panels, keys, caption, wide=True)


def scan_table(result: Result) -> Table | None:
    """Return the figures behind that picture."""
    if "haircut_scan" not in result.tables:
        return None
    columns = {"haircut": "Haircut"} | {name: key.label for name, key in _KEYS.items() if key.label != "Lost"}
    columns |= {"central_bank_collateral": "Its collateral", "central_bank_loss": "The central bank loses"}
    columns |= {"outside_loss": "All outside creditors lose"}
    table = result.haircut_scan[list(columns)].itertuples(index=False)
    rows = [("No lending" if math.isnan(haircut) else share(haircut), *figures) for haircut, *figures in table]
    return Table("The scan in figures", list(columns.values()), rows, folded=True)
