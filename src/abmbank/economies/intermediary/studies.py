"""The paper's experiments on a solution: the long run, impulse responses, transitions, values and accuracy."""

import hashlib
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abmbank import progress
from abmbank.arguments import check_choice, check_count, check_kind, check_solution
from abmbank.arrays import Floats
from abmbank.economies.intermediary import chain, kernels, rules
from abmbank.economies.intermediary.grid import AXES
from abmbank.economies.intermediary.solution import Paths, Solution
from abmbank.economies.intermediary.year import Expectations
from abmbank.errors import ModelWarning
from abmbank.solvers.cache import cached
from abmbank.solvers.time_iteration import present_value

CHAINS, BURN_IN = 20, 500
MOST_YEARS = 5_000_000
"""The most years, over all paths, in one study. They take 2 GB, and their statistics several times that."""
LONG_BOND_DECAY = 0.92
"""The yearly decay of the payments of the safe bond behind Table III's term spread."""
PROSPECTS_VERSION = 1
"""Part of the cache's key. Raise it with any change to `_find_prospects`."""
FAR_OFF_GRID, TOO_OFTEN = 0.1, 0.01
"""A state this far beyond the grid, as a share of its axis, draws a warning; in a study, if it is there so often."""
UNSETTLED = 1e-9
"""A year whose `mismatch` is above this did not find the state that its own prices imply."""


