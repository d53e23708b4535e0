"""Handing runs to workers in batches, and again if a worker is lost."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Protocol

from abmbank.experiments.sweeps.batches import Batch, Played
from abmbank.progress import notice
from abmbank.results.journal import Outcome

BATCH_SECONDS = 0.5
"""Long enough to hide the cost of a message, and short enough that a kill loses little."""
MAX_BATCH = 200
MAX_LOSSES = 3
"""A run is taken to be the cause once a batch of it alone is lost this often, the last time with no other running."""

Run = tuple[int, int]
"""A grid point and a seed."""


class Workers(Protocol):
    """Local processes, or a cluster."""

    def capacity(self) -> int:
        """Return how many batches should be under way at once."""

    def submit(self, batch: Batch) -> None:
        """Start a batch."""

    def collect(self, seconds: float) -> list[tuple[Batch, Played | None]]:
        """Wait for batches to end, at most this long. One whose worker was lost comes with None."""

    def close(self) -> None:
        """Stop all work."""


def dispatch(
    workers: Workers, pack: Callable[[list[Run]], Batch], runs: Iterator[Run], count: int
) -> Iterator[list[Outcome]]:
    """Play `count` runs, and yield their outcomes as they arrive."""
    backlog, under_way = _Backlog(runs, count), 0
    while backlog or under_way:
        capacity = workers.capacity()
        while under_way < capacity and (chosen := backlog.take(capacity, idle=under_way == 0)):
            workers.submit(pack(chosen))
            under_way += 1
        outcomes = []
        for batch, played in workers.collect(1.0):
            under_way -= 1
            outcomes += backlog.lost(batch.runs) if played is None else backlog.done(played)
        if outcomes:
            yield outcomes


class _Backlog:
    """The runs that no worker has, and how many of them make the next batch."""

    def __init__(self, runs: Iterator[Run], count: int) -> None:
        self._runs, self._unsent, self._size = runs, count, 1
        self._retries: deque[Run] = deque()
        self._suspects: deque[Run] = deque()
        self._losses: Counter[Run] = Counter()
        self._on_trial = False

    def __bool__(self) -> bool:
        return bool(self._unsent or self._retries or self._suspects)

    def take(self, capacity: int, idle: bool) -> list[Run]:
        """Return the next batch's runs, or none for now."""
        if idle:
            self._on_trial = bool(self._suspects)
            if self._on_trial:
                return [self._suspects.popleft()]
        if self._on_trial or self._suspects:
            return []
        if self._retries:
            return [self._retries.popleft()]
        # Batches shrink towards the end, so that the workers finish together.
        chosen = list(itertools.islice(self._runs, min(self._size, math.ceil(self._unsent / (2 * capacity)))))
        self._unsent -= len(chosen)
        return chosen

    def done(self, played: Played) -> list[Outcome]:
        """Learn from a batch how long runs take. Each batch reads its files, which should be a small part of it."""
        seconds = max(BATCH_SECONDS, 10 * played.reading)
        fitting = int(seconds * len(played.outcomes) / max(played.playing, 1e-6))
        self._size = max(1, min(fitting, 2 * self._size, MAX_BATCH))
        return played.outcomes

    def lost(self, runs: list[Run]) -> list[Outcome]:
        """Queue a lost batch's runs to be played one by one, or give up on a run that keeps killing its worker."""
        if len(runs) == 1:
            self._losses[runs[0]] += 1
        losses = self._losses[runs[0]]
        if losses == MAX_LOSSES:
            error = f"Its worker died each of {MAX_LOSSES} times. The run may need more memory than a worker has."
            return [Outcome(*runs[0], {}, {}, error=error, machine_fault=True)]
        notice("A worker was lost. Its runs are being repeated.")
        (self._suspects if losses == MAX_LOSSES - 1 else self._retries).extend(runs)
        return []
