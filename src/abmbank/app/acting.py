"""Doing what a user asked for away from the page's thread, so that the page can say that it is busy."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from mesa.visualization.utils import force_update

from abmbank.errors import InputError, SolveError


@dataclass
class Requests:
    """What has been asked of one model and is not yet done, and why the last request was refused."""

    waiting: deque[Callable[[], object]] = field(default_factory=deque)
    refusal: str | None = None
    refused: int = 0


_REQUESTS: WeakKeyDictionary[Any, Requests] = WeakKeyDictionary()
_QUEUEING = threading.Lock()


def requests_of(model: Any) -> Requests:
    """Return the model's requests."""
    return _REQUESTS.setdefault(model, Requests())


def act(model: Any, work: Callable[[], object]) -> None:
    """Do some work on a model, after any that was asked for earlier, and then redraw."""
    requests = requests_of(model)
    with _QUEUEING:
        requests.waiting.append(work)
        if len(requests.waiting) == 1:
            threading.Thread(target=_work_through, args=(requests,), daemon=True).start()


def _work_through(requests: Requests) -> None:
    more = True
    while more:
        requests.refusal = None
        force_update()
        try:
            requests.waiting[0]()
        except Exception as error:  # Nobody watches this thread, so even a bug must reach the page.
            requests.refusal = str(error) if isinstance(error, InputError | SolveError) else repr(error)
            requests.refused += 1
        with _QUEUEING:
            requests.waiting.popleft()
            more = bool(requests.waiting)
    force_update()
