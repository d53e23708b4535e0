"""Refusing a user's write to a column that the model does not read.

A write through an agent's attribute is refused at once. One through the column's array cannot be seen as it happens,
so each such array that a user has been handed is compared with a copy before the model goes on. While a
rule runs the model is in mid-period, and the copies are stale, so a rule is handed `Guarded` views instead.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from abmbank.arrays import Array
from abmbank.errors import ModelWarning

if TYPE_CHECKING:
    from abmbank.population.agents import Population


class Edits:
    """Knows whether a model or its user is writing.

    Attributes:
        by_user: False while the model's own code runs.
        rule: The name of the user's rule that is running, if one is.
    """

    def __init__(self) -> None:
        self.by_user = True
        self.rule: str | None = None
        self._copies: dict[tuple[Population[Any], str], Array] = {}
        self._warned: set[tuple[str, str]] = set()

    @contextmanager
    def by_model(self) -> Iterator[None]:
        """Let the model write to every column."""
        self.undo()
        before, self.by_user = self.by_user, False
        try:
            yield
        finally:
            self.by_user = before
            for (population, column), copy in self._copies.items():
                np.copyto(copy, population.columns[column])

    def allows(self, population: "Population[Any]", column: str) -> bool:
        """Say whether a write that is about to happen may stand, and warn if it is refused or unsafe."""
        if self.by_user and column in population.unread:
            self.refuse(population, column)
            return False
        if self.rule is not None:
            self._warn(
                population,
                column,
                f"was written inside the rule `{self.rule}`. The period is then half played, and a rule may be called "
                "many times, so the write can be lost or repeated and the numbers cannot be trusted. Write it in "
                "`step`.",
            )
        return True

    def watch(self, population: "Population[Any]", column: str) -> None:
        """Note that a user holds the array of a column that is not read."""
        if (population, column) not in self._copies:
            self._copies[population, column] = population.columns[column].copy()

    def undo(self) -> None:
        """Refuse what a user has written to the arrays that are watched."""
        # The oldest copy goes back last, because two columns can be one array.
        for (population, column), copy in reversed(self._copies.items()) if self.by_user else ():
            if not np.array_equal(population.columns[column], copy, equal_nan=True):
                np.copyto(population.columns[column], copy)
                self.refuse(population, column)

    def refuse(self, population: "Population[Any]", column: str) -> None:
        """Say, once for each column, that a write has no effect, and what to do instead."""
        instead = population.unread[column]
        self._warn(
            population, column, f"is a result, which the model does not read, so the write is ignored. {instead}"
        )

    def _warn(self, population: "Population[Any]", column: str, problem: str) -> None:
        if (population.name, column) not in self._warned:
            warnings.warn(f"{population.agent_class.__name__}.{column} {problem}", ModelWarning, stacklevel=5)
            self._warned.add((population.name, column))
