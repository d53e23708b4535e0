"""Results as users hold them: saved, loaded and shown."""

from os import PathLike

from abmbank.results.folder import write_result
from abmbank.results.result import Result, read_result


def save(result: Result, out: str | PathLike[str], *, report: bool = True, force: bool = False) -> None:
    """Write a result to a folder, which appears whole or not at all.

    Args:
        result: What `run`, `stress` or `load` returned.
        out: The folder.
        report: Whether to write `report.html`.
        force: Whether to replace an earlier result there.
    """
    render = None
    if report:
        from abmbank.report.page import render_report

        render = render_report
    write_result(result, out, force, render)


def load(folder: str | PathLike[str]) -> Result:
    """Open the folder of a run, a stress test or a sweep."""
    return read_result(folder)
