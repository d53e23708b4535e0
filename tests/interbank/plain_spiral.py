"""The spiral of docs/spiral.md in dense numpy, a line to each formula, and random systems to try it on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from interbank.plain_clearing import plain_clear

from abmbank.interbank.clearing.engine import Books, Links, Terms

EVERY_CHANNEL = {"deleverage": True, "margin_calls": True, "hoarding": True, "runs": True, "central_bank_haircut": 0.2}


def random_tables(seed, size=12, loans=40):
    """Unequal banks with thin equity. Holdings repeat or are missing, and some assets cannot be sold or pledged."""
    rng = np.random.default_rng(seed)

    def sometimes(values, chance):
        return np.where(rng.random(len(values)) < chance, values, np.nan)

    names, kinds = np.array([f"b{row}" for row in range(size)]), np.array(["bills", "bonds", "shares", "other"])
    lender = rng.integers(size, size=loans)
    borrower = (lender + rng.integers(1, size, size=loans)) % size
    amount = rng.lognormal(0, 1, loans) * (rng.random(loans) < 0.95)
    lent, owed = np.bincount(lender, amount, size), np.bincount(borrower, amount, size)
    total = rng.lognormal(1, 1, size) + owed * rng.uniform(1, 2, size)
    parts = rng.random((size, 4)) * (rng.random((size, 4)) < 0.8) + [0, 0, 0, 0.01]
    parts *= (total / parts.sum(axis=1))[:, None]
    pledged = rng.integers(4, size=loans)
    collateral = amount * rng.uniform(0.5, 1.5, loans) * (rng.random(loans) < 0.6)
    asked = np.zeros((size, 4))
    np.add.at(asked, (borrower, pledged), collateral)
    collateral *= np.minimum(divide(parts, asked), 1)[borrower, pledged]
    cash = 0.1 * total * rng.random(size) * (rng.random(size) < 0.7)
    outside = np.maximum((cash + total + lent) * rng.uniform(0.85, 0.97, size) - owed, 0)
    banks = {
        "bank": names,
        "assets": total,
        "cash": cash,
        "liabilities": outside,
        "uninsured": outside * rng.random(size) * (rng.random(size) < 0.8),
        "shock": rng.uniform(0, 0.05, size) * (rng.random(size) < 0.6),
        "leverage_buffer": sometimes(rng.uniform(0, 0.04, size), 0.3),
        "leverage_target": sometimes(rng.uniform(0.05, 0.1, size), 0.3),
    }
    holder, kind = np.tile(np.nonzero(parts[:, :3]), 2)
    assets = {
        "asset": kinds,
        "shock": rng.uniform(0, 0.08, 4),
        "impact": sometimes(rng.uniform(0, 0.2, 4), 0.7),
        "haircut": rng.uniform(0, 0.2, 4),
        "haircut_shock": np.where(rng.random(4) < 0.05, 1, rng.uniform(0, 0.3, 4)),
        "central_bank_haircut": sometimes(rng.choice([0.05, 0.5, 1], 4), 0.5),
    }
    ends = {"lender": names[lender], "borrower": names[borrower]}
    return {
        "banks": pd.DataFrame(banks),
        "loans": pd.DataFrame(ends | {"amount": amount, "collateral": collateral, "asset": kinds[pledged]}),
        "holdings": pd.DataFrame({"bank": names[holder], "asset": kinds[kind], "amount": parts[holder, kind] / 2}),
        "assets": pd.DataFrame(assets),
    }


def random_options(seed):
    """Every channel in half of the cases, and some of them in the rest."""
    rng = np.random.default_rng([seed, 1])
    settings = {
        "deleverage": {},
        "margin_calls": {"haircut_slope": rng.uniform(0, 2)},
        "hoarding": {"hoard_share": rng.choice([1, rng.random()])},
        "runs": {"run_share": rng.random(), "run_threshold": rng.uniform(0, 0.08)},
        "central_bank_haircut": {"central_bank_haircut": rng.random()},
    }
    options = {"leverage_floor": rng.choice([0, 0.01]), "days": int(rng.choice([2, 30, 30]))}
    for switch, own in settings.items():
        options |= {switch: True} | own if seed % 2 or rng.random() < 0.6 else {}
    options |= {"alpha": rng.uniform(0.6, 1), "beta": rng.uniform(0.6, 1), "impact": rng.choice([0, 0.1])}
    options |= {"senior": bool(rng.random() < 0.5), "mark": bool(rng.random() < 0.7)}
    return options | ({"fail": ["b3"], "fail_loss": rng.choice([0, 0.3, 1])} if rng.random() < 0.4 else {})


def divide(above, below):
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below != 0)


def plain_spiral(banks, loans, holdings, assets, **options):
    """Return the columns of `banks`, of `loans` and of the cash account, the prices, the sales, and `settled`."""
    defaults = dict.fromkeys(("deleverage", "margin_calls", "hoarding", "runs", "senior"), False)
    defaults |= {"leverage_buffer": 0.04, "leverage_target": 0.05, "haircut_slope": 1, "hoard_share": 1}
    defaults |= {"run_share": 0.5, "run_threshold": 0.02, "central_bank_haircut": None, "leverage_floor": 0}
    defaults |= {"days": 30, "alpha": 1, "beta": 1, "impact": 0, "mark": True, "fail": [], "fail_loss": 1}
    o = SimpleNamespace(**defaults | options)
    size, row_of, kind_of = len(banks), pd.Index(banks.bank).get_indexer, pd.Index(assets.asset).get_indexer
    lender, borrower, kind = row_of(loans.lender), row_of(loans.borrower), kind_of(loans.asset)
    at = borrower, kind

    def by_holding(values):
        sums = np.zeros((size, len(assets)))
        np.add.at(sums, at, values)
        return sums

    def by(rows, values):
        return np.bincount(rows, values, size)

    def column(table, name, default=np.nan):
        return table[name].fillna(default).to_numpy(float, copy=True)

    units = np.zeros((size, len(assets)))
    np.add.at(units, (row_of(holdings.bank), kind_of(holdings.asset)), holdings.amount)
    units[:, kind_of(["other"])[0]] += banks.assets.to_numpy() - units.sum(axis=1)
    stock, tradable, impact = units.sum(axis=0), assets.impact.notna().to_numpy(), column(assets, "impact", 0)
    price = price0 = 1 - column(assets, "shock")
    haircut, lends = column(assets, "haircut"), o.central_bank_haircut is not None
    big_h = column(assets, "central_bank_haircut", o.central_bank_haircut) if lends else np.ones(len(assets))
    fail = banks.bank.isin(o.fail).to_numpy()
    kept = (1 - np.maximum(column(banks, "shock"), fail * o.fail_loss))[:, None]
    buffer, target = (column(banks, name, getattr(o, name)) for name in ("leverage_buffer", "leverage_target"))
    cash, outside, uninsured = (column(banks, name) for name in ("cash", "liabilities", "uninsured"))
    amount, collateral = column(loans, "amount"), column(loans, "collateral")
    secured, liabilities = collateral > 0, outside.copy()
    line = np.maximum(amount - (1 - haircut[kind]) * collateral, 0) if o.margin_calls else amount.copy()
    debts = outside + by(borrower, amount)
    tie, shock_loss = 1e-12 * debts, ((1 - kept * price0) * units).sum(axis=1)
    cb_units, cb_debt = np.zeros((2, *units.shape))
    withdrawal, sold, sale_loss, closing_loss, cost = np.zeros((5, size))
    default_day, run_day, hoard_day = np.full((3, size), -1)
    cause, account, repaid = np.full(size, "", object), np.zeros((7, size)), np.zeros(len(loans))
    prices, sales, sold_so_far = [], [], np.zeros(len(assets))

    def books(marked):
        total = cash + (kept * (price if marked else price0) * units).sum(axis=1) + by(lender, amount)
        return total, total - outside - by(borrower, amount) - cb_debt.sum(axis=1)

    def spiral_loss():
        return sale_loss + o.mark * (kept * (price0 - price) * units).sum(axis=1)

    def close(which, why):
        which = which & (cause == "")
        cause[which], default_day[which], closing_loss[which] = why, day, spiral_loss()[which]

    def dues():
        due = amount - line - ((1 - h) * worth)[at] * collateral
        return due * (due > tie[borrower]) * (cause == "")[borrower]

    def pay_lenders(payment):
        amount[:] -= payment
        repaid[:] += payment
        taken = (1 - o.beta) * (cause != "") * by(lender, payment)
        cash[:] += by(lender, payment) - by(borrower, payment) - taken
        cost[:] += taken

    for day in range(o.days):
        worth = kept * price
        h = np.minimum(1, haircut + column(assets, "haircut_shock") + o.haircut_slope * (1 - price))
        # 1. Close
        total, equity = books(o.mark)
        close(fail, "forced")
        close(equity < o.leverage_floor * total - tie, "insolvent")
        # 2. Run
        total, equity = books(True)
        run = o.runs & (cause == "") & (run_day < 0) & (uninsured > 0) & (equity < o.run_threshold * total - tie)
        withdrawal[run], run_day[run] = divide(o.run_share * uninsured * outside, liabilities)[run], day
        # 3. Top up
        asks = divide(dues(), ((1 - h) * worth)[at]) * secured
        free = np.maximum(units - by_holding(collateral) - cb_units, 0)
        collateral += asks * np.minimum(1, divide(free, by_holding(asks)))[at]
        due = dues()
        owed = (withdrawal + by(borrower, due)) * (cause == "")
        # 4. Borrow
        free = np.maximum(units - by_holding(collateral) - cb_units, 0) * (big_h < 1)
        held = collateral * (due > 0) * (big_h < h)[kind]
        most = (free * (1 - big_h) * worth).sum(axis=1) + by(borrower, held * ((h - big_h) * worth)[at])
        share = np.minimum(1, divide(owed - cash, most)) * (owed > cash + tie)
        pledged = share[:, None] * (free + by_holding(held))
        cb_units += pledged
        cb_debt += pledged * (1 - big_h) * worth
        cash += (pledged * (1 - big_h) * worth).sum(axis=1)
        collateral -= share[borrower] * held
        pay_lenders(share[borrower] * held * ((1 - h) * worth)[at])
        # 5. Hoard
        hoard = o.hoarding & (hoard_day < 0) & ((owed > cash + tie) | (cause != ""))
        hoard_day[hoard] = day
        line[hoard[lender] & ~secured] *= 1 - o.hoard_share
        # 6. Test liquidity
        receivable = by(lender, dues())
        lien = (np.maximum(amount - line, np.minimum(amount, worth[at] * collateral)) - due) * secured
        saleable = ((worth * units - by_holding(lien) - np.minimum(cb_debt, worth * cb_units)) * tradable).sum(axis=1)
        gap = owed - cash - receivable
        illiquid = (cause == "") & (gap - saleable > tie)
        terms = withdrawal, by(borrower, due * secured), by(borrower, due * ~secured), cash, receivable, saleable
        account[:, illiquid] = np.array([*terms, gap - saleable])[:, illiquid]
        # 7. Pay
        share = np.minimum(1, divide(cash, owed))
        payments, arrears, withdrawn = share * owed, (1 - share) * owed, share * withdrawal
        cash -= withdrawn
        outside -= withdrawn
        withdrawal -= withdrawn
        pay_lenders(share[borrower] * due)
        close(illiquid, "illiquid")
        # 8. Deleverage
        total, equity = books(o.mark)
        thin = o.deleverage & (cause == "") & (equity < buffer * total - tie)
        excess = total - divide(equity, target)
        wanted = thin * divide(excess - cash, (tradable * worth * units).sum(axis=1))
        payment = thin * np.maximum(0, np.minimum.reduce([excess, cash - arrears, outside - withdrawal]))
        cash -= payment
        outside -= payment
        # 9. Sell
        x = np.where(cause == "", np.clip(np.maximum(wanted, divide(gap, saleable) * (gap > tie)), 0, 1), 1)
        x = x[:, None] * tradable
        selling = x * units
        sold_so_far += selling.sum(axis=0)
        old, price = price, price0 * np.exp(-impact * divide(sold_so_far, stock))
        paid_by_buyer = kept * (old + price) / 2
        fetched = paid_by_buyer * np.where(cause == "", 1, o.alpha)[:, None]
        to_central_bank = x * np.minimum(cb_debt, fetched * cb_units)
        cash += (selling * fetched - to_central_bank).sum(axis=1)
        cb_debt -= to_central_bank
        pay_lenders(x[at] * np.minimum(amount, fetched[at] * collateral))
        cost += (selling * (paid_by_buyer - fetched)).sum(axis=1)
        sale_loss += (selling * (kept * price0 - paid_by_buyer)).sum(axis=1)
        sold += selling.sum(axis=1)
        units, cb_units, collateral = units * (1 - x), cb_units * (1 - x), collateral * (1 - x[at])
        prices.append(price)
        sales.append(selling.sum(axis=0))
        news = day in default_day or day in run_day or day in hoard_day
        if settled := not news and (payments + payment + selling.sum(axis=1) <= 1e-9 * debts).all():
            break

    # Hand over, with the central bank in one more row.
    valued, closed, left = price if o.mark else price0, cause != "", units.sum(axis=1)
    mean = divide((valued * units).sum(axis=1), left)
    links = Links(size + 1, np.r_[lender, [size] * size], np.r_[borrower, range(size)])
    final = Books(
        *(np.r_[values, 0] for values in (cash, left, np.maximum(outside, 0))),
        np.maximum(np.r_[amount, cb_debt.sum(axis=1)], 0),
        np.r_[divide(collateral * valued[kind], mean[borrower]), divide((cb_units * valued).sum(axis=1), mean)],
    )
    terms, shock = Terms(o.alpha, o.beta, o.impact, o.senior, o.mark), np.r_[1 - kept[:, 0] * mean, 0]
    paid, rounds, equity, _ = plain_clear(links, final, terms, shock, np.r_[closed, False])
    cause[~closed & (rounds[:size] >= 0)] = "insolvent"
    columns = {
        "cause": cause,
        "default_day": default_day,
        "run_day": run_day,
        "hoard_day": hoard_day,
        "default_round": rounds[:size],
        "sold": sold,
        "spiral_loss": spiral_loss(),
        "arrears": arrears * ~closed,
        "shock_loss": shock_loss,
        "equity_after": equity[:size] + cost,
        "central_bank_loan": cb_debt.sum(axis=1),
        "central_bank_collateral": (kept * price * cb_units).sum(axis=1),
        "central_bank_loss": cb_debt.sum(axis=1) - paid[len(loans) :],
    }
    return SimpleNamespace(
        banks=columns,
        loans={"repaid": repaid, "paid": repaid + paid[: len(loans)]},
        account=account,
        closing_loss=closing_loss,
        prices=np.array(prices),
        sales=np.array(sales),
        settled=settled,
    )
