"""Clearing 1,000,000 banks and 10,000,000 loans, beside fixed-point iteration in scipy.sparse.

Every method starts from the same unsorted list of loans, ends with each loan's payment, and stops at the same
tolerance. Times are CPU seconds on one thread. Each method runs five times in a row, after a pause, so that none
inherits warm memory from another: a virtual machine can be slow to hand out pages that it has taken back.

This script reaches below the public interface, to time the engine apart from its tables.
"""

import time

import numpy as np
import pandas as pd
from scipy import sparse

import abmbank
from abmbank.interbank.clearing.engine import Books, Links, Terms, clear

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


def timed(work, *arguments, repeats=5, **options) -> tuple[list[float], object]:
    """Return the seconds of each call, and the last result."""
    time.sleep(5)
    seconds = []
    for _ in range(repeats):
        result, start = None, time.process_time()
        result = work(*arguments, **options)
        seconds.append(time.process_time() - start)
    return seconds, result


def tables(lender: np.ndarray, borrower: np.ndarray, books: Books) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the system as a user would give it."""
    size = len(books.assets)
    total = books.assets + np.bincount(lender, books.amount, size)
    equity = total - books.outside - np.bincount(borrower, books.amount, size)
    banks = pd.DataFrame({"bank": range(size), "total_assets": total, "equity": equity})
    return banks, pd.DataFrame({"lender": lender, "borrower": borrower, "amount": books.amount})


def main() -> None:
    """Print each time beside its goal."""
    abmbank.stress(*tables(*random_system(1_000, 10_000)), shock=0.1)  # compiles
    system = random_system(BANKS, LOANS)
    for name, (shock, alpha) in CASES.items():
        rounds = clear(Links(BANKS, *system[:2]), system[2], Terms(alpha=alpha), shock).default_round
        print(f"{name}: {BANKS:,} banks, {LOANS:,} loans, {(rounds >= 0).mean():.0%} fail, up to round {rounds.max()}")
        ours, paid = timed(engine, *system, shock, alpha)
        print(f"  {'abmbank':21} best {min(ours):.2f} s, first {ours[0]:.2f} s  (goal: under 3 s)")
        for method, by_rounds in ("scipy, by rounds", True), ("scipy, payments only", False):
            theirs, found = timed(fixed_point, *system, shock, alpha, by_rounds)
            print(
                f"  {method:21} best {min(theirs):.2f} s, first {theirs[0]:.2f} s  "
                f"{min(theirs) / min(ours):.2f} times as long (goal: over 1), gap {np.abs(found - paid).max():.0e}"
            )
        whole, _ = timed(abmbank.stress, *tables(*system), shock=shock, alpha=alpha, repeats=1)
        print(f"  abmbank.stress, which also checks the tables and builds the result: {whole[0]:.1f} s")


if __name__ == "__main__":
    main()
