"""The report of a result as one HTML file, and its summary for a notebook."""

from abmbank.errors import InputError
from abmbank.report.blocks import Section, notebook_html, page_html
from abmbank.report.openings import opening
from abmbank.results.result import Result


def sections(result: Result) -> list[Section]:
    """Return what follows the summary of a run, a stress test or a sweep."""
    from abmbank.report import run_page, stress_page, sweep_page

    return {"run": run_page.sections, "stress": stress_page.sections, "sweep": sweep_page.sections}[result.kind](result)


def check_reportable(result: Result) -> None:
    """Refuse a result that has no tables to draw."""
    if result.kind not in ("run", "stress", "sweep"):
        raise InputError(f"This abmbank cannot draw a result of the kind '{result.kind}'. Upgrade it.")
    if result.kind == "sweep" and not result.complete:
        raise InputError(f"{result.path} has nothing to draw yet. {result.manifest['error']}")


def render_report(result: Result) -> str:
    """Return the page."""
    check_reportable(result)
    return page_html(opening(result), sections(result), result.manifest["versions"])


def render_summary(result: Result) -> str:
    """Return the top of the page, as a fragment."""
    return notebook_html(opening(result), [name for name in result.tables if name.isidentifier()])
