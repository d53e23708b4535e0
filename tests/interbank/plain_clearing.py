"""The clearing problem solved the slow and obvious way, and random systems to try it on."""

import numpy as np

from abmbank.interbank.clearing.engine import Books, Links


def random_system(seed, size=12, loans=40):
    """Unequal banks with thin equity; some loans are repeated, empty or unsecured."""
    rng = np.random.default_rng(seed)
    lender = rng.integers(size, size=loans)
    borrower = (lender + rng.integers(1, size, size=loans)) % size
    amount = rng.lognormal(0, 1, loans) * (rng.random(loans) < 0.95)
    claims, owed = np.bincount(lender, amount, size), np.bincount(borrower, amount, size)
    assets = rng.lognormal(1.5, 1, size) + owed
    cash = rng.random(size) * (rng.random(size) < 0.5)
    outside = np.maximum((cash + assets + claims) * rng.uniform(0.8, 0.99, size) - owed, 0)
    collateral = amount * rng.uniform(0, 1.8, loans) * (rng.random(loans) < 0.6)
    collateral /= np.maximum(np.bincount(borrower, collateral, size) / assets, 1)[borrower]
    return Links(size, lender, borrower), Books(cash, assets, outside, amount, collateral)


def plain_clear(links, books, terms, shock, fail=None):
    """Return payments, rounds, final equity, and each loan's loss when its lender failed."""
    size, lender, borrower, amount = links.size, links.lender, links.borrower, books.amount
    due = books.outside + np.bincount(borrower, amount, size)
    start = price = (1 - shock) * np.ones(size)
    paid, loss, default_round = amount.copy(), np.zeros(len(amount)), np.full(size, -1)
    for number in range(size + 1):
        failed = default_round >= 0
        valued = np.where(failed | terms.mark, price, start)
        equity = books.cash + valued * books.assets + np.bincount(lender, paid, size) - due
        loss = np.where(failed[lender], loss, amount - paid)
        new = ~failed & ((equity < -1e-12 * due) | (False if fail is None else fail))
        if not new.any():
            break
        default_round[new] = number
        failed = default_round >= 0
        price = start * np.exp(-terms.impact * books.assets[failed].sum() / (books.assets.sum() or 1))
        secured = np.minimum(terms.secured * amount, terms.alpha * price[borrower] * books.collateral)
        rest = np.bincount(borrower, amount - secured, size)
        while not terms.guaranteed:
            estate = books.cash + terms.alpha * price * books.assets - np.bincount(borrower, secured, size)
            estate += terms.beta * np.bincount(lender, paid, size)
            if terms.senior:
                share = (estate - books.outside) / np.maximum(rest, 1e-200)
            else:
                share = estate / np.maximum(books.outside + rest, 1e-200)
            share = np.where(failed, np.clip(share, 0, 1), 1)
            before, paid = paid, secured + share[borrower] * (amount - secured)
            if np.abs(paid - before).max(initial=0) < 1e-13:
                break
    return paid, default_round, equity, loss
