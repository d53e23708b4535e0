"""Finding the global solution: time iteration on a coarse grid and then on finer ones, cached on disk."""

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from abmbank import progress
from abmbank.arguments import check_choice, check_kind
from abmbank.arrays import Floats
from abmbank.economies.intermediary import chain, kernels
from abmbank.economies.intermediary.grid import AXES, Resolution, centred_scales, first_scales, grid_for
from abmbank.economies.intermediary.parameters import Parameters, Policy, constants
from abmbank.economies.intermediary.solution import Interpolation, Paths, Solution, economy_on
from abmbank.economies.intermediary.steady_state import steady_state
from abmbank.economies.intermediary.sweeping import seek_milder, sweep_nodes
from abmbank.economies.intermediary.year import UNKNOWNS, Draws
from abmbank.errors import ModelWarning, SolveError
from abmbank.solvers.cache import Arrays, cache_folder, cached
from abmbank.solvers.interpolation import Grid
from abmbank.solvers.time_iteration import Convergence, iterate

SOLVER_VERSION = 4
"""Part of the cache's key. Raise it with any change to the equations or the method."""
TOLERANCE, GUESS_TOLERANCE = 3e-7, 1e-5
MAX_SWEEPS, GUESS_SWEEPS = 260, 150
RELAXED = 150, 3e-6
"""After these sweeps this tolerance will do: a node where a mild crisis is only just an equilibrium flips for ever."""
SEEK_EVERY = 10
"""Sweeps between two searches for milder equilibria."""
MAX_MOVES, TRIAL_PATHS, TRIAL_YEARS = 4, 20, 150
MOST_BEYOND, STRAYING, ADRIFT, HOPELESS = 0.05, 0.1, 0.3, 0.6
"""Shares of trial years off the grid that widen it, draw a warning, refuse a solution, and refuse a rough one."""
LARGEST_ERROR, LEAST_BANK_SHARE, LEAST_CREDIT = 0.01, 1 / 3, 0.25
"""At rest, a larger Euler error draws a warning, and so do banks that hold less of firms' bonds, or of output."""

_TABLES = ("policies", "transitions", "unknowns", "expectations")


class Request(NamedTuple):
    """All that a solution depends on."""

    parameters: Parameters
    policy: Policy
    resolution: Resolution
    interpolation: Interpolation


def solve(
    parameters: Parameters | None = None,
    policy: Policy | None = None,
    resolution: Resolution = "standard",
    interpolation: Interpolation = "cubic",
) -> Solution:
    """Return the global solution, from the cache if it is there. The default economy is the paper's.

    Args:
        parameters: Preferences, technology and frictions.
        policy: The capital requirement.
        resolution: "coarse", "standard" or "fine": 6,400, 32,000 or 132,300 nodes.
        interpolation: "linear" replicates the paper's figures, and overstates crises.

    Raises:
        SolveError: With the residual reached, if the iteration does not converge. Nothing is cached then.
    """
    parameters, policy = Parameters() if parameters is None else parameters, Policy() if policy is None else policy
    check_kind("parameters", parameters, Parameters, "Parameters(...), and a policy as policy=Policy(...)")
    check_kind("policy", policy, Policy)
    check_choice("resolution", resolution, get_args(Resolution))
    check_choice("interpolation", interpolation, get_args(Interpolation))
    solution = load(Request(parameters, policy, resolution, interpolation))
    for caution in cautions(solution):
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return solution


def load(request: Request) -> Solution:
    """Do as `solve` does, without its checks and its warnings, which a run needs only once."""
    return _load(request, cache_folder())


def cautions(solution: Solution) -> list[str]:
    """Return what a user of this solution must be told."""
    found, rest, errors = [], Paths(solution.rest), solution.euler_errors
    share = max(float(rest["next_bank_bonds"] / rest["next_bonds"]), 0.0)
    credit = share * float(rest["bond_price"] * rest["next_bonds"] / rest["output"])
    if share < LEAST_BANK_SHARE or credit < LEAST_CREDIT:
        held = f"{share:.0%} of firms' bonds, against 87%"
        held = held if share < LEAST_BANK_SHARE else f"{credit:.0%} of a year's output in bonds, against 77%"
        found.append(
            f"At rest, banks hold only {held} at the paper's parameters. "
            "Their profit shocks and the cost of their failures do not shrink with their assets, so failures and "
            "bailouts mean nothing here. Move the parameters closer to the paper's."
        )
    if (error := max(errors.values())) > LARGEST_ERROR:
        found.append(
            f"The solution is inexact: at rest, one of its expectations about next year is off by {error:.1%} (its "
            f"Euler error; {LARGEST_ERROR:.0%} is the most that we accept). Before you quote a number, see whether "
            f"it holds with {'a finer resolution' if solution.economy.cubic else 'cubic interpolation'}."
        )
    if solution.adrift > STRAYING:
        found.append(
            f"The economy is off the solution's grid in {solution.adrift:.0%} of the years, so the solution is rough. "
            "Move the parameters closer to the paper's."
        )
    if failed := solution.convergence.failed_nodes:
        found.append(f"Markets cannot clear at {failed:,} of the grid's {solution.grid.size:,} nodes.")
    return found


