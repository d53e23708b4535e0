"""Workers of a dask.distributed cluster. They get scenarios and files by message, so they need no shared disk."""

import contextlib
import pickle
import queue
import time
from concurrent.futures import CancelledError
from functools import cache
from typing import TYPE_CHECKING, Any

import abmbank
from abmbank.errors import InputError, SolveError
from abmbank.progress import notice

if TYPE_CHECKING:
    from abmbank.experiments.sweeps.batches import Batch, Played

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2.0


class DaskWorkers:
    """A connection to a scheduler. Workers may join and leave at any time."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask. In abmbank\'s folder, run: pip install ".[dask]"') from None
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"The scheduler is {address!r}. Give its address, such as tcp://127.0.0.1:8786.")
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="abmbank")
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        self._address = address
        self._pending: dict[Any, Batch] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers: int | None = None
        self._counted = 0.0

    def capacity(self) -> int:
        """Return how many batches should be under way at once: one in play and one waiting for each worker."""
        if self._workers is None or time.monotonic() - self._counted > RECOUNT_SECONDS:
            self._check_connection()
            try:
                workers = len(self._client.nthreads())
            except (OSError, CancelledError) as error:
                raise self._scheduler_lost() from error
            if workers == 0 and self._workers != 0:
                notice(f"The scheduler at {self._address} has no workers. Waiting for one.")
            self._workers, self._counted = workers, time.monotonic()
        return 2 * max(self._workers, 1)

    def submit(self, batch: "Batch") -> None:
        """Start a batch."""
        self._check_connection()
        # Pickled here, so that the scheduler passes it on without searching it or importing the economies.
        future = self._client.submit(_play, pickle.dumps(batch), abmbank.__version__, pure=False)
        self._pending[future] = batch
        future.add_done_callback(self._ended.put)

    def collect(self, seconds: float) -> "list[tuple[Batch, Played | None]]":
        """Wait for batches to end. One that has outlived too many workers for Dask's patience comes with None."""
        ended = []
        with contextlib.suppress(queue.Empty):
            ended.append(self._ended.get(timeout=seconds))
            while True:
                ended.append(self._ended.get_nowait())
        return [(self._pending.pop(future), self._result(future)) for future in ended]

    def close(self) -> None:
        """Leave the cluster running, and cancel this sweep's work on it."""
        self._client.close()

    def _result(self, future: Any) -> "Played | None":
        from distributed import KilledWorker

        try:
            played: Played = future.result()
        except KilledWorker:
            return None
        except CancelledError as error:
            raise self._scheduler_lost() from error
        except Exception as error:
            self._check_connection()
            raise SolveError(
                f"A Dask worker could not play its runs ({type(error).__name__}: {error}). "
                f"The scheduler and every worker need abmbank {abmbank.__version__}."
            ) from error
        return played

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._scheduler_lost()

    def _scheduler_lost(self) -> SolveError:
        return SolveError(f"The Dask scheduler at {self._address} was lost, or cancelled the runs.")


def _play(batch: bytes, version: str) -> "Played":
    if version != abmbank.__version__:
        raise InputError(f"it has abmbank {abmbank.__version__}")
    from abmbank.experiments.sweeps.batches import play_batch

    with _thread_pools().limit(limits=1):
        return play_batch(pickle.loads(batch))


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
