"""A user's banking system: named banks, their balance sheets and their loans."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from abmbank.arrays import Array, Floats, Ints
from abmbank.errors import InputError
from abmbank.interbank.clearing.engine import Books, Links
from abmbank.interbank.spiral.positions import FIGURES, Portfolios, Positions
from abmbank.spreadsheets.cells import Cells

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
        portfolios: What the assets consist of, and what can run; None if banks do not react.
        more_tables: Which of "holdings" and "assets" were given.
        spare: With no `portfolios`, the columns of the "banks" and the "loans" that only a spiral would read.
        rest: What each bank lends to the rest of the world, and owes it. These are part of its cash and outside debt.
        written: The columns in which a list names the lenders and the borrowers.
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
    portfolios: Portfolios | None = None
    more_tables: tuple[str, ...] = ()
    spare: dict[str, dict[str, Floats | Cells | str]] = field(default_factory=dict)
    rest: tuple[Floats, Floats] | None = None
    written: tuple[Cells, Cells] | None = None

    def with_loans(self, lender: Ints, borrower: Ints, amount: Floats) -> "BankingSystem":
        """Return the same banks with these unsecured loans.

        The row after the last bank's is the rest of the world. It is outside the network: it always pays, so a claim
        on it is cash, and what it lends is outside debt.
        """
        size, system = len(self.names), self
        if not (inside := (lender < size) & (borrower < size)).all():
            lent, owed = (
                np.bincount(rows[~inside], amount[~inside], size + 1)[:size].astype(float)
                for rows in (lender, borrower)
            )
            books = replace(self.books, cash=self.books.cash + lent, outside=self.books.outside + owed)
            system = replace(
                self, books=books, lending=self.lending - lent, borrowing=self.borrowing - owed, rest=(lent, owed)
            )
            lender, borrower, amount = lender[inside], borrower[inside], amount[inside]
        books = replace(system.books, amount=amount, collateral=np.zeros(len(amount)))
        return replace(system, links=Links(size, lender, borrower), books=books, written=None)

    @cached_property
    def positions(self) -> Positions:
        """The books as the spiral takes them."""
        return Positions(self.links, self.books, self._portfolios)

    @property
    def _portfolios(self) -> Portfolios:
        assert self.portfolios is not None
        return self.portfolios

    def measure(self, name: str) -> Floats | None:
        """Return an optional column, if the input has it. Its faults are raised only now that it is needed."""
        column = self.measures.get(name)
        if isinstance(column, str):
            raise InputError(column)
        return column

    def as_tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Return, for each input table, a function that makes a clean one which is read as exactly this system."""
        makers = {"banks": self._banks, "loans": self._loans, "holdings": self._holdings, "assets": self._assets}
        given = "banks", *["loans"] * (self.source in ("list", "matrix")), *self.more_tables
        return {what: makers[what] for what in given}

    def _banks(self) -> pd.DataFrame:
        books = self.books
        table = {"bank": self.names, "assets": books.assets, "cash": books.cash, "liabilities": books.outside}
        table |= {"shock": self.shock} | ({} if self.types is None else {"type": self.types})
        table |= {name: column for name, column in self.measures.items() if not isinstance(column, str)}
        if self.portfolios is not None:
            table |= {
                name: getattr(self.portfolios, name) for name in ("uninsured", "leverage_buffer", "leverage_target")
            }
        if self.source == "totals":
            table |= {"interbank_assets": self.lending, "interbank_liabilities": self.borrowing}
        return pd.DataFrame(table | self._spare("banks"))

    def _spare(self, what: str) -> dict[str, Array | str]:
        return {name: c.names() if isinstance(c, Cells) else c for name, c in self.spare.get(what, {}).items()}

    @cached_property
    def name_column(self) -> ExtensionArray:
        """The names as pandas holds text. Picking rows of it is far quicker than converting a name for each."""
        return pd.Series(self.names).array

    @cached_property
    def loan_table(self) -> pd.DataFrame:
        """The loans. It shares its columns with the books and the input, so add to it with `assign`, never in place."""
        names = self.name_column
        if self.written is not None and isinstance(names, pd.arrays.ArrowStringArray):
            ends = [pd.array(cells.text, dtype=names.dtype, copy=False) for cells in self.written]
        else:
            ends = [names[rows] for rows in (self.links.lender, self.links.borrower)]
        amounts = {"amount": self.books.amount, "collateral": self.books.collateral}
        return pd.DataFrame({"lender": ends[0], "borrower": ends[1]} | amounts, copy=False)

    def _loans(self) -> pd.DataFrame:
        table = self.loan_table.assign(**self._spare("loans"))
        if self.portfolios is not None and self.portfolios.pledged is not None:
            table["asset"] = pd.Series(self.portfolios.assets.names).array[self.portfolios.pledged]
        return table

    def _holdings(self) -> pd.DataFrame:
        given = self._portfolios
        bank, asset = self.name_column[given.holder], pd.Series(given.assets.names).array[given.asset]
        return pd.DataFrame({"bank": bank, "asset": asset, "amount": given.amount})

    def _assets(self) -> pd.DataFrame:
        assets = self._portfolios.assets
        return pd.DataFrame({"asset": assets.names} | {name: getattr(assets, name) for name in FIGURES})

    @property
    def equity(self) -> Floats:
        """Each bank's equity before any shock."""
        books = self.books
        return np.asarray((self.lending - self.borrowing) + (books.cash + books.assets - books.outside))