@lru_cache(maxsize=4)
def _load(request: Request, _folder: Path) -> Solution:
    parameters, policy, resolution, interpolation = request
    scales = first_scales(parameters, policy)
    key = {
        "parameters": parameters.model_dump(),
        "policy": policy.model_dump(),
        "grid": [axis.tolist() for axis in grid_for(parameters, policy, resolution, scales).axes],
        "interpolation": interpolation,
        "version": SOLVER_VERSION,
    }

    def compute() -> Arrays:
        progress.notice(
            f"Solving the intermediary economy with a {policy.rule} requirement of {100 * policy.requirement:g}%. "
            f"The solution will be kept in {cache_folder()}."
        )
        try:
            arrays = _solve(request, scales)
            error_at_rest = max(_assemble(request, arrays).euler_errors.values())
        except SolveError as error:
            raise SolveError(f"{error} Move the parameters closer to the paper's.") from None
        progress.notice(f"Solved. At rest, the largest Euler error is {error_at_rest:.2%}.")
        return arrays

    return _assemble(request, cached("intermediary", key, compute))


def _assemble(request: Request, arrays: Arrays) -> Solution:
    parameters, policy, resolution, interpolation = request
    sweeps, residual, failed = arrays["convergence"].tolist()
    grid = grid_for(parameters, policy, resolution, arrays["scales"], wide=bool(arrays["wide"]))
    reached = Convergence(int(sweeps), residual, int(failed))
    adrift = float(arrays.get("adrift", 0.0))
    return Solution(parameters, policy, interpolation, grid, reached, adrift, *(arrays[name] for name in _TABLES))


def _solve(request: Request, scales: Floats) -> Arrays:
    """Solve roughly on the coarse grid, moving it until it fits the economy, and then refine."""
    parameters, policy, resolution, interpolation = request
    # The knots were placed for the paper's parameters. Others need trials, on a wider grid.
    wide = parameters != Parameters()
    grid = grid_for(parameters, policy, "coarse", scales, wide)
    arrays = _first_guess(parameters, policy, grid)

    def solve_on(stage: Resolution, weights: Interpolation = "linear", final: bool = False) -> Arrays:
        nonlocal grid, arrays
        previous, grid = grid, grid_for(parameters, policy, stage, scales, wide)
        arrays = {name: previous.at(arrays[name], *grid.nodes()) for name in _TABLES}
        reached = _iterate(economy_on(parameters, policy, grid, weights), grid, arrays, final)
        return arrays | {"convergence": np.array(reached), "scales": scales, "wide": np.array(wide)}

    first = Request(parameters, policy, "coarse", "linear")
    rough = solve_on("coarse")
    for _ in range(MAX_MOVES if wide else 0):
        points = _trial(_assemble(first, rough))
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
                rough = solve_on("coarse")
            break
        rough = solve_on("coarse")
    _adrift(_assemble(first, rough), HOPELESS)
    if resolution == "fine":
        solve_on("standard", interpolation)
    solved = solve_on(resolution, interpolation, final=True)
    return solved | {"adrift": np.array(_adrift(_assemble(request, solved), ADRIFT))}


def _adrift(solution: Solution, most: float) -> float:
    """Return the largest share of trial years beyond one axis, and refuse more than `most`.

    Tables can converge on a grid that the economy does not stay on, and then describe nothing.
    """
    if solution.parameters == Parameters():
        return 0.0
    shares = (solution.grid.overshoot(_trial(solution)) > 0).mean(axis=0)
    if shares.max() > most:
        raise SolveError(
            f"No grid was found that holds this economy: the residual is {solution.convergence.residual:.1e}, but "
            f"{AXES[shares.argmax()]} is off the grid in {shares.max():.0%} of the years."
        )
    return float(shares.max())


def _trial(rough: Solution) -> Floats:
    """Return the points that trial paths visit, as far as they have a solution."""
    start = np.tile(steady_state(rough.parameters, rough.policy).year, (TRIAL_PATHS, 1))
    states = chain.random_paths(rough.parameters, np.full(TRIAL_PATHS, chain.NORMAL), TRIAL_YEARS, 0, "trial")
    paths = Paths(rough.play(start, states, Draws()))
    solved = np.isfinite(paths["mismatch"]) & (paths["output"] > 0)
    if not solved.any():
        raise SolveError(f"Markets cannot clear with the first solution (its residual is {rough.convergence[1]:.1e}).")
    return paths.points()[1][solved.ravel()]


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
    portfolios = np.zeros((grid.size, 3))
    kept = arrays["unknowns"], arrays["expectations"], portfolios, np.zeros((grid.size, *kernels.WORK))
    visits: Counter[int] = Counter()

    def sweep(rows: slice, old: Sequence[Floats], new: Sequence[Floats]) -> int:
        visits[rows.start] += 1
        if economy.cubic and visits[rows.start] % SEEK_EVERY == 2:
            # Only a node itself reads its transitions, so they may be changed in the old table.
            seek_milder(economy, rows.start, rows.stop, old[0], old[1], portfolios)
        tables = (old[0], old[1]), (new[0], new[1])
        return sweep_nodes(economy, states, points, rows.start, rows.stop, *tables, *kept)

    return iterate(
        sweep,
        [arrays["policies"], arrays["transitions"]],
        tolerance=TOLERANCE if final else GUESS_TOLERANCE,
        max_sweeps=MAX_SWEEPS if final else GUESS_SWEEPS,
        relaxed=RELAXED if final else None,
        description=f"Sweeps over {grid.size:,} nodes",
        strict=final,
    )
