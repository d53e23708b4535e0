"""Settling last quarter's contracts bank by bank, and the record of it that explains each failure."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Array, Bools, Floats, Ints
from abmbank.economies.shortfall import rules
from abmbank.economies.shortfall.lending import Loans
from abmbank.interbank.settlement import Settlement

_TYPES = np.array(["merchant", "deposit", "sound books"], dtype=object)


class Beyond(NamedTuple):
    """The cash and the debt that each bank has beyond its share of its kind's, by its past or its own choice."""

    cash: Floats
    debt: Floats


@dataclass(frozen=True)
class Positions:
    """The contracts that fall due, and who holds them.

    Attributes:
        contracts: Their totals and rates.
        merchants: Each merchant's share of the securities, cash and debt.
        lenders: Each deposit bank's share of the loans, cash and deposits.
        loans: The network.
        pooled: Whether a lender's loans share one book. If not, each carries its own part of the cash and deposits.
        merchants_beyond: How merchants differ from those shares; None if they do not.
        lenders_beyond: The same for deposit banks.
    """

    contracts: rules.Contracts
    merchants: Floats
    lenders: Floats
    loans: Loans
    pooled: bool
    merchants_beyond: Beyond | None = None
    lenders_beyond: Beyond | None = None

    @property
    def alike(self) -> bool:
        """Whether all banks of a kind have one balance sheet, but for its scale."""
        return self.merchants_beyond is None and self.lenders_beyond is None

    @cached_property
    def net_debt(self) -> Floats:
        """What each merchant owes, less its cash."""
        contracts, usual = self.contracts, self.merchants * float(self.contracts.net_debt)
        if (beyond := self.merchants_beyond) is None:
            return usual
        return usual + float(contracts.interbank_rate) * beyond.debt - float(contracts.safe_rate) * beyond.cash

    @cached_property
    def debts(self) -> Floats:
        """Each merchant's share of the debt."""
        beyond = self.merchants_beyond
        return self.merchants if beyond is None else self.merchants + beyond.debt / float(self.contracts.loans)

    @property
    def deposits(self) -> Floats:
        """Each deposit bank's share of the deposits."""
        beyond = self.lenders_beyond
        return self.lenders if beyond is None else self.lenders + beyond.debt / float(self.contracts.deposits)

    @cached_property
    def each_loan(self) -> rules.Contracts:
        """The balance sheets at both ends of each loan, scaled up as if it were all loans."""
        each, (lender, borrower, share) = self.contracts, self.loans
        if self.merchants_beyond is not None:
            held, owed = self.merchants[borrower], self.debts[borrower]
            cash = held * each.merchant_cash + self.merchants_beyond.cash[borrower]
            each = each._replace(securities=held / owed * each.securities, merchant_cash=cash / owed)
        if self.lenders_beyond is not None:
            cash, debt = (amounts[lender] / self.by_lender(share)[lender] for amounts in self.lenders_beyond)
            each = each._replace(deposit_cash=each.deposit_cash + cash, deposits=each.deposits + debt)
        return each

    def by_lender(self, per_loan: Floats) -> Floats:
        """Sum over each deposit bank's loans."""
        return np.bincount(self.loans.lender, per_loan, len(self.lenders)).astype(float, copy=False)


@dataclass(frozen=True)
class Closed:
    """How the quarter ends, in the money of the quarter in which banks lent.

    Attributes:
        value: What each merchant's securities turn out to be worth.
        sold: How much of that it sells; all, if it fails.
        merchant_net: Its assets less its debts after the sale. It fails if that is negative.
        paid: What is paid on each loan.
        unsound: Whether the loan belongs to a book that cannot repay its deposits.
        deposit_equity: Each deposit bank's closing equity.
        shortfall: What the insurer pays its depositors.
    """

    value: Floats
    sold: Floats
    merchant_net: Floats
    paid: Floats
    unsound: Bools
    deposit_equity: Floats
    shortfall: Floats

    @property
    def merchant_equity(self) -> Floats:
        """Each merchant's closing equity."""
        return np.maximum(self.merchant_net, 0)


