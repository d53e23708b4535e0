"""Results as users hold them: saved, loaded and shown."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike

from abmbank.arguments import check_kind
from abmbank.errors import ModelWarning
from abmbank.results.folder import check_destination, write_result
from abmbank.results.result import Result, read_result


class ShownResult(Result):
    """A result that shows its summary in a notebook."""

    def _repr_html_(self) -> str:
        from abmbank.report.page import render_summary

        return render_summary(self)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Give a list that holds the block's `ModelWarning`s once it has ended, for a manifest.

    All its warnings are then passed on, even if it fails: one often explains the error that follows it.
    """
    noted: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            yield noted
    finally:
        noted += [str(item.message) for item in caught if item.category is ModelWarning]
        for item in caught:
            warnings.warn(item.message, stacklevel=4)


def save(result: Result, out: str | PathLike[str], *, report: bool = True, force: bool = False) -> None:
    """Write a result to a folder, which appears whole or not at all.

    Args:
        result: What `run`, `stress`, `sweep` or `load` returned.
        out: The folder.
        report: Whether to write `report.html`.
        force: Whether to replace an earlier result there.
    """
    check_kind("result", result, Result, "what run, stress, sweep or load returned")
    check_destination(out, force)
    save_work(result, out, report=report, force=force)


def save_work(result: Result, out: str | PathLike[str], *, report: bool, force: bool) -> None:
    """Save to a folder that was checked before the work began. If it has been taken since, save beside it."""
    render = None
    if report:
        from abmbank.report.page import render_report

        render = render_report
    write_result(result, out, force, render)


def load(folder: str | PathLike[str]) -> Result:
    """Open the folder of a run, a stress test or a sweep."""
    stored = read_result(folder)
    tables = {file: partial(stored.tables.__getitem__, name) for name, file in stored.files.items()}
    return ShownResult(stored.manifest, tables, stored.attachments, stored.path)
