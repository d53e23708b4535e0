"""How much equity the banks lack, after the cascade, to reach a minimum capital ratio."""

from typing import Any

import numpy as np

from abmbank.arrays import Floats, Table
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.system import BankingSystem


def capital(system: BankingSystem, settlement: Settlement, minimum: float) -> tuple[dict[str, Any], Table]:
    """Return the entries in the headline, and each bank's `capital_ratio` and `capital_shortfall`."""
    rwa, debts = system.measure("rwa"), system.books.outside + system.borrowing
    left = debts if settlement.spiral is None else settlement.spiral.debts
    ratio, lacking = _against(minimum, settlement.equity_after, left, rwa)
    before = _against(minimum, settlement.equity_before, debts, rwa)[1]
    headline = {
        "below_minimum": int((lacking > 0).sum()),
        "capital_shortfall": float(lacking.sum()),
        "capital": {"over": "assets" if rwa is None else "rwa", "below_before": int((before > 0).sum())},
    }
    return headline, {"capital_ratio": ratio, "capital_shortfall": lacking}


def _against(minimum: float, equity: Floats, debts: Floats, rwa: Floats | None) -> tuple[Floats, Floats]:
    """New equity is taken to pay off debt, so it adds nothing to the assets. A bank with none left has no ratio."""
    base = np.maximum(equity + debts, 0.0) if rwa is None else rwa
    lacking, rounding = minimum * base - equity, TIE * debts
    ratio = np.divide(equity, base, out=np.full(len(base), np.nan), where=base > rounding)
    return ratio, np.where(lacking > rounding, lacking, 0.0)
