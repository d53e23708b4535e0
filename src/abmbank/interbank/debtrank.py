"""Linear DebtRank (Bardoscia, Battiston, Caccioli and Caldarelli, 2015).

A bank's stress is the share of its equity that it has lost, at most 1, and claims on it lose that share of
their value. The result is the least `h` with `h_j = min(1, (loss_j + sum_i h_i*amount_ij)/equity_j)`. A round
is one step of that map, starting from the shock alone.
"""

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.compiled import kernel
from abmbank.interbank.clearing.accounts import add_up
from abmbank.interbank.clearing.engine import Books, Links, check_equity, written_down
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.settlement import Settlement

PATIENCE = 2_000
"""Changes to one bank's stress, after which a linear solve finds the limit and makes the last round."""


def debtrank(links: Links, books: Books, shock: Floats, fail: Bools, rescue: Bools) -> Settlement:
    """Spread a shock that is nowhere negative. Banks in `fail` start at 1; those in `rescue` pass none on."""
    size, lender, borrower, amount = links.size, links.lender, links.borrower, books.amount
    claims, owed = np.zeros(size), np.zeros(size)
    add_up(lender, borrower, amount, claims, owed)
    equity = (claims - owed) + (books.cash + books.assets - books.outside)
    shock_loss, tie = shock * books.assets, TIE * (books.outside + owed)
    check_equity(equity - shock_loss)
    limit = np.where(rescue, np.inf, np.where(fail, -np.inf, equity + tie))
    cushion = np.where(rescue, np.inf, np.maximum(equity, tie))

    stress, lost, loss = np.zeros(size), shock_loss.copy(), np.zeros(len(amount))
    default_round = np.full(size, -1, np.int32)
    index = links.start, links.order, links.lender
    if crawled := _spread(*index, amount, limit, cushion, stress, lost, loss, default_round):
        from abmbank.interbank.clearing.linear import solve_shortfalls

        # Wherever any stress has arrived, the solution is unique.
        reached = _reached(links, amount, stress > 0, rescue)
        junior = np.where(rescue | (cushion == 0), 1e-200, cushion)
        # Twice its cushion keeps a failed bank's stress at 1.
        deficit = np.where(default_round >= 0, 2 * junior, shock_loss)
        stress = solve_shortfalls(lender, borrower, amount, deficit, junior, reached)
        loss = np.where(default_round[lender] < 0, amount * stress[borrower], loss)
        failing = shock_loss + np.bincount(lender, loss, size) > limit
        default_round[failing & (default_round < 0)] = crawled

    return written_down(links, books, equity, shock_loss, stress, loss, default_round)


def stress_levels(settlement: Settlement) -> Floats:
    """Return the share of its equity that each bank has lost; 1 for a bank that failed."""
    lost = settlement.shock_loss + settlement.interbank_loss
    share = np.divide(lost, np.maximum(settlement.equity_before, lost), out=0 * lost, where=lost > 0)
    return np.where(settlement.default_round >= 0, 1.0, share)


def _reached(links: Links, amount: Floats, stressed: Bools, rescue: Bools) -> Bools:
    """Return the banks that lend to a stressed bank, directly or through others that are not rescued."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    live = (amount > 0) & ~rescue[links.lender]
    graph = csr_array((np.ones(live.sum()), (links.borrower[live], links.lender[live])), shape=(links.size,) * 2)
    return np.isfinite(dijkstra(graph, indices=np.flatnonzero(stressed), min_only=True))


@kernel
def _spread(
    start: Ints,
    order: Ints,
    lenders: Ints,
    amount: Floats,
    limit: Floats,
    cushion: Floats,
    stress: Floats,
    lost: Floats,
    loss: Floats,
    default_round: Ints,
) -> int:
    """Step all banks together, visiting those whose losses grew. Return 0, or the round if patience ends.

    A change counts if it is large next to the stress itself, since a loop can magnify the least stress.
    """
    size = len(stress)
    queue, moving, visits = np.arange(size + 1), np.empty(size, np.int64), np.zeros(size, np.int64)
    change, waiting = np.zeros(size), np.zeros(size, np.int64)
    queued, now, patient = size, 0, True
    while queued and patient:
        moved = 0
        for bank in queue[:queued]:
            waiting[bank] = 0
            if default_round[bank] >= 0:
                continue
            level = min(lost[bank] / cushion[bank], 1.0) if lost[bank] > 0 else 0.0
            if lost[bank] > limit[bank]:
                level, default_round[bank] = 1.0, now
            if level - stress[bank] > 1e-15 * level:
                change[bank], stress[bank], moving[moved] = level - stress[bank], level, bank
                moved += 1
                visits[bank] += 1
                patient &= visits[bank] < PATIENCE
        queued = 0
        for bank in moving[:moved]:
            for place in range(start[bank], start[bank + 1]):
                loan = order[place]
                lender = lenders[loan]
                if default_round[lender] < 0:
                    lost[lender] += change[bank] * amount[loan]
                    loss[loan] = stress[bank] * amount[loan]
                    queue[queued] = lender
                    queued += 1 - waiting[lender]
                    waiting[lender] = 1
        now += 1
    return now if queued else 0
