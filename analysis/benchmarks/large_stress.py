"""`abmbank.stress` on pandas tables of 1,000,000 banks and 10,000,000 loans, beside release 1.

Banks have names as text, and loans join random pairs in random order, which is the slowest to look up. A shock of 3%
fails about a tenth of the banks. The time includes getting the tables of banks, loans, failures and losses. The memory
is the process's peak, with the input. A smaller test comes first, to load the kernels.
"""

import sys
import time

import numpy as np
import pandas as pd
import psutil
from support.releases import beside_release_1

import abmbank

BANKS = 1_000_000


def system(size):
    """Return banks with equity of 2% to 10%, and ten loans for each."""
    random = np.random.default_rng(1)
    names = pd.Series([f"Bank {row}" for row in range(size)])
    lender = random.integers(size, size=10 * size)
    borrower = (lender + random.integers(1, size, 10 * size)) % size
    banks = pd.DataFrame({"bank": names, "total_assets": 100.0, "equity": random.uniform(2, 10, size)})
    loans = {"lender": names.array[lender], "borrower": names.array[borrower]}
    return banks, pd.DataFrame(loans | {"amount": random.uniform(0.5, 1.5, 10 * size)})


def peak_bytes():
    """Return the most memory that this process has used."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def cost(size):
    """Return the time and the memory of one test."""
    abmbank.stress(*system(size // 16), shock=0.03, alpha=0.9)
    banks, loans = system(size)
    start, working = time.perf_counter(), time.process_time()
    result = abmbank.stress(banks, loans, shock=0.03, alpha=0.9)
    rows = [len(table) for table in (result.banks, result.loans, result.defaults, result.losses)]
    taken = {"s": time.perf_counter() - start, "s of processor time": time.process_time() - working}
    assert rows[:2] == [size, 10 * size]
    assert min(rows) > 0
    return taken | {"GiB": peak_bytes() / 2**30}


if __name__ == "__main__":
    beside_release_1(f"{BANKS:,} banks and {10 * BANKS:,} loans", cost, BANKS, goal=2, repeats=1)
