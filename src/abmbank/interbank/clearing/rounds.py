"""The compiled loops of the clearing engine.

They track what is not paid. A failed bank is short of its debts by `deficit + beta*lost`, where `lost` is
what its own borrowers do not pay. The debts that rank last, `junior` in all, each lose the same share of
their value, `short`.

A bank that fails gets the next slot, counting from 1, and its loans are copied to the end of a list of debts.
So all later work reads compact arrays. While many failed banks' receipts change, they are swept together; after
that each change is followed on its own, so a long chain of failures costs no more than its length.
"""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule

TIE = 1e-12
"""A bank is solvent unless its equity is below zero by more than this share of its debts."""

TOLERANCE = 1e-14
"""A smaller change in the share that a bank pays is not passed on."""

PATIENCE = 300
"""Visits to one bank in one round, after which iteration gives way to a linear solve."""

SWEEPS = 50
"""The most sweeps in one round. They pay off while at least one failed bank in `CROWD` is affected."""

CROWD = 64

BLOCK = 1024
"""Slots that a sweep updates at once. Later blocks see the new payments, so it takes fewer sweeps."""

QUEUED, TOUCHED, SLOTS, ROUND = range(4)
"""The places of the counters in `State.tally`."""


class Problem(NamedTuple):
    """What stays fixed. Bank i owes the loans `order[start[i]:start[i + 1]]`."""

    start: Ints
    order: Ints
    lender: Ints
    amount: Floats
    collateral: Floats
    secured: Floats  # one share for all loans, or one each
    outside: Floats
    assets: Floats
    value: Floats  # of the assets, after the shock
    equity: Floats  # after the shock, if paid in full
    claims: Floats
    due: Floats
    alpha: float
    beta: float
    impact: float  # per unit of assets
    recovery: float  # negative unless claims on failed banks have a fixed value
    senior: bool
    mark: bool
    guaranteed: bool


class State(NamedTuple):
    """What changes."""

    # By bank:
    round: Ints
    slot: Ints  # 0 for a survivor
    standing: Ints  # 1 for a survivor, in one byte, which stays in the cache when slots do not
    lost: Floats
    interbank_loss: Floats  # as at failure, like the next
    fire_sale_loss: Floats
    # By slot:
    bank: Ints
    first: Ints  # the slot's first debt
    short: Floats
    deficit: Floats
    junior: Floats
    idle: Ints  # 1 unless the slot is in the queue
    visits: Ints  # in this round
    # By debt:
    loan: Ints
    debtor: Ints  # a slot
    creditor: Ints  # a bank
    exposed: Floats  # the part that collateral does not cover
    loss: Floats  # as at the creditor's failure
    # Lists of slots, and totals:
    queue: Ints
    touched: Ints  # visited in this round
    sale: Floats  # the fire-sale price as a share of value after the shock, and the assets sold
    tally: Ints


class Scratch(NamedTuple):
    """Room for work within one step. It comes from numpy, whose large pages are cheaper to touch than numba's."""

    batch: Ints
    gap: Floats
    share: Floats
    change: Floats
    debtor: Ints
    creditor: Ints
    weight: Floats


@kernel
def index_loans(borrower: Ints, start: Ints, order: Ints) -> None:
    """Group loans by borrower. `start` enters as zeros, with two places more than there are banks."""
    for loan in range(len(borrower)):
        start[np.uint32(borrower[loan] + 2)] += 1
    for bank in range(2, len(start)):
        start[bank] += start[bank - 1]
    for loan in range(len(borrower)):
        next_free = np.uint32(borrower[loan] + 1)
        order[start[next_free]] = loan
        start[next_free] += 1


@rule
def _shortfall(gap: float, junior: float) -> float:
    """Return the share that junior debts lose when their bank lacks `gap`."""
    return min(max(gap, 0.0) / max(junior, 1e-300), 1.0)


