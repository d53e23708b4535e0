"""The compiled loops of the clearing engine.

They track what is not paid. A failed bank is short of its debts by `deficit + beta*lost`, where `lost` is
what its own borrowers do not pay. The debts that rank last, `junior` in all, each lose the same share of
their value, `short`. Only banks whose receipts have changed are visited, so a long chain of failures costs
no more than its length.
"""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Array, Floats, Ints
from abmbank.compiled import kernel

TIE = 1e-12
"""A bank is solvent unless its equity is below zero by more than this share of its debts."""

TOLERANCE = 1e-14
"""A smaller change in the share that a bank pays is not passed on."""

PATIENCE = 300
"""Visits to one bank in one round, after which iteration gives way to a linear solve."""

QUEUED, TOUCHED, FAILED, ROUND = range(4)
"""The places of the counters in `State.tally`."""


class Problem(NamedTuple):
    """What stays fixed. Bank i owes the loans `order[start[i]:start[i + 1]]`, to `creditor[...]` alike."""

    start: Ints
    order: Ints
    creditor: Ints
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
    """What changes. `exposed` has the order of `Problem.creditor`; `loss` has the order of the loans."""

    round: Ints
    lost: Floats
    short: Floats
    deficit: Floats
    junior: Floats
    exposed: Floats  # the part of a failed bank's loan that collateral does not cover
    loss: Floats
    interbank_loss: Floats
    fire_sale_loss: Floats
    sale: Floats  # the fire-sale price as a share of value after the shock, and the assets sold
    idle: Array  # 1 for a failed bank that is not in the queue
    visits: Ints
    queue: Ints
    batch: Ints
    touched: Ints  # the banks visited in this round
    failed: Ints  # in order of failure
    tally: Ints


@kernel
def index_loans(borrower: Ints, lender: Ints, start: Ints, order: Ints, creditor: Ints) -> None:
    """Group loans by borrower. `start[i + 1]` enters as the first place of bank i, and ends as its last."""
    for loan in range(len(borrower)):
        place = start[borrower[loan] + 1]
        start[borrower[loan] + 1] += 1
        order[place] = loan
        creditor[place] = lender[loan]


@kernel
def relax(s: State, start: Ints, creditor: Ints, beta: float) -> bool:
    """Pass losses among failed banks until payments settle. Return False if that goes too slowly."""
    lost, short, idle, queue, batch, visits = s.lost, s.short, s.idle, s.queue, s.batch, s.visits
    queued, touched, settling = s.tally[QUEUED], s.tally[TOUCHED], True
    while queued and settling:
        length = 0
        if queued * 32 > len(lost):  # Memory is read much faster in order.
            for bank in range(len(lost)):
                batch[length] = bank
                length += (s.round[bank] >= 0) & (idle[bank] == 0)
        else:
            for length in range(1, queued + 1):
                batch[length - 1] = queue[length - 1]
        queued = 0
        for bank in batch[:length]:
            idle[bank] = 1
            s.touched[touched] = bank
            touched += visits[bank] == 0
            visits[bank] += 1
            gap = s.deficit[bank] + beta * lost[bank]
            share = 0.0 if gap <= 0 else 1.0 if gap >= s.junior[bank] else gap / s.junior[bank]
            change = share - short[bank]
            if abs(change) > TOLERANCE:
                short[bank] = share
                settling &= visits[bank] < PATIENCE
                for place in range(start[bank], start[bank + 1]):
                    lender = creditor[place]
                    lost[lender] += change * s.exposed[place]
                    queue[queued] = lender
                    queued += idle[lender]
                    idle[lender] = 0
    s.tally[QUEUED], s.tally[TOUCHED] = queued, touched
    return settling


