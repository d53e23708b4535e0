"""One day of the spiral, compiled. The steps have the numbers that they have in docs/spiral.md.

All open banks take each step at once. So what a bank is paid waits in its `receipts` until the step has ended.
"""

import numpy as np

from abmbank.compiled import kernel, rule
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.spiral import record
from abmbank.interbank.spiral.state import Problem, State

QUIET = 1e-9 / TIE
"""On a quiet day no bank pays and sells more than 1e-9 of its opening debts, which is this many times its `tie`."""


@kernel
def play_day(p: Problem, s: State, day: int) -> bool:
    """Play a day, and say whether it was quiet."""
    s.flows[:] = 0.0
    _close_and_run(p, s, day)
    _top_up(p, s)
    _borrow(p, s)
    _receive(p, s)
    _hoard(p, s, day)
    _test_and_pay(p, s)
    _receive(p, s)
    _close_and_deleverage(p, s, day)
    _sell(p, s, day)
    _receive(p, s)
    for bank in range(len(s.cash)):
        news = day == s.default_day[bank] or day == s.run_day[bank] or day == s.hoard_day[bank]
        if news or s.moved[bank] > QUIET * p.tie[bank]:
            return False
    return True


@rule
def _ratio(above: float, below: float) -> float:
    return above / below if below != 0 else 0.0


@rule
def _due(uncovered: float, tie: float) -> float:
    """Return what a lender calls, given the part of its loan that neither its line nor the collateral covers."""
    return uncovered if uncovered > tie else 0.0


@kernel
def _receive(p: Problem, s: State) -> None:
    """Credit each bank with what its borrowers have just paid. A closed bank keeps only `beta` of it."""
    for bank in range(len(s.cash)):
        paid, s.receipts[bank] = s.receipts[bank], 0.0
        lost = (1 - p.beta) * paid if s.cause[bank] else 0.0
        s.lent[bank] -= paid
        s.cash[bank] += paid - lost
        s.cost[bank] += lost


@kernel
def _close_and_run(p: Problem, s: State, day: int) -> None:
    """Value each bank's books, close it if it is insolvent (step 1), and start a run if it is weak (step 2)."""
    quote, fall = np.empty(len(s.price)), np.empty(len(s.price))
    for asset in range(len(s.price)):
        s.haircut[asset] = min(1.0, p.haircut[asset] + p.haircut_slope * (1 - s.price[asset]))
        quote[asset], fall[asset] = s.price[asset] * p.tradable[asset], p.price0[asset] - s.price[asset]
    for bank in range(len(s.cash)):
        s.owed[bank] = s.receivable[bank] = s.arrears[bank] = s.selling[bank] = s.moved[bank] = 0.0
        if s.cause[bank]:
            continue
        liquid = markdown = 0.0
        for row in range(p.first_holding[bank], p.first_holding[bank + 1]):
            liquid += quote[p.asset[row]] * s.units[row]
            markdown += fall[p.asset[row]] * s.units[row]
        s.liquid[bank], s.markdown[bank] = p.kept[bank] * liquid, p.kept[bank] * markdown
        s.loss[bank] = s.sale_loss[bank] + s.markdown[bank] * p.mark
        market = s.cash[bank] + p.untraded[bank] + s.liquid[bank] + s.lent[bank]
        total, debts = market + s.markdown[bank] * (not p.mark), s.outside[bank] + s.borrowed[bank]
        if p.forced[bank] or total - debts < p.leverage_floor * total - p.tie[bank]:
            s.cause[bank], s.default_day[bank] = record.FORCED if p.forced[bank] else record.INSOLVENT, day
        elif s.run_day[bank] < 0 < p.uninsured[bank] and market - debts < p.run_threshold * market - p.tie[bank]:
            s.run_day[bank], s.withdrawal[bank] = day, p.run_share * p.uninsured[bank] * s.outside[bank]


@kernel
def _top_up(p: Problem, s: State) -> None:
    """Meet margin calls with free units of the same asset, and fix what is still due today (step 3)."""
    cover, asked = np.empty(len(s.price)), np.zeros(len(s.price))
    for asset in range(len(s.price)):
        cover[asset] = (1 - s.haircut[asset]) * s.price[asset]
    for bank in range(len(s.cash)):
        if s.cause[bank]:
            continue
        loans, asking, owed = range(p.first_loan[bank], p.first_loan[bank + 1]), False, 0.0
        for loan in loans:
            unit = p.kept[bank] * cover[p.pledged[loan]]
            s.due[loan] = due = _due(s.amount[loan] - s.line[loan] - unit * s.collateral[loan], p.tie[bank])
            owed += due
            if due > 0 and p.secured[loan] and unit > 0 and s.free[p.backing[loan]] > 0:
                asked[p.pledged[loan]] += due / unit
                asking = True
        if asking:
            owed = 0.0
            for loan in loans:
                asset = p.pledged[loan]
                if s.due[loan] > 0 and p.secured[loan] and asked[asset] > 0:
                    unit = p.kept[bank] * cover[asset]
                    s.collateral[loan] += s.due[loan] / unit * min(1.0, s.free[p.backing[loan]] / asked[asset])
                    s.due[loan] = _due(s.amount[loan] - s.line[loan] - unit * s.collateral[loan], p.tie[bank])
                owed += s.due[loan]
            for loan in loans:
                if asked[p.pledged[loan]] > 0:
                    s.free[p.backing[loan]] = max(s.free[p.backing[loan]] - asked[p.pledged[loan]], 0.0)
                    asked[p.pledged[loan]] = 0.0
        s.owed[bank] = s.withdrawal[bank] + owed


