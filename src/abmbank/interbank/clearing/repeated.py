"""Clearing one system after each of many shocks, without returning to Python in between."""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.compiled import kernel
from abmbank.interbank.clearing import rounds
from abmbank.interbank.clearing.accounts import close_accounts
from abmbank.interbank.clearing.engine import Books, Links, Terms, blank_state, pose, scratch_for, share_remainder
from abmbank.interbank.clearing.rounds import Problem, Scratch, State

_UNPAID, _EQUITY, _COST, _OUTSIDE = range(4)


class Outcomes(NamedTuple):
    """A row per shock and a column per bank. The first four mean what they do in a `Settlement`.

    Attributes:
        default_round: When the bank fails, or -1.
        equity_after: Its equity in the end.
        liquidation_cost: What winding it up destroys.
        outside_loss: What its outside creditors lose.
        outside_loss_alone: What they would lose if it were paid in full and no price moved.
        settled: For each shock, whether payments settled quickly. If not, only the losses alone hold, and the
            rest is for `clear` to find.
    """

    default_round: Ints
    equity_after: Floats
    liquidation_cost: Floats
    outside_loss: Floats
    outside_loss_alone: Floats
    settled: Bools


def clear_each(links: Links, books: Books, terms: Terms, shocks: Floats, fail: Bools) -> Outcomes:
    """Clear the system once for each row of `shocks`, which holds the share of its assets that each bank loses."""
    problem, before, _ = pose(links, books, terms)
    size, loans = links.size, len(links.lender)
    default_round, settled = np.full(shocks.shape, -1, np.int32), np.ones(len(shocks), bool)
    alone, final = np.zeros((2, 4, *shocks.shape))
    room = blank_state(size, loans), scratch_for(size, loans), np.zeros(loans)
    _clear_each(problem, *room, before, shocks, fail, default_round, settled, alone, final)
    if terms.recovery is not None:
        for accounts, failed in (alone, default_round == 0), (final, default_round >= 0):
            deficit = failed * -accounts[_EQUITY]
            accounts[_OUTSIDE], accounts[_COST] = share_remainder(deficit, accounts[_UNPAID], problem.outside)
    return Outcomes(default_round, final[_EQUITY], final[_COST], final[_OUTSIDE], alone[_OUTSIDE], settled)


@kernel
def _clear_each(
    p: Problem,
    s: State,
    w: Scratch,
    spare: Floats,
    before: Floats,
    shocks: Floats,
    fail: Bools,
    default_round: Ints,
    settled: Bools,
    alone: Floats,
    final: Floats,
) -> None:
    for row in range(len(shocks)):
        for bank in range(len(before)):
            loss = shocks[row, bank] * p.assets[bank]
            p.value[bank], p.equity[bank] = p.assets[bank] - loss, before[bank] - loss
            final[_EQUITY, row, bank] = p.equity[bank]
        _restart(s, fail)
        if not rounds.fail_alone(p, s, w):
            continue
        _close(p, s, spare, alone, row)
        _restart(s, fail)
        settled[row] = rounds.run_rounds(p, s, w)
        _close(p, s, spare, final, row)
        for bank in range(len(before)):
            default_round[row, bank] = s.round[bank]


@kernel
def _restart(s: State, fail: Bools) -> None:
    """Make a used state like a new one."""
    for bank in range(len(fail)):
        s.round[bank], s.slot[bank], s.standing[bank] = 0 if fail[bank] else -1, 0, 1
        s.lost[bank] = s.interbank_loss[bank] = s.fire_sale_loss[bank] = 0.0
    for k in range(s.tally[rounds.SLOTS]):
        s.short[k], s.idle[k], s.visits[k] = 0.0, 0, 0
    s.sale[0], s.sale[1] = 1.0, 0.0
    s.tally[rounds.QUEUED], s.tally[rounds.TOUCHED], s.tally[rounds.SLOTS], s.tally[rounds.ROUND] = 0, 0, 1, 0


@kernel
def _close(p: Problem, s: State, spare: Floats, accounts: Floats, row: int) -> None:
    unpaid, _, equity, cost, outside_loss = close_accounts(p, s, spare, spare)
    for bank in range(len(equity)):
        accounts[_UNPAID, row, bank], accounts[_EQUITY, row, bank] = unpaid[bank], equity[bank]
        accounts[_COST, row, bank], accounts[_OUTSIDE, row, bank] = cost[bank], outside_loss[bank]
