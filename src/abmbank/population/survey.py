"""Reading a column once a period, for its distribution and the sums of its tenths."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.population.agents import Population
from abmbank.population.sizes import range_totals
from abmbank.population.statistics import EXACT_LIMIT, Bins, describe
from abmbank.threads import chunks

_NONE = np.empty(0)


def tenth_edges(size: int) -> list[int]:
    """Return the first row of each tenth of a population, and its size."""
    return [(size * tenth + 9) // 10 for tenth in range(11)]


class Findings(NamedTuple):
    """One period's `statistics.STATISTICS` and the sums of the tenths: each empty if not asked for."""

    statistics: dict[str, float]
    tenths: Floats


class Survey:
    """Reads a column chunk by chunk, in any order and on any thread, with the same findings.

    So a chunk can be read as soon as it is written, from the processor's cache. Large populations wait for memory
    more than for arithmetic, and a second core does not make memory faster.
    """

    def __init__(
        self, population: Population[Any], column: str, *, distribution: bool = False, tenths: bool = False
    ) -> None:
        self._columns, self._column, self._size = population.columns, column, len(population)
        self._distribution = distribution
        self._bins = Bins() if distribution and self._size > EXACT_LIMIT else None
        self._edges = np.array(tenth_edges(self._size)) if tenths else None
        self._sums: dict[int, Floats] = {}
        self._chunks, self._reads = chunks(self._size), itertools.count(1)

    def read(self, rows: slice) -> None:
        """Read one of the column's `threads.chunks`, whose values are final for this period."""
        if rows.start in self._sums:
            raise RuntimeError(f"Rows of the column {self._column} were announced as finished twice in one period.")
        values = self._columns[self._column][rows]
        if self._bins is not None:
            self._bins.add(values)
        self._sums[rows.start] = _NONE if self._edges is None else range_totals(values, rows.start, self._edges)
        # Whoever reads the period's last chunk draws the conclusions, while other threads still have work.
        if next(self._reads) % len(self._chunks) == 0:
            self._findings = self._conclude()

    def unread(self) -> list[slice]:
        """Return the chunks that have not been read in this period."""
        return [rows for rows in self._chunks if rows.start not in self._sums]

    def close(self) -> Findings:
        """Read what is left, return the period's findings, and start the next period."""
        for rows in self.unread():
            self.read(rows)
        self._sums.clear()
        return self._findings

    def _conclude(self) -> Findings:
        tenths = np.sum([self._sums[rows.start] for rows in self._chunks], axis=0)
        if self._bins is not None:
            return Findings(self._bins.close(), tenths)
        return Findings(describe(self._columns[self._column]) if self._distribution else {}, tenths)
