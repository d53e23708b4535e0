"""From two amounts for each source to two columns with each person's part of them."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from abmbank.arrays import Array, Floats
from abmbank.compiled import kernel
from abmbank.economies.people.holdings import WEIGHTS, Holdings
from abmbank.population.survey import NO_READER, PIECE, Reader, read_piece
from abmbank.threads import over_chunks

_TOGETHER = 4
"""The weights that one loop adds."""

Reading = Callable[[int, slice], AbstractContextManager[Reader]]
"""Gives the reader of a chunk of the first or the second column."""


def share_out(holdings: Holdings, amounts: Floats, out: tuple[Floats, Floats], reading: Reading | None = None) -> int:
    """Write each person's part of the two rows of `amounts`. Return how many parts of the first are negative."""
    per_weight = np.zeros((len(WEIGHTS), 2))
    for source, weight in holdings.common.items():
        per_weight[WEIGHTS.index(weight)] += amounts[:, source]
    # A column with nothing to share is not read: the loop waits for memory, not for arithmetic.
    used = np.flatnonzero(per_weight.any(axis=1))
    # The last loop is padded with a column that it reads anyway, and no amounts.
    spare = -len(used) % _TOGETHER if len(used) else _TOGETHER
    per_weight = np.vstack([per_weight[used], np.zeros((spare, 2))])
    used = np.append(used, np.full(spare, used.max(initial=0)))
    stakes = [stake for stake in holdings.stakes if amounts[:, stake.sources].any()]
    per_bank = np.ascontiguousarray(amounts.T) / (len(stakes[0].banks) if stakes else 1)
    places = np.array([(WEIGHTS.index(stake.weight), stake.sources.start) for stake in stakes], np.int64).reshape(-1, 2)
    banks = [stake.banks for stake in stakes] + [np.empty((0, 0), np.uint32)] * (2 - len(stakes))
    weights = tuple(holdings.weights[name] for name in WEIGHTS)
    reading = reading or (lambda *_: nullcontext(NO_READER))

    def work(rows: slice) -> int:
        with reading(0, rows) as first, reading(1, rows) as second:
            columns, named = (out[0][rows], out[1][rows]), ((banks[0], banks[1]), places, per_bank)
            return _fill(columns, (first, second), rows.start, weights, used, per_weight, *named)

    return sum(over_chunks(work, len(out[0])))


@kernel
def _fill(
    out: tuple[Floats, Floats],
    readers: tuple[Reader, Reader],
    first_row: int,
    weights: tuple[Floats, ...],
    used: Array,
    per_weight: Floats,
    banks: tuple[Array, Array],
    places: Array,
    per_bank: Floats,
) -> int:
    """Fill a chunk. For each kind of stake, `places` holds its weight and its first source."""
    negative = 0
    for piece in range(0, len(out[0]), PIECE):
        first, second = out[0][piece : piece + PIECE], out[1][piece : piece + PIECE]
        low, high = first_row + piece, first_row + piece + len(first)
        for place in range(0, len(used), _TOGETHER):
            w, x, y, z = used[place : place + _TOGETHER]
            shares = weights[w][low:high], weights[x][low:high], weights[y][low:high], weights[z][low:high]
            _add_shares(first, second, shares, per_weight[place : place + _TOGETHER], place > 0)
        for kind in range(len(places)):
            share, of_bank = weights[places[kind, 0]][low:high], per_bank[places[kind, 1] :]
            for place in range(len(banks[kind])):
                own = banks[kind][place, low:high]
                for row in range(len(first)):
                    first[row] += of_bank[own[row], 0] * share[row]
                    second[row] += of_bank[own[row], 1] * share[row]
        for row in range(len(first)):
            negative += first[row] < 0
        read_piece(readers[0], out[0], piece)
        read_piece(readers[1], out[1], piece)
    return negative


@kernel
def _add_shares(first: Floats, second: Floats, shares: tuple[Floats, ...], amounts: Floats, onto: bool) -> None:
    """Share out four weights' two amounts in one loop: memory is quickest when several columns are read at once."""
    w, x, y, z = shares
    a, b, c, d = amounts[:, 0]
    e, f, g, h = amounts[:, 1]
    for row in range(len(first)):
        one, two = (first[row], second[row]) if onto else (0.0, 0.0)
        one = one + a * w[row] + b * x[row] + c * y[row] + d * z[row]
        two = two + e * w[row] + f * x[row] + g * y[row] + h * z[row]
        first[row], second[row] = one, two
