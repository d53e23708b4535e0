"""How large a run's crisis is, in figures that can be set beside those of a real one."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abmbank.arrays import Ints
from abmbank.report.cascade.data import SOUND_BOOKS
from abmbank.report.parts.words import bank_noun, periods_a_year, plural
from abmbank.results.result import Result

NEGLIGIBLE = 1e-6
"""A smaller gap in output, in percent, is rounding."""


def period_output(result: Result) -> float:
    """Return the mean output of a period, without the shocks if that is known."""
    headline = result.headline
    return float(headline["cases"].get("no-shock", headline)["output"] / headline["periods"])


def year_output(result: Result) -> float:
    """Return the yardstick of a run's totals: `period_output`, over a year."""
    return periods_a_year(result.manifest["economy"]["period_name"]) * period_output(result)


def stopped_before_shocks(result: Result) -> bool:
    """Say whether a run ended before any of its shocks was played, so that it tells nothing of their cost."""
    starts = [shock["start"] for shock in result.manifest["scenario"]["shocks"]]
    return bool(starts) and min(starts) >= result.headline["periods"]


def calm_headline(result: Result) -> dict[str, Any] | None:
    """Return the totals of the same seed without the shocks, if they say what the shocks cost."""
    return None if stopped_before_shocks(result) else result.headline["cases"].get("no-shock")


def case_rows(result: Result, case: str) -> pd.DataFrame:
    """Return the aggregates of one counterfactual."""
    return result.counterfactuals[result.counterfactuals["case"] == case]


class Swing(NamedTuple):
    """The furthest that the shocks move output one way, and its way back.

    Attributes:
        size: The gap at that point, in percent of output without the shocks.
        period: When that is.
        halved: The period from which the gap stays within half of `size`, or None if the run ends first.
        closed: The same for a tenth of `size`, which counts as recovery.
        last: The gap in the last period.
    """

    size: float
    period: int
    halved: int | None
    closed: int | None
    last: float


def swing(result: Result, sign: int) -> Swing | None:
    """Return the deepest fall in output (`sign` -1) or its highest rise (+1), or None if there is none."""
    if calm_headline(result) is None:
        return None
    gaps = 100 * (result.aggregates["output"].to_numpy() / case_rows(result, "no-shock")["output"].to_numpy() - 1)
    period = int(np.argmax(sign * gaps))
    if sign * gaps[period] <= NEGLIGIBLE:
        return None

    def stays_within(share: float) -> int | None:
        first = int(np.flatnonzero(gaps / gaps[period] > share)[-1]) + 1
        return first if first < len(gaps) else None

    return Swing(float(gaps[period]), period, stays_within(0.5), stays_within(0.1), float(gaps[-1]))


def gains(incidence: pd.DataFrame) -> pd.DataFrame:
    """Return what the shocks add to each row's `consumption` and final `wealth`, in goods; NaN if it owns none."""
    return pd.DataFrame({name: incidence[name] - incidence[f"{name}_no_shock"] for name in ("consumption", "wealth")})


def bank_kinds(result: Result) -> dict[str, int]:
    """Return the number of banks of each type."""
    periods = result.banks["period"]
    counts = result.banks.loc[periods == periods.iloc[0], "type"].value_counts(sort=False)
    return {str(kind): int(count) for kind, count in counts.items() if kind != SOUND_BOOKS and count}


def bank_count(result: Result) -> int:
    """Return the number of banks of every type."""
    return sum(bank_kinds(result).values())


def named_kinds(result: Result) -> dict[str, int]:
    """Return the number of banks under such words as "deposit banks"; nothing if all are of one type."""
    kinds = bank_kinds(result) if result.kind == "run" else {}
    return {plural(bank_noun(kind)): count for kind, count in kinds.items() if len(kinds) > 1}


def failures_each_period(result: Result, rows: pd.DataFrame) -> dict[str, Ints]:
    """Return the failures in the aggregates of a run or of one of its cases, by such words as "deposit banks".

    Aggregates tell two types apart only if `default_rate` is that of the first, which the run's own failures show.
    """
    kinds, total = bank_kinds(result), (rows["failed_alone"] + rows["failed_by_contagion"]).to_numpy(int)
    first = next(iter(kinds))

    def of_first(table: pd.DataFrame) -> Ints:
        return np.asarray(np.rint(table["default_rate"].to_numpy() * kinds[first]), dtype=int)

    if len(kinds) != 2 or of_first(result.aggregates).sum() != (result.defaults["type"] == first).sum():
        return {"banks": total}
    return dict(zip(named_kinds(result), (of_first(rows), total - of_first(rows)), strict=True))


def failures_by_kind(result: Result, rows: pd.DataFrame) -> dict[str, int]:
    """Return the sums of `failures_each_period`."""
    return {kind: int(counts.sum()) for kind, counts in failures_each_period(result, rows).items()}


class Failures(NamedTuple):
    """The failures of one type of bank. `worst` has the rows of `defaults` in the first period with the most."""

    kind: str
    banks: int
    alone: int
    by_contagion: int
    worst: pd.DataFrame

    @property
    def period(self) -> int:
        """The worst period. There is one only if a bank fails."""
        return int(self.worst["period"].iloc[0])


def failures(result: Result) -> list[Failures]:
    """Return the failures of each type of bank."""
    found = []
    for kind, banks in bank_kinds(result).items():
        rows = result.defaults[result.defaults["type"] == kind]
        worst = rows[rows["period"] == np.bincount(rows["period"].to_numpy(int), minlength=1).argmax()]
        alone = int((rows["day" if "day" in rows else "round"] == 0).sum())
        found.append(Failures(kind, banks, alone, len(rows) - alone, worst))
    return found


def failed_assets(result: Result, failed: Failures) -> float | None:
    """Return the share of their type's assets that the failures of its worst period hold, if that period is saved."""
    banks = result.banks[(result.banks["period"] == failed.period) & (result.banks["type"] == failed.kind)]
    assets = banks["assets"] + banks["interbank_assets"] + banks["cash"]
    return float(assets[banks["default_round"] >= 0].sum() / assets.sum()) if assets.sum() > 0 else None


def failed_loans(result: Result, failed: Failures) -> float | None:
    """Return the share of loans in failed books in the worst period of deposit banks; None for any other type."""
    if failed.kind != "deposit" or "deposit_default_rate" not in result.aggregates:
        return None
    return float(result.aggregates["deposit_default_rate"].iloc[failed.period]) if len(failed.worst) else 0.0
