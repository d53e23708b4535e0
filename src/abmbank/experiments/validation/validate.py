"""Computing the papers' figures, and testing the agents against the reference."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from abmbank.economies import ECONOMIES, get_economy
from abmbank.errors import InputError
from abmbank.experiments.validation.convergence import CONFIDENCE, design_of, study_convergence
from abmbank.progress import show_progress, task

WIDEST_MARGIN = 0.25
"""A slope's interval must be narrower than this on each side, so that it tells -1/2 from 0 and from -1."""
BOOKS_TOLERANCE = 1e-9

_COLUMNS = [
    "economy",
    "id",
    "expected",
    "value",
    "tolerance",
    "status",
    "reason",
    "basis",
    "source",
    "description",
    "converged",
]


@dataclass(frozen=True)
class Validation:
    """What `validate` found.

    Attributes:
        checks: A row per figure. Its `status` is "pass", "fail", or "differs" for a published figure that the
            equations do not give. Its `basis` says whether agreement is independent evidence. Where `value`
            comes from the paper's own inexact method, `converged` is the same figure by our default one.
        convergence: The distance between agents and reference, by economy, series and size.
    """

    checks: pd.DataFrame
    convergence: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not (self.checks["status"] == "fail").any()

    def records(self) -> list[dict[str, Any]]:
        """Return the checks as plain dictionaries, with None for what is missing or not finite."""
        return [
            {
                str(key): None if isinstance(cell, float) and not math.isfinite(cell) else cell
                for key, cell in row.items()
            }
            for row in self.checks.to_dict("records")
        ]

    def __repr__(self) -> str:
        counts = self.checks["status"].value_counts()
        return f"<abmbank validation: {', '.join(f'{count} {status}' for status, count in counts.items())}>"

    def _repr_html_(self) -> str:
        from abmbank.report.parts.blocks import notebook_html
        from abmbank.report.validation import opening

        return notebook_html(opening(self.checks, papers_of(self)), ["checks", "convergence"])


def papers_of(validation: Validation) -> dict[str, str]:
    """Return the paper behind each economy that was validated."""
    return {name: get_economy(name).paper for name in validation.checks["economy"].unique()}


def validate(economy: str | None = None, *, progress: bool = False) -> Validation:
    """Compute an economy's published figures afresh, and measure its convergence. By default, do all four."""
    checks, studies = [], []
    with show_progress(progress):
        for name in ECONOMIES if economy is None else [economy]:
            with task(f"{name}: the paper's figures", None):
                checks += check_figures(name)
            studies.append(study_convergence(name))
            checks += check_convergence(name, studies[-1])
    return Validation(pd.DataFrame(checks, columns=_COLUMNS), pd.concat(studies, ignore_index=True))


def check_figures(name: str) -> list[dict[str, Any]]:
    """Return a check for each row of the economy's targets."""
    economy = get_economy(name)
    if economy.figures is None or economy.targets is None:
        raise InputError(f"The {name} economy has no published figures to check. Its runs show the reference.")
    values = economy.figures()
    blank = {"expected": [""], "tolerance": [""]}
    targets = pd.read_csv(economy.targets, keep_default_na=False, na_values=blank)
    rows = [{str(key): cell for key, cell in row.items()} for row in targets.to_dict("records")]
    for row in rows:
        row |= {"value": float(values[row["id"]]), "converged": values.get(f"converged.{row['id']}", math.nan)}
    return [_judged(row | {"economy": name}) for row in rows]


def check_convergence(name: str, study: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the checks on a convergence study: each slope, the width of its interval, and the books."""
    design = design_of(name)
    where = f"{design.description}; N from {design.sizes[0]:,} to {design.sizes[-1]:,}, {design.seeds} seeds each"
    rows = []
    for series, slope, margin in study.drop_duplicates("series")[["series", "slope", "margin"]].to_numpy():
        what = f"Slope of log distance in {series} on log N, within its {CONFIDENCE:.1%} interval ({where})"
        rows.append((f"convergence.{series}.slope", -0.5, slope, margin, what))
        rows.append((f"convergence.{series}.margin", 0.0, margin, WIDEST_MARGIN, "Half-width of that interval"))
    residual = study["books_residual"].max()
    rows.append(("convergence.books", 0.0, residual, BOOKS_TOLERANCE, "Largest gap in the books, over output"))
    shared = {"economy": name, "basis": "independent", "source": "Agents", "reason": ""}
    names = ("id", "expected", "value", "tolerance", "description")
    return [_judged(shared | dict(zip(names, row, strict=True))) for row in rows]


def _judged(check: dict[str, Any]) -> dict[str, Any]:
    if not math.isfinite(check["value"]):
        return check | {"status": "fail"}
    if math.isnan(check["tolerance"]):
        return check | {"status": "differs"}
    return check | {"status": "pass" if abs(check["value"] - check["expected"]) <= check["tolerance"] else "fail"}
