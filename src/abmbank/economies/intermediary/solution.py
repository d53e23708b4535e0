"""A global solution, the paths that it gives, and its errors. `solving` finds it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from abmbank import threads
from abmbank.arrays import Floats, Ints
from abmbank.economies.intermediary import chain, kernels
from abmbank.economies.intermediary.grid import AXES
from abmbank.economies.intermediary.parameters import Parameters, Policy, constants
from abmbank.economies.intermediary.simulating import MILDEST, NEAREST, WORST, simulate_paths
from abmbank.economies.intermediary.steady_state import steady_state
from abmbank.economies.intermediary.year import Draws, Expectations, Year, discounted_payoffs, firm_outcomes
from abmbank.errors import InputError, SolveError, suggestion
from abmbank.solvers.interpolation import Grid
from abmbank.solvers.time_iteration import Convergence

Interpolation = Literal["cubic", "linear"]
"""Cubic weights go with the mildest of a year's equilibria. Linear ones, as in the paper, take the first found."""

YEARS_TO_REST = 600
YEARS_PER_CHUNK = 2_000

_COLUMN = {name: index for index, name in enumerate(Year._fields)}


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
    interpolation: Interpolation
    grid: Grid
    convergence: Convergence
    adrift: float  # The share of trial years off the grid; not tried at the paper's parameters
    policies: Floats
    transitions: Floats
    unknowns: Floats
    expectations: Floats

    def __repr__(self) -> str:
        return (
            f"<intermediary solution: {self.policy}, {self.grid.size:,} nodes, {self.interpolation}, "
            f"{self.convergence}, largest Euler error at rest {max(self.euler_errors.values()):.2%}>"
        )

    @cached_property
    def economy(self) -> kernels.Economy:
        """The parameters, the chain and the grid, as kernels take them."""
        return economy_on(self.parameters, self.policy, self.grid, self.interpolation)

    @cached_property
    def rest(self) -> Floats:
        """The record of the year that repeats if times stay normal although everyone fears that they will not."""
        start = np.array([steady_state(self.parameters, self.policy).year])
        record: Floats = self.simulate(start, np.full((1, YEARS_TO_REST), chain.NORMAL)).records[0, -1].copy()
        record.flags.writeable = False
        return record

    @cached_property
    def euler_errors(self) -> dict[str, float]:
        """At rest, the relative gap between each expectation and the one found by solving all ten next years."""
        return dict(zip(Expectations._fields, self.errors_in(Paths(self.rest[None]))[0].tolist(), strict=True))

    def errors_in(self, years: Paths) -> Floats:
        """Return the seven Euler errors in each of these years."""
        records = years.records.reshape(-1, len(Year._fields))
        outcomes = np.tile(np.arange(chain.STATES), len(records))[:, None]
        ahead = self.simulate(np.repeat(records, chain.STATES, axis=0), outcomes).records[:, 0]
        terms = np.array([_payoffs(self.economy, Year(*record)) for record in ahead.tolist()])
        states, points = years.points()
        chances = chain.transition_matrix(self.parameters)[states]
        exact = np.einsum("ys,yse->ye", chances, terms.reshape(len(records), chain.STATES, -1))
        errors: Floats = np.abs(exact / self.at(self.expectations, states, points) - 1)
        return errors

    def at(self, table: Floats, states: Ints, points: Floats) -> Floats:
        """Interpolate a table that has a row per node, as the solution does."""
        return self.grid.at(table, states, points, self.economy.cubic)

    def simulate(self, starts: Floats, states: Ints, draws: Draws | None = None, panic: bool = False) -> Paths:
        """Go on from each record in `starts` through its row of exogenous `states`, with exact accounts.

        With `panic`, every year takes the worst of its equilibria.

        Raises:
            SolveError: If markets cannot clear in some year.
        """
        starts, states = np.array(starts, np.float64, order="C"), np.array(states, np.int64, order="C")
        known = states.ndim == 2 and np.all((states >= 0) & (states < chain.STATES))
        if not known or starts.shape != (len(states), len(Year._fields)):
            raise InputError(f"Give a row of states, each from 0 to {chain.STATES - 1}, for each starting record.")
        records = self.play(starts, states, draws or Draws(), panic)
        if not np.isfinite(records[..., -1]).all():
            path, year = np.argwhere(~np.isfinite(records[..., -1]))[0]
            last = Paths(records[path, year - 1] if year else starts[path])
            raise SolveError(
                f"markets cannot clear with capital of {last['next_capital']:.3g}, deposits of "
                f"{last['next_deposits']:.3g} and government debt of {last['next_government_debt']:.3g}."
            )
        return Paths(records)

    def play(self, starts: Floats, states: Ints, draws: Draws, panic: bool = False) -> Floats:
        """Do as `simulate` does, unchecked. A year with no equilibrium has an infinite `mismatch` and ends its path."""
        records = np.zeros((*states.shape, len(Year._fields)))
        tables = self.transitions, self.unknowns, self.expectations
        choice = WORST if panic else MILDEST if self.economy.cubic else NEAREST

        def fill(rows: slice) -> None:
            simulate_paths(self.economy, tables, starts[rows], states[rows], draws, choice, records[rows])

        threads.over_chunks(fill, len(states), max(1, YEARS_PER_CHUNK // max(1, states.shape[1])))
        return records


def economy_on(parameters: Parameters, policy: Policy, grid: Grid, interpolation: Interpolation) -> kernels.Economy:
    """Gather what the kernels need."""
    tables = chain.state_table(parameters, policy), chain.gamma_table(parameters), grid.packed()
    return kernels.Economy(constants(parameters), *tables, interpolation == "cubic")


def _payoffs(economy: kernels.Economy, year: Year) -> Expectations:
    p, state, prices = economy.constants, int(year.state), (year.capital_price, year.bond_price)
    amounts, dispersion = (year.output, year.capital, year.wages, year.bonds), economy.states[state, chain.DISPERSION]
    firms = firm_outcomes(p, economy.gamma, state, dispersion, amounts, prices, Draws())
    choices = year.borrower_consumption, year.saver_consumption, 1 - p.issuance_cost * year.issuance
    return discounted_payoffs(p, firms, year.output, year.capital, (*choices, *prices, year.bank_value))