@kernel
def _borrow(p: Problem, s: State) -> None:
    """Raise what is lacking at the central bank, against free units and collateral that lenders release (step 4)."""
    raises, gains = np.empty(len(s.price)), np.empty(len(s.price))
    for asset in range(len(s.price)):
        raises[asset] = (1 - p.central_haircut[asset]) * s.price[asset]
        gains[asset] = (s.haircut[asset] - p.central_haircut[asset]) * s.price[asset]
    for bank in range(len(s.cash)):
        lacking = s.owed[bank] - s.cash[bank]
        if s.cause[bank] or lacking <= p.tie[bank]:
            continue
        rows = range(p.first_holding[bank], p.first_holding[bank + 1])
        loans = range(p.first_loan[bank], p.first_loan[bank + 1])
        most = 0.0
        for row in rows:
            most += raises[p.asset[row]] * s.free[row]
        for loan in loans:
            if s.due[loan] > 0:
                most += max(gains[p.pledged[loan]], 0.0) * s.collateral[loan]
        most *= p.kept[bank]
        if most <= 0:
            continue
        share, raised, repaid = min(1.0, lacking / most), 0.0, 0.0
        for row in rows:
            if p.central_haircut[p.asset[row]] < 1:
                units = share * s.free[row]
                debt = units * p.kept[bank] * raises[p.asset[row]]
                s.free[row] -= units
                s.central_units[row] += units
                s.central_debt[row] += debt
                raised += debt
        for loan in loans:
            asset = p.pledged[loan]
            if s.due[loan] > 0 and p.secured[loan] and p.central_haircut[asset] < s.haircut[asset]:
                units = share * s.collateral[loan]
                debt = units * p.kept[bank] * raises[asset]
                payment = units * p.kept[bank] * (1 - s.haircut[asset]) * s.price[asset]
                s.collateral[loan] -= units
                s.central_units[p.backing[loan]] += units
                s.central_debt[p.backing[loan]] += debt
                s.amount[loan] -= payment
                s.receipts[p.lender[loan]] += payment
                raised += debt
                repaid += payment
        s.cash[bank] = s.owed[bank] if share < 1 else s.cash[bank] + most
        s.borrowed[bank] += raised - repaid
        s.central_loan[bank] += raised
        s.flows[record.CENTRAL_BANK_LENT] += raised


@kernel
def _hoard(p: Problem, s: State, day: int) -> None:
    """Cut the unsecured lines of lenders that are short or closed (step 5), and add up what each bank is due."""
    starts = np.zeros(len(s.cash), np.bool_)
    for bank in range(len(s.cash) if p.hoarding else 0):
        if s.hoard_day[bank] < 0 and (s.cause[bank] > 0 or s.owed[bank] - s.cash[bank] > p.tie[bank]):
            s.hoard_day[bank], starts[bank] = day, True
    anyone = starts.any()
    for bank in range(len(s.cash)):
        if s.cause[bank] or not (anyone or s.owed[bank] > 0):
            continue
        for loan in range(p.first_loan[bank], p.first_loan[bank + 1]):
            # What a buy-out repays is just what the released units covered, so only a new line changes a due.
            due = s.due[loan]
            if anyone and starts[p.lender[loan]] and not p.secured[loan]:
                s.line[loan] *= 1 - p.hoard_share
                due = _due(s.amount[loan] - s.line[loan], p.tie[bank])
            if due > 0:
                s.receivable[p.lender[loan]] += due


@kernel
def _test_and_pay(p: Problem, s: State) -> None:
    """Find what each bank must sell, and whether that is enough (step 6). Pay what its cash allows (step 7)."""
    for bank in range(len(s.cash)):
        owed, cash = s.owed[bank], s.cash[bank]
        if owed == 0:
            continue
        loans, gap = range(p.first_loan[bank], p.first_loan[bank + 1]), owed - cash - s.receivable[bank]
        saleable = s.liquid[bank]
        if gap > p.tie[bank]:
            for loan in loans:
                if p.secured[loan] and p.tradable[p.pledged[loan]]:
                    backed = min(s.amount[loan], p.kept[bank] * s.price[p.pledged[loan]] * s.collateral[loan])
                    saleable -= max(s.amount[loan] - s.line[loan], backed) - s.due[loan]
            if s.central_loan[bank] > 0:
                for row in range(p.first_holding[bank], p.first_holding[bank + 1]):
                    if p.tradable[p.asset[row]]:
                        worth = p.kept[bank] * s.price[p.asset[row]]
                        saleable -= min(s.central_debt[row], worth * s.central_units[row])
            s.selling[bank], s.shortfall[bank] = _ratio(gap, saleable), gap - saleable

        share, withdrawal, margin, called = min(1.0, cash / owed), s.withdrawal[bank], 0.0, 0.0
        for loan in loans:
            if s.due[loan] > 0:
                margin += s.due[loan] * p.secured[loan]
                called += s.due[loan] * (not p.secured[loan])
                s.amount[loan] -= share * s.due[loan]
                s.receipts[p.lender[loan]] += share * s.due[loan]
        s.withdrawal[bank] -= share * withdrawal
        s.outside[bank] -= share * withdrawal
        s.borrowed[bank] -= share * (margin + called)
        s.cash[bank], s.arrears[bank], s.moved[bank] = max(cash - owed, 0.0), max(owed - cash, 0.0), min(cash, owed)
        s.flows[record.WITHDRAWN] += share * withdrawal
        s.flows[record.MARGIN_PAID] += share * margin
        s.flows[record.LOANS_RECALLED] += share * called
        if s.shortfall[bank] > p.tie[bank]:
            terms = withdrawal, margin, called, cash, s.receivable[bank], saleable, s.shortfall[bank]
            for place, term in enumerate(terms):
                s.account[place, bank] = term


