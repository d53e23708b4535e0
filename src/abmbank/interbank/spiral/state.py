"""What the compiled days read and write, and how it starts."""

from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.interbank.clearing.engine import Terms
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.spiral.positions import Positions
from abmbank.interbank.spiral.reactions import Reactions
from abmbank.interbank.spiral.record import CASH_ACCOUNT, FLOWS


class Problem(NamedTuple):
    """What stays fixed."""

    # By asset:
    price0: Floats  # after the shock
    tradable: Bools
    impact: Floats  # per unit sold
    haircut: Floats  # after the shock, at a price of 1
    central_haircut: Floats  # 1 if the central bank does not take it
    # By bank:
    first_holding: Ints
    first_loan: Ints
    kept: Floats  # the share of value that its own shock leaves
    untraded: Floats  # the worth of what it cannot sell
    tie: Floats  # a smaller amount counts as nothing
    forced: Bools
    uninsured: Floats  # as a share of outside debt; 0 without runs
    buffer: Floats
    target: Floats
    # By holding:
    asset: Ints
    # By loan:
    lender: Ints
    backing: Ints  # the holding that the collateral is part of
    pledged: Ints  # that holding's asset
    secured: Bools
    # Settings:
    alpha: float
    beta: float
    mark: bool
    deleverage: bool
    hoarding: bool
    haircut_slope: float
    hoard_share: float
    run_share: float
    run_threshold: float
    leverage_floor: float


class State(NamedTuple):
    """What changes."""

    # By asset:
    price: Floats
    haircut: Floats
    sold_today: Floats
    sold_ever: Floats
    # By bank:
    cash: Floats
    outside: Floats
    withdrawal: Floats  # asked for and not yet paid
    lent: Floats
    borrowed: Floats  # from banks and the central bank
    central_loan: Floats
    sold: Floats
    sale_loss: Floats  # against `price0`, on the units sold
    loss: Floats  # that and any markdown, on the last morning on which it was open
    cost: Floats  # what `alpha` and `beta` have taken
    cause: Ints  # 0 while it is open
    default_day: Ints
    run_day: Ints
    hoard_day: Ints
    account: Floats  # a row for each term of `CASH_ACCOUNT`, filled in when it is found illiquid
    # By bank, for the day:
    liquid: Floats  # the worth of its tradable holdings
    markdown: Floats  # what they have lost since `price0`
    owed: Floats
    receivable: Floats
    receipts: Floats  # paid to it in this step, and not yet in its cash
    shortfall: Floats
    arrears: Floats
    selling: Floats  # the share of its tradable holdings that it wants to sell
    moved: Floats  # its payments and the units that it sells
    # By holding:
    units: Floats
    free: Floats
    central_units: Floats
    central_debt: Floats
    # By loan:
    amount: Floats
    collateral: Floats
    line: Floats
    due: Floats
    # The day's totals, in the order of `FLOWS`:
    flows: Floats


def pose(positions: Positions, reactions: Reactions, terms: Terms, shock: Floats, fail: Bools) -> Problem:
    """Return what stays fixed."""
    books, own, assets = positions.books, positions.portfolios, positions.portfolios.assets
    price0, tradable, common = 1 - assets.shock, ~np.isnan(assets.impact), reactions.central_bank_haircut
    return Problem(
        price0=price0,
        tradable=tradable,
        impact=ratio(np.nan_to_num(assets.impact), positions.stock),
        haircut=assets.haircut + assets.haircut_shock,
        central_haircut=np.ones(len(price0)) if common is None else _own_or(assets.central_bank_haircut, common),
        first_holding=positions.first_holding,
        first_loan=positions.first_loan,
        kept=1 - shock,
        untraded=(1 - shock) * positions.by_bank((price0 * ~tradable)[positions.asset] * positions.units),
        tie=TIE * (books.outside + positions.borrowed + positions.owed_centrally),
        forced=np.array(fail, bool),
        uninsured=np.minimum(ratio(own.uninsured, books.outside), 1.0) * reactions.runs,
        buffer=_own_or(own.leverage_buffer, reactions.leverage_buffer),
        target=_own_or(own.leverage_target, reactions.leverage_target),
        asset=positions.asset,
        lender=positions.lender,
        backing=positions.backing,
        pledged=positions.pledged,
        secured=positions.secured,
        alpha=float(terms.alpha),
        beta=float(terms.beta),
        mark=bool(terms.mark),
        deleverage=bool(reactions.deleverage),
        hoarding=bool(reactions.hoarding),
        haircut_slope=float(reactions.haircut_slope),
        hoard_share=float(reactions.hoard_share),
        run_share=float(reactions.run_share),
        run_threshold=float(reactions.run_threshold),
        leverage_floor=float(reactions.leverage_floor),
    )


def start(positions: Positions, problem: Problem, margin_calls: bool) -> State:
    """Return the state on the morning of day 0."""
    size, books, kinds = positions.links.size, positions.books, len(problem.price0)
    cover = (1 - positions.portfolios.assets.haircut) * margin_calls
    opening = {
        "price": problem.price0,
        "cash": books.cash,
        "outside": books.outside,
        "lent": positions.lent,
        "borrowed": positions.borrowed + positions.owed_centrally,
        "central_loan": positions.owed_centrally,
    }
    opening |= {name: getattr(positions, name) for name in _AS_GIVEN}
    arrays = {name: np.array(values, float) for name, values in opening.items()}
    arrays |= {name: np.zeros(kinds) for name in ("haircut", "sold_today", "sold_ever")}
    arrays |= {name: np.full(size, -1, np.int32) for name in ("default_day", "run_day", "hoard_day")}
    arrays |= {
        "line": np.maximum(positions.amount - cover[positions.pledged] * positions.collateral, 0.0),
        "due": np.zeros(len(positions.amount)),
        "cause": np.zeros(size, np.uint8),
        "account": np.zeros((len(CASH_ACCOUNT), size)),
        "flows": np.zeros(len(FLOWS)),
    }
    return State._make(arrays[name] if name in arrays else np.zeros(size) for name in State._fields)


_AS_GIVEN = ("units", "free", "central_units", "central_debt", "amount", "collateral")


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, and give 0 where the divisor is 0."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below != 0)


def _own_or(own: Floats, common: float) -> Floats:
    return np.where(np.isnan(own), float(common), own)
