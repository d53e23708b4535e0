"""The commands `report` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

import abmbank
from abmbank.cli.common import print_topics

Figures = Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")]
Format = Annotated[str, typer.Option("--format", metavar="pdf|svg|png", help="The format of those figures.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are in the way.")]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, a stress test or a sweep.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default report.html in that folder.")] = None,
    figures: Figures = None,
    figure_format: Format = "pdf",
    force: Force = False,
) -> None:
    """Rebuild a report from saved results."""
    path = abmbank.write_report(folder, out, figures=figures, format=figure_format, force=force)
    print_topics(_whereabouts(path, figures))


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Runs, or stress tests.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default a new file under results/.")] = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", metavar="NAME", help="What to call each; by default its folder.")
    ] = None,
    figures: Figures = None,
    figure_format: Format = "pdf",
    force: Force = False,
) -> None:
    """Overlay results, and table their differences."""
    from abmbank.report import comparison
    from abmbank.results.folder import new_folder

    compared = abmbank.compare(*folders, names=names)
    with new_folder("comparison", out and out.parent) as folder:
        file = out or folder / "report.html"
        path = abmbank.write_report(compared, file, figures=figures, format=figure_format, force=force)
    table = comparison.figures_table(compared)
    rows = [list(table.columns)]
    rows += [
        [label, *(cell.value + f" ({cell.note})" * bool(cell.note) for cell in cells)] for label, *cells in table.rows
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        print("  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    print()
    top = comparison.opening(compared)
    # The lines on each result say what the table does.
    print_topics([*top.lines[: 1 - len(compared.results)], *top.notices, *_whereabouts(path, figures)])


def _whereabouts(report: Path, figures: Path | None) -> list[tuple[str, str]]:
    return [("Report", str(report)), *([("Figures", str(figures))] if figures else [])]