def settle(positions: Positions, terms: rules.Terms, value: Floats, sold: Floats) -> Closed:
    """Return how all banks close, given what each merchant's securities are worth and how much it sells."""
    contracts, loans = positions.contracts, positions.loans
    failed = np.flatnonzero(value - positions.net_debt < terms.fire_sale_cost * sold)
    sold = sold.copy()
    sold[failed] = value[failed]
    # Receipts are per unit of a loan's share, so that a failed merchant's lenders are paid pro rata.
    receipts = np.full(len(value), contracts.interbank_rate * contracts.loans)
    cash, owed = contracts.safe_rate * contracts.merchant_cash, positions.debts[failed]
    if (beyond := positions.merchants_beyond) is not None:
        cash = (positions.merchants[failed] * cash + contracts.safe_rate * beyond.cash[failed]) / owed
    receipts[failed] = rules.recovery(value[failed] / owed, cash, terms.liquidation_cost)
    paid = loans.share * receipts[loans.borrower]
    net = paid - loans.share * positions.each_loan.net_deposits
    whole = positions.by_lender(net)
    if positions.pooled:
        unsound, shortfall = (whole < 0)[loans.lender], np.maximum(-whole, 0)
        equity = np.maximum(whole, 0)
    else:
        unsound, shortfall = net < 0, positions.by_lender(np.maximum(-net, 0))
        equity = positions.by_lender(np.maximum(net, 0))
    merchant_net = value - positions.net_debt - terms.fire_sale_cost * sold
    return Closed(value, sold, merchant_net, paid, unsound, equity, shortfall)


def bank_names(merchants: int, lenders: int) -> Array:
    """Return the merchants' numbers, the deposit banks' names, and the names of their sound books."""
    names = [str(row) for row in range(merchants)]
    names += [f"D{row}{part}" for part in ("", "-sound") for row in range(lenders)]
    return np.array(names, dtype=object)


def record(positions: Positions, terms: rules.Terms, closed: Closed, deflator: float, names: Array) -> Settlement:
    """Return the quarter's settlement in its own goods: merchants first, then deposit banks.

    A deposit bank fails when the insurer has to pay for it. If some of its ring-fenced books are still sound,
    they go on, and get a row of their own; the bank's row then holds the books that failed.
    """
    contracts, loans, merchants = positions.contracts, positions.loans, positions.merchants / deflator
    count, lenders = len(merchants), len(positions.lenders)
    row, split = _book_rows(loans.lender, closed.unsound, closed.shortfall > 0)
    books, share = lenders + len(split), loans.share / deflator

    def by_book(per_loan: Floats) -> Array:
        return np.bincount(row, per_loan, books)

    def both(of_merchants: Array | None, of_books: Array | None) -> Floats:
        first = np.zeros(count) if of_merchants is None else of_merchants
        return np.concatenate([first, np.zeros(books) if of_books is None else of_books])

    due = contracts.interbank_rate * contracts.loans
    amount, paid, held = share * due, closed.paid / deflator, by_book(share)
    failed = closed.merchant_net < 0
    loss = np.where(failed[loans.borrower], amount - paid, 0.0)
    cushion, lost = held * (due - contracts.net_deposits), by_book(loss)
    cash = contracts.safe_rate * both(merchants * contracts.merchant_cash, held * contracts.deposit_cash)
    deposits, net_debt = held * contracts.deposit_cost * contracts.deposits, merchants * contracts.net_debt
    if not positions.alike:
        each = positions.each_loan
        of_merchants = np.bincount(loans.borrower, share * each.merchant_cash, count)
        cash = contracts.safe_rate * both(of_merchants, by_book(share * each.deposit_cash))
        deposits, net_debt = contracts.deposit_cost * by_book(share * each.deposits), positions.net_debt / deflator
        cushion = by_book(share * (due - each.net_deposits))
    shortfall = np.append(closed.shortfall / deflator, np.zeros(len(split)))
    rounds = np.append(np.where(failed, 0, -1), np.where(shortfall > 0, np.where(cushion < 0, 0, 1), -1))
    assets, value = merchants * contracts.securities, closed.value / deflator
    fire_sale = both(terms.fire_sale_cost * closed.sold / deflator, None)
    return Settlement(
        assets=both(assets, None),
        cash=cash,
        outside=both(None, deposits),
        equity_before=both(assets - net_debt, cushion),
        shock_loss=both(assets - value, None),
        fire_sale_loss=fire_sale,
        markdown=fire_sale,
        interbank_loss=both(None, lost),
        equity_after=both(closed.merchant_net / deflator, cushion - lost),
        default_round=rounds,
        outside_loss=both(None, shortfall),
        liquidation_cost=both((terms.liquidation_cost - terms.fire_sale_cost) * value * failed, None),
        lender=count + row,
        borrower=loans.borrower,
        amount=amount,
        collateral=share * positions.each_loan.securities,
        paid=paid,
        loss=loss,
        names=np.append(names[: count + lenders], names[count + lenders + split]),
        types=_TYPES.repeat([count, lenders, len(split)]),
    )


def _book_rows(lender: Ints, unsound: Bools, failed: Bools) -> tuple[Ints, Ints]:
    """Return each loan's row among the lenders' books, and the failed banks whose sound books follow the rest."""
    moved = failed[lender] & ~unsound
    is_split = np.zeros(len(failed), dtype=bool)
    is_split[lender[moved]] = True
    return np.where(moved, len(failed) - 1 + np.cumsum(is_split)[lender], lender), np.flatnonzero(is_split)
