"""The report of a validation: each paper's figures beside ours, and the agents' convergence to the reference."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from abmbank.report.parts import drawing
from abmbank.report.parts.blocks import Noted, Opening, Section, Table, Tile
from abmbank.report.parts.charts import BLUE, GREY, INK, ORANGE, RED, Chart, Key, Panel
from abmbank.report.parts.words import BASES, MISSING, counted, listed, sentence_case, spaced

CONVERGED = (
    "Where a converged figure is shown, our value is found by the paper's own method, whose grid error it shares; "
    "the converged one is what runs give by default, and is not checked against the paper."
)
_STATUSES = {"pass": Key("Passes", BLUE, "dot"), "differs": Key("Differs, for a stated reason", ORANGE, "dot")}
_STATUSES["fail"] = Key("Fails", RED, "ring")


def opening(checks: pd.DataFrame, papers: Mapping[str, str]) -> Opening:
    """Return the counts of each outcome."""
    counts = checks["status"].value_counts()
    independent = (checks["status"] == "pass") & (checks["basis"] == "independent")
    converging = checks["id"].str.startswith("convergence.")
    tiles = [
        Tile(
            "Pass",
            f"{counts.get('pass', 0):,}",
            f"of {counted(len(checks), 'check')}. Independent: {(independent & ~converging).sum():,} against a paper, "
            f"{(independent & converging).sum():,} on convergence",
        ),
        Tile("Fail", f"{counts.get('fail', 0):,}", "outside their tolerance"),
        Tile("Differ", f"{counts.get('differs', 0):,}", "published figures that the equations do not give"),
    ]
    lines = []
    for name, rows in checks.groupby("economy", sort=False):
        tally = listed(
            f"{(rows['status'] == word).sum():,} {verb}"
            for word, verb in (("pass", "pass"), ("fail", "fail"), ("differs", "differ"))
        )
        lines.append((sentence_case(str(name)), f"{papers[str(name)]}: {tally}."))
    failed = checks[checks["status"] == "fail"]
    names = [f"{economy} {name}" for economy, name in failed[["economy", "id"]].itertuples(index=False)]
    notices = [("Failed", f"{listed(names, 8)}.")] if names else []
    guide = f"{BASES} {CONVERGED}" if _has_converged(checks) else BASES
    subtitle = "Our figures against the papers', and the agents against the reference"
    return Opening("Validation", subtitle, tiles, [*lines, ("How to read it", guide)], notices)


def _has_converged(checks: pd.DataFrame) -> bool:
    return "converged" in checks and bool(checks["converged"].notna().any())


def sections(checks: pd.DataFrame, studies: pd.DataFrame, papers: Mapping[str, str]) -> list[Section]:
    """Return a section for each economy."""
    parts = []
    for name, rows in checks.groupby("economy", sort=False):
        converging = rows["id"].str.startswith("convergence.")
        blocks = [
            agreement(rows),
            _table("Figures that fail or differ", rows[~converging & (rows["status"] != "pass")]),
            _table(f"The figures of {papers[str(name)]}, beside ours", rows[~converging]),
            convergence(studies[studies["economy"] == name]),
            _table("The checks on convergence", rows[converging], "Theory"),
        ]
        parts.append(Section(f"The {name} economy", blocks))
    return parts


def agreement(checks: pd.DataFrame) -> Chart:
    """Return our figures against the published ones, and their gaps as shares of the tolerance."""
    published, panels = checks[~checks["id"].str.startswith("convergence.")], []
    for name, rows in published.groupby("economy", sort=False):
        economy, gaps = sentence_case(str(name)), partial(_draw_gaps, rows=rows.reset_index())
        panels.append(
            Panel(
                f"{economy}: ours against the paper's",
                partial(_draw_parity, rows=rows),
                "The paper's figure",
                "Ours",
                1.2,
            )
        )
        panels.append(
            Panel(
                f"{economy}: the gap, over its tolerance", gaps, "Figure, in the order of the table", "Tolerances", 1.2
            )
        )
    keys = [key for status, key in _STATUSES.items() if (published["status"] == status).any()]
    caption = (
        "Where ours equal the paper's they lie on the diagonal; those scales are logarithmic away from zero. A gap of "
        "more than three tolerances is drawn at three. A figure that differs has no tolerance."
    )
    return Chart(
        "agreement",
        "The published figures",
        panels,
        [*keys, Key("Within tolerance", drawing.OUTER, "area")],
        caption,
        wide=True,
    )


def _draw_parity(axes: Axes, rows: pd.DataFrame) -> None:
    for status, key in _STATUSES.items():
        some = rows[rows["status"] == status]
        axes.plot(some["expected"], some["value"], **key.line)
    ends = [rows["expected"].min(), rows["expected"].max()]
    axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
    axes.set_xscale("symlog", linthresh=0.1)
    axes.set_yscale("symlog", linthresh=0.1)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(_plain))
        axis.set_minor_locator(NullLocator())


def _draw_gaps(axes: Axes, rows: pd.DataFrame) -> None:
    gap = rows["value"] - rows["expected"]
    ratio = (gap / rows["tolerance"]).mask(gap == 0, 0.0).clip(-3, 3)
    axes.axhspan(-1, 1, color=drawing.OUTER, linewidth=0)
    for status in "pass", "fail":
        some = ratio[rows["status"] == status]
        axes.plot(some.index + 1, some, **_STATUSES[status].line)
    reach = 1.1 * max(1.4, np.nan_to_num(ratio.abs().max()))
    axes.set_ylim(-reach, reach)


def convergence(studies: pd.DataFrame) -> Chart | None:
    """Return the distance between agents and reference against the size of the population."""
    measured, theory, panels = Key("Measured", BLUE), Key("Slope of \N{MINUS SIGN}1/2", INK, "--"), []

    def draw(axes: Axes, sizes: pd.Series, distances: pd.Series) -> None:
        axes.set(xscale="log", yscale="log")
        if (distances > 0).all():
            drawing.line(axes, sizes, distances, measured, marker="o", markersize=4)
            drawing.line(axes, sizes, np.exp(np.log(distances * sizes**0.5).mean()) * sizes**-0.5, theory, linewidth=1)
        axes.set_xticks(sizes)
        axes.margins(x=0.08)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter(FuncFormatter(_plain))
            axis.set_minor_locator(NullLocator())

    for (economy, series), rows in studies.groupby(["economy", "series"], sort=False):
        drawn = partial(draw, sizes=rows["size"].astype(float), distances=100 * rows["distance"].astype(float))
        slope = f"Slope {rows['slope'].iloc[0]:.3f} \N{PLUS-MINUS SIGN} {rows['margin'].iloc[0]:.3f}"
        title = f"{sentence_case(str(economy))}: {spaced(series)}"
        panels.append(Panel(title, drawn, "Size of the population", "Distance, percent", subtitle=slope))
    caption = (
        "The root mean square of the agents' gap to the reference, over periods and seeds. If luck is all that parts "
        "them, it halves when the population is four times as large."
    )
    return (
        Chart(
            "convergence",
            "The agents against the reference, as the population grows",
            panels,
            [measured, theory],
            caption,
        )
        if panels
        else None
    )


def _plain(value: float, _: int | None) -> str:
    return f"{value:,.12g}".replace("-", "\N{MINUS SIGN}") if value == 0 or abs(value) >= 1e-4 else f"{value:.0e}"


def _table(title: str, checks: pd.DataFrame, source: str = "Paper") -> Table | None:
    def figure(value: float, digits: int = 6) -> str:
        return MISSING if pd.isna(value) else f"{value:.{digits}g}"

    explained = bool((checks["status"] != "pass").all() and checks["reason"].fillna("").ne("").any())
    shown = {"expected": source, "value": "Ours"} | ({"converged": "Converged"} if _has_converged(checks) else {})
    rows = [
        [
            Noted(row["description"], f"{row['source']} \N{MIDDLE DOT} {row['id']}"),
            *(figure(row[name]) for name in shown),
            figure(row["tolerance"], 3),
            row["status"],
            row["reason"] if explained else row["basis"],
        ]
        for row in checks.to_dict("records")
    ]
    columns = ["Figure", *shown.values(), "Tolerance", "Status", "Reason" if explained else "Basis"]
    return Table(title, columns, rows, text=(0, len(shown) + 2, len(shown) + 3)) if rows else None
