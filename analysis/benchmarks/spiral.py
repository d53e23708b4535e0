"""Thirty days of a spiral among 100,000 banks with 1,000,000 loans and 20 assets, with every channel on.

Every bank holds every asset. None has cash, and the central bank is strict, so that all thirty days are needed. The
whole test, from pandas tables to the result, is timed through `abmbank.stress`.
A day is then set against one clearing of the same system under the same shock. That reaches below the public
interface, to time the two engines apart from their tables. Times are CPU seconds on one thread.
"""

import resource
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import abmbank
from abmbank.interbank.clearing.engine import Books, Links, Terms, clear
from abmbank.interbank.spiral.engine import spiral
from abmbank.interbank.spiral.positions import Portfolios, Positions, plain_assets
from abmbank.interbank.spiral.reactions import Reactions

BANKS, LOANS, ASSETS, DAYS = 100_000, 1_000_000, 20, 30
SWITCHES = {"deleverage": True, "margin_calls": True, "hoarding": True, "runs": True, "central_bank_haircut": 0.97}
FIGURES = {"shock": 0.06, "impact": 0.2, "haircut": 0.05, "haircut_shock": 0.15}


def random_tables(size: int, count: int) -> dict[str, pd.DataFrame]:
    """Draw banks with equity of 2% to 12% of total assets, and loans of which half are secured."""
    rng = np.random.default_rng(0)
    lender = rng.integers(size, size=count)
    borrower = (lender + rng.integers(1, size, size=count)) % size
    amount, pledged = rng.lognormal(0, 1, count), rng.integers(ASSETS, size=count)
    collateral = amount * (rng.random(count) < 0.5) / 0.95
    lent, owed = np.bincount(lender, amount, size), np.bincount(borrower, amount, size)
    held = np.bincount(borrower * ASSETS + pledged, collateral, size * ASSETS).reshape(size, ASSETS)
    held += rng.random((size, ASSETS)) * (1 + lent + owed)[:, None] / ASSETS * 2
    assets = 2 * held.sum(axis=1)
    cash = np.zeros(size)
    outside = (assets + cash + lent) * rng.uniform(0.88, 0.98, size) - owed
    banks = {"bank": range(size), "assets": assets, "cash": cash, "liabilities": outside, "uninsured": 0.4 * outside}
    loans = {"lender": lender, "borrower": borrower, "amount": amount, "collateral": collateral, "asset": pledged}
    holder, asset = np.divmod(np.arange(size * ASSETS), ASSETS)
    return {
        "banks": pd.DataFrame(banks),
        "loans": pd.DataFrame(loans),
        "holdings": pd.DataFrame({"bank": holder, "asset": asset, "amount": held.ravel()}),
        "assets": pd.DataFrame({"asset": range(ASSETS), **FIGURES}),
    }


def positions_of(tables: dict[str, pd.DataFrame]) -> Positions:
    """Return the same system as the engines take it."""
    banks, loans, holdings = ({k: v.to_numpy() for k, v in tables[t].items()} for t in ("banks", "loans", "holdings"))
    assets, common = plain_assets(list(map(str, range(ASSETS)))), np.full(BANKS, np.nan)
    for name, value in FIGURES.items():
        getattr(assets, name)[:ASSETS] = value
    books = Books(banks["cash"], banks["assets"], banks["liabilities"], loans["amount"], loans["collateral"])
    portfolios = Portfolios(assets, *holdings.values(), loans["asset"], banks["uninsured"], common, common)
    return Positions(Links(BANKS, loans["lender"], loans["borrower"]), books, portfolios)


def best(work, *arguments, repeats: int) -> float:
    """Return the fewest seconds that a call takes."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds)


def main() -> None:
    """Print each figure beside its goal."""
    warnings.simplefilter("ignore", abmbank.ModelWarning)
    abmbank.stress(**random_tables(100, 1_000), **SWITCHES)  # compiles
    tables = random_tables(BANKS, LOANS)
    start = time.process_time()
    found = abmbank.stress(**tables, **SWITCHES, days=DAYS, threads=1).headline
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"{BANKS:,} banks, {LOANS:,} loans, {ASSETS} assets: {found['days']} days are played")
    print(f"  {found['failed']:,} banks fail, {found['illiquid']:,} of them illiquid")
    print(f"  abmbank.stress: {seconds:.1f} s (goal: under 10 s), peak memory {peak:.2f} GiB (goal: under 2 GiB)")

    positions, nobody = positions_of(tables), np.zeros(BANKS, bool)
    reactions, arguments = Reactions(**SWITCHES, days=DAYS), (Terms(), np.zeros(BANKS), nobody)
    many, one = (best(spiral, positions, replace(reactions, days=n), *arguments, repeats=2) for n in (DAYS, 1))
    day = (many - one) / (found["days"] - 1)
    # Half of each bank's assets are in the holdings that fall.
    clearing = best(clear, positions.links, positions.books, Terms(), FIGURES["shock"] / 2, repeats=5)
    print(f"  a day: {1000 * day:.0f} ms, which is {day / clearing:.1f} clearings (goal: at most 3)")


if __name__ == "__main__":
    main()
