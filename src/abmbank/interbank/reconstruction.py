"""Estimates of who lends to whom, when only each bank's totals are known."""

import numpy as np
from scipy.optimize import brentq

from abmbank.arrays import Array, Floats, Ints
from abmbank.errors import InputError, SolveError
from abmbank.interbank.system import MAX_LOANS
from abmbank.spreadsheets.columns import shown, warn

MAX_DENSE_BANKS = 5_000

Edges = tuple[Ints, Ints, Floats]
"""Lenders, borrowers and amounts."""
_TICKS = 15 * 2**60
"""The length of the line on which `_sparse` lays out all lending: near the most that 64 bits hold."""


class Totals:
    """Each bank's interbank lending and borrowing, checked so that some network has them.

    Attributes:
        names: The banks, and then the `rest` of the world if it is named.
        rest: What the rest of the world lends and borrows: the least with which a network exists.
    """

    def __init__(self, names: Array, lending: Floats, borrowing: Floats, label: str, rest: str | None = None) -> None:
        self.rest = (0.0, 0.0) if rest is None else _closing(lending, borrowing)
        if rest is not None:
            if rest in names:
                raise InputError(f"{label} has a bank {shown(rest)}. Give the rest of the world another name.")
            names = np.append(names, np.array([rest], object))
            lending, borrowing = np.append(lending, self.rest[0]), np.append(borrowing, self.rest[1])
        self.names = names
        lent, borrowed = lending.sum(), borrowing.sum()
        sums = f"{label}: interbank_assets sum to {lent:.12g}, but interbank_liabilities to {borrowed:.12g}"
        if abs(lent - borrowed) > 1e-6 * lent:
            raise InputError(
                f"{sums}. Every loan is in both, so they must agree. Mend them, or add --rest-of-world NAME for "
                f"a party that {'borrows' if lent > borrowed else 'lends'} {abs(lent - borrowed):.12g} and never fails."
            )
        if abs(lent - borrowed) > 1e-9 * lent:
            warn(f"{sums}. The liabilities were scaled to match.")
        borrowing = borrowing * (lent / borrowed) if lent else borrowing
        bank = int((lending + borrowing).argmax())
        if lending[bank] + borrowing[bank] > lent * (1 + 1e-9):
            raise InputError(
                f"{label}: bank {shown(names[bank])} has interbank_assets of {lending[bank]:.12g}, but all other "
                f"banks together borrow only {max(lent - borrowing[bank], 0):.12g} of the sum of {lent:.12g}, and a "
                "bank cannot lend to itself. Mend the totals, or add the missing banks, or --rest-of-world NAME."
            )
        # Taking banks in the order of their names keeps the order of rows out of the draws.
        active = np.flatnonzero(lending + borrowing > 0)
        self.rows = active[np.argsort(names[active])]
        self.lending, self.borrowing = lending[self.rows], borrowing[self.rows]

    def count_loans(self, method: str, degree: int) -> int:
        """Return roughly how many loans an estimate has, and refuse one that passes the limits."""
        size = len(self.rows)
        if method == "max-entropy" and size > MAX_DENSE_BANKS:
            raise InputError(
                f"Maximum entropy links every pair of banks, and is limited to {MAX_DENSE_BANKS:,} banks; there "
                f"are {size:,}. Use --reconstruct sparse."
            )
        if method == "sparse" and size * degree > MAX_LOANS:
            raise InputError(f"{size:,} banks of degree {degree:,} pass the limit of {MAX_LOANS:,} loans.")
        return size * (degree if method == "sparse" else size)

    def estimate(self, method: str, degree: int, seed: int, number: int) -> Edges:
        """Return the loans of one network, by lender and then borrower. Only "sparse" depends on the draw."""
        if not self.count_loans(method, degree):
            return self.rows, self.rows, self.lending
        total = self.lending.sum()
        shares = self.lending / total, self.borrowing / total
        if (shares[0] + shares[1]).max() > 1 - 1e-13:
            lender, borrower, amount = _star(self.lending, self.borrowing)
        else:
            rng = np.random.default_rng([seed, number])
            edges = _maximum_entropy(*shares) if method == "max-entropy" else _sparse(*shares, degree, rng)
            lender, borrower, amount = edges[0], edges[1], edges[2] * total
        for rows, wanted in (lender, self.lending), (borrower, self.borrowing):
            if not np.abs(np.bincount(rows, amount, len(wanted)) - wanted).max() <= 1e-8 * total:
                raise SolveError(f"The {method} reconstruction did not meet the banks' totals.")
        lender, borrower = self.rows[lender], self.rows[borrower]
        order = np.argsort(lender * (self.rows.max() + 1) + borrower)
        return lender[order], borrower[order], amount[order]


def _closing(lending: Floats, borrowing: Floats) -> tuple[float, float]:
    """Cover the gap between the sums. If a bank is too large to deal with the others alone, deal with it too."""
    lent, borrowed = float(lending.sum()), float(borrowing.sum())
    total = max(lent, borrowed)
    total += max(float((lending + borrowing).max()) - total, 0.0)
    lends, borrows = (gap if gap > 1e-12 * total else 0.0 for gap in (total - lent, total - borrowed))
    return lends, borrows


