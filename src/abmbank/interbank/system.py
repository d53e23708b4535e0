"""A user's banking system: named banks, their balance sheets and their loans."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from abmbank.arrays import Array, Floats, Ints
from abmbank.errors import InputError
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
        measures: Those of the columns `rwa`, `volatility` and `sigma_equity` that the input has, or what is wrong
            with them.
    """

    names: Array
    types: Array | None
    links: Links
    books: Books
    shock: Floats
    source: str
    lending: Floats
    borrowing: Floats
    measures: dict[str, Floats | str] = field(default_factory=dict)

    def with_loans(self, lender: Ints, borrower: Ints, amount: Floats) -> "BankingSystem":
        """Return the same banks with these unsecured loans."""
        books = replace(self.books, amount=amount, collateral=np.zeros(len(amount)))
        return replace(self, links=Links(len(self.names), lender, borrower), books=books)

    def measure(self, name: str) -> Floats | None:
        """Return an optional column, if the input has it. Its faults are raised only now that it is needed."""
        column = self.measures.get(name)
        if isinstance(column, str):
            raise InputError(column)
        return column

    def as_tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Return, for each input table, a function that makes a clean one which is read as exactly this system."""
        return {"banks": self._banks} | ({"loans": self._loans} if self.source in ("list", "matrix") else {})

    def _banks(self) -> pd.DataFrame:
        books = self.books
        table = {"bank": self.names, "assets": books.assets, "cash": books.cash, "liabilities": books.outside}
        table |= {"shock": self.shock} | ({} if self.types is None else {"type": self.types})
        table |= {name: column for name, column in self.measures.items() if not isinstance(column, str)}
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
