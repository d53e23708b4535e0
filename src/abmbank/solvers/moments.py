"""Second moments of a first-order solution, free of sampling noise.

Innovations are independent over time and of each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import roots_legendre

from abmbank.arrays import Floats
from abmbank.errors import position
from abmbank.solvers.first_order import FirstOrder
from abmbank.solvers.paths import check_finite

BUSINESS_CYCLE = (6.0, 32.0)
"""The shortest and longest period of a business cycle, in quarters."""

Series = Mapping[str, Mapping[str, float]]
"""Linear combinations of the variables' deviations, by name. `{"y": 1 / steady["y"]}` is a log deviation."""


@dataclass(frozen=True)
class Moments:
    """The covariances of some series, split by the innovation that causes them.

    Attributes:
        series: The series' names.
        by_input: For each innovation, a covariance matrix over the series.
    """

    series: tuple[str, ...]
    by_input: dict[str, Floats]

    def covariance(self, first: str, second: str) -> float:
        """Return the covariance of two series."""
        at = position(first, self.series), position(second, self.series)
        return float(sum(part[at] for part in self.by_input.values()))

    def variance(self, name: str) -> float:
        """Return the variance of a series."""
        return self.covariance(name, name)

    def correlation(self, first: str, second: str) -> float:
        """Return the correlation of two series."""
        return self.covariance(first, second) / float(np.sqrt(self.variance(first) * self.variance(second)))

    def decomposition(self, name: str) -> dict[str, float]:
        """Return each innovation's share of a series' variance; NaN if the series does not move."""
        at, total = position(name, self.series), self.variance(name) or np.nan
        return {cause: float(part[at, at]) / total for cause, part in self.by_input.items()}


def moments(solution: FirstOrder, deviations: Mapping[str, float], series: Series) -> Moments:
    """Return unfiltered moments, given the standard deviation of each input that is drawn at random."""
    weights = _weights(solution, series, tuple(series))
    by_input = {}
    for name, impact in zip(deviations, _impacts(solution, deviations).T, strict=True):
        covariance = linalg.solve_discrete_lyapunov(solution.transition, np.outer(impact, impact))
        by_input[name] = weights @ covariance @ weights.T
    return Moments(tuple(series), by_input)


def band_pass_moments(
    solution: FirstOrder,
    deviations: Mapping[str, float],
    series: Series,
    band: tuple[float, float] = BUSINESS_CYCLE,
    trends: Series | None = None,
    nodes: int = 128,
) -> Moments:
    """Return the moments that an ideal band-pass filter leaves, by integrating the spectrum.

    Args:
        solution: The linear model.
        deviations: The standard deviation of each input that is drawn at random.
        series: What to measure.
        band: The shortest and the longest period kept.
        trends: For a series with a stochastic trend, the trend's growth, whose running sum is added to it.
        nodes: Points of the Gauss-Legendre rule.
    """
    low, high = 2 * np.pi / band[1], 2 * np.pi / band[0]
    points, masses = roots_legendre(nodes)
    lag = np.exp(-1j * (low + (high - low) * (points + 1) / 2))[:, None, None]
    identity = np.eye(len(solution.transition))
    variables = np.linalg.solve(identity - lag * solution.transition, _impacts(solution, deviations)[None])
    names = tuple(series)
    weights = _weights(solution, series, names) + _weights(solution, trends or {}, names) / (1 - lag)
    gain = weights @ variables
    parts = np.einsum("f,fik,fjk->kij", masses * (high - low) / (2 * np.pi), gain, gain.conj()).real
    return Moments(names, dict(zip(deviations, parts, strict=True)))


def _impacts(solution: FirstOrder, deviations: Mapping[str, float]) -> Floats:
    columns = [solution.steady.system.inputs.index(name) for name in deviations]
    impacts: Floats = solution.impact[:, columns] * np.array(list(deviations.values()))
    check_finite("a standard deviation", impacts)
    return impacts


def _weights(solution: FirstOrder, series: Series, names: tuple[str, ...]) -> Floats:
    variables = solution.steady.system.variables
    weights = np.zeros((len(names), len(variables)))
    for name, combination in series.items():
        for variable, weight in combination.items():
            weights[names.index(name), variables.index(variable)] = weight
    check_finite("a weight of a series", weights)
    return weights
