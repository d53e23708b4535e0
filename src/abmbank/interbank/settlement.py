"""What happened to every bank and loan in one period: the record behind every cascade."""

from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Array, Bools, Floats, Ints, Table
from abmbank.interbank.spiral.record import Spiral


@dataclass(frozen=True)
class Settlement:
    """Balance sheets before the shock, the losses, and who failed in which round.

    The three losses of a failed bank, and the `loss` on each loan that it made, are as they stood in the
    round in which it failed, so they explain that failure. For a survivor they are final.

    Attributes:
        assets: Assets outside the network at book value, before the shock.
        cash: Cash and reserves.
        outside: Debt to creditors outside the network, such as depositors.
        equity_before: Equity if nothing were lost.
        shock_loss: Loss on the bank's own assets; negative for a gain.
        fire_sale_loss: Loss from the fire-sale price.
        markdown: Loss from the final fire-sale price, which may go on falling after the bank has failed.
        interbank_loss: The sum of `loss` over the loans that the bank made.
        equity_after: Equity when the cascade has ended, before the bank's own liquidation costs.
        default_round: 0 for a bank that fails even if paid in full, more for contagion, -1 for a survivor.
        outside_loss: What outside creditors, or those who insure them, lose at this bank.
        liquidation_cost: Value destroyed in winding the bank up.
        lender: For each loan, the row of the bank that is owed.
        borrower: The row of the bank that owes.
        amount: The amount due.
        collateral: The borrower's assets pledged for the loan, at book value.
        paid: What the lender receives in the end. It and `loss` may be read-only.
        loss: What the lender had lost on the loan when it failed, or in the end if it survived.
        names: A name for each bank; row numbers if None.
        types: The type of each bank; "bank" if None.
        spiral: The days before clearing, if banks reacted. A bank that was closed in them has round 0.
    """

    assets: Floats
    cash: Floats
    outside: Floats
    equity_before: Floats
    shock_loss: Floats
    fire_sale_loss: Floats
    markdown: Floats
    interbank_loss: Floats
    equity_after: Floats
    default_round: Ints
    outside_loss: Floats
    liquidation_cost: Floats
    lender: Ints
    borrower: Ints
    amount: Floats
    collateral: Floats
    paid: Floats
    loss: Floats
    names: Array | None = None
    types: Array | None = None
    spiral: Spiral | None = None

    @property
    def alone(self) -> Bools:
        """The banks that failed before any other bank had failed or reacted."""
        return np.asarray((self.default_round if self.spiral is None else self.spiral.default_day) == 0)

    @property
    def final_interbank_loss(self) -> Floats:
        """What each bank has lost on its loans in the end, whether or not it failed before that."""
        rows = np.flatnonzero(self.paid != self.amount)
        lost = np.bincount(self.lender[rows], self.amount[rows] - self.paid[rows], len(self.assets))
        return np.asarray(lost, np.float64)

    def banks(self, totals: tuple[Floats, Floats] | None = None) -> Table:
        """Return a row per bank. `totals` are each one's interbank assets and liabilities, if already summed."""
        size = len(self.assets)
        lending, borrowing = totals or (np.bincount(rows, self.amount, size) for rows in (self.lender, self.borrower))
        table = self._identify(np.arange(size)) | {
            "assets": self.assets,
            "cash": self.cash,
            "liabilities": self.outside,
            "interbank_assets": lending,
            "interbank_liabilities": borrowing,
            "equity_before": self.equity_before,
            "shock_loss": self.shock_loss,
            "fire_sale_loss": self.fire_sale_loss,
            "interbank_loss": self.interbank_loss,
            "final_interbank_loss": self.final_interbank_loss,
            "equity_after": self.equity_after,
            "default_round": self.default_round,
            "outside_loss": self.outside_loss,
            "liquidation_cost": self.liquidation_cost,
        }
        return table if self.spiral is None else table | self.spiral.banks()

    def loans(self) -> Table:
        """Return a row per loan."""
        ends = {"lender": self._name(self.lender), "borrower": self._name(self.borrower)}
        return ends | {"amount": self.amount, "collateral": self.collateral} | self.payments()

    def payments(self) -> Table:
        """Return the columns of `loans` that say what became of each."""
        paid = np.require(self.paid, requirements="W")  # If all is paid, it is a view of `amount`.
        return {"paid": paid} | ({} if self.spiral is None else {"repaid": self.spiral.repaid})

    def defaults(self) -> Table:
        """Return a row per failed bank, by day and round: the nodes of the cascade."""
        rows = np.flatnonzero(self.default_round >= 0)
        rows = rows[np.argsort(self.default_round[rows], kind="stable")]
        if self.spiral is not None:
            days = self.spiral.default_day[rows]
            rows = rows[np.argsort(np.where(days < 0, self.spiral.length, days), kind="stable")]
        lost = self.shock_loss[rows] + self.fire_sale_loss[rows] + self.interbank_loss[rows]
        table = self._identify(rows) | {
            "round": self.default_round[rows],
            "assets": self.assets[rows],
            "equity_before": self.equity_before[rows],
            "shock_loss": self.shock_loss[rows],
            "fire_sale_loss": self.fire_sale_loss[rows],
            "interbank_loss": self.interbank_loss[rows],
            "equity_at_failure": self.equity_before[rows] - lost,
            "outside_loss": self.outside_loss[rows],
            "liquidation_cost": self.liquidation_cost[rows],
        }
        return table if self.spiral is None else table | self.spiral.defaults(rows)

    def losses(self, survivors: bool = False) -> Table:
        """Return a row per loan on which a failed bank had lost when it failed: the edges of the cascade.

        With `survivors`, their losses have rows too.
        """
        rows = np.flatnonzero(self.loss > 0)
        rows = rows if survivors else rows[self.default_round[self.lender[rows]] >= 0]
        return {
            "lender": self._name(self.lender[rows]),
            "borrower": self._name(self.borrower[rows]),
            "amount": self.amount[rows],
            "collateral": self.collateral[rows],
            "loss": self.loss[rows],
        }

    def _name(self, rows: Ints) -> Array:
        return rows.astype(np.int64) if self.names is None else self.names[rows]

    def _identify(self, rows: Ints) -> Table:
        types = np.full(len(rows), "bank", dtype=object) if self.types is None else self.types[rows]
        return {"bank": self._name(rows), "type": types}
