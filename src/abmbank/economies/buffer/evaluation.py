"""How policies are compared: moments, regressions and scores (Section 7)."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abmbank.arguments import check_count, check_kind, check_solution
from abmbank.arrays import Floats
from abmbank.economies.buffer.equations import LAGGED, VARIABLES, steady_values
from abmbank.economies.buffer.parameters import Parameters, threshold
from abmbank.economies.buffer.solution import MOST_PERIODS, RegimeTest, Solution
from abmbank.errors import InputError, suggestion
from abmbank.population.draws import Streams
from abmbank.solvers.moments import Moments, band_pass_moments, moments

CYCLICAL = ("credit_to_output", *LAGGED, *(f"last_{name}" for name in LAGGED))
MATCHED_MEANS = {"tfp": 0.0, "investment": 0.00030, "risk": 0.000063}
"""The innovations' means in the paper's one sample, fitted to its Ramsey deposits in Table 10."""


@dataclass(frozen=True)
class Regression:
    """The slope on each variable, and the share of the requirement's variance that they explain."""

    slopes: dict[str, float]
    r_squared: float


@dataclass(frozen=True)
class Score:
    """A policy's performance, averaged over samples.

    Attributes:
        risky_quarters: Quarters per century in which banks gamble.
        risky_quarters_error: The standard error of that; NaN for one sample.
        safe_deposits: The paper's "average deposit", which counts safe banks only and is no measure of welfare.
        deposits: All deposits.
    """

    risky_quarters: float
    risky_quarters_error: float
    safe_deposits: float
    deposits: float


def business_cycle(solution: Solution) -> Moments:
    """Return the moments over periods of 6 to 32 quarters, free of sampling noise (Tables 3, 4, 6 and 7).

    The series are `CYCLICAL`, in percent of their steady states. The result has `variance(name)`,
    `correlation(first, second)` and `decomposition(name)`; `correlation("output", "last_output")` is an
    autocorrelation. It assumes that the regime never changes, as under Ramsey.
    """
    check_solution("solution", solution, Solution)
    percent = {name: {name: 100 / solution.steady[name]} for name in CYCLICAL}
    cycle = band_pass_moments(solution.first_order, _deviations(solution.parameters), percent)
    by_shock = {name.removesuffix("_innovation"): part for name, part in cycle.by_input.items()}
    return Moments(cycle.series, by_shock)


def regress(solution: Solution, variables: Sequence[str]) -> Regression:
    """Regress the requirement on a constant and some variables, in levels (Tables 8 and 9).

    The result is the limit for an endless sample of the first-order solution, so use it under Ramsey.
    """
    check_solution("solution", solution, Solution)
    if isinstance(variables, str) or not isinstance(variables, Collection) or not len(variables):
        raise InputError(f'variables is {variables!r}; give a list of names, such as ["capital_price"].')
    for name in (name for name in variables if name not in VARIABLES):
        raise InputError(f"{name!r} is not a variable of the buffer economy.{suggestion(str(name), VARIABLES)}")
    series = {name: {name: 1.0} for name in ("requirement", *variables)}
    second = moments(solution.first_order, _deviations(solution.parameters), series)
    among = np.array([[second.covariance(row, column) for column in variables] for row in variables])
    with_requirement = np.array([second.covariance("requirement", name) for name in variables])
    variance = second.variance("requirement")
    if variance < 1e-20 or np.linalg.matrix_rank(among) < len(variables):
        raise InputError("The requirement must vary, as under ramsey, and the variables must be independent.")
    slopes = np.linalg.solve(among, with_requirement)
    return Regression(dict(zip(variables, slopes.tolist(), strict=True)), float(slopes @ with_requirement / variance))


def draw_innovations(p: Parameters, streams: Streams, periods: int, sample: int = 0) -> dict[str, Floats]:
    """Draw each random process's innovations. A longer sample begins with the draws of a shorter one."""
    return {name: sd * streams.normals(name, sample, periods) for name, sd in p.deviations.items() if sd}


def score(
    solution: Solution,
    samples: int = 50,
    periods: int = 1_000,
    seed: int = 1,
    mean_matched: bool = False,
    regime_test: RegimeTest = "linear",
) -> Score:
    """Simulate a policy from its steady state (Tables 8 to 10). One seed gives all policies the same draws.

    Args:
        solution: The model under the policy.
        samples: The number of simulations.
        periods: The length of each.
        seed: Fixes the draws. The first ordinary sample is that of a scenario with this seed.
        mean_matched: Shift each sample's innovations to the means of the paper's own sample, which was an
            unlucky one. Use this only to compare with its tables.
        regime_test: As in `Solution.simulate`. Use "exact" where episodes are rare.

    Raises:
        SolveError: With the period, if no sequence of regimes is found in some sample.
    """
    check_solution("solution", solution, Solution)
    check_kind("mean_matched", mean_matched, bool, "True or False")
    rows = []
    for draws in _samples(solution.parameters, samples, periods, seed):
        if mean_matched:
            draws = {name: values - values.mean() + MATCHED_MEANS[name] for name, values in draws.items()}
        path = solution.simulate(draws, periods, regime_test)
        risky, deposits = path["risky_banks"] > 0.5, path["deposits"]
        rows.append((400 * risky.mean(), (deposits * ~risky).mean(), deposits.mean()))
    table = np.array(rows)
    quarters, safe_deposits, all_deposits = table.mean(axis=0).tolist()
    error = float(table[:, 0].std(ddof=1) / np.sqrt(samples)) if samples > 1 else np.nan
    return Score(quarters, error, safe_deposits, all_deposits)


def expected_welfare(
    solution: Solution, samples: int = 50, periods: int = 1_000, seed: int = 1, regime_test: RegimeTest = "linear"
) -> float:
    """Return households' mean discounted utility under a policy, over the ordinary samples of `score`.

    Every policy starts from the safe steady state at the threshold, so that none is handed more capital than
    another. Only differences between policies, on one seed, have a meaning.
    """
    check_solution("solution", solution, Solution)
    p = solution.parameters
    if (lowest := threshold(p)) >= 1:
        raise InputError("No requirement keeps these banks safe, so policies have no common start. Raise xi.")
    values = steady_values(p, lowest, risky=False)
    start = np.array([values[name] for name in VARIABLES])
    drawn = _samples(p, samples, periods, seed)
    paths = (solution.simulate_from(start, draws, periods, regime_test) for draws in drawn)
    return sum(map(solution.welfare, paths)) / samples


def _samples(p: Parameters, samples: int, periods: int, seed: int) -> Iterator[dict[str, Floats]]:
    _deviations(p)
    check_count("samples", samples)
    check_count("periods", periods, most=MOST_PERIODS)
    check_count("seed", seed, 0)
    return (draw_innovations(p, Streams(seed), periods, sample) for sample in range(samples))


def _deviations(p: Parameters) -> dict[str, float]:
    deviations = {f"{name}_innovation": sd for name, sd in p.deviations.items() if sd}
    if not deviations:
        raise InputError("These parameters have no random shocks. Use cal1 or cal2, or set tfp_sd, for example.")
    return deviations
