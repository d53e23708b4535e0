"""The sweep behind the two policy studies."""

import abmbank


def whole_sweep(scenario, vary, seeds, changes, folder):
    """Run a sweep into the folder, and stop the study if any of its runs failed."""
    result = abmbank.sweep(
        scenario, vary, seeds=seeds, set=changes, out=folder, report=False, force=True, progress=True
    )
    if result.headline["failed_runs"]:
        raise SystemExit(f"Some runs failed, which would bias the study. See {folder / 'runs.csv'}.")
    return result
