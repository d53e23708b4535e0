"""Finding millions of texts among a million, several times as fast as Arrow's `index_in`.

The time goes in waiting for memory. So texts are looked up a block at a time, and each step is taken for the whole
block before the next: the processor then waits for many at once.
"""

import numpy as np
import pyarrow as pa

from abmbank.arrays import Array, Ints
from abmbank.compiled import kernel, rule
from abmbank.threads import over_chunks

_BLOCK = 512


class Index:
    """A hash table of the rows of an Arrow array of `large_string` that has no nulls."""

    def __init__(self, texts: pa.Array) -> None:
        self._texts = _buffers(texts)
        self._slots = np.full(1 << (3 * len(texts)).bit_length(), -1, np.int32)
        self.first = np.empty(len(texts), np.int32)
        """For each text, the first row that has it."""
        _look_up(self._slots, *self._texts, *self._texts, self.first, True)

    def find(self, texts: pa.Array) -> Ints:
        """Return the first row that has each of these texts, or -1."""
        rows, (ends, letters) = np.empty(len(texts), np.int32), _buffers(texts)

        def work(part: slice) -> None:
            _look_up(self._slots, *self._texts, ends[part.start : part.stop + 1], letters, rows[part], False)

        over_chunks(work, len(texts))
        return rows


def _buffers(texts: pa.Array) -> tuple[Array, Array]:
    """Return where each text starts and the last ends, and all their bytes."""
    _, offsets, characters = texts.buffers()
    ends = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    letters = np.frombuffer(characters or b"", np.uint8)
    ends.flags.writeable = letters.flags.writeable = False  # One type, so that one kernel serves.
    return ends, letters


@rule
def _hash(letters: Array, start: int, stop: int) -> np.uint64:
    """FNV-1a, with its high bits folded into the low ones."""
    value = np.uint64(0xCBF29CE484222325)
    for place in range(start, stop):
        value = (value ^ np.uint64(letters[np.uint64(place)])) * np.uint64(0x100000001B3)
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return value ^ (value >> np.uint64(32))


@kernel
def _look_up(
    slots: Ints, known_ends: Array, known: Array, ends: Array, letters: Array, rows: Ints, adding: bool
) -> int:
    """Fill `rows`. If `adding`, the texts are the known ones, and each new one gets a slot.

    The number returned means nothing. It keeps the compiler from dropping the loads that fetch memory early.
    """
    mask, homes, fetched = np.uint64(len(slots) - 1), np.empty(_BLOCK, np.uint64), 0
    for block in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - block)
        for k in range(count):
            homes[k] = _hash(letters, ends[block + k], ends[block + k + 1]) & mask
        for k in range(count):
            rows[block + k] = slots[homes[k]]
        for k in range(count if len(known) else 0):
            fetched += known[min(known_ends[max(rows[block + k], 0)], len(known) - 1)]
        for k in range(count):
            start, home = ends[block + k], homes[k]
            length, row = ends[block + k + 1] - start, slots[home]
            while row >= 0:
                other = known_ends[row]
                if known_ends[row + 1] - other == length:
                    differing = 0
                    for place in range(length):
                        differing |= known[np.uint64(other + place)] ^ letters[np.uint64(start + place)]
                    if not differing:
                        break
                home = (home + np.uint64(1)) & mask
                row = slots[home]
            if adding and row < 0:
                slots[home] = block + k
            rows[block + k] = slots[home]
    return fetched
