"""The global solution: time iteration on a coarse grid and then on finer ones, cached on disk."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import get_args

import numpy as np

from abmbank import progress, threads
from abmbank.arguments import check_choice, check_kind
from abmbank.arrays import Floats, Ints
from abmbank.economies.intermediary import chain, kernels
from abmbank.economies.intermediary.grid import AXES, Resolution, centred_scales, first_scales, grid_for
from abmbank.economies.intermediary.parameters import Parameters, Policy, constants
from abmbank.economies.intermediary.steady_state import steady_state
from abmbank.economies.intermediary.year import UNKNOWNS, Draws, Year
from abmbank.errors import InputError, ModelWarning, SolveError, suggestion
from abmbank.solvers.cache import Arrays, cache_folder, cached
from abmbank.solvers.interpolation import Grid
from abmbank.solvers.time_iteration import Convergence, iterate

SOLVER_VERSION = 3
"""Part of the cache's key. Raise it with any change to the equations or the method."""
TOLERANCE, GUESS_TOLERANCE = 3e-7, 1e-5
MAX_SWEEPS, GUESS_SWEEPS = 600, 150
MAX_MOVES, TRIAL_PATHS, TRIAL_YEARS = 4, 20, 150
MOST_BEYOND, ADRIFT = 0.05, 0.3
"""Shares of trial years off the grid at which it is widened, and at which the solution is refused."""
YEARS_TO_REST = 600
YEARS_PER_CHUNK = 2_000

_COLUMN = {name: index for index, name in enumerate(Year._fields)}
_TABLES = ("policies", "transitions", "unknowns", "expectations")


