"""The compiled simulation of paths with exact accounts, and the choice among a year's equilibria.

Last year's portfolios are given. This year's prices depend on firms' leverage and banks' net worth, which in turn
are those portfolios at this year's prices. In a crisis that loop can close at three net worths: a mild crisis, a
collapse, and an unstable one between them.
"""

import math
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule
from abmbank.economies.intermediary import rules
from abmbank.economies.intermediary.kernels import (
    NEXT_LEVERAGE,
    NEXT_NET_WORTH,
    ROOM,
    TRANSITIONS,
    WORK,
    Economy,
    copy_row,
)
from abmbank.economies.intermediary.year import (
    UNKNOWNS,
    Draws,
    Year,
    as_expectations,
    clear_markets,
    evaluate,
    setting_at,
)
from abmbank.solvers.interpolation import interpolate, look_up

NEAREST, MILDEST, WORST = range(3)
"""Which of a year's equilibria to take. `NEAREST` is whichever the solution's own forecast leads to."""

YEAR_TOLERANCE = 1e-13
STATE_TOLERANCE = 1e-11
SAFE = 0.05
"""An equilibrium in which a continuum of banks would lose less than this share is taken to be the mildest."""
_DIFFERENCE, _LONGEST_STEP, _NEAR = 1e-7, 0.01, 1e-5
_NEWTON_STEPS, _MAX_STEPS = 15, 1_000
_SHORTEST_STRIDE, _LONGEST_STRIDE, _MAX_STRIDES = 2e-4, 0.004, 2_000
_LEVERAGE_TOLERANCE, _LEVERAGE_STEPS = 1e-8, 60
_VALUE = Year._fields.index("bank_value")


class _Search(NamedTuple):
    """The search for one year's state: what is given, the record of the latest trial, and room to work."""

    economy: Economy
    unknowns: Floats
    expectations: Floats
    draws: Draws
    state: int
    before: Floats
    record: Floats
    guess: Floats
    trial: Floats
    expected: Floats
    work: Floats


@kernel
def simulate_paths(
    economy: Economy,
    tables: tuple[Floats, Floats, Floats],
    starts: Floats,
    path_states: Ints,
    draws: Draws,
    choice: int,
    records: Floats,
) -> None:
    """Fill `records` (path, year, field of `Year`), each path going on from the record in its row of `starts`.

    `tables` is (transitions, unknowns, expectations). Only the expectations enter the result; the other two
    give first guesses. A year without any solution has a `mismatch` of infinity, and ends its path.
    """
    transitions, unknowns, expectations = tables
    work, guess, trial = np.empty(WORK), np.empty(UNKNOWNS), np.empty(UNKNOWNS)
    ahead, expected = np.empty(TRANSITIONS), np.empty(ROOM)
    for path in range(path_states.shape[0]):
        for period in range(path_states.shape[1]):
            before = starts[path] if period == 0 else records[path, period - 1]
            state, record = path_states[path, period], records[path, period]
            search = _Search(
                economy, unknowns, expectations, draws, state, before, record, guess, trial, expected, work
            )
            # The first five fields of a `Year` are its state, and the next five the portfolios that it leaves.
            interpolate(economy.axes, transitions, int(before[0]), (before[1], before[2], before[3], before[4]), ahead)
            start = ahead[NEXT_LEVERAGE + state], ahead[NEXT_NET_WORTH + state]
            _close_in(search, start)
            settled = record[-1] < STATE_TOLERANCE
            safe = settled and rules.bank_failures(economy.constants, record[_VALUE])[0] < SAFE
            if choice == WORST or (choice == MILDEST and not safe):
                _close_in(search, _walk(search, start, choice == WORST))
            if record[-1] == math.inf:
                break


