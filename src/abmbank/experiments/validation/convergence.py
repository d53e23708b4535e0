"""Measuring how fast the agents' sums approach the reference as the population grows."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from abmbank.arrays import Floats
from abmbank.economies import get_economy
from abmbank.economies.economy import Convergence
from abmbank.economies.loading import load_scenario
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.runs.playing import aggregate_path, reference_path
from abmbank.progress import task

CONFIDENCE = 0.999
"""A dozen slopes are tested in all, so at this level correct code fails one about once in a hundred samples."""


def design_of(economy: str) -> Convergence:
    """Return an economy's experiment. A user's economy may have none."""
    if (design := get_economy(economy).convergence) is None:
        raise InputError(f"The {economy} economy has no experiment that compares its agents with its reference.")
    return design


def study_convergence(economy: str, study: Convergence | None = None, first_seed: int = 0) -> pd.DataFrame:
    """Run an economy's convergence experiment, or another one.

    Returns:
        A row per series and size. `distance` is the root mean square, over periods and seeds, of the relative gap
        to the reference. `slope` is that of log distance on log size, and `margin` is the half-width of its
        confidence interval. `books_residual` is the largest in any period.
    """
    study = study or design_of(economy)
    squares = np.empty((len(study.series), len(study.sizes), study.seeds))
    residual, rows = 0.0, []
    with (
        task(f"{economy}: agents against the reference", squares[0].size) as advance,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ModelWarning)
        for column, size in enumerate(study.sizes):
            base, reference = load_scenario({"economy": economy}, study.keys(size)), None
            for run in range(study.seeds):
                # Each size has seeds of its own, which keeps the sizes' errors independent.
                settings = base.model_copy(update={"seed": first_seed + column * study.seeds + run})
                if reference is None or settings.has_aggregate_draws:
                    reference = reference_path(settings, settings.periods)
                path = aggregate_path(settings)
                if error := path.error or reference.error:
                    raise SolveError(f"{economy} with N = {size} and seed {settings.seed}: {error}")
                for index, name in enumerate(study.series):
                    gaps = [
                        mine[name] / theirs[name] - 1 for mine, theirs in zip(path.rows, reference.rows, strict=True)
                    ]
                    squares[index, column, run] = np.mean(np.square(gaps))
                residual = max(residual, *(abs(row["books_residual"]) for row in path.rows))
                advance()
    for name, block in zip(study.series, squares, strict=True):
        slope, margin = fit_slope(np.array(study.sizes, dtype=float), block)
        for size, distance in zip(study.sizes, np.sqrt(block.mean(axis=1)), strict=True):
            rows.append((economy, name, size, distance, slope, margin, residual))
    return pd.DataFrame(rows, columns=["economy", "series", "size", "distance", "slope", "margin", "books_residual"])


def fit_slope(sizes: Floats, squares: Floats) -> tuple[float, float]:
    """Return the least-squares slope of log distance on log size, and the half-width of its interval.

    `squares` holds a mean squared gap per size (row) and seed. The error comes from their spread across seeds, by
    the delta method. If a distance is zero there is no slope, and both are NaN.
    """
    means, seeds = squares.mean(axis=1), squares.shape[1]
    if not (means > 0).all():
        return np.nan, np.nan
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    variances = squares.var(axis=1, ddof=1) / (4 * seeds * means**2)
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, seeds - 1)
    return float(weights @ np.log(means) / 2), float(quantile * np.sqrt(weights**2 @ variances))
