"""A user's banking system: named banks, their balance sheets and their loans."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abmbank.arrays import Array, Floats, Ints
from abmbank.interbank.clearing.engine import Books, Links

MAX_BANKS = 5_000_000
MAX_LOANS = 50_000_000


@dataclass(frozen=True, eq=False)
class BankingSystem:
    """Checked input for a stress test.

    Attributes:
        names: The name of each bank.
        types: The type of each bank, if the input gives one.
        links: Who owes whom. Two loans between the same banks stay apart, each with its own collateral.
        books: The balance sheets.
        shock: Each bank's own shock, or NaN if it has none.
        source: Where the loans came from: "list", "matrix", "none", or "totals" if they have yet to be
            estimated.
        lending: Each bank's interbank assets.
        borrowing: Each bank's interbank liabilities.
    """

    names: Array
    types: Array | None
    links: Links
    books: Books
    shock: Floats
    source: str
    lending: Floats
    borrowing: Floats

    def with_loans(self, lender: Ints, borrower: Ints, amount: Floats) -> "BankingSystem":
        """Return the same banks with these unsecured loans."""
        books = replace(self.books, amount=amount, collateral=np.zeros(len(amount)))
        return replace(self, links=Links(len(self.names), lender, borrower), books=books)

    def as_tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Return, for each input table, a function that makes a clean one which is read as exactly this system."""
        return {"banks": self._banks} | ({"loans": self._loans} if self.source in ("list", "matrix") else {})

    def _banks(self) -> pd.DataFrame:
        books = self.books
        table = {"bank": self.names, "assets": books.assets, "cash": books.cash, "liabilities": books.outside}
        table |= {"shock": self.shock} | ({} if self.types is None else {"type": self.types})
        if self.source == "totals":
            table |= {"interbank_assets": self.lending, "interbank_liabilities": self.borrowing}
        return pd.DataFrame(table)

    def _loans(self) -> pd.DataFrame:
        names, links = pd.Series(self.names).array, self.links
        ends = {"lender": names[links.lender], "borrower": names[links.borrower]}
        return pd.DataFrame(ends | {"amount": self.books.amount, "collateral": self.books.collateral})

    @property
    def equity(self) -> Floats:
        """Each bank's equity before any shock."""
        books = self.books
        return np.asarray((self.lending - self.borrowing) + (books.cash + books.assets - books.outside))
