"""Every bank's balance sheet in every period, for a scenario with `output.history`."""

from typing import Any

import numpy as np
import pandas as pd

from abmbank.arrays import Table
from abmbank.economies.model import EconomyModel
from abmbank.interbank.settlement import Settlement


class History:
    """Keeps, for each period, the balance sheets that met its shocks, and who then failed."""

    def __init__(self, model: EconomyModel[Any]) -> None:
        self._periods: list[Table] = []
        self._ahead = model.balance_sheets() if model.lends_ahead else None

    def record(self, model: EconomyModel[Any], settlement: Settlement) -> None:
        """Add the period just played."""
        sheets = model.balance_sheets()
        if self._ahead is not None:
            sheets, self._ahead = self._ahead, sheets
        loans, other_assets, equity = sheets
        count, banks = len(loans), settlement.banks()
        self._periods.append(
            {"period": np.full(count, model.period - 1), "bank": banks["bank"][:count], "type": banks["type"][:count]}
            | {
                "loans": loans,
                "other_assets": other_assets,
                "debts": loans + other_assets - equity,
                "equity": equity,
                "capital_ratio": np.divide(equity, loans, out=np.full(count, np.nan), where=loans > 0),
                "default_round": settlement.default_round[:count],
            }
        )

    def table(self) -> pd.DataFrame:
        """Return a row per period and bank."""
        columns = {name: np.concatenate([period[name] for period in self._periods]) for name in self._periods[0]}
        return pd.DataFrame(columns, copy=False)
