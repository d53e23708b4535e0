"""Each bank's accounts before and after a clearing, in one pass each."""

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.interbank.clearing.rounds import SLOTS, TIE, Problem, State


@kernel
def add_up(lender: Ints, borrower: Ints, amount: Floats, claims: Floats, owed: Floats) -> None:
    """Add each loan to its lender's claims and its borrower's debts."""
    for loan in range(len(amount)):
        claims[np.uint32(lender[loan])] += amount[loan]
    for loan in range(len(amount)):
        owed[np.uint32(borrower[loan])] += amount[loan]


@kernel
def open_accounts(
    lender: Ints, borrower: Ints, amount: Floats, cash: Floats, assets: Floats, outside: Floats, shock: Floats
) -> tuple[Floats, ...]:
    """Return claims, debts, equity before the shock, its loss, and assets and equity after it.

    `shock` has one share for all banks, or one each.
    """
    out = np.zeros((6, len(assets)))
    claims, due, before, loss, value, equity = out[0], out[1], out[2], out[3], out[4], out[5]
    add_up(lender, borrower, amount, claims, due)
    for bank in range(len(assets)):
        before[bank] = (claims[bank] - due[bank]) + (cash[bank] + assets[bank] - outside[bank])
        loss[bank] = shock[bank if len(shock) > 1 else 0] * assets[bank]
        value[bank], equity[bank] = assets[bank] - loss[bank], before[bank] - loss[bank]
        due[bank] += outside[bank]
    return claims, due, before, loss, value, equity


@kernel
def close_accounts(p: Problem, s: State, paid: Floats, loss: Floats) -> tuple[Floats, ...]:
    """Return what each bank leaves unpaid, its markdown, final equity, liquidation cost and outside loss.

    Also take the final losses off `paid`, put the recorded ones in `loss`, and bring survivors' losses up to date.
    """
    out = np.zeros((5, len(p.assets)))
    unpaid, markdown, equity, cost, outside_loss = out[0], out[1], out[2], out[3], out[4]
    debts = s.first[s.tally[SLOTS]]
    for debt in range(debts):
        paid[s.loan[debt]] -= s.short[s.debtor[debt]] * s.exposed[debt]
    for debt in range(debts):
        loss[s.loan[debt]] = s.loss[debt]
    for debt in range(debts):
        unpaid[s.bank[s.debtor[debt]]] += s.short[s.debtor[debt]] * s.exposed[debt]
    for bank in range(len(equity)):
        failed = s.round[bank] >= 0
        markdown[bank] = (1 - s.sale[0]) * p.value[bank] if failed or p.mark else 0.0
        equity[bank] = p.equity[bank] - markdown[bank] - s.lost[bank]
        if not failed:
            s.fire_sale_loss[bank], s.interbank_loss[bank] = markdown[bank], s.lost[bank]
            continue
        cost[bank] = (1 - p.alpha) * (p.value[bank] - markdown[bank]) + (1 - p.beta) * (p.claims[bank] - s.lost[bank])
        short = s.short[s.slot[bank]]
        if p.guaranteed or (p.senior and short >= 1 - TIE):
            outside_loss[bank] = max(cost[bank] - equity[bank] - unpaid[bank], 0.0)
        elif not p.senior:
            outside_loss[bank] = short * p.outside[bank]
    return unpaid, markdown, equity, cost, outside_loss
