"""The two compiled loops: a sweep of time iteration, and the simulation of paths with exact accounts."""

import math
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import (
    UNKNOWNS,
    Draws,
    as_expectations,
    clear_markets,
    discounted_payoffs,
    evaluate,
    firm_outcomes,
    production,
    setting_at,
)
from abmbank.solvers.interpolation import interpolate

POLICIES = 7
"""Columns of the policy table: the first four unknowns, the capital price, the bond price over its face value,
and banks' value."""
NEXT_CAPITAL, NEXT_DEBT, NEXT_LEVERAGE, NEXT_NET_WORTH, TRANSITIONS = 0, 1, 2, 12, 22
"""Columns of the transition table. Leverage and net worth move with prices, so they have one per next state."""
WORK = (UNKNOWNS + 2, 2 * UNKNOWNS)
"""The shape of the space in which Newton's method keeps a Jacobian."""

NODE_TOLERANCE = 1e-8
YEAR_TOLERANCE = 1e-13
STATE_TOLERANCE = 1e-11
_DIFFERENCE, _LONGEST_STEP, _NEAR = 1e-7, 0.01, 1e-5
_NEWTON_STEPS, _MAX_STEPS = 15, 1_000
_CONTINUUM = Draws()


class Economy(NamedTuple):
    """What the kernels need to know that does not change while they iterate."""

    constants: Constants
    states: Floats
    gamma: Floats
    axes: Floats


