"""Finding millions of texts among a million, several times as fast as Arrow's `index_in`.

The time goes in waiting for memory. So texts are looked up a block at a time, and each step is taken for the whole
block before the next: the processor then waits for many at once.
"""

import numpy as np
import pyarrow as pa

from abmbank.arrays import Array, Ints
from abmbank.compiled import kernel
from abmbank.threads import over_chunks

_BLOCK = 256
_ROW = (1 << 32) - 1
"""A slot holds a row in these bits, and part of its text's hash in the others. An empty one is -1."""


class Index:
    """A hash table of the rows of an Arrow array of `large_string` that has no nulls."""

    def __init__(self, texts: pa.Array) -> None:
        self._texts = _buffers(texts)
        self._slots = np.full(1 << (3 * len(texts) // 2 + 1).bit_length(), -1, np.int64)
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


@kernel
def _look_up(
    slots: Ints, known_ends: Array, known: Array, ends: Array, letters: Array, rows: Ints, adding: bool
) -> int:
    """Fill `rows`. If `adding`, the texts are the known ones, and each new one gets a slot.

    The number returned means nothing. It keeps the compiler from dropping the loads that fetch memory early.
    """
    mask, hashes, starts, fetched = len(slots) - 1, np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64), 0
    for block in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - block)
        for k in range(count):
            value = np.uint64(0)
            for place in range(np.uint64(ends[block + k]), np.uint64(ends[block + k + 1])):
                value = (value + letters[place] + np.uint64(1)) * np.uint64(0x100000001B3)
            value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
            hashes[k] = (value ^ (value >> np.uint64(29))) >> np.uint64(1)
        for k in range(count):
            fetched += slots[np.uint64(hashes[k] & mask)]
        for k in range(count if len(known) else 0):
            home = hashes[k] & mask
            while slots[home] >= 0 and (slots[home] ^ hashes[k]) > _ROW:
                home = (home + 1) & mask
            starts[k] = max(slots[home], 0) & _ROW
        for k in range(count if len(known) else 0):
            starts[k] = known_ends[np.uint64(starts[k])]
        for k in range(count if len(known) else 0):
            fetched += known[np.uint64(min(starts[k], len(known) - 1))]
        for k in range(count):
            start, home = ends[block + k], hashes[k] & mask
            length = ends[block + k + 1] - start
            while slots[home] >= 0:
                row = slots[home] & _ROW
                if (slots[home] ^ hashes[k]) <= _ROW and known_ends[row + 1] - known_ends[row] == length:
                    other, same = known_ends[row], 0
                    while same < length and known[np.uint64(other + same)] == letters[np.uint64(start + same)]:
                        same += 1
                    if same == length:
                        break
                home = (home + 1) & mask
            if adding and slots[home] < 0:
                slots[home] = hashes[k] & ~_ROW | (block + k)
            rows[block + k] = slots[home] & _ROW if slots[home] >= 0 else -1
    return fetched
