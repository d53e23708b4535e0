"""Clearing 1,000,000 banks and 10,000,000 loans, beside fixed-point iteration in scipy.sparse.

Every method starts from the same unsorted list of loans, ends with each loan's payment, and stops at the same
tolerance. Times are CPU seconds on one thread, the best of five.
"""

import time

import numpy as np
from scipy import sparse

from abmbank.interbank.clearing import Books, Links, Terms, clear

BANKS, LOANS = 1_000_000, 10_000_000
TOLERANCE = 1e-14
CASES = {"Eisenberg-Noe": (0.065, 1.0), "Rogers-Veraart": (0.053, 0.8)}
"""Each case's shock and `alpha`. Over a third of the banks fail in both."""


def random_system(banks: int, loans: int) -> tuple[np.ndarray, np.ndarray, Books]:
    """Draw unsecured loans between random pairs, and equity of 2% to 12% of total assets."""
    rng = np.random.default_rng(0)
    lender = rng.integers(banks, size=loans, dtype=np.int32)
    borrower = (lender + rng.integers(1, banks, size=loans, dtype=np.int32)) % banks
    amount = rng.lognormal(0, 1, loans)
    claims, owed = np.bincount(lender, amount, banks), np.bincount(borrower, amount, banks)
    assets = 2 * (claims + owed) * rng.lognormal(0, 0.3, banks) + owed + 1
    outside = (assets + claims) * rng.uniform(0.88, 0.98, banks) - owed
    return lender, borrower, Books(np.zeros(banks), assets, outside, amount, np.zeros(loans))


def engine(lender: np.ndarray, borrower: np.ndarray, books: Books, shock: float, alpha: float) -> np.ndarray:
    """Index the loans and clear them, which also gives rounds and the parts of every loss."""
    return clear(Links(len(books.assets), lender, borrower), books, Terms(alpha=alpha), shock).paid


def fixed_point(
    lender: np.ndarray, borrower: np.ndarray, books: Books, shock: float, alpha: float, rounds: bool = False
) -> np.ndarray:
    """Iterate on the share that each bank pays. With `rounds`, payments settle before more banks may fail."""
    size = len(books.assets)
    claims = sparse.csr_array((books.amount, (lender, borrower)), shape=(size, size))
    due, value = books.outside + np.bincount(borrower, books.amount, size), (1 - shock) * books.assets
    share, failed, settled = np.ones(size), np.zeros(size, bool), True
    while True:
        receipts = claims @ share
        if looked := settled or not rounds:
            failed = value + receipts - due < -1e-12 * due
        before, share = share, np.where(failed, (alpha * value + receipts) / due, 1.0)
        settled = np.abs(share - before).max() <= TOLERANCE
        if settled and looked:
            return share[borrower] * books.amount


def main() -> None:
    """Print each time beside its goal."""
    engine(*random_system(1_000, 10_000), 0.1, 1.0)  # compiles
    system = random_system(BANKS, LOANS)
    methods = {
        "abmbank": engine,
        "scipy, by rounds": lambda *case: fixed_point(*case, rounds=True),
        "scipy, payments only": fixed_point,
    }
    for name, (shock, alpha) in CASES.items():
        seconds, paid = dict.fromkeys(methods, np.inf), {}
        for _ in range(5):
            for method, solve in methods.items():
                start = time.process_time()
                paid[method] = solve(*system, shock, alpha)
                seconds[method] = min(seconds[method], time.process_time() - start)
        rounds = clear(Links(BANKS, *system[:2]), system[2], Terms(alpha=alpha), shock).default_round
        print(f"{name}: {BANKS:,} banks, {LOANS:,} loans, {(rounds >= 0).mean():.0%} fail, up to round {rounds.max()}")
        print(f"  {'abmbank':21} {seconds['abmbank']:5.2f} s  (goal: under 3 s)")
        for method in list(methods)[1:]:
            ratio, gap = seconds[method] / seconds["abmbank"], np.abs(paid[method] - paid["abmbank"]).max()
            print(f"  {method:21} {seconds[method]:5.2f} s  {ratio:.2f} times as long (goal: over 1), gap {gap:.0e}")


if __name__ == "__main__":
    main()
