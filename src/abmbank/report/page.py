"""The report of a result as one HTML file, and its summary for a notebook."""

from abmbank.report.blocks import notebook_html, page_html
from abmbank.report.openings import opening
from abmbank.results.result import Result


def render_report(result: Result) -> str:
    """Return the page of a run, a stress test or a sweep."""
    from abmbank.report import run_page, stress_page

    top = opening(result)
    sections = {"run": run_page.sections, "stress": stress_page.sections}[result.kind](result)
    return page_html(top, sections, result.manifest["versions"])


def render_summary(result: Result) -> str:
    """Return the top of that page, as a fragment."""
    return notebook_html(opening(result), [name for name in result.tables if name.isidentifier()])
