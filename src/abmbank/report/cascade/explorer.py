"""The data of the cascade explorer, cut to a size that can be sent by mail."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Array, Floats, Ints
from abmbank.interbank.spiral.record import CASH_ACCOUNT
from abmbank.report.cascade.data import Cascade, Cascades, sums_by_bank
from abmbank.report.cascade.text import of_each_kind
from abmbank.report.parts.blocks import Explorer, as_json
from abmbank.report.parts.words import shortened

MOST_BANKS = 1_500
MOST_PERIODS = 4_000
MOST_BYTES = 3_300_000
_LISTED = 6  # of a bank's losses, of its borrowers and of its lenders
_LONGEST_NAME = 200
_ROUNDING = 1e-14  # a smaller share of a loan left unpaid is rounding error

ROUNDS = (
    "Banks in round 0 fail alone: they would fail even if every other bank paid in full. Those in later rounds fail by "
    "contagion, through unpaid loans or the prices of fire sales."
)

_FIGURES = ("assets", "equity_before", "shock_loss", "fire_sale_loss", "interbank_loss", "outside_loss")
_OF_A_DAY = ("illiquid", "runs", "hoarders", "sold", "central_bank_lent")
_BOOKS = ("cash", "liabilities", "interbank_assets", "interbank_liabilities")


def explorer(
    cascades: Cascades, period_name: str | None, unit: str, banks: int, kinds: Mapping[str, int] | None = None
) -> Explorer:
    """Return the explorer of these cascades.

    Args:
        cascades: What it shows.
        period_name: Such as "quarter"; None for a stress test, which has no periods.
        unit: What amounts are counted in.
        banks: The number of banks in the system.
        kinds: The number of each type. Failures are counted apart if there are several.
    """
    worst = cascades.worst
    ranked = sorted(cascades, key=lambda p: (p != worst, p not in cascades.saved, -cascades.failures.get(p, 0)))
    first, others = cascades[worst], {period: cascades[period] for period in ranked[1:MOST_PERIODS]}
    limit = MOST_BANKS
    while (size := _size(opening := _period(worst, first, limit))) > MOST_BYTES * (0.6 if others else 1):
        limit //= 2
    periods = [opening, *_within(others, MOST_BYTES - size)]
    for entry in periods if kinds and len(kinds) > 1 else ():
        failed = cascades[entry["period"]].banks
        entry["byKind"] = of_each_kind(failed["type"][failed["round"] >= 0], kinds)
    left_out = cascades.failures.keys() - {entry["period"] for entry in periods}
    return Explorer(
        {
            "periodName": period_name,
            "unit": unit,
            "banks": banks,
            "worst": worst,
            "periodsLeftOut": len(left_out),
            "periods": sorted(periods, key=lambda entry: entry["period"]),
        }
    )


def _within(cascades: dict[int, Cascade], room: int) -> list[dict[str, Any]]:
    """Fit the periods in `room` bytes, by drawing fewer banks in each and, at last, by dropping the mildest."""
    sizes = np.array([cascade.size for cascade in cascades.values()])
    costs = np.array([500 if cascade.whole else 70 for cascade in cascades.values()])  # bytes a bank, about
    limit = MOST_BANKS
    while limit > 5 and (np.minimum(sizes, limit) @ costs) + 300 * len(sizes) > room:
        limit = int(0.9 * limit)
    while True:
        periods = [_period(period, cascade, limit) for period, cascade in cascades.items()]
        used = np.cumsum([_size(entry) for entry in periods])
        if (used <= room).all() or limit <= 5:
            return periods[: (used <= room).sum()]
        limit = max(int(0.85 * limit * room / used[-1]), 5)


def _size(entry: dict[str, Any]) -> int:
    """Return the bytes that the entry takes in the page, where four characters are written as escapes."""
    text = as_json(entry)
    return len(text.encode()) + 5 * sum(map(text.count, "<>&'"))


def _period(period: int, cascade: Cascade, limit: int) -> dict[str, Any]:
    """Return a period's banks as columns. Links name banks by their place in `names`, where those drawn come first."""
    drawn, columns = cascade.foremost(limit), cascade.banks
    place = np.full(cascade.size + 1, -1)  # the extra one is for the row -1 of no bank
    place[drawn] = np.arange(len(drawn))
    banks = {name: _rounded(columns[name][drawn]) for name in (*_FIGURES, *(_BOOKS if cascade.whole else ()))}
    lost = columns["shock_loss"][drawn] + columns["fire_sale_loss"][drawn] + columns["interbank_loss"][drawn]
    banks["equity_left"] = _rounded(columns["equity_before"][drawn] - lost)
    banks["round"] = columns["round"][drawn].tolist()
    if cascade.days is not None:
        banks |= {name: _rounded(columns[name][drawn]) for name in CASH_ACCOUNT}
        banks["cause"] = columns["cause"][drawn].tolist()
    types, kinds = np.unique(columns["type"][drawn].astype(str), return_inverse=True)
    if len(types) > 1:
        banks["type"] = kinds.tolist()
    names = {name: index for index, name in enumerate(columns["bank"][drawn].tolist())}

    def places(ends: Array) -> list[int]:
        return [names.setdefault(name, len(names)) for name in ends.tolist()]

    entry = {"period": period, "whole": cascade.whole, "banks": banks, "losses": _losses(cascade, place, places)}
    if cascade.loans is not None:
        unpaid = cascade.loans["amount"] - cascade.loans["paid"]
        loans = cascade.loans | {"unpaid": unpaid * (unpaid > _ROUNDING * cascade.loans["amount"])}
        lender, borrower = cascade.rows(loans["lender"]), cascade.rows(loans["borrower"])
        keys = loans["amount"], loans["unpaid"]
        kept = np.union1d(_leading(place[lender], *keys), _leading(place[borrower], *keys))
        entry["loans"] = {name: places(loans[name][kept]) for name in ("lender", "borrower")} | {
            name: _rounded(loans[name][kept]) for name in ("amount", "collateral", "unpaid")
        }
        for rows, count, collateral in (lender, "lent", "held"), (borrower, "borrowed", "pledged"):
            banks[count] = np.bincount(rows + 1, minlength=cascade.size + 1)[drawn + 1].tolist()
            banks[collateral] = _rounded(sums_by_bank(rows, loans["collateral"], cascade.size)[drawn])
    if cascade.days is not None:
        entry["days"] = {name: _rounded(cascade.days[name].astype(float)) for name in _OF_A_DAY}
    rounds = max(columns["round"][drawn].max() + 1, min(cascade.day_count, len(cascade.counts)))
    return entry | {
        "failed": int(cascade.counts.sum()),
        "lastRound": len(cascade.counts) - 1,
        "counts": cascade.counts[:rounds].tolist(),
        "sellers": place[cascade.sellers[:rounds]].tolist(),
        "types": [shortened(kind, _LONGEST_NAME) for kind in types],
        "names": [name if len(str(name)) <= _LONGEST_NAME else shortened(name, _LONGEST_NAME) for name in names],
    }


