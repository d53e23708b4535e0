"""A local worker process. It reads pickled batches on standard input and answers on standard output.

It is a program of its own, because `multiprocessing` would import the user's script again. It ends when its input
does, which happens however the sweep ends.
"""

import _thread
import contextlib
import gc
import os
import pickle
import queue
import threading
import time
from typing import BinaryIO

GRACE_SECONDS = 2.0
"""How long a run may take to clean up after the sweep has gone."""


def main() -> None:
    """Say that this worker is ready, and then play batch after batch."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        threading.Thread(target=_listen, args=(requests,), daemon=True).start()
        _serve(requests, replies)
    os._exit(0)


def _listen(requests: "queue.SimpleQueue[bytes | None]") -> None:
    """Pass messages on unopened, since opening one may import modules."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError, OSError), open(0, "rb", closefd=False) as source:
        while True:
            requests.put(pickle.load(source))
    _thread.interrupt_main()
    requests.put(None)
    time.sleep(GRACE_SECONDS)
    os._exit(0)


def _serve(requests: "queue.SimpleQueue[bytes | None]", replies: BinaryIO) -> None:
    from abmbank.experiments.sweeps.batches import play_batch

    # The imported modules stay for good, so the collector need not walk through them again and again.
    gc.freeze()
    _send(None, replies)
    while (request := requests.get()) is not None:
        _send(play_batch(pickle.loads(request)), replies)


def _send(message: object, replies: BinaryIO) -> None:
    pickle.dump(message, replies)
    replies.flush()


if __name__ == "__main__":
    main()
