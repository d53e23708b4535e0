"""Progress bars on standard error. Library code reports progress; the caller decides whether it shows."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_display: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def show_progress(enabled: bool = True) -> Iterator[None]:
    """Show the tasks and notices of this block. Notices always appear; bars need a terminal, or ipywidgets."""
    if not enabled or _display.get() is not None:
        yield
        return
    from numba.core import event

    class FirstCompilation(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                notice("Compiling with numba. This happens once; later runs use the cache.")

        def on_end(self, _: object) -> None:
            """Numba requires this method; the end of a compilation needs no notice."""

    console = Console(stderr=True)
    has_bars = importlib.util.find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    display = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not has_bars,
    )
    token = _display.set(display)
    try:
        with display, event.install_listener("numba:compile", FirstCompilation()):
            yield
    finally:
        _display.reset(token)


def notice(text: str) -> None:
    """Print a line above the bars, if progress is shown."""
    if (display := _display.get()) is not None:
        display.console.print(text, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def task(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Keep a bar for the length of the block, and give the function that advances it by one."""
    display = _display.get()
    if display is None:
        yield lambda: None
        return
    bar = display.add_task(description, total=total)
    try:
        yield lambda: display.advance(bar)
    finally:
        display.remove_task(bar)
