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
import sys
import threading
import time
from typing import BinaryIO

GRACE_SECONDS = 2.0
"""How long a run may take to clean up after the sweep has gone."""


def main() -> None:
    """Say that this worker is ready, and then play batch after batch."""
    source, replies = _take_pipes()
    with contextlib.suppress(KeyboardInterrupt, _HungUp):
        _serve(source, replies)
    os._exit(0)


class _HungUp(Exception):
    """The sweep has gone."""


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes away from standard input and output, where other code would get at them.

    On Windows, a library that inspects standard input as it loads waits for ever if another thread is reading from
    it, as numpy's and scipy's do (https://github.com/numpy/numpy/issues/24290).
    """
    # First, so that it fills the place of standard error if a program without a console has left that closed.
    nothing = os.open(os.devnull, os.O_RDWR)
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing, 0)
    os.dup2(nothing if sys.stderr is None else 2, 1)
    return pipes


def _listen(source: BinaryIO, requests: "queue.SimpleQueue[bytes | None]") -> None:
    """Pass messages on unopened, since opening one may import modules."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError, OSError):
        while True:
            requests.put(pickle.load(source))
    _thread.interrupt_main()
    requests.put(None)
    time.sleep(GRACE_SECONDS)
    os._exit(0)


def _serve(source: BinaryIO, replies: BinaryIO) -> None:
    from abmbank.experiments.sweeps.batches import play_batch

    # The imported modules stay for good, so the collector need not walk through them again and again.
    gc.freeze()
    requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    _send(None, replies)
    while (request := requests.get()) is not None:
        _send(play_batch(pickle.loads(request)), replies)


def _send(message: object, replies: BinaryIO) -> None:
    try:
        pickle.dump(message, replies)
        replies.flush()
    except OSError:  # Windows reports a broken pipe as an invalid argument.
        raise _HungUp from None


if __name__ == "__main__":
    main()
