"""People who hold fixed shares of the economy's totals, paid in one pass over their columns.

Such people cost memory traffic and hardly any arithmetic. So all their columns are written, summed and surveyed a few
rows at a time, while those rows are in the core's cache.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.compiled import kernel
from abmbank.population.agents import Population
from abmbank.population.sizes import LANES, column_total
from abmbank.population.survey import PIECE, Reader, read_piece
from abmbank.threads import over_chunks

_BLOCK = 8 * LANES
"""Rows of every column that are worked on together."""


class Holdings:
    """Writes a population's amounts, and keeps their sums for as long as no user can have edited them.

    Args:
        population: The people.
        weights: Their columns that are weights in a total. Users may edit them, and they need not sum to 1.
    """

    def __init__(self, population: Population[Any], *weights: str) -> None:
        self._population, self._weights = population, weights
        self._totals: dict[str, float] = {}

    def total(self, column: str) -> float:
        """Return the sum of a column."""
        population = self._population
        if population.model.sealed and column in self._totals:
            return self._totals[column]
        total = population.total(column) if column in self._weights else column_total(population[column])
        if column in self._weights and not total > 0:
            population.shares(column)  # which refuses them
        self._totals[column] = total
        return total

    def pay(self, **amounts: Mapping[str, float]) -> dict[str, float]:
        """Write columns in the order given, for the last time in this period, and return their sums.

        Each is a sum over other columns. A weight's figure is a total to share out, and any other column's is a
        return per unit held: `consumption={"share": wages, "deposits": 0.02}`.
        """
        population = self._population
        names = list(dict.fromkeys([*amounts, *(source for terms in amounts.values() for source in terms)]))
        factors = np.zeros((len(amounts), len(names)))
        scales = {name: self.total(name) for name in names if name in self._weights}
        for row, terms in enumerate(amounts.values()):
            for source, figure in terms.items():
                factors[row, names.index(source)] = figure / scales.get(source, 1.0)

        def work(rows: slice) -> Floats:
            with ExitStack() as stack:
                readers = tuple(stack.enter_context(population.finishing(name, rows)) for name in amounts)
                return _combine(tuple(population[name][rows] for name in names), factors, readers)

        parts = over_chunks(work, len(population))
        totals = {name: sum(float(part[row]) for part in parts) for row, name in enumerate(amounts)}
        self._totals |= totals
        return totals


@kernel
def _combine(columns: tuple[Floats, ...], factors: Floats, readers: tuple[Reader, ...]) -> Floats:
    """Set each of the first columns, in turn, to its row of `factors` times the others. Return their sums."""
    size, targets = len(columns[0]), len(factors)
    sums = np.zeros((targets, LANES))
    for piece in range(0, size, PIECE):
        for start in range(piece, min(piece + PIECE, size), _BLOCK):
            for target in range(targets):
                written, empty = columns[target][start : start + _BLOCK], True
                for source in range(len(columns)):
                    factor = factors[target, source]
                    if factor != 0:
                        held = columns[source][start : start + _BLOCK]
                        if empty:
                            for row in range(len(written)):
                                written[row] = factor * held[row]
                        else:
                            for row in range(len(written)):
                                written[row] += factor * held[row]
                        empty = False
                if empty:
                    written[:] = 0.0
                lanes = sums[target]
                for first in range(0, len(written), LANES):
                    part = written[first : first + LANES]
                    for lane in range(len(part)):
                        lanes[lane] += part[lane]
        for target in range(targets):
            read_piece(readers[target], columns[target], piece)
    totals = np.empty(targets)
    for target in range(targets):
        totals[target] = sums[target].sum()
    return totals