@kernel
def adopt(s: State, share: Floats, beta: float) -> None:
    """Make `share` every slot's shortfall, pass the changes on, and queue the slots that are not yet settled."""
    slots, queued = s.tally[SLOTS], 0
    change = s.short  # until the last loop
    for k in range(1, slots):
        change[k] = share[k] - s.short[k]
    # A loop for each array that is read out of order: one loop for both is slower.
    for debt in range(s.first[slots]):
        s.loss[debt] += change[s.debtor[debt]] * s.exposed[debt] * s.standing[s.creditor[debt]]
    for debt in range(s.first[slots]):
        s.lost[s.creditor[debt]] += change[s.debtor[debt]] * s.exposed[debt]
    for k in range(1, slots):
        s.short[k], s.touched[k - 1], s.visits[k] = share[k], k, 1
        settled = abs(_shortfall(s.deficit[k] + beta * s.lost[s.bank[k]], s.junior[k]) - share[k]) <= TOLERANCE
        s.idle[k], s.queue[queued] = settled, k
        queued += not settled
    s.tally[QUEUED], s.tally[TOUCHED] = queued, slots - 1


@kernel
def _gather(s: State, w: Scratch, beta: float) -> None:
    """List the debts among failed banks, by `BLOCK` of debtors. Those of block b begin at `w.batch[b]`."""
    slots, inner = s.tally[SLOTS], np.uint32(0)
    for low in range(0, slots, BLOCK):
        w.batch[low // BLOCK] = begin = inner
        for debt in range(s.first[low], s.first[min(low + BLOCK, slots)]):
            w.creditor[inner] = debt
            inner = np.uint32(inner + 1 - s.standing[s.creditor[debt]])
        for place in range(begin, inner):
            debt = w.creditor[place]
            w.debtor[place], w.weight[place] = s.debtor[debt] - low, beta * s.exposed[debt]
            w.creditor[place] = s.slot[s.creditor[debt]]
        w.batch[low // BLOCK + 1] = inner


@kernel
def _sweep(s: State, w: Scratch, beta: float) -> None:
    """Bring all failed banks close to their payments, looking only at the debts among them."""
    _gather(s, w, beta)
    slots = s.tally[SLOTS]
    begin, gap, share, change, debtor, creditor, weight = w
    for k in range(1, slots):
        gap[k], share[k] = s.deficit[k] + beta * s.lost[s.bank[k]], s.short[k]
    for _ in range(SWEEPS):
        moving = 0
        for low in range(0, slots, BLOCK):
            rows = slice(low, min(low + BLOCK, slots))
            gaps, juniors, shares = gap[rows], s.junior[rows], share[rows]
            for k in range(len(shares)):
                change[k] = _shortfall(gaps[k], juniors[k]) - shares[k]
                shares[k] += change[k]
                moving += change[k] > TOLERANCE
            for debt in range(begin[low // BLOCK], begin[low // BLOCK + 1]):
                gap[creditor[debt]] += change[debtor[debt]] * weight[debt]
        if moving * CROWD < slots:
            break
    adopt(s, share, beta)


@kernel
def _follow(s: State, batch: Ints, beta: float, most: int) -> bool:
    """Pass on each queued change until payments settle or more than `most` are queued. Return False if it crawls."""
    queued, touched, settling = s.tally[QUEUED], s.tally[TOUCHED], True
    while 0 < queued <= most and settling:
        length, queued = queued, 0
        for place in range(length):
            batch[place] = s.queue[place]
        for k in batch[:length]:
            s.idle[k], s.touched[touched] = 1, k
            touched += s.visits[k] == 0
            s.visits[k] += 1
            share = _shortfall(s.deficit[k] + beta * s.lost[s.bank[k]], s.junior[k])
            change = share - s.short[k]
            if abs(change) > TOLERANCE:
                s.short[k] = share
                settling &= s.visits[k] < PATIENCE
                for debt in range(s.first[k], s.first[k + 1]):
                    more, other = change * s.exposed[debt], s.slot[s.creditor[debt]]
                    s.lost[s.creditor[debt]] += more
                    s.loss[debt] += more * (other == 0)
                    s.queue[queued] = other
                    queued += s.idle[other]
                    s.idle[other] = 0
    s.tally[QUEUED], s.tally[TOUCHED] = queued, touched
    return settling


@kernel
def _find_failures(p: Problem, s: State) -> None:
    """Give a slot to each bank that now fails. If few payments have changed, only their creditors can."""
    now, slots, size = s.tally[ROUND], s.tally[SLOTS], len(s.lost)
    markdown = 1 - s.sale[0] if p.mark else 0.0
    everyone = now == 0 or markdown > 0 or s.tally[TOUCHED] * CROWD > size
    touched = s.touched[: s.tally[TOUCHED]]
    for group in range(1 if everyone else len(touched)):
        low, high = (0, size) if everyone else (int(s.first[touched[group]]), int(s.first[touched[group] + 1]))
        for place in range(low, high):
            bank = np.uint32(place) if everyone else s.creditor[place]
            left = p.equity[bank] - markdown * p.value[bank] - s.lost[bank]
            # A bank that is made to fail comes with round 0 and no slot.
            if (s.standing[bank] == 1) & ((left < -TIE * p.due[bank]) | (s.round[bank] == 0)):
                s.round[bank], s.slot[bank], s.bank[slots] = now, slots, bank
                s.interbank_loss[bank], s.fire_sale_loss[bank] = s.lost[bank], markdown * p.value[bank]
                s.standing[bank] = 0
                s.sale[1] += p.assets[bank]
                debt = s.first[slots]
                for index in range(p.start[bank], p.start[bank if p.guaranteed else bank + 1]):
                    s.loan[debt], s.debtor[debt], s.exposed[debt], s.loss[debt] = p.order[index], slots, 0.0, 0.0
                    debt += 1
                slots += 1
                s.first[slots] = debt
    for k in touched:
        s.visits[k] = 0
    s.tally[TOUCHED], s.tally[SLOTS] = 0, slots


@kernel
def _liquidate(p: Problem, s: State, rate: Floats, since: int) -> None:
    """Value the estates and collateral of the slots from `since` on at the current price, and queue them."""
    slots = s.tally[SLOTS]
    for k in range(since, slots):
        bank = s.bank[k]
        fetched = p.alpha * s.sale[0] * p.value[bank]
        rate[k] = fetched / p.assets[bank] if p.assets[bank] > 0 else 0.0
        s.deficit[k] = p.value[bank] - fetched + (1 - p.beta) * p.claims[bank] - p.equity[bank]
        s.junior[k] = 0.0 if p.senior else p.outside[bank]
        s.idle[k], s.queue[k - since] = 0, k
    s.tally[QUEUED] = slots - since
    for debt in range(s.first[since], s.first[slots]):
        s.creditor[debt] = p.lender[s.loan[debt]]
    for debt in range(s.first[since], s.first[slots]):
        loan, k = s.loan[debt], s.debtor[debt]
        backed = p.secured[loan if len(p.secured) > 1 else np.uint32(0)] * p.amount[loan]
        exposed = p.amount[loan] - min(backed, rate[k] * p.collateral[loan])
        s.junior[k] += exposed
        if s.short[k] > 0:
            more = s.short[k] * (exposed - s.exposed[debt])
            s.lost[s.creditor[debt]] += more
            s.loss[debt] += more * s.standing[s.creditor[debt]]
        s.exposed[debt] = exposed
    for k in range(since, slots if p.recovery >= 0 else 0):
        s.deficit[k], s.junior[k] = 1 - p.recovery, 1.0


@kernel
def fail_alone(p: Problem, s: State, w: Scratch) -> bool:
    """Wind up the banks of round 0 as if each were paid in full and no price moved. Say whether there are any."""
    _find_failures(p, s)
    _liquidate(p, s, w.share, 1)
    for k in range(1, s.tally[SLOTS]):
        s.short[k] = _shortfall(s.deficit[k], s.junior[k])
    return bool(s.tally[SLOTS] > 1)


@kernel
def run_rounds(p: Problem, s: State, w: Scratch) -> bool:
    """Go on until a round fails no bank. Return False, in mid-round, if payments settle too slowly."""
    swept = False
    while _follow(s, w.batch, p.beta, s.tally[SLOTS] if swept else 8 + s.tally[SLOTS] // CROWD):
        swept = s.tally[QUEUED] > 0
        if swept:
            _sweep(s, w, p.beta)
            continue
        known = s.tally[SLOTS]
        _find_failures(p, s)
        if s.tally[SLOTS] == known:
            return True
        s.sale[0] = np.exp(-p.impact * s.sale[1])
        s.tally[ROUND] += 1
        _liquidate(p, s, w.share, 1 if p.impact > 0 else known)
    return False
