"""What happened in the days before clearing."""

from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Array, Floats, Ints, Table

CAUSES = ("", "forced", "insolvent", "illiquid")
FORCED, INSOLVENT, ILLIQUID = 1, 2, 3

CASH_ACCOUNT = ("withdrawals", "margin_due", "loans_called", "cash_left", "receivable", "saleable", "shortfall")
"""Why a bank was illiquid: the first three, less the next three, make the last."""

FLOWS = ("withdrawn", "margin_paid", "loans_recalled", "deleveraged", "proceeds", "central_bank_lent")
"""The day's payments: to runners, on secured and on unsecured loans, of other outside debt, by buyers, and by the
central bank."""
WITHDRAWN, MARGIN_PAID, LOANS_RECALLED, DELEVERAGED, PROCEEDS, CENTRAL_BANK_LENT = range(len(FLOWS))


@dataclass(frozen=True, eq=False)
class Spiral:
    """The record of the days.

    Attributes:
        settled: Whether the last day was quiet.
        cause: For each bank, its place in `CAUSES`. A failure in clearing is insolvent.
        default_day: The day on which it was closed, or -1 if it was open to the end of the last day.
        run_day: The day on which a run on it started, or -1.
        hoard_day: The day on which it started to hoard, or -1.
        sold: The units that it sold.
        loss: What it lost against the price after the shock, on the units that it sold and, if marked, kept.
        arrears: What it left unpaid on the last day; 0 if it was closed.
        debts: All that it owed when clearing began.
        central_bank_loan: What it owed the central bank when clearing began.
        central_bank_collateral: The market value of what it had pledged for that.
        central_bank_loss: What the central bank lost on it.
        account: A row for each term of `CASH_ACCOUNT`; 0 unless it was illiquid.
        repaid: For each loan, what was paid on it before clearing.
        asset_names: The name of each asset.
        price: For each day and asset, the closing price.
        units_sold: For each day and asset, the units sold on that day.
        flows: For each day, the `FLOWS`.
        closing: For each day, the banks' cash and their debt to the central bank at its end.
    """

    settled: bool
    cause: Ints
    default_day: Ints
    run_day: Ints
    hoard_day: Ints
    sold: Floats
    loss: Floats
    arrears: Floats
    debts: Floats
    central_bank_loan: Floats
    central_bank_collateral: Floats
    central_bank_loss: Floats
    account: Floats
    repaid: Floats
    asset_names: Array
    price: Floats
    units_sold: Floats
    flows: Floats
    closing: Floats

    @property
    def length(self) -> int:
        """The number of days played, the quiet one included."""
        return len(self.price)

    def banks(self) -> Table:
        """Return the columns that the spiral adds for each bank."""
        return {
            "cause": self._causes(self.cause),
            "default_day": self.default_day.astype(np.int64),
            "run_day": self.run_day.astype(np.int64),
            "hoard_day": self.hoard_day.astype(np.int64),
            "sold": self.sold,
            "spiral_loss": self.loss,
            "arrears": self.arrears,
            "central_bank_loan": self.central_bank_loan,
            "central_bank_collateral": self.central_bank_collateral,
            "central_bank_loss": self.central_bank_loss,
        }

    def defaults(self, rows: Ints) -> Table:
        """Return the columns that it adds for these failed banks."""
        fate = {"day": self.default_day[rows].astype(np.int64), "cause": self._causes(self.cause[rows])}
        return fate | dict(zip(CASH_ACCOUNT, self.account[:, rows], strict=True))

    def prices(self) -> Table:
        """Return a row per day and asset."""
        return {
            "day": np.repeat(np.arange(self.length), len(self.asset_names)),
            "asset": np.tile(self.asset_names, self.length),
            "price": self.price.ravel(),
            "sold": self.units_sold.ravel(),
        }

    def days(self) -> Table:
        """Return a row per day."""
        events = {name: self.default_day[self.cause == number] for number, name in enumerate(CAUSES) if name}
        events |= {"runs": self.run_day, "hoarders": self.hoard_day}
        return (
            {"day": np.arange(self.length)}
            | {name: np.bincount(days[days >= 0], minlength=self.length) for name, days in events.items()}
            | {"sold": self.units_sold.sum(axis=1)}
            | dict(zip(FLOWS, self.flows.T, strict=True))
            | {"central_bank_loan": self.closing[:, 1], "cash": self.closing[:, 0]}
        )

    def totals(self) -> dict[str, float]:
        """Return the figures that it adds to a headline."""
        return {
            "illiquid": int((self.cause == ILLIQUID).sum()),
            "days": self.length,
            "settled": self.settled,
            "sold": float(self.sold.sum()),
            "central_bank_lent": float(self.flows[:, CENTRAL_BANK_LENT].sum()),
            "central_bank_loan": float(self.central_bank_loan.sum()),
            "central_bank_collateral": float(self.central_bank_collateral.sum()),
            "central_bank_loss": float(self.central_bank_loss.sum()),
        }

    @staticmethod
    def _causes(numbers: Ints) -> Array:
        return np.array(CAUSES, dtype=object)[numbers]
