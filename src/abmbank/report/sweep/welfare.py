"""A sweep's points, ranked by welfare. Nothing here needs matplotlib."""

import math
from collections.abc import Callable

import pandas as pd

from abmbank.economies.welfare import OVERALL, column
from abmbank.report.parts.blocks import Noted, Table, Tile
from abmbank.report.parts.welfare import MEANING, by_type, caveats, gain
from abmbank.report.parts.words import counted, number, percent
from abmbank.results.result import Result

MOST_ROWS = 200


class Ranking:
    """The points that have a figure, best first. It is empty unless there are two of them to compare."""

    def __init__(self, result: Result, label: Callable[[Result, int], str]) -> None:
        self._result, self._method = result, result.manifest.get("welfare")
        self._label: Callable[[float], str] = lambda point: label(result, int(point))
        known = result.summary.dropna(subset=OVERALL) if self._method else result.summary.iloc[:0]
        self._points = known.sort_values("welfare_rank", kind="stable") if len(known) > 1 else known.iloc[:0]

    def __bool__(self) -> bool:
        return not self._points.empty

    def tiles(self) -> list[Tile]:
        """Return the best point's gain."""
        if not self:
            return []
        best, rivals = self._points.iloc[0], self._points["welfare_near_best"].sum() - 1
        note = f"of consumption for ever, at {self._label(best['point'])}"
        note += f"; {counted(rivals, 'other')} may be as good" * bool(rivals)
        return [Tile("Highest welfare", percent(best[OVERALL], "+"), note)]

    def lines(self) -> list[tuple[str, str]]:
        """Return who wins, and how that was measured."""
        points = self._result.headline["points"]
        if not self:
            asked = points > 1 and OVERALL in self._result.summary
            return [("Welfare", f"The points cannot be ranked. {_WHY_MISSING}")] * asked
        assert self._method is not None
        best, worst = self._points.iloc[0], self._points.iloc[-1]
        text = f"As {MEANING}, against {self._label(0)}: "
        if best[OVERALL] == worst[OVERALL]:
            text += "the same at every point."
        else:
            text += f"highest at {self._point(best)}; lowest at {self._point(worst)}.{self._rivals()}"
        if missing := points - len(self._points):
            text += f" No figure is known at {counted(missing, 'point')}. {_WHY_MISSING}"
        return [("Welfare", text), ("Its method", caveats(self._method))]

    def tables(self) -> list[Table]:
        """Return the ranking with each type's gain, and each group's if the scenario has people."""
        if not self:
            return []
        assert self._method is not None
        labels = {name: words["label"] for name, words in self._result.manifest["sweep"]["statistics"].items()}
        types = [column(name) for name in self._method["types"]]
        groups = [name for name in labels if name.startswith("welfare_") and name not in (OVERALL, *types)]
        shown = self._points.head(MOST_ROWS)
        caption = f"In percent: {MEANING}, against the same seed at {self._label(0)}."
        caption += f" The best {MOST_ROWS} points; summary.csv has them all." * (len(self._points) > MOST_ROWS)

        def header(names: list[str]) -> list[str]:
            return [labels[name].removeprefix("Welfare of ").removeprefix("the ").capitalize() for name in names]

        main = [OVERALL, *types * (len(types) > 1)]
        rows = [
            [f"{point['welfare_rank']:.0f}{'*' * point['welfare_near_best']}", self._label(point["point"])]
            + [Noted(number(point[name], 3), _interval(point, name, lambda end: number(end, 3))) for name in main]
            for _, point in shown.iterrows()
        ]
        star = (
            " Below each mean is its confidence interval. A star marks the best, and any that cannot be told from it."
        )
        tables = [Table("Ranked by welfare", ["Rank", "Grid point", *header(main)], rows, caption + star, text=(0, 1))]
        if groups:
            rows = [[self._label(x["point"]), *(number(x[name], 2) for name in groups)] for _, x in shown.iterrows()]
            caption += " People are ranked by wealth, and tenth 1 is the poorest. summary.csv has the intervals."
            tables.append(Table("Welfare of poorer and richer people", ["Grid point", *header(groups)], rows, caption))
        return tables

    def _point(self, point: pd.Series) -> str:
        assert self._method is not None
        if point["point"] == 0:
            return self._label(0)
        interval, types = _interval(point, OVERALL, gain), self._method["types"]
        text = f"{self._label(point['point'])}, with {gain(point[OVERALL])}" + f" [{interval}]" * bool(interval)
        return text + f" ({by_type({name: point[column(name)] for name in types})})" * (len(types) > 1)

    def _rivals(self) -> str:
        if self._result.manifest["sweep"]["seeds"] == 1:
            return " One seed cannot tell this ranking from luck."
        rivals = [self._label(point) for point in self._points.iloc[1:].query("welfare_near_best")["point"]]
        rivals[3:] = [f"{len(rivals) - 3:,} more"] * (len(rivals) > 3)
        return f" These seeds cannot tell the best from {'; or '.join(rivals)}." if rivals else ""


_WHY_MISSING = (
    "A run has one only if it and the same seed at the first point finish, with the same preferences, and if the "
    "economy can go on afterwards; see the columns error and warning of runs.csv."
)


def _interval(point: pd.Series, name: str, style: Callable[[float], str]) -> str:
    low, high = point[f"{name}_low"], point[f"{name}_high"]
    return "" if math.isnan(low) or point["point"] == 0 else f"{style(low)} to {style(high)}"
