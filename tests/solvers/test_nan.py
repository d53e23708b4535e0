"""A solver that is given NaN raises. It never passes it on, nor takes it for "no" in a comparison."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from interbank.plain_clearing import random_system
from scipy import sparse

from abmbank import SolveError
from abmbank.interbank.clearing.engine import Terms, clear
from abmbank.interbank.debtrank import debtrank
from abmbank.solvers.first_order import solve_first_order
from abmbank.solvers.foresight import PerfectForesight
from abmbank.solvers.moments import band_pass_moments, moments
from abmbank.solvers.piecewise import Constraint, PiecewiseLinear
from abmbank.solvers.regimes import solve_regimes
from abmbank.solvers.system import SteadyState, System
from abmbank.solvers.time_iteration import present_value

LINKS, BOOKS = random_system(1)
NOBODY = np.zeros(LINKS.size, bool)


def floor(last, now, ahead, p):
    return {
        "wish": (now.wish, 0.01 + p.lag * (last.rate - 0.01) + now.news),
        "rate": (now.rate, (1 - now.bound) * now.wish + now.slack),
    }


@cache
def linear(lag=0.5):
    system = System(floor, ["wish", "rate"], ["news", "bound", "slack"])
    return solve_first_order(SteadyState(system, {"lag": lag}, {"wish": 0.01, "rate": 0.01}))


def regimes(gain=1.0, **options):
    solver = PerfectForesight(linear(), 30)
    return solve_regimes(solver, {"news": -0.1}, "bound", lambda path: -gain * path["wish"], **options)


def piecewise():
    return PiecewiseLinear(linear(), Constraint("rate", "slack", {}), 30)


def with_one(column, value):
    return np.where(np.arange(len(column)) == 3, value, column)


SOLVERS = {
    "parameter": linear,
    "first-order input": lambda x: linear().path({"news": [0, x]}, 3),
    "first-order start": lambda x: linear().path({}, 3, np.array([0, x])),
    "foresight input": lambda x: PerfectForesight(linear(), 30).solve({"news": x}),
    "foresight start": lambda x: PerfectForesight(linear(), 30).solve({}, np.array([0, x])),
    "gain": regimes,
    "tie": lambda x: regimes(tie=x),
    "piecewise plan": lambda x: piecewise().plan({"news": x}, 3),
    "piecewise step": lambda x: piecewise().advance(np.array([0, x]), np.zeros(3)),
    "deviation": lambda x: band_pass_moments(linear(), {"news": x}, {"rate": {"rate": 1}}),
    "weight": lambda x: moments(linear(), {"news": 1}, {"rate": {"rate": x}}),
    "flow": lambda x: present_value(sparse.csr_array(np.eye(2)), np.array([1, x]), 0.9),
    "collateral": lambda x: clear(LINKS, replace(BOOKS, collateral=with_one(BOOKS.collateral, x)), Terms(), 0.3),
    "debtrank": lambda x: debtrank(LINKS, BOOKS, with_one(np.zeros(LINKS.size), x), NOBODY, NOBODY),
} | {
    name: lambda x, name=name: clear(LINKS, BOOKS, Terms(**{name: x}), 0.3)
    for name in ("alpha", "beta", "impact", "secured", "recovery")
}


@pytest.mark.parametrize("name", SOLVERS)
def test_what_solves_with_a_number_raises_with_nan(name):
    SOLVERS[name](0.5)
    with pytest.raises(SolveError):
        SOLVERS[name](np.nan)
