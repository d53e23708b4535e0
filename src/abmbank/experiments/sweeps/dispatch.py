"""Handing runs to workers in batches, and again if a worker is lost."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

from abmbank.experiments.sweeps.batches import Batch, Played
from abmbank.progress import notice
from abmbank.results.journal import Outcome

BATCH_SECONDS = 0.5
"""Long enough to hide the cost of a message, and short enough that a kill loses little."""
MAX_BATCH = 200
MAX_LOSSES = 3
"""A run that has been alone on this many lost workers is taken to be the cause."""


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
    workers: Workers, scenarios: Sequence[Mapping[str, Any]], runs: Iterator[tuple[int, int]], count: int
) -> Iterator[list[Outcome]]:
    """Play `count` runs, each a grid point and a seed, and yield their outcomes as they arrive."""
    retries: deque[tuple[int, int]] = deque()
    losses: Counter[tuple[int, int]] = Counter()
    size, under_way, unsent = 1, 0, count
    while unsent or retries or under_way:
        capacity = workers.capacity()
        while under_way < capacity and (retries or unsent):
            if retries:
                chosen = [retries.popleft()]
            else:
                # Batches shrink towards the end, so that the workers finish together.
                chosen = list(itertools.islice(runs, min(size, math.ceil(unsent / (2 * capacity)))))
                unsent -= len(chosen)
            workers.submit(Batch(chosen, {point: dict(scenarios[point]) for point, _ in chosen}))
            under_way += 1
        outcomes = []
        for batch, played in workers.collect(1.0):
            under_way -= 1
            if played is None:
                outcomes += _after_loss(batch, retries, losses)
                continue
            outcomes += played.outcomes
            fitting = int(BATCH_SECONDS * len(batch.runs) / max(played.seconds, 1e-6))
            size = max(1, min(fitting, 2 * size, MAX_BATCH))
        if outcomes:
            yield outcomes


def _after_loss(batch: Batch, retries: deque[tuple[int, int]], losses: Counter[tuple[int, int]]) -> list[Outcome]:
    """Queue a lost batch's runs to be played one by one, or give up on a run that keeps killing its worker."""
    first = batch.runs[0]
    if len(batch.runs) == 1:
        losses[first] += 1
        if losses[first] == MAX_LOSSES:
            error = f"Its worker died each of {MAX_LOSSES} times. The run may need more memory than a worker has."
            return [Outcome(*first, {}, {}, error=error)]
    notice("A worker was lost. Its runs are being repeated.")
    retries.extend(batch.runs)
    return []
