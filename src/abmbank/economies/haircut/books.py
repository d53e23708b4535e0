"""Adding up the banks' books."""

from typing import NamedTuple

from abmbank.arrays import Floats
from abmbank.compiled import kernel
from abmbank.economies.haircut.agents import Bank
from abmbank.economies.haircut.rules import would_deviate
from abmbank.population.agents import Population

_ITEMS = ("loans", "interbank_claims", "reserves", "deposits", "interbank_debt", "central_bank_debt", "equity")


class Sector(NamedTuple):
    """Sums over the banks. `imbalance` sums the gap, whatever its sign, in each bank's own balance sheet."""

    loans: float
    interbank_claims: float
    reserves: float
    deposits: float
    interbank_debt: float
    central_bank_debt: float
    equity: float
    imbalance: float


def add_up(banks: Population[Bank]) -> Sector:
    """Return the banking sector's balance sheet."""
    return Sector(*_add_up(*map(banks.columns.__getitem__, _ITEMS)))


@kernel
def _add_up(
    loans: Floats, claims: Floats, reserves: Floats, deposits: Floats, debt: Floats, central: Floats, equity: Floats
) -> tuple[float, ...]:
    gaps = 0.0
    for row in range(len(loans)):
        gaps += abs(loans[row] + claims[row] + reserves[row] - deposits[row] - debt[row] - central[row] - equity[row])
    return loans.sum(), claims.sum(), reserves.sum(), deposits.sum(), debt.sum(), central.sum(), equity.sum(), gaps


@kernel
def deviating_share(leverage: Floats, eta: float, loan_low: float, loan_high: float, safe: float) -> float:
    """Return the share of banks that would expect more with no leverage."""
    count = 0
    for own in leverage:
        count += would_deviate(own, eta, loan_low, loan_high, safe)
    return count / len(leverage)