def _losses(cascade: Cascade, place: Ints, places: Callable[[Array], list[int]]) -> dict[str, Any]:
    """Return the largest losses of each bank drawn, one per borrower."""
    losses, lender = cascade.losses, cascade.loss_ends[0]
    rows = np.flatnonzero(place[lender] >= 0)
    debtor = pd.factorize(losses["borrower"][rows])[0]
    _, first, pair = np.unique(lender[rows] * (len(rows) + 1) + debtor, return_index=True, return_inverse=True)
    lost, rows = sums_by_bank(pair, losses["loss"][rows], len(first)), rows[first]
    kept = _leading(place[lender[rows]], lost)
    return {
        "lender": place[lender[rows[kept]]].tolist(),
        "borrower": places(losses["borrower"][rows[kept]]),
        "loss": _rounded(lost[kept]),
    }


def _leading(owner: Ints, *keys: Array) -> Ints:
    """Return the first few rows of each owner but -1, by the last key, largest first, and then by the others."""
    rows = np.flatnonzero(owner >= 0)
    rows = rows[np.lexsort((*(-key[rows] for key in keys), owner[rows]))]
    return np.asarray(rows[np.arange(len(rows)) - np.searchsorted(owner[rows], owner[rows]) < _LISTED])


def _rounded(values: Floats) -> list[float]:
    """Keep seven digits, of which the page shows four; and every digit before the point, since it shows those."""
    size = np.abs(values, dtype=float)
    scale = 10.0 ** (6 - np.floor(np.log10(np.clip(size, 1e-16, 1e6))))
    # Powers of ten are exact up to 1e22, so each quotient is the double that prints with those seven digits.
    rounded = (np.rint(values * scale) / scale).astype(object)
    rounded[size == 0] = 0
    for row in np.flatnonzero((size >= 1e6) | ((size > 0) & (size < 1e-16))):
        rounded[row] = round(values[row]) if size[row] >= 1e6 else float(f"{values[row]:.7g}")
    return list(rounded.tolist())
