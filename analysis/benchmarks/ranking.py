"""Ranking 1,000 banks with 10,000 loans by failing each in turn, from pandas tables to the ranking.

Times are seconds on the clock, on one thread, once the kernels are compiled.
"""

import time

import numpy as np
import pandas as pd

import abmbank

BANKS, LOANS = 1_000, 10_000
CASES = {
    "clearing": {},
    "clearing, with costs and fire sales": {"alpha": 0.8, "impact": 0.1},
    "clearing, on top of a 4% shock": {"alpha": 0.8, "shock": 0.04},
    "Furfine": {"rule": "furfine"},
    "DebtRank": {"rule": "debtrank"},
}


def unequal_system() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw banks of lognormal size that meet in proportion to it, with equity of 3% to 12% of total assets."""
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 1, BANKS)
    pairs = rng.choice(BANKS, (2 * LOANS, 2), p=size / size.sum())
    lender, borrower = pairs[pairs[:, 0] != pairs[:, 1]][:LOANS].T
    amount = rng.lognormal(0, 1, LOANS)
    claims, owed = np.bincount(lender, amount, BANKS), np.bincount(borrower, amount, BANKS)
    total = 3 * (claims + owed) + size
    banks = {"bank": range(BANKS), "total_assets": total, "equity": total * rng.uniform(0.03, 0.12, BANKS)}
    return pd.DataFrame(banks), pd.DataFrame({"lender": lender, "borrower": borrower, "amount": amount})


def main() -> None:
    """Print each time beside its goal."""
    system = unequal_system()
    print(f"Ranking {BANKS:,} banks with {LOANS:,} loans")
    for name, options in CASES.items():
        abmbank.stress(*system, **options)
        start = time.perf_counter()
        failures = abmbank.importance(*system, threads=1, **options)["failures"]
        seconds = time.perf_counter() - start
        print(
            f"  {name:36} {seconds:5.2f} s  (goal: under 2 s); a failure brings down {failures.mean():.1f} on average"
        )


if __name__ == "__main__":
    main()