@kernel
def _close_and_deleverage(p: Problem, s: State, day: int) -> None:
    """Close the illiquid banks (the end of step 7). Thin banks plan their sales, and repay from cash (step 8)."""
    for bank in range(len(s.cash)):
        if s.cause[bank]:
            continue
        if s.shortfall[bank] > p.tie[bank]:
            s.cause[bank], s.default_day[bank], s.arrears[bank] = record.ILLIQUID, day, 0.0
            continue
        total = s.cash[bank] + p.untraded[bank] + s.liquid[bank] + s.lent[bank] + s.markdown[bank] * (not p.mark)
        equity = total - s.outside[bank] - s.borrowed[bank]
        if p.deleverage and equity < p.buffer[bank] * total - p.tie[bank]:
            excess = total - _ratio(equity, p.target[bank])
            s.selling[bank] = max(s.selling[bank], _ratio(excess - s.cash[bank], s.liquid[bank]))
            payment = max(0.0, min(excess, s.cash[bank] - s.arrears[bank], s.outside[bank] - s.withdrawal[bank]))
            s.cash[bank] -= payment
            s.outside[bank] -= payment
            s.moved[bank] += payment
            s.flows[record.DELEVERAGED] += payment


@kernel
def _sell(p: Problem, s: State, day: int) -> None:
    """Sell one share of each tradable holding, move prices, and repay the loans that the units backed (step 9)."""
    s.sold_today[:] = 0.0
    for bank in range(len(s.cash)):
        # A bank that was closed on an earlier day has nothing left to sell.
        s.selling[bank] = share = 1.0 if s.default_day[bank] == day else min(s.selling[bank], 1.0)
        if share > 0:
            for row in range(p.first_holding[bank], p.first_holding[bank + 1]):
                s.sold_today[p.asset[row]] += share * s.units[row]
    middle = np.empty(len(s.price))
    for asset in range(len(s.price)):
        s.sold_today[asset] *= p.tradable[asset]
        s.sold_ever[asset] += s.sold_today[asset]
        price = p.price0[asset] * np.exp(-p.impact[asset] * s.sold_ever[asset])
        middle[asset], s.price[asset] = (s.price[asset] + price) / 2, price
    for bank in range(len(s.cash)):
        share = s.selling[bank]
        if share <= 0:
            continue
        recovered = p.alpha if s.cause[bank] else 1.0
        rate, indebted = recovered * p.kept[bank], s.central_loan[bank] > 0
        sold = value = loss = repaid = still_owed = 0.0
        for row in range(p.first_holding[bank], p.first_holding[bank + 1]):
            asset = p.asset[row]
            if p.tradable[asset]:
                units = share * s.units[row]
                sold += units
                value += units * middle[asset]
                loss += units * (p.price0[asset] - middle[asset])
                s.units[row] -= units
                s.free[row] *= 1 - share
                if indebted:
                    payment = share * min(s.central_debt[row], rate * middle[asset] * s.central_units[row])
                    s.central_debt[row] -= payment
                    s.central_units[row] *= 1 - share
                    repaid += payment
            if indebted:
                still_owed += s.central_debt[row]
        for loan in range(p.first_loan[bank], p.first_loan[bank + 1]):
            if p.secured[loan] and p.tradable[p.pledged[loan]]:
                payment = share * min(s.amount[loan], rate * middle[p.pledged[loan]] * s.collateral[loan])
                s.amount[loan] -= payment
                s.collateral[loan] *= 1 - share
                s.receipts[p.lender[loan]] += payment
                repaid += payment
        s.cash[bank] += max(rate * value - repaid, 0.0)
        s.borrowed[bank] -= repaid
        s.central_loan[bank] = still_owed
        s.sold[bank] += sold
        s.moved[bank] += sold
        s.sale_loss[bank] += p.kept[bank] * loss
        s.cost[bank] += (1 - recovered) * p.kept[bank] * value
        s.flows[record.PROCEEDS] += p.kept[bank] * value