@kernel
def _liquidate(p: Problem, s: State, first: int) -> None:
    """Value the estates and collateral of `failed[first:]` at the current price, and queue those banks."""
    price = s.sale[0]
    for bank in s.failed[first : s.tally[FAILED]]:
        fetched = p.alpha * price * p.value[bank]
        rate = fetched / p.assets[bank] if p.assets[bank] > 0 else 0.0
        junior = 0.0 if p.senior else p.outside[bank]
        for place in range(p.start[bank], p.start[bank + 1]):
            loan = p.order[place]
            backed = p.secured[loan if len(p.secured) > 1 else 0] * p.amount[loan]
            exposed = 0.0 if p.guaranteed else p.amount[loan] - min(backed, rate * p.collateral[loan])
            junior += exposed
            if s.short[bank] > 0 and exposed != s.exposed[place]:
                s.lost[p.creditor[place]] += s.short[bank] * (exposed - s.exposed[place])
            s.exposed[place] = exposed
        if p.recovery < 0:
            s.deficit[bank] = p.value[bank] - fetched + (1 - p.beta) * p.claims[bank] - p.equity[bank]
            s.junior[bank] = junior
        else:
            s.deficit[bank], s.junior[bank] = 1 - p.recovery, 1.0
        s.idle[bank] = 0
        s.queue[s.tally[QUEUED]] = bank
        s.tally[QUEUED] += 1


@kernel
def _find_failures(p: Problem, s: State) -> None:
    """Record survivors' losses on the loans whose payments have changed, and list those who now fail."""
    now, failed = s.tally[ROUND], s.tally[FAILED]
    markdown = 1 - s.sale[0] if p.mark else 0.0
    everyone = now == 0 or markdown > 0 or s.tally[TOUCHED] * 32 > len(s.lost)
    suspects = 0
    for bank in s.touched[: s.tally[TOUCHED]]:
        s.visits[bank] = 0
        for place in range(p.start[bank], p.start[bank + 1]):
            lender = p.creditor[place]
            if s.round[lender] < 0:
                s.loss[p.order[place]] = s.short[bank] * s.exposed[place]
                if not everyone and s.visits[lender] == 0:
                    s.visits[lender] = 1
                    s.batch[suspects] = lender
                    suspects += 1
    for k in range(len(s.lost) if everyone else suspects):
        bank = k if everyone else s.batch[k]
        s.visits[bank] = 0
        if s.round[bank] < 0:
            s.interbank_loss[bank], s.fire_sale_loss[bank] = s.lost[bank], markdown * p.value[bank]
            if p.equity[bank] - s.fire_sale_loss[bank] - s.lost[bank] < -TIE * p.due[bank]:
                s.round[bank] = now
                s.failed[failed] = bank
                failed += 1
    s.tally[TOUCHED], s.tally[FAILED] = 0, failed


@kernel
def run_rounds(p: Problem, s: State) -> bool:
    """Go on until a round fails no bank. Return False, in mid-round, if payments settle too slowly."""
    while relax(s, p.start, p.creditor, p.beta):
        known = s.tally[FAILED] if s.tally[ROUND] else 0
        _find_failures(p, s)
        if s.tally[FAILED] == known:
            return True
        for bank in s.failed[known : s.tally[FAILED]]:
            s.sale[1] += p.assets[bank]
        s.sale[0] = np.exp(-p.impact * s.sale[1])
        s.tally[ROUND] += 1
        _liquidate(p, s, 0 if p.impact > 0 else known)
    return False


@kernel
def add_up(lender: Ints, borrower: Ints, amount: Floats, claims: Floats, owed: Floats) -> None:
    """Add each loan to its lender's claims and its borrower's debts."""
    for loan in range(len(amount)):
        claims[np.uint32(lender[loan])] += amount[loan]
        owed[np.uint32(borrower[loan])] += amount[loan]


@kernel
def pay(p: Problem, s: State, paid: Floats, unpaid: Floats) -> None:
    """Take the final losses off `paid`, and sum them for each borrower."""
    for bank in range(len(unpaid)):
        if s.short[bank] > 0:
            for place in range(p.start[bank], p.start[bank + 1]):
                paid[p.order[place]] -= s.short[bank] * s.exposed[place]
                unpaid[bank] += s.short[bank] * s.exposed[place]
