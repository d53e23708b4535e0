"""Clearing a network of collateralized loans. docs/clearing.md states the problem.

With no collateral this is Rogers and Veraart (2013), and with `alpha = beta = 1` as well it is Eisenberg and
Noe (2001).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.errors import SolveError
from abmbank.interbank.clearing import rounds
from abmbank.interbank.clearing.accounts import close_accounts, open_accounts
from abmbank.interbank.clearing.precise import by_row, rounded, times
from abmbank.interbank.settlement import Settlement


class Links:
    """The two ends of every loan, indexed by borrower. Build it once and clear it many times.

    It may keep the two arrays without copying them, so they must not change afterwards.
    """

    def __init__(self, size: int, lender: Ints, borrower: Ints) -> None:
        self.size = size
        self.lender = np.require(lender, np.int32, ["C", "W"])
        self.borrower = np.require(borrower, np.int32, ["C", "W"])
        if len(self.lender) != len(self.borrower) or any(
            len(rows) and not 0 <= rows.min() <= rows.max() < size for rows in (self.lender, self.borrower)
        ):
            raise ValueError(f"Every loan needs a lender and a borrower among rows 0 to {size - 1}.")
        self.start, self.order = np.zeros(size + 2, np.uint32), np.empty(len(self.lender), np.uint32)
        rounds.index_loans(self.borrower, self.start, self.order)


@dataclass(frozen=True, eq=False)
class Books:
    """Balance sheets before the shock.

    Attributes:
        cash: For each bank, what keeps its value whatever happens.
        assets: Illiquid assets outside the network, at book value.
        outside: Debt to creditors outside the network.
        amount: For each loan, the amount due.
        collateral: The part of the borrower's assets pledged for the loan, at book value.
    """

    cash: Floats
    assets: Floats
    outside: Floats
    amount: Floats
    collateral: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """How a failed bank is wound up.

    Attributes:
        alpha: The share of its assets that liquidation recovers.
        beta: The share of its interbank receipts that is recovered.
        impact: Prices fall by the factor `exp(-impact * assets of failed banks / all assets)`.
        senior: Outside debt is paid before the unsecured part of loans; otherwise they rank equally.
        mark: Survivors value their assets at the fire-sale price.
        guaranteed: Lenders are always paid in full; the guarantor's bill counts as `outside_loss`.
        secured: The most that collateral may back, as a share of the loan: one for all, or one per loan.
        recovery: If given, the unsecured part of a claim on a failed bank is worth this share, whatever
            the estate holds (Furfine, 2003).
    """

    alpha: float = 1.0
    beta: float = 1.0
    impact: float = 0.0
    senior: bool = False
    mark: bool = True
    guaranteed: bool = False
    secured: float | Floats = 1.0
    recovery: float | None = None


def clear(
    links: Links,
    books: Books,
    terms: Terms,
    shock: float | Floats = 0.0,
    fail: Bools | None = None,
    rescue: Bools | None = None,
) -> Settlement:
    """Find the greatest payments that the banks can make, and who fails in which round.

    Args:
        links: Who owes whom.
        books: The balance sheets. The settlement keeps these arrays, without copying them.
        terms: How failed banks are wound up.
        shock: The share of value that assets lose at the start, for all banks or for each.
        fail: Banks that are wound up in round 0 even if solvent.
        rescue: Banks that pay in full whatever they lose. Their final equity may be negative.
    """
    problem, equity_before, shock_loss = pose(links, books, terms, shock, rescue)
    size, loans, amount, outside = links.size, len(links.lender), problem.amount, problem.outside
    cash = _column(books.cash, size)
    record = partial(
        Settlement,
        assets=problem.assets,
        cash=cash,
        outside=outside,
        equity_before=equity_before,
        shock_loss=shock_loss,
        lender=links.lender,
        borrower=links.borrower,
        amount=amount,
        collateral=problem.collateral,
    )
    if problem.equity.min(initial=0.0) >= 0 and (fail is None or not fail.any()):
        return _intact(record, problem)
    state = blank_state(size, loans, fail if fail is None or rescue is None else fail & ~rescue)
    if not rounds.run_rounds(problem, state, scratch_for(size, loans)):
        _finish_exactly(problem, state, scratch_for(size, loans), links.borrower, cash)

    paid, loss = amount.copy(), np.zeros(loans)
    unpaid, markdown, equity_after, cost, outside_loss = close_accounts(problem, state, paid, loss)
    if terms.recovery is not None and not terms.guaranteed:
        outside_loss, cost = share_remainder((state.round >= 0) * -equity_after, unpaid, outside)
    return record(
        fire_sale_loss=state.fire_sale_loss,
        interbank_loss=state.interbank_loss,
        equity_after=equity_after,
        default_round=state.round,
        outside_loss=outside_loss,
        liquidation_cost=cost,
        paid=paid,
        loss=loss,
        markdown=markdown,
    )


def _intact(record: Callable[..., Settlement], problem: rounds.Problem) -> Settlement:
    """Return the outcome if every bank is solvent, as in most periods of a run. `paid` and `loss` are read-only."""
    size, loans = len(problem.equity), len(problem.amount)
    losses = ("fire_sale_loss", "interbank_loss", "outside_loss", "liquidation_cost", "markdown")
    return record(
        equity_after=problem.equity,
        default_round=np.full(size, -1, np.int32),
        paid=np.broadcast_to(problem.amount, loans),
        loss=np.broadcast_to(0.0, loans),
        **{name: np.zeros(size) for name in losses},
    )


def pose(
    links: Links, books: Books, terms: Terms, shock: float | Floats = 0.0, rescue: Bools | None = None
) -> tuple[rounds.Problem, Floats, Floats]:
    """Return the checked problem that the kernels solve, each bank's equity before the shock, and its loss from it."""
    size, loans = links.size, len(links.lender)
    cash, assets, outside = (_column(x, size) for x in (books.cash, books.assets, books.outside))
    amount, collateral = _column(books.amount, loans), _column(books.collateral, loans)
    claims, due, equity_before, shock_loss, value, equity = open_accounts(
        links.lender, links.borrower, amount, cash, assets, outside, _one_or_each(shock, size)
    )
    check_equity(equity)
    _check_terms(terms, collateral)
    total = float(assets.sum())
    problem = rounds.Problem(
        start=links.start,
        order=links.order,
        lender=links.lender,
        amount=amount,
        collateral=collateral,
        secured=_one_or_each(terms.secured, loans),
        outside=outside,
        assets=assets,
        value=value,
        equity=equity,
        claims=claims,
        due=due if rescue is None else np.where(rescue, np.inf, due),
        alpha=float(terms.alpha),
        beta=float(terms.beta) if terms.recovery is None else 0.0,
        impact=terms.impact / total if total > 0 else 0.0,
        recovery=-1.0 if terms.recovery is None else float(terms.recovery),
        senior=bool(terms.senior),
        mark=bool(terms.mark),
        guaranteed=bool(terms.guaranteed),
    )
    return problem, equity_before, shock_loss


