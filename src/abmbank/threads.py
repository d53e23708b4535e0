"""Work on several cores, with results that do not depend on how many there are.

Rows are cut into chunks of fixed size, and the chunks' results come back in order. So a sum of them is
rounded alike on any number of threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from abmbank.errors import InputError

T = TypeVar("T")

CHUNK = 1 << 18
"""Rows per chunk: enough work that threads seldom wait for the interpreter lock."""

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
    if count is not None and count < 1:
        raise InputError(f"threads is {count}; give 1 or more.")
    token = _limit.set(_limit.get() if count is None else min(count, cores()))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Keep a pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"abmbank-{process}")


def over_chunks(work: Callable[[slice], T], size: int, chunk: int = CHUNK) -> list[T]:
    """Call `work` on consecutive slices of `range(size)`, on all threads, and list the results in order.

    `work` should spend its time in kernels or numpy, and runs any chunks of its own on its one thread.
    """
    if 0 < size <= chunk:
        return [work(slice(0, size))]
    slices = [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
    threads = thread_count() if len(slices) > 1 else 1
    if threads == 1:
        return [work(rows) for rows in slices]
    results: dict[int, T] = {}
    pending = list(enumerate(slices))[::-1]

    def drain() -> None:
        while True:
            try:
                index, rows = pending.pop()
            except IndexError:
                return
            with use_threads(1):
                results[index] = work(rows)

    helpers = [_pool(threads - 1, os.getpid()).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        pending.clear()
        for helper in helpers:
            # One that has not woken up by now is not worth waiting for.
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(slices))]


def side_by_side(jobs: Sequence[Callable[[], object]]) -> None:
    """Do independent jobs on all threads. Waking a thread is slow, so this beats splitting each short job."""
    over_chunks(lambda one: jobs[one.start](), len(jobs), 1)
