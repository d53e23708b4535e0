"""An economy's people, period by period. They read its incomes, and write nothing back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.people.agents import GIVEN, Person
from abmbank.economies.people.holdings import ASSETS, LEVY, STREAMS, TAXES, Holdings
from abmbank.economies.people.income import Amounts, Income, Payday, Start
from abmbank.economies.people.ledgers import Ledgers
from abmbank.economies.people.sharing import share_out
from abmbank.scenario.schema import People

if TYPE_CHECKING:
    from abmbank.economies.model import EconomyModel

DISTRIBUTED = ("wealth", "consumption")
"""The columns of `person` that go into `distributions.csv`."""
_WRITTEN = ("consumption", "wealth")
_ROUNDING = 1e-6
"""The streams may miss the economy's consumption by this share of it without a warning."""


class Society:
    """Keeps the ledgers, and the population `person`.

    Attributes:
        types: The names of the paper's types.
        holdings: Who owns what.
        ledgers: The cash, consumption and balance of each type and source.
        values: The closing value of each type and source.
        at_rest: The cash of each source at rest, over all types.
        group_consumption: For each period played, the total consumption of each of `holdings.GROUPS`.
        group_cash: What they were paid, net of taxes and of the assets that they bought.
        group_wealth: Their wealth at its end.
    """

    def __init__(self, model: "EconomyModel[Any]", people: People, start: Start) -> None:
        self._model, self.types = model, list(start.tastes)
        self._owners, self._depositors = self.types.index(start.owners), self.types.index(start.depositors)
        self._equity, sizes = start.bank_equity.copy(), start.bank_equity[start.deposit_banks]
        self._deposit_sizes = sizes / sizes.sum()
        self._starting_shares = None if start.pooled else self._equity / self._equity.sum()
        streams = Amounts(*np.sum([income.cash for income in start.incomes.values()], axis=0))
        self.holdings = Holdings(people, model.streams, streams, self._equity, start.deposit_banks)
        cash, self.values = self._by_source(start.incomes)
        self.ledgers = Ledgers(list(start.tastes.values()), cash)
        self.at_rest: Floats = cash.sum(axis=0)
        self.group_consumption: list[Floats] = []
        self.group_cash: list[Floats] = []
        self.group_wealth: list[Floats] = []

        self._persons = model.add_population("person", Person, people.count, **self.holdings.weights)
        if self.holdings.stakes:
            self._name_banks(start.deposit_banks)
        self._write_columns()

    def play(self, row: Row, payday: Payday) -> None:
        """Share out a period's incomes, given its aggregates."""
        cash, self.values = self._by_source(payday.incomes)
        consumption = cash.sum(axis=1)
        self._pay_own_banks(cash[self._owners], payday)
        self._pay_for_failures(cash[self._depositors], payday, row)
        self.ledgers.book(cash, consumption)
        amounts, below_zero = self._write_columns()
        self.group_consumption.append(self.holdings.by_group(amounts[0]))
        self.group_cash.append(self.holdings.by_group(cash.sum(axis=0)))
        self.group_wealth.append(self.holdings.by_group(amounts[1]))
        self._warn(below_zero, consumption.sum() / row["consumption"] - 1)

    def _by_source(self, incomes: Mapping[str, Income]) -> Floats:
        """Return the cash and the values, each with a row for each type."""
        amounts = np.zeros((2, len(self.types), len(self.holdings.channels)))
        amounts[:, :, STREAMS] = np.array([incomes[name] for name in self.types]).swapaxes(0, 1)
        return amounts

    def _pay_own_banks(self, cash: Floats, payday: Payday) -> None:
        """Give a bank's owners what it earned beyond the average, which the stream of bank equity has paid to all."""
        if not self.holdings.stakes:
            return
        put_in = self._equity if payday.put_in is None else payday.put_in
        self._equity, payoff = payday.bank_equity.copy(), payday.bank_cash + payday.bank_equity
        # A bank's gain beyond the average return is scaled from what it holds to all equity. A bank that keeps its
        # own losses can have next to no equity, and so any return; its owners then share only the gain that it made.
        held = put_in if self._starting_shares is None else self._starting_shares * put_in.sum()
        earned = np.divide(payoff * put_in.sum() - payoff.sum() * put_in, held, out=np.zeros(len(held)), where=held > 0)
        owned = self.holdings.of_groups[-1, self.holdings.equity]
        cash[self.holdings.equity] = earned - (owned * earned).sum() / owned.sum()

    def _pay_for_failures(self, cash: Floats, payday: Payday, row: Row) -> None:
        """Hand back what the economy's own taxes charged for failed banks, and charge it to those who really pay."""
        rates = payday.loss_rates if self.holdings.stakes else (payday.loss_rates * self._deposit_sizes).sum()
        lost = rates * payday.deposits_due
        borne = float((lost * self.holdings.of_groups[-1, self.holdings.uninsured]).sum())
        if borne > (most := max(row["deposit_insurance"], 0.0)):
            lost, borne = lost * (most / borne), most
        if borne:
            cash[self.holdings.uninsured] = -lost
        cash[TAXES] += row["public_cost"]
        cash[LEVY] = borne - row["public_cost"]

    def _write_columns(self) -> tuple[Floats, int]:
        """Return also the consumption and wealth of each source, and how many people consume less than nothing."""
        amounts = np.array([self.ledgers.consumption.sum(axis=0), self.ledgers.balance.sum(axis=0)])
        amounts[1, ASSETS] += self.values[:, ASSETS].sum(axis=0)
        persons = self._persons
        columns = persons[_WRITTEN[0]], persons[_WRITTEN[1]]
        return amounts, share_out(self.holdings, amounts, columns, lambda k, rows: persons.finishing(_WRITTEN[k], rows))

    def _name_banks(self, deposit_banks: slice) -> None:
        """Add the columns bank_1, bank_2 and so on, with rows of the settlement."""
        owned, used = (stake.banks for stake in self.holdings.stakes)
        named = {"bank": owned} | ({} if used is owned else {"deposit_bank": used + np.uint32(deposit_banks.start)})
        for name, banks in named.items():
            columns = {f"{name}_{place}": own for place, own in enumerate(banks, 1)}
            self._persons.columns.update(columns)
            self._persons.unread |= dict.fromkeys(columns, GIVEN)

    def _warn(self, below_zero: int, gap: float) -> None:
        if below_zero:
            self._model.warn_once(
                "people below zero",
                f"{below_zero:,} of {len(self._persons):,} people consume less than nothing. They face no limit on "
                "borrowing, and the sums still hold, but their own figures mean little.",
            )
        if not abs(gap) <= _ROUNDING:
            self._model.warn_once(
                "people's sums",
                f"people's consumption differs from the economy's by {gap:+.2g} of it, so their gains are "
                "unreliable. See books_residual in the aggregates.",
            )