def written_down(
    links: Links, books: Books, before: Floats, shock_loss: Floats, short: Floats, loss: Floats, default_round: Ints
) -> Settlement:
    """Return the outcome of a rule under which every claim on a bank loses the share `short`, failed or not.

    `before` is equity before the shock, and `loss` what each loan had lost when its lender failed.
    """
    size, lender, borrower, amount = links.size, links.lender, links.borrower, books.amount
    unpaid = amount * short[borrower]
    equity_after = before - shock_loss - np.bincount(lender, unpaid, size)
    deficit = (default_round >= 0) * -equity_after
    outside_loss, cost = share_remainder(deficit, short * np.bincount(borrower, amount, size), books.outside)
    return Settlement(
        assets=books.assets,
        cash=books.cash,
        outside=books.outside,
        equity_before=before,
        shock_loss=shock_loss,
        fire_sale_loss=np.zeros(size),
        interbank_loss=np.bincount(lender, loss, size).astype(np.float64),
        equity_after=equity_after,
        default_round=default_round,
        outside_loss=outside_loss,
        liquidation_cost=cost,
        lender=lender,
        borrower=borrower,
        amount=amount,
        collateral=books.collateral,
        paid=amount - unpaid,
        loss=loss,
        markdown=np.zeros(size),
    )


def check_equity(equity: Floats) -> None:
    """Refuse NaN, which fails every comparison, so that a bank that has it would pass for solvent."""
    if not np.isfinite(equity).all():
        raise SolveError(f"Clearing failed: bank {np.argmin(np.isfinite(equity))} has no finite equity.")


def _check_terms(terms: Terms, collateral: Floats) -> None:
    for name, value in (vars(terms) | {"collateral": collateral}).items():
        if value is not None and math.isnan(value.sum() if isinstance(value, np.ndarray) else value):
            raise SolveError(f"Clearing failed: {name} is not a number.")


