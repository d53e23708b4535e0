"""Workers on this machine: a process each, on one thread."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, cast

from abmbank.economies.memory import usable_memory
from abmbank.errors import SolveError
from abmbank.experiments.sweeps.batches import Batch, Played
from abmbank.experiments.sweeps.worker import GRACE_SECONDS
from abmbank.threads import cores

BYTES_PER_PROCESS = 400 * 2**20
START_ATTEMPTS = 5
START_SECONDS = 300.0
"""How long a worker may take over its imports: enough for a network drive and a virus scanner."""
_CREATE_NEW_PROCESS_GROUP = 0x200
"""`subprocess` has this name on Windows only."""
_THREAD_SETTINGS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def default_workers(memory: int) -> int:
    """Return one per core, or as many as fit in memory if a run needs this many bytes."""
    return max(1, min(cores(), usable_memory() // (memory + BYTES_PER_PROCESS)))


class LocalWorkers:
    """Processes that start when first needed, and again when lost. A thread here waits on each."""

    def __init__(self, count: int) -> None:
        self._processes = [_Process() for _ in range(count)]
        self._idle: queue.SimpleQueue[_Process] = queue.SimpleQueue()
        for process in self._processes:
            self._idle.put(process)
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="abmbank-sweep")
        self._pending: dict[Future[Played | None], Batch] = {}

    def capacity(self) -> int:
        """Return how many batches should be under way at once."""
        return len(self._processes)

    def submit(self, batch: Batch) -> None:
        """Start a batch."""
        self._pending[self._threads.submit(self._play, batch)] = batch

    def collect(self, seconds: float) -> list[tuple[Batch, Played | None]]:
        """Wait for batches to end. One whose worker was lost comes with None."""
        done = wait(self._pending, seconds, FIRST_COMPLETED).done
        return [(self._pending.pop(future), future.result()) for future in done]

    def close(self) -> None:
        """End every process."""
        for process in self._processes:
            process.dismiss()
        for process in self._processes:
            process.reap()
        self._threads.shutdown(cancel_futures=True)

    def _play(self, batch: Batch) -> Played | None:
        process = self._idle.get()
        try:
            return process.play(batch)
        finally:
            self._idle.put(process)


def _apart(platform: str) -> dict[str, Any]:
    """Return the options of `Popen` that keep Ctrl-C from a worker, so that it reaches the sweep alone."""
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if platform == "win32" else {"start_new_session": True}


class _Process:
    """One worker's place. `play` is called from one thread at a time, and `dismiss` and `reap` from any."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._lock = threading.Lock()

    def play(self, batch: Batch) -> Played | None:
        if self._child is None or self._child.poll() is not None:
            self._start()
        try:
            return self._exchange(batch)
        except ConnectionError:
            return None

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
        self._hang_up()

    def reap(self) -> None:
        if self._child is not None:
            try:
                self._child.wait(GRACE_SECONDS + 1)
            except subprocess.TimeoutExpired:
                self._child.kill()
                self._child.wait()
            if self._child.stdout is not None:
                self._child.stdout.close()

    def _hang_up(self) -> None:
        if self._child is not None and self._child.stdin is not None:
            with contextlib.suppress(OSError):
                self._child.stdin.close()

    def _start(self) -> None:
        # The worker must find the packages that this process found, even on a path that a script added.
        path = os.pathsep.join(os.fspath(entry) or os.curdir for entry in sys.path)
        for _ in range(START_ATTEMPTS):
            self._hang_up()
            self.reap()
            with self._lock:
                if self._dismissed:
                    raise SolveError("The sweep has ended.")
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-m", "abmbank.experiments.sweeps.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_THREAD_SETTINGS, "1") | {"PYTHONPATH": path},
                    **_apart(sys.platform),
                )
            if self._gets_ready(self._child):
                return
        raise SolveError(
            f"A worker process ended {START_ATTEMPTS} times before it was ready. If it printed no reason, the "
            "machine may be short of memory: lower --workers."
        )

    def _gets_ready(self, child: "subprocess.Popen[bytes]") -> bool:
        """Wait for a new worker, and say whether it lived. One that hangs is killed, and ends the sweep."""
        late = threading.Event()

        def give_up() -> None:
            late.set()
            child.kill()

        timer = threading.Timer(START_SECONDS, give_up)
        timer.start()
        try:
            self._exchange(None)
        except ConnectionError:
            if late.is_set():
                raise SolveError(f"A worker process was not ready after {START_SECONDS:g} seconds.") from None
            return False
        finally:
            timer.cancel()
        return True

    def _exchange(self, batch: Batch | None) -> Played | None:
        """Send a batch and wait for its outcomes, or with no batch wait until the worker is ready."""
        child = self._child
        assert child is not None
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            if batch is not None:
                pickle.dump(pickle.dumps(batch), child.stdin)
                child.stdin.flush()
            return cast(Played | None, pickle.load(child.stdout))
        except (EOFError, pickle.UnpicklingError, OSError, ValueError) as error:
            self._hang_up()
            self.reap()
            raise ConnectionError from error
