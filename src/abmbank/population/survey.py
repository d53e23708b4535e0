"""Reading a column once a period, for its distribution and the sums of its tenths.

Large populations wait for memory more than for arithmetic, and a second core does not make memory faster. So the
kernel that writes a column can do the reading too, a piece at a time, while the values are in the core's cache.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Array, Floats, Ints, Table
from abmbank.compiled import kernel
from abmbank.population.sizes import LANES, lane_total
from abmbank.population.statistics import EXACT_LIMIT, Bins, count_bins, describe
from abmbank.threads import chunks

PIECE = 256 * LANES
"""Rows that are read at once."""


class Reader(NamedTuple):
    """Where a kernel adds up one chunk. What is not wanted is empty."""

    counts: Array
    edges: Ints  # of the tenths, counted from the chunk's first row
    sums: Floats


NO_READER = Reader(np.empty(0, np.uint32), np.empty(0, np.int64), np.empty(0))


@kernel
def read_piece(reader: Reader, chunk: Floats, start: int) -> None:
    """Read the `PIECE` rows of a chunk from `start`, a multiple of it."""
    read_values(reader, chunk[start : start + PIECE], start)


@kernel
def read_values(reader: Reader, piece: Floats, start: int) -> None:
    """Read the same rows from an array of their own."""
    if len(reader.counts):
        count_bins(piece, reader.counts)
    for tenth in range(len(reader.sums)):
        part = piece[max(reader.edges[tenth] - start, 0) : max(reader.edges[tenth + 1] - start, 0)]
        if len(part):
            reader.sums[tenth] += lane_total(part, -np.inf)


@kernel
def _read_chunk(reader: Reader, chunk: Floats) -> None:
    for start in range(0, len(chunk), PIECE):
        read_piece(reader, chunk, start)


def tenth_edges(size: int) -> Ints:
    """Return the first row of each tenth of a population, and its size."""
    return (size * np.arange(11, dtype=np.int64) + 9) // 10


class Findings(NamedTuple):
    """One period's `statistics.STATISTICS` and the sums of the tenths: each empty if not asked for."""

    statistics: dict[str, float]
    tenths: Floats


class Survey:
    """Reads the `threads.chunks` of a column in any order and on any thread, with the same findings."""

    def __init__(self, columns: Table, column: str, *, distribution: bool = False, tenths: bool = False) -> None:
        self._columns, self._column, size = columns, column, len(columns[column])
        self._distribution = distribution
        self._bins = Bins() if distribution and size > EXACT_LIMIT else None
        self._edges, self._parts = tenth_edges(size), 10 if tenths else 0
        self._chunks, self._reads = chunks(size), itertools.count(1)
        self._sums: dict[int, Floats] = {}

    @contextmanager
    def reading(self, rows: slice) -> Iterator[Reader]:
        """Give the reader for a chunk. The block must pass each piece, once it is final, to `read_piece`."""
        if rows.start in self._sums:
            raise RuntimeError(f"A chunk of the column {self._column} was finished twice in one period.")
        sums = self._sums[rows.start] = np.zeros(self._parts)
        yield Reader(NO_READER.counts if self._bins is None else self._bins.counts(), self._edges - rows.start, sums)
        # Whoever reads the period's last chunk draws the conclusions, while other threads still have work.
        if next(self._reads) % len(self._chunks) == 0:
            self._findings = self._conclude()

    def read(self, rows: slice) -> None:
        """Read a chunk whose values are final for this period."""
        with self.reading(rows) as reader:
            _read_chunk(reader, self._columns[self._column][rows])

    def unread(self) -> list[slice]:
        """Return the chunks that have not been read in this period."""
        return [rows for rows in self._chunks if rows.start not in self._sums]

    def finish(self) -> None:
        """Read the chunks that are left."""
        for rows in self.unread():
            self.read(rows)

    def close(self) -> Findings:
        """Return the period's findings, and start the next period."""
        self.finish()
        self._sums.clear()
        return self._findings

    def _conclude(self) -> Findings:
        tenths = np.sum([self._sums[rows.start] for rows in self._chunks], axis=0)
        if self._bins is not None:
            return Findings(self._bins.close(), tenths)
        return Findings(describe(self._columns[self._column]) if self._distribution else {}, tenths)