def long_run(solution: Solution, years: int = 200_000, seed: int = 0) -> Paths:
    """Simulate about this many years, as 20 paths that each start 500 years earlier.

    The exogenous states depend on the seed alone, so two policies meet the same luck.
    """
    check_solution("solution", solution, Solution)
    check_count("years", years, 2 * CHAINS, MOST_YEARS)
    check_count("seed", seed, 0)
    first = np.full(CHAINS, chain.NORMAL)
    states = chain.random_paths(solution.parameters, first, BURN_IN + years // CHAINS, seed, "long run")
    return _checked(
        solution, Paths(solution.simulate(np.tile(solution.rest, (CHAINS, 1)), states).records[:, BURN_IN:])
    )


def impulse_response(
    solution: Solution, state: str | None, years: int = 25, paths: int = 4_000, seed: int = 0
) -> Paths:
    """Simulate from normal years of the long run (year 0), with year 1 in a named state and chance after that.

    With `state=None` year 1 is left to chance too, which gives the paths that the others are measured against.
    """
    if state is not None:
        check_choice("state", state, chain.NAMED_STATES)
    history = _history(solution, years, paths, seed)
    normal = history.records[history["state"] == chain.NORMAL]
    starts = normal[np.linspace(0, len(normal) - 1, paths).astype(int)]
    forced = None if state is None else chain.NAMED_STATES[state]
    states = chain.random_paths(
        solution.parameters, np.full(paths, chain.NORMAL), years, seed, "impulse response", forced
    )
    return _after(starts, _checked(solution, solution.simulate(starts, states)))


def transition(before: Solution, after: Solution, years: int = 25, paths: int = 4_000, seed: int = 0) -> Paths:
    """Simulate an unannounced, permanent change of policy in year 1, from the long run under the old one (year 0).

    `transition(before, before)` gives the paths without the change, under the same luck.
    """
    check_solution("before", before, Solution)
    check_solution("after", after, Solution)
    history = _history(before, years, paths, seed).records.reshape(-1, len(Paths.names))
    starts = history[np.linspace(0, len(history) - 1, paths).astype(int)]
    states = chain.random_paths(after.parameters, Paths(starts)["state"].astype(int), years, seed, "transition")
    return _after(starts, _checked(after, after.simulate(starts, states)))


def _history(solution: Solution, years: int, paths: int, seed: int) -> Paths:
    """Return a long run from which to start this many paths, each of this many years."""
    check_count("years", years, most=MOST_YEARS)
    check_count("paths", paths, most=MOST_YEARS // max(years, 5))
    return long_run(solution, max(5 * paths, 1_000), seed)


def _checked(solution: Solution, paths: Paths) -> Paths:
    shares = (solution.grid.overshoot(paths.points()[1]) > FAR_OFF_GRID).mean(axis=0)
    if shares.max() > TOO_OFTEN:
        warnings.warn(
            f"In {shares.max():.0%} of the years, {AXES[shares.argmax()]} is well outside the solution's grid, so "
            "these paths are not reliable. Use parameters closer to the paper's, or a smaller change of policy.",
            ModelWarning,
            stacklevel=3,
        )
    return paths


def _after(starts: Floats, paths: Paths) -> Paths:
    return Paths(np.concatenate([starts[:, None], paths.records], axis=1))


class Values(NamedTuple):
    """What looks ahead, for each simulated year.

    Attributes:
        borrower: The constant consumption that borrowers like as much as their prospects (2.1).
        saver: The same for savers.
        long_bond_price: The price of a safe bond whose payments decay by 8% a year.
        equity_return: The expected net return on banks' equity.
    """

    borrower: Floats
    saver: Floats
    long_bond_price: Floats
    equity_return: Floats


def values(solution: Solution, paths: Paths) -> Values:
    """Value each year's prospects under the solution's policy."""
    check_solution("solution", solution, Solution)
    check_kind("paths", paths, Paths, "what long_run, impulse_response or transition returns")
    p, shape = solution.economy.constants, paths["state"].shape
    ahead = solution.at(_prospects(solution), *paths.points()).T.reshape(-1, *shape)
    borrower, saver, long_bond, equity_payoff, bank_value = ahead
    return Values(
        borrower=np.exp((1 - p.beta_borrower) * np.log(paths["borrower_consumption"]) + p.beta_borrower * borrower),
        saver=np.exp((1 - p.beta_saver) * np.log(paths["saver_consumption"]) + p.beta_saver * saver),
        long_bond_price=paths["saver_consumption"] * long_bond,
        equity_return=equity_payoff / (paths["borrower_consumption"] * bank_value) - 1,
    )


@lru_cache(maxsize=4)
def _prospects(solution: Solution) -> Floats:
    """Every run's welfare needs them, and they take seconds, so they are kept on disk like the solution."""
    tables = solution.policies, solution.transitions, solution.expectations
    digest = hashlib.sha256(b"".join(table.tobytes() for table in tables)).hexdigest()
    key = {"version": PROSPECTS_VERSION, "solution": digest}
    return cached("intermediary-prospects", key, lambda: {"table": _find_prospects(solution)})["table"]


def _find_prospects(solution: Solution) -> Floats:
    """Return five columns by node.

    They are the utility that borrowers and savers expect next year; the long bond's price over savers' consumption;
    the expected payoff of banks' equity; and its price over borrowers' consumption.
    """
    from scipy.sparse.linalg import LinearOperator

    progress.notice("Valuing households' prospects under this policy. This happens once; later runs use the cache.")
    p, size = solution.economy.constants, solution.grid.size
    chances = chain.transition_matrix(solution.parameters)[solution.grid.nodes()[0]].T
    # Where each node leads in each next state, state after state.
    outcomes = np.repeat(np.arange(chain.STATES), size)
    columns = [
        [kernels.NEXT_CAPITAL, kernels.NEXT_LEVERAGE + state, kernels.NEXT_NET_WORTH + state, kernels.NEXT_DEBT]
        for state in range(chain.STATES)
    ]
    points = np.concatenate([solution.transitions[:, chosen] for chosen in columns])

    def mean(next_year: Floats) -> Floats:
        return np.asarray(np.einsum("sn,snc->nc", chances, next_year.reshape(chain.STATES, size, -1)))

    def expect(table: Floats) -> Floats:
        return mean(solution.at(table.reshape(size, -1), outcomes, points))

    # Three present values are found as one system, since three columns cost little more to interpolate than one.
    expected = dict(zip(Expectations._fields, solution.expectations.T, strict=True))
    discounts = np.array([p.beta_borrower, p.beta_saver, LONG_BOND_DECAY * p.beta_saver])
    flows = (1 - discounts) * np.column_stack([np.log(solution.policies[:, :2]), expected["safe_debt"]])
    operator = LinearOperator((flows.size, flows.size), lambda table: expect(table).ravel(), dtype=np.float64)
    worth = present_value(operator, flows.ravel(), np.tile(discounts, size), 1e-8).reshape(size, -1)
    value = solution.at(solution.policies[:, -1], outcomes, points)
    failed, kept_shocks = np.vectorize(lambda each: rules.bank_failures(p, each))(value)
    equity = mean((1 - failed) * value + kept_shocks), expected["bank_value"]
    return np.column_stack([expect(worth[:, :2]), worth[:, 2] / (1 - discounts[2]), *equity])


@dataclass(frozen=True)
class Accuracy:
    """How good a solution is along a simulated path. Shares are fractions of the years.

    Attributes:
        euler_errors: For each of the seven expectations, the mean, 99th percentile and maximum of the relative gap
            between the solution's and the one found by solving all ten next years exactly.
        failed_nodes: Nodes of the grid with no solution.
        off_grid: For each state, the share in which it lies beyond the grid, whose edge then stands in for it.
        at_floor: The share in which the government must lift banks' net worth to its floor.
        unsettled: The share in which no state was found that the year's own prices bear out.
    """

    euler_errors: dict[str, tuple[float, float, float]]
    failed_nodes: int
    off_grid: dict[str, float]
    at_floor: float
    unsettled: float


def accuracy(solution: Solution, years: int = 50_000, sample: int = 2_000, seed: int = 0) -> Accuracy:
    """Check a solution over a long run, with Euler errors in a sample of its years."""
    check_count("sample", sample, most=MOST_YEARS // chain.STATES)
    history = long_run(solution, years, seed)
    records = history.records.reshape(-1, len(Paths.names))
    errors = solution.errors_in(Paths(records[np.linspace(0, len(records) - 1, sample).astype(int)]))
    summary = zip(errors.mean(axis=0), np.quantile(errors, 0.99, axis=0), errors.max(axis=0), strict=True)
    beyond = solution.grid.overshoot(history.points()[1]) > 1e-9
    return Accuracy(
        euler_errors={
            name: (float(mean), float(tail), float(most))
            for name, (mean, tail, most) in zip(Expectations._fields, summary, strict=True)
        },
        failed_nodes=solution.convergence.failed_nodes,
        off_grid=dict(zip(AXES, beyond.mean(axis=0).tolist(), strict=True)),
        at_floor=float(np.mean(history["recapitalisation"] > 0)),
        unsettled=float(np.mean(history["mismatch"] > UNSETTLED)),
    )
