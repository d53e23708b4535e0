"""Playing the days, and handing what is left over to clearing."""

from dataclasses import replace

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.interbank.clearing.engine import Books, Terms, clear
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.spiral.day import play_day
from abmbank.interbank.spiral.positions import Positions
from abmbank.interbank.spiral.reactions import Reactions
from abmbank.interbank.spiral.record import INSOLVENT, Spiral
from abmbank.interbank.spiral.state import Problem, State, pose, ratio, start


def spiral(positions: Positions, reactions: Reactions, terms: Terms, shock: Floats, fail: Bools) -> Settlement:
    """Let the banks react until a day is quiet or the days run out, and then clear their loans.

    Args:
        positions: The opening books.
        reactions: How banks and the central bank react.
        terms: How failed banks are wound up, in the spiral and in clearing.
        shock: The share of all its holdings' value that each bank loses, on top of the assets' own shocks.
        fail: Banks that are closed on day 0 even if solvent.

    Returns:
        The opening books, with losses that span both stages. The central bank counts as an outside creditor.
    """
    p = pose(positions, reactions, terms, shock, fail)
    s = start(positions, p, reactions.margin_calls)
    log: list[tuple[Floats, ...]] = []
    quiet = False
    while not quiet and len(log) < reactions.days:
        quiet = play_day(p, s, len(log))
        closing = np.array([s.cash.sum(), s.central_loan.sum()])
        log.append((s.price.copy(), s.sold_today.copy(), s.flows.copy(), closing))
    price, units_sold, flows, closing = map(np.array, zip(*log, strict=True))

    cleared = _hand_over(positions, p, s, terms)
    size, loans = positions.links.size, len(s.amount)
    kept_loss = p.kept * positions.by_bank((p.price0 - s.price)[p.asset] * s.units) if p.mark else 0.0
    record = Spiral(
        settled=quiet,
        cause=np.where((s.cause == 0) & (cleared.default_round[:size] >= 0), INSOLVENT, s.cause),
        default_day=s.default_day,
        run_day=s.run_day,
        hoard_day=s.hoard_day,
        sold=s.sold,
        loss=s.sale_loss + kept_loss,
        arrears=s.arrears,
        debts=s.outside + np.maximum(s.borrowed, 0.0),
        central_bank_loan=s.central_loan,
        central_bank_collateral=p.kept * positions.by_bank(s.price[p.asset] * s.central_units),
        central_bank_loss=s.central_loan - cleared.paid[loans:],
        account=s.account,
        repaid=positions.books.amount - cleared.amount[:loans],
        asset_names=positions.portfolios.assets.names,
        price=price,
        units_sold=units_sold,
        flows=flows,
        closing=closing,
    )
    return _both_stages(positions, s, shock, record, cleared)


def _hand_over(positions: Positions, p: Problem, s: State, terms: Terms) -> Settlement:
    """Clear the books as the last day left them. Each bank's holdings become one asset, at their mean price."""
    price, borrower = s.price if p.mark else p.price0, positions.links.borrower
    assets = positions.by_bank(s.units)
    mean = ratio(positions.by_bank(price[p.asset] * s.units), assets)
    pledged = ratio(positions.as_given(price[p.pledged] * s.collateral), mean[borrower])
    pooled = ratio(positions.by_bank(price[p.asset] * s.central_units), mean)
    # A debt that was repaid may have left a trace of rounding, on which a bank with nothing else would fail.
    amount = positions.as_given(s.amount * (s.amount > TIE * positions.amount))
    for debt in s.outside, s.central_loan:
        debt[debt <= p.tie] = 0.0
    # The last row is the central bank's.
    books = Books(
        cash=np.append(s.cash, 0.0),
        assets=np.append(assets, 0.0),
        outside=np.append(s.outside, 0.0),
        amount=np.append(amount, s.central_loan),
        collateral=np.append(pledged, pooled),
    )
    shock, closed = np.append(1 - p.kept * mean, 0.0), np.append(s.cause > 0, False)
    return clear(positions.with_central_bank, books, replace(terms, secured=1.0), shock, closed)


def _both_stages(positions: Positions, s: State, shock: Floats, record: Spiral, cleared: Settlement) -> Settlement:
    books, links, size, loans = positions.books, positions.links, positions.links.size, len(s.amount)
    outside = books.outside + positions.owed_centrally
    repriced = positions.by_bank(positions.portfolios.assets.shock[positions.asset] * positions.units)
    return Settlement(
        assets=books.assets,
        cash=books.cash,
        outside=outside,
        equity_before=(positions.lent - positions.borrowed) + (books.cash + books.assets - outside),
        shock_loss=shock * books.assets + (1 - shock) * repriced,
        fire_sale_loss=np.where(s.cause > 0, s.loss, record.loss + cleared.fire_sale_loss[:size]),
        markdown=record.loss + cleared.markdown[:size],
        interbank_loss=cleared.interbank_loss[:size],
        equity_after=cleared.equity_after[:size] + s.cost,
        default_round=cleared.default_round[:size],
        outside_loss=cleared.outside_loss[:size] + record.central_bank_loss,
        liquidation_cost=cleared.liquidation_cost[:size] + s.cost,
        lender=links.lender,
        borrower=links.borrower,
        amount=books.amount,
        collateral=books.collateral,
        paid=books.amount - (cleared.amount[:loans] - cleared.paid[:loans]),
        loss=cleared.loss[:loans],
        spiral=record,
    )
