"""What a reader must know before trusting a result's figures."""

from abmbank.results.result import Result

NOTE = "Note"
"""The topic under which an opening lists the `notes`."""

_MOST_WARNINGS = 8


def why_incomplete(result: Result) -> list[tuple[str, str]]:
    """Return the line that says why a result is not complete, or no line."""
    covered = " The figures cover the periods before it." * (result.kind == "run")
    return [] if result.complete else [("Incomplete", result.manifest["error"] + covered)]


def notes(result: Result) -> list[str]:
    """Return what the author of a stress test wants every output to say, such as what was assumed."""
    return list(result.manifest.get("options", {}).get("notes", ()))


def skipped_rows(result: Result) -> list[tuple[str, str]]:
    """Return the line that counts the bad rows that were left out of the input, or no line."""
    skipped = result.manifest.get("reading", {}).get("skipped")
    return [("Skipped", f"{skipped['words']}. skipped.csv lists their problems.")] if skipped else []


def notices(result: Result) -> list[tuple[str, str]]:
    """Return what a reader must know before trusting a result's figures."""
    warnings = list(dict.fromkeys(result.manifest.get("warnings", [])))
    lines = [("Warning", text) for text in warnings[:_MOST_WARNINGS]]
    if more := warnings[_MOST_WARNINGS:]:
        lines.append(("Warnings", f"manifest.json lists {len(more):,} more."))
    if result.kind == "stress" and (network := result.manifest["network"])["estimated"]:
        first = f" The main figures are those of the first of {network['networks']:,}." * (network["networks"] > 1)
        text = f"It was reconstructed from each bank's totals, and is not data.{first}"
        lines.insert(0, ("The network is an estimate", text))
    return why_incomplete(result) + skipped_rows(result) + lines
