"""Making Ctrl-C, and being terminated, stop a command cleanly wherever they strike."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn


@contextmanager
def clean_interrupts() -> Iterator[None]:
    """Exit with 130 and no traceback after an interrupt.

    One that strikes in compiled code can surface as another exception, and one in a callback of numba's compiler
    is discarded by Python, so it is sent again.
    """
    interrupted = threading.Event()
    usual_hook = sys.unraisablehook

    def interrupt(*_: Any) -> NoReturn:
        interrupted.set()
        raise KeyboardInterrupt

    def resend(discarded: Any) -> None:
        if discarded.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()
        elif not interrupted.is_set():
            usual_hook(discarded)

    handlers = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    sys.unraisablehook = resend
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if interrupted.is_set():
            sys.exit(130)
        raise
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
