"""What banks hold and have pledged, asset by asset: as it is given, and as the days need it."""

from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Array, Floats, Ints
from abmbank.interbank.clearing.engine import Books, Links

OTHER = "other"
"""The asset that makes up whatever part of a bank's assets has no holding."""

MAX_ASSETS = 10_000
MAX_HOLDINGS = 50_000_000


@dataclass(frozen=True, eq=False)
class Assets:
    """The kinds of asset. The last is `OTHER`.

    Attributes:
        names: The name of each.
        shock: The share of its price that it loses at the start.
        impact: Its price falls by the factor `exp(-impact * share of all banks' holdings sold)`; NaN if it
            cannot be sold.
        haircut: What lenders took off its value as collateral before the shock.
        haircut_shock: What the shock adds to that.
        central_bank_haircut: The central bank's haircut; NaN if it is the common one.
    """

    names: Array
    shock: Floats
    impact: Floats
    haircut: Floats
    haircut_shock: Floats
    central_bank_haircut: Floats


FIGURES = {"shock": 0.0, "impact": np.nan, "haircut": 0.0, "haircut_shock": 0.0, "central_bank_haircut": np.nan}
"""The figures of an asset, with their defaults."""


def plain_assets(names: list[str]) -> Assets:
    """Return these assets and `OTHER`, with the default figures."""
    names = [*(name for name in dict.fromkeys(names) if name not in ("", OTHER)), OTHER]
    return Assets(np.array(names, object), **{name: np.full(len(names), value) for name, value in FIGURES.items()})


@dataclass(frozen=True, eq=False)
class Portfolios:
    """What the spiral knows of banks beyond their `Books`.

    Attributes:
        assets: The kinds of asset.
        holder: For each holding, the row of its bank. Repeats add up.
        asset: The row of its asset.
        amount: Its book value, which is a part of the bank's assets.
        pledged: For each loan, the row of the asset of which its collateral consists; None if that is `OTHER`.
        uninsured: For each bank, the part of its outside debt that can run.
        leverage_buffer: Its own buffer, or NaN for the common one.
        leverage_target: Its own target, or NaN for the common one.
    """

    assets: Assets
    holder: Ints
    asset: Ints
    amount: Floats
    pledged: Ints | None
    uninsured: Floats
    leverage_buffer: Floats
    leverage_target: Floats

    def units(self, totals: Floats) -> tuple[Ints, Floats]:
        """Return `bank * number of assets + asset` for each holding, in rising order, and its amount.

        Each bank has a holding of `OTHER`, with the rest of its `totals`.
        """
        size, kinds = len(totals), len(self.assets.names)
        named = np.bincount(self.holder, self.amount, size)
        # Users' figures may add up to a hair more than their whole.
        fit = np.divide(totals, named, out=np.ones(size), where=named > totals)
        keys = np.append(self.holder.astype(np.int64) * kinds + self.asset, np.arange(1, size + 1) * kinds - 1)
        keys, place = np.unique(keys, return_inverse=True)
        amounts = np.append(self.amount * fit[self.holder], np.maximum(totals - named, 0.0))
        return keys, np.bincount(place, amounts).astype(float)


class Positions:
    """The opening books in the order in which the days read them. Build it once and play it many times.

    Bank i has the holdings from `first_holding[i]` up to `first_holding[i + 1]`, the last of which is `OTHER`.
    Loans are in the order of their borrowers, `links.order`, and `first_loan` marks them likewise.

    Args:
        links: Who owes whom.
        books: The balance sheets, without debt to the central bank.
        portfolios: What the assets consist of.
        central_debt: What each bank already owes the central bank.
        central_units: The part of its `OTHER` that is pledged for that.
    """

    def __init__(
        self,
        links: Links,
        books: Books,
        portfolios: Portfolios,
        central_debt: Floats | float = 0.0,
        central_units: Floats | float = 0.0,
    ) -> None:
        self.links, self.books, self.portfolios = links, books, portfolios
        size, kinds, order = links.size, len(portfolios.assets.names), links.order
        banks = np.arange(size)
        keys, self.units = portfolios.units(books.assets)
        self.asset = (keys % kinds).astype(np.uint16)
        self.first_holding = np.searchsorted(keys, np.arange(size + 1) * kinds).astype(np.uint32)
        self.stock = np.bincount(self.asset, self.units, kinds).astype(float)
        rest = self.first_holding[1:] - 1

        self.first_loan, self.lender = links.start[: size + 1], links.lender[order].astype(np.uint32)
        self.amount, self.collateral = books.amount[order], books.collateral[order]
        self.secured = self.collateral > 0
        pledged = np.where(self.secured, kinds - 1 if portfolios.pledged is None else portfolios.pledged[order], -1)
        wanted = links.borrower[order].astype(np.int64) * kinds + pledged % kinds
        self.backing = np.searchsorted(keys, wanted).astype(np.uint32)
        if (keys[self.backing] != wanted).any():
            raise ValueError("A loan's collateral consists of an asset that its borrower does not hold.")
        self.pledged = self.asset[self.backing]

        self.central_debt, self.central_units = np.zeros((2, len(keys)))
        self.central_debt[rest], self.central_units[rest] = central_debt, central_units
        encumbered = np.bincount(self.backing, self.collateral, len(keys)) + self.central_units
        self.free = np.maximum(self.units - encumbered, 0.0)
        self.lent = np.bincount(links.lender, books.amount, size).astype(float)
        self.borrowed = np.bincount(links.borrower, books.amount, size).astype(float)
        self.owed_centrally = self.central_debt[rest]
        # In clearing the central bank is one more bank, which owes nothing and has one loan to each of the others.
        self.with_central_bank = Links(
            size + 1, np.append(links.lender, np.full(size, size)), np.append(links.borrower, banks)
        )

    def by_bank(self, values: Floats) -> Floats:
        """Add up a value of each holding."""
        return np.add.reduceat(values, self.first_holding[:-1].astype(np.intp))

    def as_given(self, values: Floats) -> Floats:
        """Return a value of each loan in the order of `links`."""
        result = np.empty(len(values))
        result[self.links.order] = values
        return result
