"""The report of a result, as one HTML file."""

from markupsafe import Markup

from abmbank.report.summary import summarize_run
from abmbank.results.result import Result


def render_report(result: Result) -> str:
    """Return the page of a run, a stress test or a sweep."""
    lines = summarize_run(result) if result.kind == "run" else []
    body = Markup().join(Markup("<dt>{}</dt><dd>{}</dd>").format(*line) for line in lines)
    page = Markup('<!doctype html><meta charset="utf-8"><title>{0}</title><h1>{0}</h1><dl>{1}</dl>')
    return str(page.format(result.manifest["name"], body))