@rule
def _copy(source: Floats, target: Floats) -> None:
    """Copy a row; numba takes seconds to compile an assignment to a slice."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def sweep_nodes(
    economy: Economy,
    node_states: Ints,
    points: Floats,
    first: int,
    last: int,
    old: tuple[Floats, Floats],
    new: tuple[Floats, Floats],
    unknowns: Floats,
    expectations: Floats,
    jacobians: Floats,
) -> int:
    """Update the (policy, transition) tables at some nodes, and return how many had no solution.

    Such a node keeps its old values. The nodes' rows of the last three arrays are updated in place.
    """
    p, states, gamma, axes = economy
    (policies, transitions), (new_policies, new_transitions) = old, new
    policy, guess = np.empty(POLICIES), np.empty(UNKNOWNS)
    relative_prices, payoffs = np.empty(chain.STATES), np.empty(chain.STATES)
    failures = 0
    for node in range(first, last):
        state, expected = node_states[node], expectations[node]
        capital, debt = transitions[node, NEXT_CAPITAL], transitions[node, NEXT_DEBT]
        per_efficiency = production(p, states, state, capital) / states[state, chain.EFFICIENCY]
        for i in range(len(expected)):
            expected[i] = 0.0
        for outcome in range(chain.STATES):
            leverage = transitions[node, NEXT_LEVERAGE + outcome]
            net_worth = transitions[node, NEXT_NET_WORTH + outcome]
            interpolate(axes, policies, outcome, (capital, leverage, net_worth, debt), policy)
            output = per_efficiency * states[outcome, chain.EFFICIENCY]
            prices = policy[4], policy[5] * p.face_value
            relative_prices[outcome] = prices[1] / prices[0]
            amounts = output, capital, policy[3], leverage * capital / relative_prices[outcome]
            dispersion = states[outcome, chain.DISPERSION]
            firms = firm_outcomes(p, gamma, outcome, dispersion, amounts, prices, _CONTINUUM)
            payoffs[outcome] = firms.payoff
            then = policy[0], policy[1], policy[2], prices[0], prices[1], policy[6]
            terms = discounted_payoffs(p, firms, output, capital, then)
            for i in range(len(terms)):
                expected[i] += states[state, chain.CHANCES + outcome] * terms[i]

        given = setting_at(p, states, state, (points[node, 0], points[node, 1], points[node, 2], points[node, 3]))
        problem = p, gamma, given, as_expectations(expected), _CONTINUUM
        solved = False
        # Start from the node's last solution, then from those of the nodes around it in this chunk.
        for offset in (0, -1, 1, -4, 4, -5, 5):
            if not solved and first <= node + offset < last:
                _copy(unknowns[node + offset], guess)
                solved = clear_markets(problem, guess, NODE_TOLERANCE, jacobians[node], offset == 0)
        if not solved:
            failures += 1
            _copy(policies[node], new_policies[node])
            _copy(transitions[node], new_transitions[node])
            continue
        _copy(guess, unknowns[node])
        year = evaluate(problem, guess)[1]
        for i in range(4):
            new_policies[node, i] = guess[i]
        new_policies[node, 4] = year.capital_price
        new_policies[node, 5] = year.bond_price / p.face_value
        new_policies[node, 6] = year.bank_value
        new_transitions[node, NEXT_CAPITAL] = year.next_capital
        new_transitions[node, NEXT_DEBT] = year.next_government_debt
        for outcome in range(chain.STATES):
            leverage = relative_prices[outcome] * year.next_bonds / year.next_capital
            net_worth = payoffs[outcome] * year.next_bank_bonds - year.next_deposits
            new_transitions[node, NEXT_LEVERAGE + outcome] = leverage
            new_transitions[node, NEXT_NET_WORTH + outcome] = net_worth
    return failures


@kernel
def simulate_paths(
    economy: Economy,
    tables: tuple[Floats, Floats, Floats],
    starts: Floats,
    path_states: Ints,
    draws: Draws,
    records: Floats,
) -> None:
    """Fill `records` (path, year, field of `Year`), each path going on from the record in its row of `starts`.

    `tables` is (transitions, unknowns, expectations). Only the expectations enter the result; the other two
    give first guesses. Portfolios are carried from year to year, and leverage and net worth are found at which
    the year's prices value those portfolios so. A year without any solution has a `mismatch` of infinity,
    and ends its path.
    """
    p, states, gamma, axes = economy
    transitions, unknowns, expectations = tables
    work, guess, trial = np.empty(WORK), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    ahead, expected, gaps = np.empty(TRANSITIONS), np.empty(UNKNOWNS), np.empty((3, 2))
    for path in range(path_states.shape[0]):
        for period in range(path_states.shape[1]):
            before = starts[path] if period == 0 else records[path, period - 1]
            state, record = path_states[path, period], records[path, period]
            # The first five fields of a `Year` are its state, and the next five the portfolios that it leaves.
            interpolate(axes, transitions, int(before[0]), (before[1], before[2], before[3], before[4]), ahead)
            capital, bonds, bank_bonds, deposits, debt = before[5], before[6], before[7], before[8], before[9]
            leverage, net_worth = ahead[NEXT_LEVERAGE + state], ahead[NEXT_NET_WORTH + state]
            record[-1], warm = math.inf, False
            for step in range(_MAX_STEPS):
                # Newton's method can cycle at a kink. If it is slow, plain steps take over until the end is near.
                solved, newton = True, step < _NEWTON_STEPS or (record[-1] < _NEAR and step % _NEWTON_STEPS == 0)
                # The gaps at the guess, and for Newton's method a little way along each axis.
                for probe in range(3 if newton else 1):
                    tried = leverage + _DIFFERENCE * (probe == 1), net_worth + _DIFFERENCE * (probe == 2)
                    rescue = max(p.net_worth_floor - tried[1], 0.0)
                    point = capital, tried[0], tried[1] + rescue, debt + rescue
                    interpolate(axes, expectations, state, point, expected)
                    problem = p, gamma, setting_at(p, states, state, point), as_expectations(expected), draws
                    for _ in range(2):
                        if warm:
                            _copy(guess, trial)
                        else:
                            interpolate(axes, unknowns, state, point, trial)
                        warm = clear_markets(problem, trial, YEAR_TOLERANCE, work, warm)
                        if warm:
                            break
                    if not warm:
                        solved = False
                        break
                    year = evaluate(problem, trial)[1]
                    gaps[probe, 0] = tried[0] * (bonds / year.bonds - 1)
                    gaps[probe, 1] = year.bond_payoff * bank_bonds - deposits - tried[1]
                    if probe == 0:
                        _copy(trial, guess)
                        for i in range(len(year)):
                            record[i] = year[i]
                        record[-2], record[-1] = rescue, max(abs(gaps[0, 0]), abs(gaps[0, 1]))
                        if record[-1] < STATE_TOLERANCE:
                            break
                if not solved or record[-1] < STATE_TOLERANCE:
                    break
                change = _step(gaps, newton)
                leverage, net_worth = leverage + change[0], net_worth + change[1]
            if record[-1] == math.inf:
                break


@rule
def _step(gaps: Floats, newton: bool) -> tuple[float, float]:
    """Take Newton's step where it leads to a stable solution, and otherwise move towards the implied state."""
    first, second = gaps[0, 0], gaps[0, 1]
    if not newton:
        first, second = first / 2, second / 2
    else:
        a, b = (gaps[1, 0] - first) / _DIFFERENCE, (gaps[2, 0] - first) / _DIFFERENCE
        c, d = (gaps[1, 1] - second) / _DIFFERENCE, (gaps[2, 1] - second) / _DIFFERENCE
        determinant = a * d - b * c
        if determinant > 0:
            first, second = (b * second - d * first) / determinant, (c * first - a * second) / determinant
    scale = min(1.0, _LONGEST_STEP / max(abs(first), abs(second)))
    return scale * first, scale * second