@rule
def _gaps(search: _Search, leverage: float, net_worth: float, warm: bool, keep: bool) -> tuple[float, float]:
    """Solve the year at a trial state, and return the state that its prices imply, less that one. NaN if it fails.

    `warm` says that the last trial kept is near. With `keep`, this one is recorded.
    """
    economy, unknowns, expectations, draws, state, before, record, guess, trial, expected, work = search
    p, states, gamma, axes, cubic = economy
    capital, bonds, bank_bonds, deposits, debt = before[5], before[6], before[7], before[8], before[9]
    rescue = max(p.net_worth_floor - net_worth, 0.0)
    point = capital, leverage, net_worth + rescue, debt + rescue
    look_up(axes, cubic, expectations, state, point, expected)
    problem = p, gamma, setting_at(p, states, state, point), as_expectations(expected), draws
    for _ in range(2):
        if warm:
            copy_row(guess, trial)
        else:
            interpolate(axes, unknowns, state, point, trial)
        warm = clear_markets(problem, trial, YEAR_TOLERANCE, work, warm)
        if warm:
            break
    if not warm:
        return math.nan, math.nan
    year = evaluate(problem, trial)[1]
    gaps = leverage * (bonds / year.bonds - 1), year.bond_payoff * bank_bonds - deposits - net_worth
    if keep:
        copy_row(trial, guess)
        for i in range(len(year)):
            record[i] = year[i]
        record[-2], record[-1] = rescue, max(abs(gaps[0]), abs(gaps[1]))
    return gaps


@rule
def _close_in(search: _Search, start: tuple[float, float]) -> None:
    """Record the stable equilibrium that a (leverage, net worth) leads to."""
    (leverage, net_worth), record = start, search.record
    record[-1] = math.inf
    for step in range(_MAX_STEPS):
        # Newton's method can cycle at a kink. If it is slow, plain steps take over until the end is near.
        newton = step < _NEWTON_STEPS or (record[-1] < _NEAR and step % _NEWTON_STEPS == 0)
        first, second = _gaps(search, leverage, net_worth, step > 0, True)
        if math.isnan(first) or record[-1] < STATE_TOLERANCE:
            return
        if newton:
            a, c = _gaps(search, leverage + _DIFFERENCE, net_worth, True, False)
            b, d = _gaps(search, leverage, net_worth + _DIFFERENCE, True, False)
            a, b = (a - first) / _DIFFERENCE, (b - first) / _DIFFERENCE
            c, d = (c - second) / _DIFFERENCE, (d - second) / _DIFFERENCE
            determinant = a * d - b * c
            if math.isnan(determinant):
                return
            # Otherwise Newton's step leads to an unstable equilibrium.
            if determinant > 0:
                first, second = (b * second - d * first) / determinant, (c * first - a * second) / determinant
        else:
            first, second = first / 2, second / 2
        scale = min(1.0, _LONGEST_STEP / max(abs(first), abs(second)))
        leverage, net_worth = leverage + scale * first, net_worth + scale * second


@rule
def _gap_at(search: _Search, leverage: float, net_worth: float) -> tuple[float, float]:
    """Return the leverage that bears itself out at a net worth, and the gap in net worth there."""
    slope, moved, last, second = -1.0, 0.0, 0.0, math.nan
    for step in range(_LEVERAGE_STEPS):
        first, second = _gaps(search, leverage, net_worth, step > 0, True)
        if not abs(first) > _LEVERAGE_TOLERANCE:
            break
        if step > 0:
            slope = min((first - last) / moved, -0.1)
        last, moved = first, min(max(-first / slope, -_LONGEST_STEP), _LONGEST_STEP)
        leverage += moved
    return leverage, second


@rule
def _walk(search: _Search, start: tuple[float, float], upwards: bool) -> tuple[float, float]:
    """Return a state beside the first equilibrium met from where hardly a bank fails, or from the floor upwards."""
    p, leverage = search.economy.constants, start[0]
    net_worth = p.net_worth_floor if upwards else max(start[1], 0.0) + 2.5 * p.bank_risk
    leverage, gap = _gap_at(search, leverage, net_worth)
    for _ in range(_MAX_STRIDES):
        if math.isnan(gap):
            return start
        stride = math.copysign(min(max(abs(gap) / 2, _SHORTEST_STRIDE), _LONGEST_STRIDE), gap)
        if net_worth <= p.net_worth_floor and gap < 0:
            return leverage, net_worth + gap
        further, next_gap = _gap_at(search, leverage, net_worth + stride)
        if gap * next_gap <= 0:
            share = gap / (gap - next_gap)
            return leverage + share * (further - leverage), net_worth + share * stride
        leverage, net_worth, gap = further, net_worth + stride, next_gap
    return start
