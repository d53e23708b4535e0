"""Quantiles, the Gini coefficient and top shares of a column.

Up to `EXACT_LIMIT` values are sorted, and the statistics are exact. Larger columns are counted into bins, which
moves each value by at most `BIN_ERROR` of itself. Quantiles and the mean then have that relative error at most.
For values of one sign, the Gini coefficient and the top shares are off by at most twice `BIN_ERROR`.
"""

import math
import threading

import numpy as np

from abmbank.arrays import Array, Floats
from abmbank.compiled import kernel, rule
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
        return _statistics(np.sort(values), np.ones(len(values)))
    bins = Bins()
    over_chunks(lambda rows: bins.add(values[rows]), len(values))
    return bins.close()


class Bins:
    """Counts a large column's values, in parts that may come from several threads at once."""

    def __init__(self) -> None:
        self._by_thread: dict[int, Array] = {}
        self._spans: list[tuple[int, int]] = []

    def add(self, values: Floats) -> None:
        """Count these values."""
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = np.zeros(_BINS, np.uint32)
        self._spans.append(_count_bins(values, self._by_thread[thread]))

    def close(self) -> dict[str, float]:
        """Return `STATISTICS` of all the values counted, and forget them."""
        first, last = min(first for first, _ in self._spans), max(last for _, last in self._spans)
        self._spans.clear()
        counts, *others = (own[first : last + 1] for own in self._by_thread.values())
        for other in others:
            counts += other
            other[:] = 0
        return _statistics(*_empty_bins(counts, first))


def _statistics(values: Floats, counts: Floats) -> dict[str, float]:
    return dict(zip(STATISTICS, _describe_sorted(values, counts, _LEVELS, _TOPS).tolist(), strict=True))


@kernel
def _count_bins(values: Floats, counts: Array) -> tuple[int, int]:
    """Add the values to their bins, and return the first and the last bin used.

    Neighbouring rows often share a bin, and each addition to one counter waits for the last. So distant parts
    are walked side by side, and blocks whose values all share a bin are added at once.
    """
    lanes, block = 4, 256
    bins = np.empty((lanes, block), np.uint32)
    part = len(values) // (lanes * block) * block
    first, last = np.uint32(_BINS), np.uint32(0)
    for start in range(0, part, block):
        alike = True
        for lane in range(lanes):
            source = values[lane * part + start : lane * part + start + block]
            low, high = np.uint32(_BINS), np.uint32(0)
            for index in range(block):
                bins[lane, index] = own = _bin(source[index])
                low, high = min(low, own), max(high, own)
            first, last, alike = min(first, low), max(last, high), alike and low == high
        if alike:
            for lane in range(lanes):
                counts[bins[lane, 0]] += block
        else:
            for index in range(block):
                for lane in range(lanes):
                    counts[bins[lane, index]] += 1
    for value in values[lanes * part :]:
        own = _bin(value)
        counts[own] += 1
        first, last = min(first, own), max(last, own)
    return int(first), int(last)


@rule
def _bin(value: float) -> np.uint32:
    return np.uint32(np.float32(value).view(np.uint32) >> _DROPPED_BITS)


@kernel
def _empty_bins(counts: Array, first: int) -> tuple[Floats, Floats]:
    """Return the midpoints of the occupied bins from `first` on, ascending, and their counts, which go back to zero."""
    size = 0
    for index in range(len(counts)):
        size += counts[index] > 0
    midpoints, held, found = np.empty(size), np.empty(size), 0
    # Negative numbers have the upper half of the bins, in order of size.
    negative = min(max(_BINS // 2 - first, 0), len(counts))
    for place in range(len(counts)):
        index = len(counts) - 1 - place if place < len(counts) - negative else place - len(counts) + negative
        if counts[index]:
            middle = np.uint32((2 * (first + index) + 1) << (_DROPPED_BITS - 1)).view(np.float32)
            midpoints[found], held[found], counts[index] = 0.0 if abs(middle) < 1e-37 else middle, counts[index], 0
            found += 1
    return midpoints, held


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
