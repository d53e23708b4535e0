"""A workbook of 2,000 banks and 200,000 loans, beside release 1. It should load no slower.

The time is that of a whole `abmbank.stress`, nearly all of which is reading. A small test comes first, to load the
kernels. The workbook is written once, by openpyxl, with a sheet for each table.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
from support.releases import beside_release_1

import abmbank

BANKS, LOANS = 2_000, 200_000


def write_workbook(path):
    """Write banks with equity of 5%, and loans between random pairs, half of them secured."""
    random = np.random.default_rng(1)
    lender = random.integers(BANKS, size=LOANS)
    borrower = (lender + random.integers(1, BANKS, LOANS)) % BANKS
    amount = random.uniform(0.1, 2, LOANS).round(2)
    book = openpyxl.Workbook(write_only=True)
    banks, loans = book.create_sheet("banks"), book.create_sheet("loans")
    banks.append(["bank", "total_assets", "equity"])
    for bank in range(BANKS):
        banks.append([f"Bank {bank}", 1000, 50])
    loans.append(["lender", "borrower", "amount", "collateral"])
    for k, (giver, taker, size) in enumerate(zip(lender.tolist(), borrower.tolist(), amount.tolist(), strict=True)):
        loans.append([f"Bank {giver}", f"Bank {taker}", size, size * (k % 2)])
    book.save(path)


def seconds(path):
    """Return the time of one test on the workbook."""
    abmbank.stress(*abmbank.example_system(), shock=0.04)
    start = time.perf_counter()
    result = abmbank.stress(path, path, shock=0.04)
    taken = time.perf_counter() - start
    assert result.headline["loans"] == LOANS
    return taken


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(path := Path(folder, "system.xlsx"))
        beside_release_1(f"A workbook of {LOANS:,} loans", seconds, str(path), goal=1, repeats=1)
