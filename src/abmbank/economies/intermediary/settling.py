"""The banks' part of a year: who fails at given prices, and the prices at which just those banks fail.

A bank's assets here include its franchise, the part of its value beyond its net worth. So it is insolvent just when
its owners walk away (2.13).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.economies.intermediary.agents import Bank
from abmbank.economies.intermediary.borrowing import Borrowing
from abmbank.economies.intermediary.conditions import COLLAPSE, Conditions
from abmbank.economies.intermediary.lending import Lending
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.economies.market import InterbankMarket, Settled
from abmbank.errors import InputError, SolveError
from abmbank.population.agents import ask_whether

TOLERANCE = 1e-11
MAX_TRIALS = 1_000
_HALVINGS = 40
_CLEARLY = 1e-9
"""A bank this far from zero equity, as a share of its debts, is no tie for the clearing."""


class Close(NamedTuple):
    """The banks' settlement at a year's prices.

    Attributes:
        year: The prices.
        settled: Who failed at them, and who lost what.
        draws: The sums that follow, from which the year can be solved again.
        kept: What each bank keeps of its own gain, after its interbank losses.
    """

    year: Year
    settled: Settled
    draws: Draws
    kept: Floats

    @property
    def failed(self) -> Bools:
        """Mark the banks that failed."""
        return self.settled.settlement.default_round >= 0


@dataclass(frozen=True)
class Banking:
    """The banks once they and the firms have drawn, and before any has failed.

    Attributes:
        given: The year's conditions.
        last: The year before, with the portfolios that the agents carry out of it.
        firms: The sums of what firms drew.
        market: The network of loans.
        outflow: The share of each bank's deposits that it has borrowed back.
        lending: The banks' last balance sheets, and how they will make their next.
        bonds: The bonds that each holds.
        deposits: What it owes.
        shocks: Its profit shock, in goods.
        forced: Whether a shock makes its bonds worthless to it.
        deciding: The banks with their own rule for walking away.
        borrowing: The firms' own choices of debt, if they have made any.
        plan: The year as it would be without firms' and banks' own choices, if they have made any.
    """

    given: Conditions
    last: Year
    firms: Draws
    market: InterbankMarket
    outflow: float
    lending: Lending
    bonds: Floats
    deposits: Floats
    shocks: Floats
    forced: Bools
    deciding: Sequence[Bank] = ()
    borrowing: Borrowing | None = None
    plan: Year | None = None

    def clear(self, feared: float, least: float = 0.0) -> Close:
        """Iterate failures and prices until each bears the other out, from prices at which a share `feared` fails.

        From 0 that leads to the mildest equilibrium, and from 1 to the worst. The search is given up, and its last
        trial returned, once fewer than `least` fail.
        """
        total = float(self.shocks.sum())
        draws = self.firms._replace(failed=feared, kept_shocks=(1 - feared) * total, passed_shocks=feared * total)
        return self.search(draws, least)

    def search(self, draws: Draws, least: float = 0.0) -> Close:
        """Do as `clear` does, from the prices that these sums give."""
        tried: list[int] = []
        value, cycling = math.inf, False
        for _ in range(MAX_TRIALS):
            year = self.given.year_after(self.last, draws)
            # A bank's failure can lift prices by just enough to save it. Owners then go by the lower value.
            value = min(value, self._value(year)) if cycling else self._value(year)
            close = self.settle(year, value)
            if np.abs(np.subtract(close.draws, draws)).max() < TOLERANCE or close.draws.failed < least:
                return close
            failures, draws = hash(close.failed.tobytes()), close.draws
            cycling = cycling or (failures in tried and failures != tried[-1])
            tried.append(failures)
        raise SolveError("no prices were found that agree with the bank failures that they cause.")

    def _value(self, year: Year) -> float:
        """Return what the sector is worth to its owners.

        The expected part of `bank_value` assumes the paper's choices. Under others it would count the cost of new
        equity and not its return. So the value then moves from the plan's with net worth alone, at the slope (A.29).
        """
        if (plan := self.plan) is None:
            return year.bank_value
        p = self.lending.p
        slope = p.bank_payout + (1 - p.bank_payout) / (1 - p.issuance_cost * plan.issuance)
        return plan.bank_value + slope * (year.bank_net_worth - plan.bank_net_worth)

    def collapse(self) -> float:
        """Return the share of the banks, by size, that fails in the worst equilibrium; 0 if that is no collapse."""
        try:
            failed = self.clear(1.0, COLLAPSE).draws.failed
        except SolveError:
            return 0.0
        return failed if failed >= COLLAPSE else 0.0

    def settle(self, year: Year, value: float) -> Close:
        """Let banks fail in rounds at a year's prices, if the sector is worth `value` to its owners."""
        p, last, shares, forced = (
            self.given.solution.economy.constants,
            self.last,
            self.lending.last.shares,
            self.forced,
        )
        loans, due = year.bond_payoff * self.bonds, self.deposits - shares * year.recapitalisation
        franchise, resolution = value - year.bank_net_worth, p.bank_loss * year.bond_payoff * year.bonds
        # Failure costs a bank its share of the franchise and of the resolution loss, whatever it has gained or lost
        # by itself. So clearing liquidates only its share of the sector's assets, and sets the rest against its debts.
        sector = float(loans.sum()) + franchise
        assets = np.where(forced, 0.0, shares * sector)
        gain = np.where(forced, 0.0, self.shocks + loans - shares * float(loans.sum()))
        recovery = min(max(1 - (franchise + resolution) / max(sector, 1e-300), 0.0), 1.0)
        expected = due + shares * (last.bank_value - p.bank_payout * last.bank_net_worth + last.issuance)
        expected += self.lending.last.surplus / last.deposit_price
        outflow = self.outflow * np.maximum(due, 0.0)
        pledged = np.minimum(outflow / np.maximum(expected, 1e-300), 1.0) * np.maximum(assets + gain, 0.0)
        books = {"expected": expected, "assets": assets, "outflow": outflow, "pledged": pledged}
        settled, support = self.market.settle(deposits=due - gain, recovery=recovery, **books), np.zeros(len(due))
        for bank in (bank for bank in self.deciding if not forced[bank.row]):
            row = bank.row
            best, margin = assets[row] + gain[row] - due[row], _CLEARLY * (abs(due[row]) + assets[row])
            support[row] = _support(bank, best, best - settled.claims[row], margin)
        if support.any():
            settled = self.market.settle(deposits=due - gain - support, recovery=recovery, **books)
        record = settled.settlement
        failed, losses = record.default_round >= 0, record.final_interbank_loss
        lost = np.where(forced, loans, failed * (shares * resolution + recovery * record.markdown))
        record = replace(
            record,
            outside=record.outside + gain + support,
            equity_before=record.equity_before - gain - support,
            equity_after=record.equity_after - support,
            outside_loss=record.outside_loss + failed * support,
            shock_loss=record.shock_loss - gain,
            liquidation_cost=p.bank_deadweight * lost,
        )
        # Net worth differs from a bank's share of the sector's by its past, its own choices or a user's edit.
        own = self.shocks + loans - due - shares * float((loans - due).sum())
        kept = np.where(failed, 0.0, own - losses)
        draws = self.firms._replace(
            failed=float(shares[failed].sum()),
            kept_shocks=float(kept.sum()),
            passed_shocks=float(np.where(failed, own, losses).sum()),
            written_off=float((lost - failed * shares * resolution).sum()) / year.bond_payoff,
        )
        draws = self.lending.add_to(draws, year, kept, failed)
        draws = draws if self.borrowing is None else self.borrowing.add_to(draws, year)
        return Close(year, replace(settled, settlement=record, deposits=settled.deposits + gain + support), draws, kept)


def _support(bank: Bank, best: float, worst: float, margin: float) -> float:
    """Return what to add to a bank's equity for the clearing to fail it just when its owners walk away.

    Its value lies between `best` and `worst`, according to what other banks repay it. The support is no payment, and
    is taken out of the records again.
    """
    if (leaves := ask_whether(bank, "walks_away", best)) != ask_whether(bank, "walks_away", best):
        # The search for prices would go on until two trials agreed, and so select the likeliest answers.
        raise InputError(
            f"{bank!r}.walks_away gave two answers at one value. The market asks it several times a year, so draw "
            "any luck once a year, in `step`, and keep it in an attribute."
        )
    if leaves:
        return -best - margin if best >= 0 else 0.0
    if not ask_whether(bank, "walks_away", worst):
        return margin - worst if worst < 0 else 0.0
    if worst < 0 <= best and ask_whether(bank, "walks_away", -margin) and not ask_whether(bank, "walks_away", 0.0):
        return 0.0
    for _ in range(_HALVINGS):
        middle = (best + worst) / 2
        best, worst = (best, middle) if ask_whether(bank, "walks_away", middle) else (middle, worst)
    return -best
