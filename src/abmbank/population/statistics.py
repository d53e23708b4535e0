"""Quantiles, the Gini coefficient and top shares of a column.

Up to `EXACT_LIMIT` values are sorted, and the statistics are exact. Larger columns are counted into bins, which
moves each value by at most `BIN_ERROR` of itself. Quantiles and the mean then have that relative error at most.
For values of one sign, the Gini coefficient and the top shares are off by at most twice `BIN_ERROR`.
"""

import math
import threading

import numpy as np

from abmbank.arrays import Array, Floats
from abmbank.compiled import kernel
from abmbank.threads import over_chunks

EXACT_LIMIT = 200_000
QUANTILES = {"p01": 0.01, "p10": 0.1, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}
TOP_SHARES = {"top10_share": 0.1, "top1_share": 0.01}
STATISTICS = ("mean", *QUANTILES, "gini", *TOP_SHARES)

# A bin is a single-precision number less its last 13 bits: sign, exponent and 10 bits of the fraction.
_DROPPED_BITS = 13
_BINS = 1 << (32 - _DROPPED_BITS)
BIN_ERROR = 2.0**-11 + 2.0**-23

_LEVELS = np.array(list(QUANTILES.values()))
_TOPS = np.array(list(TOP_SHARES.values()))


def describe(values: Floats) -> dict[str, float]:
    """Return `STATISTICS` of the values. Gini and top shares are NaN unless the total is positive.

    Quantile q is the smallest value that at least a share q of the values do not exceed. Values below
    1e-37 in size count as zero in a binned column.
    """
    if len(values) <= EXACT_LIMIT:
        levels, counts = np.sort(values), np.ones(len(values))
    else:
        levels, counts = _binned(values)
    return dict(zip(STATISTICS, _describe_sorted(levels, counts, _LEVELS, _TOPS).tolist(), strict=True))


def _binned(values: Floats) -> tuple[Floats, Floats]:
    """Return the midpoints of the occupied bins, ascending, and their counts."""
    by_thread: dict[int, Array] = {}

    def count(rows: slice) -> None:
        thread = threading.get_ident()
        if thread not in by_thread:
            by_thread[thread] = np.zeros(_BINS, np.uint32)
        _count_bins(values[rows], by_thread[thread])

    over_chunks(count, len(values))
    counts, *others = by_thread.values()
    for other in others:
        counts += other
    bins = np.flatnonzero(counts > 0).astype(np.uint32)
    midpoints = ((bins << _DROPPED_BITS) | (1 << (_DROPPED_BITS - 1))).view(np.float32).astype(np.float64)
    midpoints[np.abs(midpoints) < 1e-37] = 0.0
    order = np.argsort(midpoints, kind="stable")
    return midpoints[order], counts[bins[order]].astype(np.float64)


@kernel
def _count_bins(values: Floats, counts: Array) -> None:
    """Add the values to their bins.

    Neighbouring rows often share a bin, and each addition to one counter waits for the last. So a block of
    values that all share a bin is added at once, and otherwise eight distant parts are walked side by side.
    """
    lanes, block = 8, 256
    single = np.empty((lanes, block), np.float32)
    bits = single.view(np.uint32)
    part = len(values) // (lanes * block) * block
    for start in range(0, part, block):
        spread = np.uint32(0)
        for lane in range(lanes):
            source = values[lane * part + start : lane * part + start + block]
            for index in range(block):
                single[lane, index] = source[index]
            for index in range(block):
                spread |= bits[lane, index] ^ bits[lane, 0]
        if spread >> _DROPPED_BITS == 0:
            for lane in range(lanes):
                counts[bits[lane, 0] >> _DROPPED_BITS] += block
        else:
            for index in range(block):
                for lane in range(lanes):
                    counts[bits[lane, index] >> _DROPPED_BITS] += 1
    for index in range(lanes * part, len(values)):
        single[0, 0] = values[index]
        counts[bits[0, 0] >> _DROPPED_BITS] += 1


@kernel
def _describe_sorted(values: Floats, counts: Floats, quantiles: Floats, tops: Floats) -> Floats:
    """Compute `STATISTICS` from ascending values and how often each occurs."""
    out = np.full(len(quantiles) + len(tops) + 2, math.nan)
    size = 0.0
    for count in counts:
        size += count
    below, total, gaps, found = 0.0, 0.0, 0.0, 0
    for index in range(len(values)):
        total += counts[index] * values[index]
        gaps += counts[index] * (values[index] - values[0]) * (2 * below + counts[index] - size)
        below += counts[index]
        while found < len(quantiles) and below >= quantiles[found] * size * (1 - 1e-14):
            out[1 + found] = values[index]
            found += 1
    out[0] = total / size
    if total > 0:
        out[1 + len(quantiles)] = gaps / (size * total)
        for which in range(len(tops)):
            wanted, held, index = tops[which] * size, 0.0, len(values) - 1
            while wanted > 0:
                held += min(wanted, counts[index]) * values[index]
                wanted -= counts[index]
                index -= 1
            out[2 + len(quantiles) + which] = held / total
    return out