@dataclass(frozen=True, repr=False)
class Paths:
    """Simulated years. `paths["output"]` has a row per path and a column per year; `names` lists the variables."""

    records: Floats
    names = Year._fields

    def __repr__(self) -> str:
        return f"<intermediary paths of shape {self.records.shape[:-1]}: {', '.join(self.names)}>"

    def __getitem__(self, name: str) -> Floats:
        if name not in _COLUMN:
            raise InputError(
                f"Paths have no {name!r}; paths.names lists what they have.{suggestion(str(name), _COLUMN)}"
            )
        return self.records[..., _COLUMN[name]]

    def points(self) -> tuple[Ints, Floats]:
        """Return every year's exogenous state and its point on the grid, path after path."""
        return self["state"].ravel().astype(int), np.column_stack([self[name].ravel() for name in AXES])


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The economy solved for one set of parameters and one policy. `solve` makes it.

    Attributes:
        convergence: The sweeps, final residual and failed nodes on the last grid.
    """

    parameters: Parameters
    policy: Policy
    grid: Grid
    convergence: Convergence
    policies: Floats
    transitions: Floats
    unknowns: Floats
    expectations: Floats

    def __repr__(self) -> str:
        return f"<intermediary solution: {self.policy}, {self.grid.size:,} nodes, {self.convergence}>"

    @cached_property
    def economy(self) -> kernels.Economy:
        """The parameters, the chain and the grid, as kernels take them."""
        return _economy(self.parameters, self.policy, self.grid)

    @cached_property
    def rest(self) -> Floats:
        """The record of the year that repeats if times stay normal although everyone fears that they will not."""
        start = np.array([steady_state(self.parameters, self.policy).year])
        record: Floats = self.simulate(start, np.full((1, YEARS_TO_REST), chain.NORMAL)).records[0, -1].copy()
        record.flags.writeable = False
        return record

    def simulate(self, starts: Floats, states: Ints, draws: Draws | None = None) -> Paths:
        """Go on from each record in `starts` through its row of exogenous `states`, with exact accounts.

        Raises:
            SolveError: If markets cannot clear in some year.
        """
        starts, states = np.array(starts, np.float64, order="C"), np.array(states, np.int64, order="C")
        known = states.ndim == 2 and np.all((states >= 0) & (states < chain.STATES))
        if not known or starts.shape != (len(states), len(Year._fields)):
            raise InputError(f"Give a row of states, each from 0 to {chain.STATES - 1}, for each starting record.")
        records = _play(self, starts, states, draws or Draws())
        if not np.isfinite(records[..., -1]).all():
            path, year = np.argwhere(~np.isfinite(records[..., -1]))[0]
            last = Paths(records[path, year - 1] if year else starts[path])
            raise SolveError(
                f"markets cannot clear with capital of {last['next_capital']:.3g}, deposits of "
                f"{last['next_deposits']:.3g} and government debt of {last['next_government_debt']:.3g}."
            )
        return Paths(records)


def solve(
    parameters: Parameters | None = None, policy: Policy | None = None, resolution: Resolution = "standard"
) -> Solution:
    """Return the global solution, from the cache if it is there. The defaults are the paper's.

    Args:
        parameters: Preferences, technology and frictions.
        policy: The capital requirement.
        resolution: "coarse", "standard" or "fine": 6,400, 32,000 or 116,250 nodes. "coarse" draws a warning.

    Raises:
        SolveError: With the residual reached, if the iteration does not converge. Nothing is cached then.
    """
    parameters, policy = Parameters() if parameters is None else parameters, Policy() if policy is None else policy
    check_kind("parameters", parameters, Parameters, "Parameters(...), and a policy as policy=Policy(...)")
    check_kind("policy", policy, Policy)
    check_choice("resolution", resolution, get_args(Resolution))
    if resolution == "coarse":
        warnings.warn(
            "The coarse grid overstates crises: several times as many banks can fail as on the standard one. "
            "Use it only to try things out.",
            ModelWarning,
            stacklevel=2,
        )
    return load(parameters, policy, resolution)


def load(parameters: Parameters, policy: Policy, resolution: Resolution) -> Solution:
    """Do as `solve` does, without its checks and its warning, which a run needs only once."""
    return _load(parameters, policy, resolution, cache_folder())


@lru_cache(maxsize=4)
def _load(parameters: Parameters, policy: Policy, resolution: Resolution, _folder: Path) -> Solution:
    scales = first_scales(parameters, policy)
    key = {
        "parameters": parameters.model_dump(),
        "policy": policy.model_dump(),
        "grid": [axis.tolist() for axis in grid_for(parameters, policy, resolution, scales).axes],
        "version": SOLVER_VERSION,
    }

    def compute() -> Arrays:
        progress.notice(
            f"Solving the intermediary economy with a {policy.rule} requirement of {100 * policy.requirement:g}%. "
            f"The solution will be kept in {cache_folder()}."
        )
        try:
            return _solve(parameters, policy, resolution, scales)
        except SolveError as error:
            raise SolveError(f"{error} Move the parameters closer to the paper's.") from None

    return _assemble(parameters, policy, resolution, cached("intermediary", key, compute))


def _assemble(parameters: Parameters, policy: Policy, resolution: Resolution, arrays: Arrays) -> Solution:
    sweeps, residual, failed = arrays["convergence"].tolist()
    grid = grid_for(parameters, policy, resolution, arrays["scales"], wide=bool(arrays["wide"]))
    reached = int(sweeps), residual, int(failed)
    return Solution(parameters, policy, grid, Convergence(*reached), *(arrays[name] for name in _TABLES))


def _economy(parameters: Parameters, policy: Policy, grid: Grid) -> kernels.Economy:
    tables = chain.state_table(parameters, policy), chain.gamma_table(parameters), grid.packed()
    return kernels.Economy(constants(parameters), *tables)


def _solve(parameters: Parameters, policy: Policy, resolution: Resolution, scales: Floats) -> Arrays:
    """Solve roughly on the coarse grid, moving it until it fits the economy, and then refine."""
    # The knots were placed for the paper's parameters. Others need trials, on a wider grid.
    wide = parameters != Parameters()
    grid = grid_for(parameters, policy, "coarse", scales, wide)
    arrays = _first_guess(parameters, policy, grid)

    def solve_on(stage: Resolution, final: bool) -> Arrays:
        nonlocal grid, arrays
        previous, grid = grid, grid_for(parameters, policy, stage, scales, wide)
        weights = previous.weights(*grid.nodes())
        arrays = {name: weights @ arrays[name] for name in _TABLES}
        reached = _iterate(_economy(parameters, policy, grid), grid, arrays, final)
        return arrays | {"convergence": np.array(reached), "scales": scales, "wide": np.array(wide)}

    rough = solve_on("coarse", final=False)
    for _ in range(MAX_MOVES if wide else 0):
        points = _trial(_assemble(parameters, policy, "coarse", rough))
        # Beyond the grid nothing draws a path back, so there only its direction counts.
        scales = centred_scales(policy, scales, grid.clamp(np.median(points, axis=0)))
        if np.array_equal(scales, rough["scales"]):
            # Use the usual knots if they will do, so that a small change of parameters is not a change of grid.
            beyond = grid_for(parameters, policy, "coarse", scales).overshoot(points)[:, AXES.index("leverage")]
            wide = bool(np.mean(beyond > 0) > MOST_BEYOND)
            if not wide:
                # At some nodes both a mild crisis and a collapse bear themselves out, and the first guess selects.
                grid = grid_for(parameters, policy, "coarse", scales)
                arrays = _first_guess(parameters, policy, grid)
                solve_on("coarse", final=False)
            break
        rough = solve_on("coarse", final=False)
    if resolution == "fine":
        solve_on("standard", final=False)
    solved = solve_on(resolution, final=True)
    if parameters != Parameters():
        _refuse_if_adrift(_assemble(parameters, policy, resolution, solved))
    return solved


def _refuse_if_adrift(solution: Solution) -> None:
    """Tables can converge on a grid that the economy does not stay on, and then describe nothing."""
    shares = (solution.grid.overshoot(_trial(solution)) > 0).mean(axis=0)
    if shares.max() > ADRIFT:
        raise SolveError(
            f"No grid was found that holds this economy: the residual is {solution.convergence.residual:.1e}, but "
            f"{AXES[shares.argmax()]} is off the grid in {shares.max():.0%} of the years."
        )


def _trial(rough: Solution) -> Floats:
    """Return the points that trial paths visit, as far as they have a solution."""
    start = np.tile(steady_state(rough.parameters, rough.policy).year, (TRIAL_PATHS, 1))
    states = chain.random_paths(rough.parameters, np.full(TRIAL_PATHS, chain.NORMAL), TRIAL_YEARS, 0, "trial")
    paths = Paths(_play(rough, start, states, Draws()))
    solved = np.isfinite(paths["mismatch"]) & (paths["output"] > 0)
    if not solved.any():
        raise SolveError(f"Markets cannot clear with the first solution (its residual is {rough.convergence[1]:.1e}).")
    return paths.points()[1][solved.ravel()]


def _play(solution: Solution, starts: Floats, states: Ints, draws: Draws) -> Floats:
    records = np.zeros((*states.shape, len(Year._fields)))
    tables = solution.transitions, solution.unknowns, solution.expectations

    def fill(rows: slice) -> None:
        kernels.simulate_paths(solution.economy, tables, starts[rows], states[rows], draws, records[rows])

    threads.over_chunks(fill, len(states), max(1, YEARS_PER_CHUNK // max(1, states.shape[1])))
    return records


def _first_guess(parameters: Parameters, policy: Policy, grid: Grid) -> Arrays:
    """Do everywhere as in the steady state, and expect to stay where one is."""
    year, unknowns = steady_state(parameters, policy)
    prices = year.capital_price, year.bond_price / constants(parameters).face_value
    capital, leverage, net_worth, debt = grid.nodes()[1].T
    return {
        "policies": np.tile([*unknowns[:4], *prices, year.bank_value], (grid.size, 1)),
        "transitions": np.column_stack([capital, debt, *[leverage] * chain.STATES, *[net_worth] * chain.STATES]),
        "unknowns": np.tile(unknowns, (grid.size, 1)),
        "expectations": np.zeros((grid.size, UNKNOWNS)),
    }


def _iterate(economy: kernels.Economy, grid: Grid, arrays: Arrays, final: bool) -> Convergence:
    states, points = grid.nodes()
    kept = arrays["unknowns"], arrays["expectations"], np.zeros((grid.size, *kernels.WORK))

    def sweep(rows: slice, old: Sequence[Floats], new: Sequence[Floats]) -> int:
        tables = (old[0], old[1]), (new[0], new[1])
        return kernels.sweep_nodes(economy, states, points, rows.start, rows.stop, *tables, *kept)

    return iterate(
        sweep,
        [arrays["policies"], arrays["transitions"]],
        tolerance=TOLERANCE if final else GUESS_TOLERANCE,
        max_sweeps=MAX_SWEEPS if final else GUESS_SWEEPS,
        description=f"Sweeps over {grid.size:,} nodes",
        strict=final,
    )
