"""Sums and products with about twice the digits of a float, the same on every processor.

numpy's `longdouble` will not do: on Windows and Apple silicon it is a plain float. Here a column of numbers is held
as *parts*: a stack of columns whose sum, taken without rounding, is the value. A plain column is one part.
"""

import numpy as np

from abmbank.arrays import Floats, Ints


def times(parts: Floats, factor: Floats | float) -> Floats:
    """Return the exact product, as twice as many parts (Dekker, 1971)."""
    (high, low), (upper, lower) = _halves(parts), _halves(np.asarray(factor, np.float64))
    product = parts * factor
    return np.vstack([product, (high * upper - product) + high * lower + low * upper + low * lower])


def by_row(rows: Ints, parts: Floats, size: int) -> Floats:
    """Add up the values that belong to each of `size` rows, as two parts (Rump, Ogita and Oishi, 2008).

    Each value is split at a digit so coarse for its row that the leading pieces add without rounding.
    """
    values = np.ravel(parts)
    rows = np.tile(rows, len(np.atleast_2d(parts)))
    pivot = np.ldexp(4.0, np.frexp(np.bincount(rows, np.abs(values), size))[1])[rows]
    leading = (pivot + values) - pivot
    return np.array([np.bincount(rows, leading, size), np.bincount(rows, values - leading, size)], np.float64)


def rounded(*terms: Floats) -> Floats:
    """Return the sum of the terms as plain floats, rounded at the end only."""
    parts = np.vstack(terms)
    coarse, fine = by_row(np.arange(parts.shape[1]), parts, parts.shape[1])
    total: Floats = coarse + fine
    return total


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split floats into two of 26 bits each, whose products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high
