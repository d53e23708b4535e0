"""The compiled passes of time iteration over the grid's nodes."""

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.kernels import (
    NEXT_CAPITAL,
    NEXT_DEBT,
    NEXT_LEVERAGE,
    NEXT_NET_WORTH,
    ROOM,
    Economy,
    copy_row,
)
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import (
    FLOORS,
    UNKNOWNS,
    Draws,
    Firms,
    as_expectations,
    clear_markets,
    discounted_payoffs,
    evaluate,
    firm_outcomes,
    production,
    setting_at,
)
from abmbank.solvers.interpolation import look_up

NODE_TOLERANCE = 1e-8
_CONTINUUM = Draws()
_STRONG_BOOM = chain.NAMED_STATES["strong-boom"]
_HEALTHY_PRICE, _HEALTHY_NET_WORTH = 1.08, 0.03  # The price is over face value.
_LONGEST_FALL, _MILDER, _SETTLED, _MAX_STEPS = 0.008, 0.004, 1e-6, 300


@rule
def _firms_ahead(
    p: Constants, gamma: Floats, state: int, dispersion: float, at: tuple[float, float, float], policy: Floats
) -> Firms:
    """Settle the firms of a next year under its interpolated policy. `at` is its (output, capital, leverage)."""
    output, capital, leverage = at
    prices = policy[4], policy[5] * p.face_value
    amounts = output, capital, policy[3], leverage * capital / (prices[1] / prices[0])
    return firm_outcomes(p, gamma, state, dispersion, amounts, prices, _CONTINUUM)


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
    portfolios: Floats,
    jacobians: Floats,
) -> int:
    """Update the (policy, transition) tables at some nodes, and return how many had no solution.

    Such a node keeps its old values. The nodes' rows of the last four arrays are updated in place. A row of
    `portfolios` is the bonds that firms issue, those that banks hold, and deposits.
    """
    p, states, gamma, axes, cubic = economy
    (policies, transitions), (new_policies, new_transitions) = old, new
    policy, guess, per_efficiency = np.empty(ROOM), np.empty(UNKNOWNS), np.empty(last - first)
    relative_prices, payoffs = np.empty((last - first, chain.STATES)), np.empty((last - first, chain.STATES))
    for node in range(first, last):
        output = production(p, states, node_states[node], transitions[node, NEXT_CAPITAL])
        per_efficiency[node - first] = output / states[node_states[node], chain.EFFICIENCY]
        for i in range(UNKNOWNS):
            expectations[node, i] = 0.0
    # One outcome at a time, because neighbouring nodes then read the same rows, which stay in the cache.
    for outcome in range(chain.STATES):
        for node in range(first, last):
            capital, leverage = transitions[node, NEXT_CAPITAL], transitions[node, NEXT_LEVERAGE + outcome]
            point = capital, leverage, transitions[node, NEXT_NET_WORTH + outcome], transitions[node, NEXT_DEBT]
            look_up(axes, cubic, policies, outcome, point, policy)
            output = per_efficiency[node - first] * states[outcome, chain.EFFICIENCY]
            firms = _firms_ahead(
                p, gamma, outcome, states[outcome, chain.DISPERSION], (output, capital, leverage), policy
            )
            bond_price = policy[5] * p.face_value
            relative_prices[node - first, outcome] = bond_price / policy[4]
            payoffs[node - first, outcome] = firms.payoff
            # Cubic weights can overshoot the floor.
            then = policy[0], policy[1], max(policy[2], FLOORS[2]), policy[4], bond_price, policy[6]
            terms = discounted_payoffs(p, firms, output, capital, then)
            for i in range(len(terms)):
                expectations[node, i] += states[node_states[node], chain.CHANCES + outcome] * terms[i]

    failures = 0
    for node in range(first, last):
        point = points[node, 0], points[node, 1], points[node, 2], points[node, 3]
        given = setting_at(p, states, node_states[node], point)
        problem = p, gamma, given, as_expectations(expectations[node]), _CONTINUUM
        solved = False
        # Start from the node's last solution, then from those of the nodes around it in this chunk.
        for offset in (0, -1, 1, -4, 4, -5, 5):
            if not solved and first <= node + offset < last:
                copy_row(unknowns[node + offset], guess)
                solved = clear_markets(problem, guess, NODE_TOLERANCE, jacobians[node], offset == 0)
        if not solved:
            failures += 1
            copy_row(policies[node], new_policies[node])
            copy_row(transitions[node], new_transitions[node])
            continue
        copy_row(guess, unknowns[node])
        year = evaluate(problem, guess)[1]
        portfolios[node, 0], portfolios[node, 1] = year.next_bonds, year.next_bank_bonds
        portfolios[node, 2] = year.next_deposits
        for i in range(4):
            new_policies[node, i] = guess[i]
        new_policies[node, 4] = year.capital_price
        new_policies[node, 5] = year.bond_price / p.face_value
        new_policies[node, 6] = year.bank_value
        new_transitions[node, NEXT_CAPITAL] = year.next_capital
        new_transitions[node, NEXT_DEBT] = year.next_government_debt
        for outcome in range(chain.STATES):
            leverage = relative_prices[node - first, outcome] * year.next_bonds / year.next_capital
            net_worth = payoffs[node - first, outcome] * year.next_bank_bonds - year.next_deposits
            new_transitions[node, NEXT_LEVERAGE + outcome] = leverage
            new_transitions[node, NEXT_NET_WORTH + outcome] = net_worth
    return failures


@kernel
def seek_milder(
    economy: Economy, first: int, last: int, policies: Floats, transitions: Floats, portfolios: Floats
) -> None:
    """Where these nodes expect banks to be wiped out, let them expect a milder equilibrium if there is one.

    The search starts from healthy banks, and lets net worth fall until it bears itself out under `policies`.
    """
    p, states, gamma, axes, cubic = economy
    policy = np.empty(ROOM)
    for outcome in range(chain.STATES):
        dispersion = states[outcome, chain.DISPERSION]
        for node in range(first, last):
            expected = transitions[node, NEXT_NET_WORTH + outcome]
            if expected >= 0:
                continue
            capital, debt = transitions[node, NEXT_CAPITAL], transitions[node, NEXT_DEBT]
            bonds, bank_bonds, deposits = portfolios[node, 0], portfolios[node, 1], portfolios[node, 2]
            output, least = production(p, states, outcome, capital), max(expected + _MILDER, p.net_worth_floor)
            leverage = _HEALTHY_PRICE * p.face_value * bonds / capital
            net_worth = max(_HEALTHY_NET_WORTH, transitions[node, NEXT_NET_WORTH + _STRONG_BOOM])
            for _ in range(_MAX_STEPS):
                look_up(axes, cubic, policies, outcome, (capital, leverage, net_worth, debt), policy)
                firms = _firms_ahead(p, gamma, outcome, dispersion, (output, capital, leverage), policy)
                change = max(firms.payoff * bank_bonds - deposits - net_worth, -_LONGEST_FALL)
                moved = policy[5] * p.face_value / policy[4] * bonds / capital - leverage
                leverage, net_worth = leverage + moved, net_worth + change
                if net_worth < least:
                    break
                if abs(change) + abs(moved) < _SETTLED:
                    transitions[node, NEXT_LEVERAGE + outcome] = leverage
                    transitions[node, NEXT_NET_WORTH + outcome] = net_worth
                    break
