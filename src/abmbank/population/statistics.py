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
    over_chunks(lambda rows: count_bins(values[rows], bins.counts()), len(values))
    return bins.close()


class Bins:
    """The counts of a large column's values, which several threads may add to at once."""

    def __init__(self) -> None:
        self._by_thread: dict[int, Array] = {}

    def counts(self) -> Array:
        """Return this thread's counters, for `count_bins`. The first and the last bin in use follow them."""
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = np.zeros(_BINS + 2, np.uint32)
            self._by_thread[thread][_BINS] = _BINS
        return self._by_thread[thread]

    def close(self) -> dict[str, float]:
        """Return `STATISTICS` of all the values counted, and forget them."""
        counts, *others = self._by_thread.values()
        for other in others:
            _move_counts(other, counts)
        return _statistics(*_empty_bins(counts))


def _statistics(values: Floats, counts: Floats) -> dict[str, float]:
    return dict(zip(STATISTICS, _describe_sorted(values, counts, _LEVELS, _TOPS).tolist(), strict=True))


@kernel
def count_bins(values: Floats, counts: Array) -> None:
    """Add the values to their bins.

    Neighbouring rows often share a bin, and each addition to one counter waits for the last. So distant parts
    are walked side by side, and blocks whose values all share a bin are added at once.
    """
    lanes, block = 4, 256
    bins = np.empty((lanes, block), np.uint32)
    part = len(values) // (lanes * block) * block
    first, last = counts[_BINS], counts[_BINS + 1]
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
    counts[_BINS], counts[_BINS + 1] = first, last


@rule
def _bin(value: float) -> np.uint32:
    return np.uint32(np.float32(value).view(np.uint32) >> _DROPPED_BITS)


@kernel
def _move_counts(source: Array, target: Array) -> None:
    first, last = source[_BINS], source[_BINS + 1]
    moved, kept = source[first : last + 1], target[first : last + 1]
    for index in range(len(moved)):
        kept[index], moved[index] = kept[index] + moved[index], 0
    target[_BINS], target[_BINS + 1] = min(first, target[_BINS]), max(last, target[_BINS + 1])
    source[_BINS], source[_BINS + 1] = _BINS, 0


@kernel
def _empty_bins(bins: Array) -> tuple[Floats, Floats]:
    """Return the midpoints of the occupied bins, ascending, and their counts, which go back to zero."""
    first = int(bins[_BINS])
    counts = bins[first : bins[_BINS + 1] + 1]
    bins[_BINS], bins[_BINS + 1] = _BINS, 0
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
