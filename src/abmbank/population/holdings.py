"""People who hold fixed shares of the economy's totals, paid in one pass over their columns.

Such people cost memory traffic and hardly any arithmetic. So all their columns are written, summed and surveyed a
piece at a time, while those rows are in the core's cache. In a sealed model, a large column that owes nothing to the
period before is not even stored until somebody asks for it.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import Any

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.population.agents import Population
from abmbank.population.sizes import LANES, column_total
from abmbank.population.statistics import EXACT_LIMIT
from abmbank.population.survey import NO_READER, PIECE, Reader, read_values
from abmbank.threads import over_chunks

_TERMS = 3
"""The most columns that one is a sum over. A shorter sum is padded with zero times its own terms."""


class Holdings:
    """Writes a population's amounts, and keeps their sums for as long as no user can have edited them.

    Args:
        population: The people.
        weights: Their columns that are weights in a total. Users may edit them, and they need not sum to 1.
    """

    def __init__(self, population: Population[Any], *weights: str) -> None:
        self._population, self._weights = population, weights
        self._totals: dict[str, float] = {}
        self._unstored: set[str] = set()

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
        population, recipes, known, from_the_past = self._population, {}, set(self._weights), set()
        for name, given in amounts.items():
            terms = given or {self._weights[0]: 0.0}
            recipes[name] = {key: x / self.total(key) if key in self._weights else x for key, x in terms.items()}
            if old := terms.keys() - known:
                from_the_past |= {name, *old}
            known.add(name)
        if self._unstored <= recipes.keys() - from_the_past:
            population.write_later(None)  # All that is owed is about to be replaced, unread.
        # The survey of a small population sorts the stored column itself.
        later = recipes.keys() - from_the_past if population.model.sealed and len(population) > EXACT_LIMIT else set()
        totals = self._write(recipes, later, population.finishing)
        self._totals |= totals
        self._unstored = later
        if later:
            population.write_later(partial(self._write, {name: recipes[name] for name in recipes if name in later}))
        return totals

    def _write(
        self,
        recipes: Mapping[str, Mapping[str, float]],
        unstored: Collection[str] = (),
        reading: Callable[[str, slice], AbstractContextManager[Reader]] = lambda *_: nullcontext(NO_READER),
    ) -> dict[str, float]:
        """Work out each column from its factors, and return their sums. Those `unstored` stay in the cache."""
        columns = self._population.columns
        names = list(dict.fromkeys([*recipes, *(source for terms in recipes.values() for source in terms)]))
        sources, factors = np.empty((len(recipes), _TERMS), np.int64), np.zeros((len(recipes), _TERMS))
        for row, terms in enumerate(recipes.values()):
            places = [names.index(source) for source in terms]
            sources[row], factors[row, : len(terms)] = (places * _TERMS)[:_TERMS], list(terms.values())
        whole = np.array([name not in unstored for name in names], np.int64)

        def work(rows: slice) -> Floats:
            size = rows.stop - rows.start
            parts = tuple(np.empty(min(size, PIECE)) if name in unstored else columns[name][rows] for name in names)
            with ExitStack() as stack:
                readers = tuple(stack.enter_context(reading(name, rows)) for name in recipes)
                return _combine(parts, whole, size, sources, factors, readers)

        sums = over_chunks(work, len(self._population))
        return {name: sum(float(part[row]) for part in sums) for row, name in enumerate(recipes)}


@kernel
def _combine(
    columns: tuple[Floats, ...], whole: Ints, size: int, sources: Ints, factors: Floats, readers: tuple[Reader, ...]
) -> Floats:
    """Set each of the first columns, in turn, to its `factors` times the columns in its `sources`. Return their sums.

    A column that is not `whole` has room for one piece, which the next overwrites. Columns are picked from the tuple
    only once a piece, because that counts a reference, and so waits for every pending write.
    """
    sums = np.zeros((len(factors), LANES))
    for piece in range(0, size, PIECE):
        count = min(PIECE, size - piece)
        for target in range(len(factors)):
            written, lanes = columns[target][piece * whole[target] :][:count], sums[target]
            i, j, k = sources[target]
            x, y, z = columns[i][piece * whole[i] :], columns[j][piece * whole[j] :], columns[k][piece * whole[k] :]
            a, b, c = factors[target]
            for start in range(0, count, LANES):
                for lane in range(min(LANES, count - start)):
                    row = np.uint64(start + lane)
                    written[row] = amount = a * x[row] + b * y[row] + c * z[row]
                    lanes[lane] += amount
            read_values(readers[target], written, piece)
    totals = np.empty(len(factors))
    for target in range(len(factors)):
        totals[target] = sums[target].sum()
    return totals
