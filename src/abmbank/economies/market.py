"""The interbank market that economies share: who borrows from whom, and what happens when a bank fails.

Some of each bank's deposits flow out to its neighbours. The bank borrows `interbank.share` of that back from them,
and the rest from the central bank, against its claims on firms. For any network,

    loans + interbank claims + reserves = deposits after the flows + interbank debt + central-bank debt + equity.

All these debts pay one rate, so the network changes nothing until a bank fails.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.economies.banks import Layout
from abmbank.interbank.clearing import Books, Links, Terms, clear
from abmbank.interbank.settlement import Settlement
from abmbank.scenario.schema import Interbank


@dataclass(frozen=True)
class Settled:
    """A period's settlement, and the positions behind it. Amounts are as due at the end of the period.

    Attributes:
        settlement: The banks' record. The central bank counts as an outside creditor in it.
        deposits: Each bank's deposits after the flows.
        claims: What other banks owe it.
        debt: What it owes other banks.
        central_bank_debt: What it owes the central bank. Its reserves are `settlement.cash`.
        insurance: What the government pays depositors, and lenders if they are guaranteed.
        central_bank_loss: What the central bank loses on its loans, which the government also pays.
        liquidation: The value that failures destroy, fire sales included.
    """

    settlement: Settlement
    deposits: Floats
    claims: Floats
    debt: Floats
    central_bank_debt: Floats
    insurance: float
    central_bank_loss: float
    liquidation: float


class InterbankMarket:
    """Settles each period's loans on a fixed network."""

    def __init__(self, settings: Interbank, layout: Layout) -> None:
        network = layout.network
        self._settings, self._network, self._names = settings, network, layout.names
        # A bank with no neighbours gets its deposits back from the public, and borrows from the central bank.
        self._isolated = np.bincount(network.borrower, minlength=network.size) == 0
        self._from_banks = np.where(self._isolated, 0.0, settings.share)
        self._central = np.flatnonzero(self._from_banks < 1)
        # The central bank lends as one more node, which owes nothing and so never fails.
        lender = np.append(network.lender, np.full(len(self._central), network.size)).astype(np.int32)
        self._borrower = np.append(network.borrower, self._central).astype(np.int32)
        self._links = Links(network.size + 1, lender, self._borrower)
        self._weight = np.append(settings.share * network.weight, 1 - self._from_banks[self._central])
        self._secured = np.append(np.full(len(network.lender), settings.secured), np.ones(len(self._central)))

    def settle(
        self,
        *,
        expected: Floats,
        assets: Floats,
        deposits: Floats,
        outflow: Floats,
        pledged: Floats,
        recovery: float,
    ) -> Settled:
        """Clear the period's loans. Survivors hold their claims on firms to maturity.

        Args:
            expected: Each bank's claims on firms at book value, before its shock.
            assets: What those claims turn out to be worth.
            deposits: Deposits due, before the flows.
            outflow: The part of them that flows out and is borrowed back.
            pledged: The part of `assets` that is collateral for that borrowing.
            recovery: The share of a failed bank's assets that liquidation recovers.
        """
        settings, size, loans = self._settings, self._network.size, len(self._network.lender)
        amount, collateral, from_neighbours = np.empty(len(self._weight)), np.empty(len(self._weight)), np.zeros(size)
        _size_loans(self._borrower, self._weight, self._secured, outflow, pledged, amount, collateral)
        _add_flows(self._links.lender, self._borrower, self._network.weight, outflow, from_neighbours)
        inflow = from_neighbours + np.where(self._isolated, outflow, 0.0)
        claims, debt = settings.share * from_neighbours, self._from_banks * outflow
        deposits = deposits - outflow + inflow
        books = Books(
            cash=np.append(inflow - claims, 0.0),
            assets=np.append(assets, 0.0),
            outside=np.append(deposits, 0.0),
            amount=amount,
            collateral=collateral,
        )
        terms = Terms(
            alpha=recovery,
            impact=settings.impact,
            senior=settings.senior,
            mark=False,
            guaranteed=settings.guaranteed,
            secured=self._secured,
        )
        cleared = clear(self._links, books, terms)
        central_loss = np.zeros(size)
        central_loss[self._central] = books.amount[loans:] - cleared.paid[loans:]
        banks = _without_central_bank(cleared, size, loans)
        settlement = replace(
            banks,
            assets=expected,
            outside=deposits + outflow - debt,
            equity_before=banks.equity_before + expected - assets,
            shock_loss=expected - assets,
            outside_loss=banks.outside_loss + central_loss,
            names=self._names,
        )
        return Settled(
            settlement,
            deposits,
            claims,
            debt,
            central_bank_debt=outflow - debt,
            insurance=float(banks.outside_loss.sum()),
            central_bank_loss=float(central_loss.sum()),
            liquidation=float(banks.liquidation_cost.sum() + banks.markdown.sum()),
        )


@kernel
def _size_loans(
    borrower: Ints, weight: Floats, secured: Floats, need: Floats, pledged: Floats, amount: Floats, collateral: Floats
) -> None:
    for loan in range(len(borrower)):
        row = np.uint32(borrower[loan])
        amount[loan], collateral[loan] = weight[loan] * need[row], weight[loan] * secured[loan] * pledged[row]


@kernel
def _add_flows(lender: Ints, borrower: Ints, weight: Floats, outflow: Floats, inflow: Floats) -> None:
    for loan in range(len(weight)):
        inflow[np.uint32(lender[loan])] += weight[loan] * outflow[np.uint32(borrower[loan])]


_PER_LOAN = ("lender", "borrower", "amount", "collateral", "paid", "loss")
_PER_BANK = tuple(field.name for field in fields(Settlement) if field.name not in (*_PER_LOAN, "names", "types"))


def _without_central_bank(cleared: Settlement, size: int, loans: int) -> Settlement:
    return Settlement(
        **{name: getattr(cleared, name)[:size] for name in _PER_BANK},
        **{name: getattr(cleared, name)[:loans] for name in _PER_LOAN},
    )
