"""The interbank market that economies share: who borrows from whom, and what happens when a bank fails.

Some of each bank's deposits flow out to its neighbours. The bank borrows `interbank.share` of that back from them,
and the rest from the central bank, against its claims on firms. For any network,

    loans + interbank claims + reserves = deposits after the flows + interbank debt + central-bank debt + equity.

All these debts pay one rate, so the network changes nothing until a bank fails.
"""

from dataclasses import MISSING, dataclass, fields

import numpy as np

from abmbank.arrays import Bools, Floats, Ints
from abmbank.compiled import kernel
from abmbank.economies.banks import Layout
from abmbank.interbank.clearing.engine import Books, Links, Terms, clear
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
        from_banks = np.where(self._isolated, 0.0, settings.share)
        self._central = np.flatnonzero(from_banks < 1)
        # The central bank lends as one more node, which owes nothing and so never fails.
        lender = np.append(network.lender, np.full(len(self._central), network.size)).astype(np.int32)
        self._borrower = np.append(network.borrower, self._central).astype(np.int32)
        self._links = Links(network.size + 1, lender, self._borrower)
        self._weight = np.append(settings.share * network.weight, 1 - from_banks[self._central])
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
        amount, collateral = np.empty((2, len(self._weight)))
        _size_loans(self._borrower, self._weight, self._secured, outflow, pledged, amount, collateral)
        cash, held, outside, claims, debt, central_debt = self._positions(assets, deposits, outflow)
        terms = Terms(
            alpha=recovery,
            impact=settings.impact,
            senior=settings.senior,
            mark=False,
            guaranteed=settings.guaranteed,
            secured=self._secured,
        )
        cleared = clear(self._links, Books(cash, held, outside, amount, collateral), terms)
        record = {name: getattr(cleared, name)[:size] for name in _PER_BANK}
        record |= {name: getattr(cleared, name)[:loans] for name in _PER_LOAN}
        insurance, central_loss = float(cleared.outside_loss.sum()), amount[loans:] - cleared.paid[loans:]
        record["outside_loss"][self._central] += central_loss
        record["assets"], record["shock_loss"] = expected, expected - assets
        record["equity_before"] += record["shock_loss"]
        record["outside"] = outside[:size] + central_debt[:size]
        return Settled(
            Settlement(**record, names=self._names),
            outside[:size],
            claims[:size],
            debt[:size],
            central_debt[:size],
            insurance=insurance,
            central_bank_loss=float(central_loss.sum()),
            liquidation=float((record["liquidation_cost"] + record["markdown"]).sum()),
        )

    def _positions(self, assets: Floats, deposits: Floats, outflow: Floats) -> Floats:
        """Return the rows that `_fund` fills in. One more column, of zeros, is the central bank's."""
        positions = np.zeros((6, self._network.size + 1))
        _add_flows(self._links.lender, self._borrower, self._network.weight, outflow, positions[0])
        _fund(assets, deposits, outflow, self._isolated, self._settings.share, positions)
        return positions


@kernel
def _fund(assets: Floats, deposits: Floats, outflow: Floats, isolated: Bools, share: float, out: Floats) -> None:
    """Fill in reserves, assets, deposits, claims and the two debts. The first row enters as the inflows."""
    for bank in range(len(assets)):
        inflow = out[0, bank] + isolated[bank] * outflow[bank]
        claims, debt = share * out[0, bank], 0.0 if isolated[bank] else share * outflow[bank]
        out[0, bank], out[1, bank] = inflow - claims, assets[bank]
        out[2, bank], out[3, bank] = deposits[bank] - outflow[bank] + inflow, claims
        out[4, bank], out[5, bank] = debt, outflow[bank] - debt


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
_PER_BANK = tuple(
    field.name for field in fields(Settlement) if field.name not in _PER_LOAN and field.default is MISSING
)