def share_remainder(deficit: Floats, unpaid: Floats, outside: Floats) -> tuple[Floats, Floats]:
    """Return the outside loss and the value destroyed, where a rule fixes what lenders lose.

    Outside creditors bear what lenders do not. What lenders lose beyond the bank's deficit is destroyed.
    """
    lacking = deficit - unpaid
    outside_loss = np.clip(lacking, 0.0, outside)
    return outside_loss, outside_loss - lacking


def _column(values: Floats, length: int) -> Floats:
    """Give kernels, which check no bounds, one array type and the right length."""
    column = np.ascontiguousarray(values, np.float64)
    if column.shape != (length,):
        raise ValueError(f"Expected {length} values, got an array of shape {column.shape}.")
    return column if column.flags.writeable else column.copy()


def _one_or_each(values: float | Floats, length: int) -> Floats:
    return _column(values, length) if isinstance(values, np.ndarray) and values.ndim else np.array([values], float)


def blank_state(size: int, loans: int, fail: Bools | None = None) -> rounds.State:
    """Return the state in which every loan is paid in full. Memory that is never touched costs nothing."""
    slot, bank, first, idle, visits, queue, touched = np.zeros((7, size + 2), np.uint32)
    lost, interbank, fire_sale, short, deficit, junior = np.zeros((6, size + 1))
    loan, debtor, creditor = np.empty((3, loans), np.uint32)
    exposed, loss = np.empty((2, loans))
    default_round = np.full(size, -1, np.int32)
    if fail is not None:
        default_round[fail] = 0
    return rounds.State(
        round=default_round,
        slot=slot[:size],
        standing=np.ones(size, np.uint8),
        lost=lost[:size],
        interbank_loss=interbank[:size],
        fire_sale_loss=fire_sale[:size],
        bank=bank,
        first=first,
        short=short,
        deficit=deficit,
        junior=junior,
        idle=idle,
        visits=visits,
        loan=loan,
        debtor=debtor,
        creditor=creditor,
        exposed=exposed,
        loss=loss,
        queue=queue,
        touched=touched,
        sale=np.array([1.0, 0.0]),
        tally=np.array([0, 0, 1, 0], np.int64),
    )


def scratch_for(size: int, loans: int) -> rounds.Scratch:
    """Return room for the kernels to work in."""
    gap, share, change = np.zeros((3, size + 1))
    debtor, creditor = np.empty((2, loans), np.uint32)
    return rounds.Scratch(np.empty(size + 2, np.uint32), gap, share, change, debtor, creditor, np.empty(loans))


def _finish_exactly(p: rounds.Problem, s: rounds.State, scratch: rounds.Scratch, borrower: Ints, cash: Floats) -> None:
    """Solve the rounds in which iteration crawls, and the last: a tight ring magnifies the least change."""
    from abmbank.interbank.clearing.linear import solve_shortfalls

    size = len(cash)
    received = times(by_row(p.lender, p.amount, size), p.beta)
    net = np.vstack([by_row(borrower, p.amount, size), -received, p.outside, -cash])
    while True:
        now, slots = s.tally[rounds.ROUND], int(s.tally[rounds.SLOTS])
        banks, debts = s.bank[:slots], slice(s.first[slots])
        debtor, creditor, exposed = s.debtor[debts], s.slot[s.creditor[debts]], s.exposed[debts]
        junior = np.vstack([by_row(debtor, exposed, slots), (not p.senior) * p.outside[banks]])
        deficit = np.vstack([net[:, banks], -p.alpha * s.sale[0] * p.value[banks]])
        # A bank that was made to fail may still pay in full. It stays outside the system while it does.
        lacking = (s.short[:slots] > 0) & (rounded(junior) > 0)
        solved = solve_shortfalls(creditor, debtor, times(exposed, p.beta), deficit, junior, lacking)
        rounds.adopt(s, np.where(lacking, solved, s.short[:slots]), p.beta)
        # Rounding in the kernels' own sums must not unsettle what has been solved.
        others = np.flatnonzero(~lacking)[1:]
        s.idle[1:slots], s.queue[: len(others)], s.tally[rounds.QUEUED] = lacking[1:], others, len(others)
        if rounds.run_rounds(p, s, scratch) and s.tally[rounds.ROUND] == now:
            return