def _star(lending: Floats, borrowing: Floats) -> Edges:
    """Return the only possible network when one bank is a party to every loan."""
    hub = (lending + borrowing).argmax()
    others = np.delete(np.arange(len(lending)), hub)
    hubs = np.full(len(others), hub)
    amount = np.r_[lending[others], borrowing[others]]
    return np.r_[others, hubs][amount > 0], np.r_[hubs, others][amount > 0], amount[amount > 0]


def _maximum_entropy(lending: Floats, borrowing: Floats) -> Edges:
    """Spread totals that sum to 1 as evenly as possible, with no self-loans (Upper and Worms, 2004).

    The solution is `(lending_i + d_i)*(borrowing_j + d_j)/k`, where `d_i` is what this product gives on the
    diagonal and `k = 1 + sum(d)`. Each `d_i` solves a quadratic given `k`, and only the largest bank's can be
    the larger root. So one root search over that bank's `d` replaces iterative scaling, which crawls when a
    bank is a party to nearly every loan.
    """
    product, volume = lending * borrowing, lending + borrowing
    diagonal, scale = np.zeros(len(lending)), 1.0
    both = np.flatnonzero(product > 0)
    if len(both):
        hub = both[(volume + 2 * np.sqrt(product))[both].argmax()]
        rest = both[both != hub]

        def solve(log_own: float) -> tuple[float, Floats]:
            k = product[hub] / np.exp(log_own) + volume[hub] + np.exp(log_own)
            room = k - volume[rest]
            return k, 2 * product[rest] / (room + np.sqrt(np.maximum(room**2 - 4 * product[rest], 0)))

        def miss(log_own: float) -> float:
            return float(product[hub] / np.exp(log_own) - (1 - volume[hub]) - solve(log_own)[1].sum())

        root = brentq(miss, np.log(product[hub]) - 5, 60, xtol=1e-15, rtol=1e-15, maxiter=500)
        (scale, diagonal[rest]), diagonal[hub] = solve(root), np.exp(root)
    matrix = np.outer(lending + diagonal, (borrowing + diagonal) / scale)
    np.fill_diagonal(matrix, 0.0)
    lender, borrower = np.nonzero(matrix)
    return lender, borrower, matrix[lender, borrower]


def _sparse(lending: Floats, borrowing: Floats, degree: int, rng: np.random.Generator) -> Edges:
    """Draw a network with about `degree` loans per bank.

    Each total is cut into random pieces. The pieces of lending are shuffled and laid end to end, the pieces of
    borrowing beside them, and every overlap is a loan: the north-west corner rule of transport problems.
    """
    size = len(lending)

    def lay_out(totals: Floats, pieces: int) -> tuple[Ints, Array]:
        owner = np.repeat(np.flatnonzero(totals), pieces)
        length = rng.exponential(size=len(owner))
        length *= totals[owner] / np.bincount(owner, length, size)[owner]
        order = rng.permutation(len(owner))
        # Whole numbers add without rounding, so a small bank far down the line keeps its total.
        ticks = np.rint(length[order] * (_TICKS / length.sum())).astype(np.uint64)
        largest = ticks.argmax()
        ticks[largest] = int(ticks[largest]) + _TICKS - int(ticks.sum())
        return owner[order], np.cumsum(ticks)

    lenders, lending_ends = lay_out(lending, (degree + 1) // 2)
    borrowers, borrowing_ends = lay_out(borrowing, degree // 2)
    ends = np.union1d(lending_ends, borrowing_ends)
    lender = lenders[np.searchsorted(lending_ends, ends)]
    borrower = borrowers[np.searchsorted(borrowing_ends, ends)]
    amount = np.diff(ends, prepend=np.uint64(0)) / float(_TICKS)

    # A bank that met itself steps into loans between other banks, which keeps every total.
    for bank in np.unique(lender[lender == borrower]):
        own = (lender == bank) & (borrower == bank)
        others = rng.permutation(np.flatnonzero((lender != bank) & (borrower != bank)))
        moved = np.clip(amount[own].sum() - (np.cumsum(amount[others]) - amount[others]), 0, amount[others])
        others, moved = others[moved > 0], moved[moved > 0]
        amount[own] = 0
        amount[others] -= moved
        between = np.full(len(others), bank)
        lender, borrower = np.r_[lender, lender[others], between], np.r_[borrower, between, borrower[others]]
        amount = np.r_[amount, moved, moved]

    pairs, place = np.unique(lender * size + borrower, return_inverse=True)
    (lender, borrower), amount = np.divmod(pairs, size), np.bincount(place, amount).astype(np.float64)
    real = (amount > 1e-12 * np.minimum(lending[lender], borrowing[borrower])) & (lender != borrower)
    return lender[real], borrower[real], amount[real]
