"""Work on several cores, with results that do not depend on how many there are.

Rows are cut into chunks of fixed size, and the chunks' results come back in order. So a sum of them is
rounded alike on any number of threads.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Self, TypeVar

from abmbank.arguments import check_count

T = TypeVar("T")
_Job = tuple[list[Any], int, Callable[[], Any]]
"""A list of results, a place in it, and the call that fills the place."""

CHUNK = 1 << 19
"""Rows per chunk: enough work that threads seldom wait for the interpreter lock."""
NUMPY_CHUNK = 1 << 17
"""The same for numpy expressions, whose intermediate arrays should stay in the cache."""

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """Return the number of threads in force: `use_threads`, else NUMBA_NUM_THREADS, else one per core."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    return _limit.get() or (int(setting) if setting.isdecimal() else 0) or cores()


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run the block on this many threads, at most one per core. None leaves the setting alone."""
    token = _limit.set(_limit.get() if count is None else min(check_count("threads", count), cores()))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Keep a pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"abmbank-{process}")


def chunks(size: int, chunk: int = CHUNK) -> list[slice]:
    """Cut `range(size)` into consecutive slices."""
    return [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]


class Crew:
    """Other threads, which start on jobs at once while the caller goes on with work of its own.

    At the end of its `with` block the caller joins in, until all jobs are done. If the block or a job fails, the
    rest are dropped. A job should spend its time in kernels or numpy, and runs any chunks of its own on its one thread.
    """

    def __init__(self) -> None:
        self._pending: deque[_Job] = deque()
        self._helpers: list[Future[None]] = []

    def start(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Add independent jobs. Return a list that holds their results, in order, once the block has ended."""
        results: list[Any] = [None] * len(jobs)
        self._pending.extend((results, index, job) for index, job in enumerate(jobs))
        # One job is not worth waking a thread for.
        if len(jobs) > 1 and (others := thread_count() - 1):
            pool = _pool(others, os.getpid())
            self._helpers += [pool.submit(self._work, self._pending.popleft) for _ in range(min(others, len(jobs)))]
        return results

    def start_chunks(self, work: Callable[[slice], T], size: int, chunk: int = CHUNK) -> list[T]:
        """Start `work` on each of the `chunks` of `range(size)`."""
        return self.start([partial(work, rows) for rows in chunks(size, chunk)])

    def _work(self, take: Callable[[], _Job]) -> None:
        with use_threads(1):
            while True:
                try:
                    results, index, job = take()
                except IndexError:
                    return
                try:
                    results[index] = job()
                except BaseException:
                    self._pending.clear()
                    raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                # From the far end, so that threads do different kinds of job, and do not all wait for memory at once.
                self._work(self._pending.pop if self._helpers else self._pending.popleft)
        finally:
            self._pending.clear()
            # One that has not woken up by now is not worth waiting for.
            for helper in wait([helper for helper in self._helpers if not helper.cancel()]).done:
                helper.result()


def over_chunks(work: Callable[[slice], T], size: int, chunk: int = CHUNK) -> list[T]:
    """Call `work` on the `chunks` of `range(size)`, on all threads, and list the results in order."""
    if 0 < size <= chunk:
        return [work(slice(0, size))]
    with Crew() as crew:
        return crew.start_chunks(work, size, chunk)
