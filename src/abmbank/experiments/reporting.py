"""Reports made after the fact: of a saved result, of several side by side, and of a validation."""

import importlib.metadata
import io
import os
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from abmbank.arguments import check_kind, user_path
from abmbank.errors import InputError
from abmbank.experiments.saving import load
from abmbank.report import comparison, page
from abmbank.report.comparison import Comparison
from abmbank.report.page import opening
from abmbank.report.parts.blocks import SIGNATURE, Opening, Section, page_html
from abmbank.report.parts.charts import MOST_LINES, Chart
from abmbank.report.parts.notices import NOTE
from abmbank.results.folder import check_destination, replace_file
from abmbank.results.result import REPORT, Result

if TYPE_CHECKING:
    from abmbank.experiments.validation.validate import Validation

FORMATS = ("pdf", "svg", "png")


def write_report(
    source: "Result | Comparison | Validation | str | PathLike[str]",
    out: str | PathLike[str] | None = None,
    *,
    figures: str | PathLike[str] | None = None,
    format: str = "pdf",
    force: bool = False,
) -> Path:
    """Write a report as one HTML file, and return its path.

    Args:
        source: A result or its folder, or what `compare` or `validate` returned.
        out: The file; by default `report.html` in the result's folder. An earlier report there is replaced.
        figures: A folder in which to save each of the report's figures as well.
        format: That of the figures: "pdf", "svg" or "png".
        force: Whether to replace a file that is not a report, and figures in a folder that holds files.
    """
    if not isinstance(format, str) or format not in FORMATS:
        raise InputError(f"Figures cannot be saved as '{format}'. Choose from {', '.join(FORMATS)}.")
    source = load(source) if isinstance(source, str | PathLike) else source
    if out is None:
        if not isinstance(source, Result) or source.path is None:
            raise InputError("This has no folder to put its report in. Give a file, such as out='report.html'.")
        out = source.path / REPORT
    path = check_report_file(out, force)
    folder = None if figures is None else check_destination(figures, force)
    top, sections, versions = _contents(source)
    html = page_html(top, sections, versions)
    if folder is not None:
        said = [text for topic, text in (*top.notices, *top.lines) if topic == NOTE]
        _save_figures(sections, folder, format, said)
    replace_file(path, html)
    return path


def compare(
    *results: Result | str | PathLike[str],
    names: Sequence[str] | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
) -> Comparison:
    """Put runs, or stress tests, side by side.

    Args:
        *results: Two to eight results, or their folders. Differences are from the first.
        names: What to call them; by default their folders' names.
        out: An HTML file that overlays them and tables their differences. By default nothing is written.
        force: Whether to replace a file there that is not a report.
    """
    if not 2 <= len(results) <= MOST_LINES:
        raise InputError(f"Give 2 to {MOST_LINES} results to compare, not {len(results)}. For more, use a sweep.")
    opened = [result if isinstance(result, Result) else load(result) for result in results]
    for result in opened:
        page.check_tables(result)
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"names is {names!r}. Give a list, with a name for each result.")
    names = _names(opened) if names is None else [str(name) for name in names]
    if len(set(names)) != len(names) or len(names) != len(opened):
        raise InputError(f"Give {len(opened)} different names, one for each result.")
    for name, result in zip(names, opened, strict=True):
        if result.kind not in comparison.LABELS:
            raise InputError(
                f"{name} is a {result.kind}, whose own report compares its points. Give runs or stress tests."
            )
        if result.kind != opened[0].kind:
            raise InputError(f"{names[0]} and {name} are a run and a stress test. Compare results of one kind.")
    compared = Comparison(dict(zip(names, opened, strict=True)))
    if out is not None:
        write_report(compared, out, force=force)
    return compared


def check_report_file(out: str | PathLike[str], force: bool) -> Path:
    """Refuse, before any work is done, a place where a report cannot go or would replace something else."""
    path = user_path(out, "out")
    try:
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file, such as {path / REPORT}.")
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A report is an HTML page, so {path} should end in .html.")
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} is not a folder that can be written to. Choose another place for the report.")
        if path.exists() and not force:
            with path.open("rb") as file:
                if (start := file.read(2_000)) and SIGNATURE.encode() not in start:
                    raise InputError(f"{path} exists, and is not a report. Choose another file, or add --force.")
    except (OSError, StopIteration) as error:
        raise InputError(f"{path} cannot be written ({error}). Choose another place for the report.") from None
    return path


def _contents(source: "Result | Comparison | Validation") -> tuple[Opening, list[Section], dict[str, str]]:
    if isinstance(source, Result):
        page.check_tables(source)
        return opening(source), page.sections(source), source.manifest["versions"]
    versions = {"abmbank": importlib.metadata.version("abmbank")}
    if isinstance(source, Comparison):
        return comparison.opening(source), comparison.sections(source), versions
    from abmbank.experiments.validation.validate import Validation, papers_of
    from abmbank.report import validation

    check_kind("source", source, Validation, "a result, its folder, or what compare or validate returned")
    checks, papers = source.checks, papers_of(source)
    return validation.opening(checks, papers), validation.sections(checks, source.convergence, papers), versions


def _save_figures(sections: Iterable[Section], folder: Path, format: str, notes: Sequence[str]) -> None:
    files: dict[str, bytes] = {}
    for chart in (block for section in sections for block in section.blocks if isinstance(block, Chart)):
        picture, repeats = io.BytesIO(), sum(name.partition("-")[0] == chart.name for name in files)
        chart.figure(notes).savefig(picture, format=format, dpi=200)
        files[chart.name + f"-{repeats + 1}" * (repeats > 0)] = picture.getvalue()
    for name, content in files.items():
        replace_file(folder / f"{name}.{format}", content)


def _names(results: Sequence[Result]) -> list[str]:
    """Return the shortest names that tell the results apart."""
    short = [result.path.resolve().name if result.path else result.manifest["name"] for result in results]
    long = [str(result.path or result.manifest["name"]) for result in results]
    numbered = [f"{name} ({place})" for place, name in enumerate(short, 1)]
    return next(names for names in (short, long, numbered) if len(set(names)) == len(names))
