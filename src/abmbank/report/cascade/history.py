"""The explorer's data on each bank's past: its capital ratio in the periods up to the one shown."""

import json
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Floats
from abmbank.report.parts.blocks import Explorer

SHOWN = 12
"""The most periods that a bank's chart covers."""
MOST_BYTES = 400_000
_BAND = 0.05, 0.5, 0.95


def with_history(explorer: Explorer, history: pd.DataFrame | None) -> Explorer:
    """Add the past of the banks drawn, to as many periods as there is room for, from the worst down."""
    if history is None:
        return explorer
    data, past, room = dict(explorer.data), _Past(history), MOST_BYTES
    added = {}
    for entry in sorted(data["periods"], key=lambda entry: (-entry["failed"], entry["period"])):
        before = past.before(entry["period"], entry["names"][: len(entry["banks"]["round"])])
        if (room := room - len(json.dumps(before, separators=(",", ":")))) < 0:
            break
        added[entry["period"]] = {"past": before}
    periods = [entry | added.get(entry["period"], {}) for entry in data["periods"]]
    return Explorer(data | {"hasHistory": True, "periods": periods})


class _Past:
    """The history as matrices, with a row per period and a column per bank."""

    def __init__(self, history: pd.DataFrame) -> None:
        banks = history[history["period"] == 0]
        self._columns = {name: column for column, name in enumerate(banks["bank"].tolist())}
        self._kinds = pd.factorize(banks["type"])[0]
        self._ratios = history["capital_ratio"].to_numpy(float).reshape(-1, len(banks))
        self._failed = history["default_round"].to_numpy().reshape(-1, len(banks)) >= 0
        self._bands: dict[int, Floats] = {}

    def before(self, period: int, names: list[Any]) -> dict[str, Any]:
        """Return each kind's band, and for each of these banks its kind and its ratios since it last failed."""
        first = max(period + 1 - SHOWN, 0)
        bands = np.array([self._band(row) for row in range(first, period + 1)])
        banks: list[list[Any] | None] = []
        for column in map(self._columns.get, names):
            if column is None:
                banks.append(None)
                continue
            born = first + max(np.flatnonzero(self._failed[first:period, column]), default=-1) + 1
            banks.append([int(self._kinds[column]), *_points(self._ratios[born : period + 1, column])])
        return {"first": first, "bands": [[_points(line) for line in kind] for kind in bands.T], "banks": banks}

    def _band(self, period: int) -> Floats:
        """Return the quantiles, with a column per kind of bank."""
        if period not in self._bands:
            by_kind = pd.Series(self._ratios[period]).groupby(self._kinds)
            self._bands[period] = np.array([by_kind.quantile(level) for level in _BAND])
        return self._bands[period]


def _points(ratios: Floats) -> list[int | None]:
    """Return hundredths of a percentage point. A bank with no loans has no ratio."""
    return [round(10_000 * ratio) if np.isfinite(ratio) else None for ratio in ratios.tolist()]
