"""The deterministic steady state: the normal state for ever, and known to be so.

Firms borrow far more here than when they fear a crisis, so it serves only to place the grid and to start the
iteration.
"""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.parameters import Parameters, Policy, constants
from abmbank.economies.intermediary.year import (
    UNKNOWNS,
    Draws,
    Year,
    discounted_payoffs,
    evaluate,
    firm_outcomes,
    setting_at,
)
from abmbank.errors import SolveError

# The unknowns of a year; capital, leverage, net worth and debt; and the bond price and banks' value.
_GUESS = np.array([0.27, 0.37, 1.0, 0.67, 0.096, 0.04, 0.015, 2.2, 0.44, 0.06, 0.6, 10.2, 0.06])
_TOLERANCE = 1e-10
_SHORTEST_STEP = 1 / 256


class SteadyState(NamedTuple):
    """The year that repeats itself, and the unknowns that give it."""

    year: Year
    unknowns: Floats


def steady_state(parameters: Parameters, policy: Policy) -> SteadyState:
    """Solve by continuation from the paper's calibration, in shorter steps wherever one fails."""
    from scipy.optimize import root

    start, end = Parameters().model_dump(), parameters.model_dump()
    guess, done, step = _GUESS, 0.0, 1.0
    while True:
        share = min(done + step, 1.0)
        mixed = {name: (1 - share) * start[name] + share * end[name] for name in end}
        mixed["printed_labour_demand"] = parameters.printed_labour_demand
        requirement = (1 - share) * Policy().requirement + share * policy.requirement
        system = _System(parameters.model_copy(update=mixed), policy.model_copy(update={"requirement": requirement}))
        with np.errstate(all="ignore"):
            found = root(system.residuals, guess, tol=1e-13, options={"factor": 0.1})
        residual = np.abs(found.fun).max()
        if residual < _TOLERANCE and np.all(found.x[:5] > 0):
            guess, done = found.x, share
            if done == 1:
                return SteadyState(system.solve(guess)[1], guess[:UNKNOWNS])
        elif (step := step / 2) < _SHORTEST_STEP:
            raise SolveError(
                f"No steady state was found: the search stopped {done:.0%} of the way from the paper's "
                f"parameters to these, with a residual of {residual:.1e}. Move them closer to the paper's."
            )


class _System:
    def __init__(self, parameters: Parameters, policy: Policy) -> None:
        self.constants = constants(parameters)
        self.states, self.gamma = chain.state_table(parameters, policy), chain.gamma_table(parameters)

    def residuals(self, guess: Floats) -> Floats:
        return self.solve(guess)[0]

    def solve(self, guess: Floats) -> tuple[Floats, Year]:
        p, unknowns = self.constants, guess[:UNKNOWNS]
        capital, leverage, net_worth, debt, bond_price, value = guess[UNKNOWNS:]
        given = setting_at(p, self.states, chain.NORMAL, (capital, leverage, net_worth, debt))
        amounts = given.output, capital, unknowns[3], unknowns[4]
        firms = firm_outcomes(p, self.gamma, chain.NORMAL, given.dispersion, amounts, (1, bond_price), Draws())
        expected = discounted_payoffs(p, firms, given.output, capital, (*unknowns[:3], 1, bond_price, value))
        residuals, year = evaluate((p, self.gamma, given, expected, Draws()), unknowns)
        repeats = (
            year.capital_price - 1,
            year.next_bonds - year.bonds,
            year.bond_payoff * year.next_bank_bonds - year.next_deposits - net_worth,
            year.next_government_debt - debt,
            year.bond_price / bond_price - 1,
            year.bank_value - value,
        )
        return np.array(residuals + repeats), year
