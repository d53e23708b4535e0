"""The report of a result as one HTML file, and its summary for a notebook."""

from abmbank.errors import InputError
from abmbank.report.parts.blocks import Opening, Section, notebook_html, page_html
from abmbank.report.run.opening import opening as run_opening
from abmbank.report.stress.opening import opening as stress_opening
from abmbank.report.sweep.opening import opening as sweep_opening
from abmbank.results.result import MANIFEST, Result
from abmbank.results.sizes import MEND, check_rows, rows_in_headline

_IN_ORDER = {
    "summary": ("point",),
    "fans": ("point", "series", "period"),
    "aggregates": ("period",),
    "reference": ("period",),
    "counterfactuals": ("case", "period"),
    "distributions": ("agent_type", "variable", "period"),
    "incidence": ("agent_type", "decile"),
    "importance": ("rank",),
}
"""The tables that are drawn row by row. The last column rises among the rows that agree in the others."""


def opening(result: Result) -> Opening:
    """Return the opening of a run, a stress test or a sweep."""
    return {"run": run_opening, "stress": stress_opening, "sweep": sweep_opening}[result.kind](result)


def sections(result: Result) -> list[Section]:
    """Return what follows the summary of a run, a stress test or a sweep."""
    from abmbank.report.run import page as run_page
    from abmbank.report.stress import page as stress_page
    from abmbank.report.sweep import page as sweep_page

    return {"run": run_page.sections, "stress": stress_page.sections, "sweep": sweep_page.sections}[result.kind](result)


def check_tables(result: Result) -> None:
    """Refuse a result whose tables were filtered or sorted since it was made, for its figures would be wrong."""
    _check_reportable(result)
    where = result.path or "this result"
    # Reading a file checks its length. This is for a table that was filtered in memory, and perhaps saved since.
    try:
        for name, count in rows_in_headline(result.manifest).items():
            check_rows(f"{result.files[name]} in {where}", len(result.tables[name]), count)
    except KeyError as error:
        raise InputError(f"{MANIFEST} in {where} lacks {error}. {MEND}") from None
    for name, (*groups, column) in _IN_ORDER.items():
        table = result.tables.get(name)
        if table is None or table.empty:  # the columns of an empty table may be read as text
            continue
        if ((table.groupby(groups) if groups else table)[column].diff() < 0).any():
            raise InputError(f"{result.files[name]} in {where} is no longer in the order of {column}. {MEND}")


def _check_reportable(result: Result) -> None:
    if result.kind not in ("run", "stress", "sweep"):
        raise InputError(f"This abmbank cannot draw a result of the kind '{result.kind}'. Upgrade it.")
    if result.kind == "sweep" and not result.complete:
        raise InputError(f"{result.path} has nothing to draw yet. {result.manifest['error']}")


def render_report(result: Result) -> str:
    """Return the page."""
    _check_reportable(result)
    return page_html(opening(result), sections(result), result.manifest["versions"])


def render_summary(result: Result) -> str:
    """Return the top of the page, as a fragment."""
    return notebook_html(opening(result), [name for name in result.tables if name.isidentifier()])
