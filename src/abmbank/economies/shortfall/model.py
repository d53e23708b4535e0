"""The shortfall economy as a population of agents."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.model import EconomyModel
from abmbank.economies.shortfall import checks, equations, lending, market, rules, settling
from abmbank.economies.shortfall.accounts import household_income
from abmbank.economies.shortfall.agents import CentralBank, DepositBank, Firm, Household, Insurer, MerchantBank
from abmbank.economies.shortfall.expectations import Expectations
from abmbank.economies.shortfall.reference import aggregates, goods_gap
from abmbank.economies.shortfall.scenario import ShortfallScenario
from abmbank.errors import InputError
from abmbank.interbank.settlement import Settlement
from abmbank.population.agents import Population
from abmbank.population.sizes import lognormal_sizes


class _Close(NamedTuple):
    """The banks at one price of capital: what falls due, how they settle it, and the equity that each keeps.

    Amounts are in last quarter's money. Divided by `deflator`, they are this quarter's goods.
    """

    due: settling.Positions
    books: settling.Closed
    merchants_keep: Floats
    lenders_keep: Floats
    deflator: float


class ShortfallModel(EconomyModel[ShortfallScenario]):
    """Jondeau and Sahuc's economy. See `EconomyModel` for the arguments.

    Attributes:
        terms: The haircut and the costs on which loans are settled in the quarter in play, or last played.
    """

    economy = "shortfall"
    scenario_class = ShortfallScenario
    distributed: ClassVar = {
        "household": ("wealth", "consumption"),
        "merchant_bank": ("equity", "securities"),
        "deposit_bank": ("equity", "sel"),
    }
    people: ClassVar = {"household": "wealth"}

    def populate(self) -> None:
        """Share out the starting balance sheets, and make the first loans."""
        if self._network is not None:
            raise InputError("shortfall takes no network; choose interbank.borrowers instead.")
        counts, interbank, add = self.settings.population, self.settings.interbank, self.add_population
        self._expectations = Expectations(self.settings)
        start, p = self._expectations.now, self._expectations.p
        self.terms = equations.due_terms(p)

        sizes = lognormal_sizes(counts.banks, counts.bank_sigma)
        house_sizes = np.add.reduceat(sizes, np.arange(0, counts.banks, interbank.borrowers))
        self.firms = add("firm", Firm, counts.banks, quality=np.ones(counts.banks))
        self.merchant_banks = add("merchant_bank", MerchantBank, counts.banks, size=sizes)
        self.deposit_banks = add("deposit_bank", DepositBank, len(house_sizes), size=house_sizes)
        self.merchant_banks.store(equity=sizes * start.merchant_equity, default_round=-1)
        self.deposit_banks.store(equity=house_sizes * start.deposit_equity, default_round=-1)
        self._names = settling.bank_names(counts.banks, len(house_sizes))

        deposits = lognormal_sizes(counts.households, counts.deposit_sigma)
        equity = lognormal_sizes(counts.households, counts.equity_sigma)
        self.households = add("household", Household, len(equity), deposit_share=deposits, equity_share=equity)
        wealth = deposits * start.deposits + equity * (start.merchant_equity + start.deposit_equity)
        interest = (1 / p.beta - 1) * wealth / ((1 + p.consumption_tax) * start.consumption)
        # Labour income is equal. Should interest exceed all consumption, it alone decides the shares.
        self.households.store(consumption_share=interest + max(1 - interest.sum(), 0) / counts.households)
        self.central_bank = add("central_bank", CentralBank, 1)[0]
        self.insurer = add("insurer", Insurer, 1)[0]

        pooled = interbank.books == "pooled"
        self._stress = lending.PooledStress(interbank.borrowers, interbank.correlation) if pooled else None
        self._lend()
        self._share_out()

    def advance(self) -> tuple[Row, Settlement]:
        """Draw the shocks, settle last quarter's contracts at the price that they cause, and lend anew."""
        self._learn_shocks()
        self._draw_quality()
        close = self._clear_capital_market()
        settlement = self._record_failures(close)
        self._reopen(close, settlement)
        self._lend()
        self._share_out()
        return self._report(close, settlement), settlement

    def _learn_shocks(self) -> None:
        self._expectations.begin(self.period)
        self.terms = equations.due_terms(self._expectations.p)

    def _draw_quality(self) -> None:
        interbank, count = self.settings.interbank, len(self.firms)
        draws = lending.firm_draws(self.streams, self.period, count, interbank.borrowers, interbank.correlation)
        dispersion = float(equations.dispersion(self._expectations.now, self._expectations.p))
        quality = rules.capital_quality(draws, dispersion)
        self.firms.consult("realize_quality", quality, draws, dispersion, low=0)
        self.firms.store(quality=quality)

    def _clear_capital_market(self) -> _Close:
        """Settle every bank at trial returns, until the equilibrium that follows has that very return."""
        expectations, due, terms = self._expectations, self._positions, self.terms
        last, p, now = expectations.last, expectations.p, expectations.now
        effective = due.merchants * self.firms["quality"]
        claims = np.where(self.forced_failures(due.merchants), 0.0, effective * last.securities)
        merchants_stake = _stake(self.merchant_banks, self._booked[0])
        lenders_stake = _stake(self.deposit_banks, self._booked[1])
        closes: list[_Close] = []

        def implied(mean_return: float) -> float:
            value = claims * mean_return
            sold = rules.fire_sale(value, due.net_debt, terms.haircut, terms.fire_sale_cost)
            self.merchant_banks.consult("meet_margin_call", sold, value, due.net_debt, low=0, high=value)
            books = settling.settle(due, terms, value, sold)
            merchants = _retained(self.merchant_banks, merchants_stake * books.merchant_equity, p.beta)
            lenders = _retained(self.deposit_banks, lenders_stake * books.deposit_equity, p.beta)
            continuum = rules.expected_outcome(due.contracts, terms, mean_return, equations.dispersion(now, p))
            expectations.revise({
                "capital_gap": effective.sum() - 1,
                "merchant_gap": merchants.sum() / p.beta - continuum.merchant_equity,
                "deposit_gap": lenders.sum() / p.beta - continuum.deposit_equity,
            })  # fmt: skip
            closes[:] = [_Close(due, books, merchants, lenders, float(equations.deflator(expectations.now, p)))]
            return float(expectations.now.mean_return)

        market.clear(implied, float(now.mean_return))
        expectations.confirm()
        return closes[0]

    def _record_failures(self, close: _Close) -> Settlement:
        return settling.record(close.due, self.terms, close.books, close.deflator, self._names)

    def _reopen(self, close: _Close, settlement: Settlement) -> None:
        """Pay dividends and raise equity. A failed bank's successor starts with the new equity alone."""
        last, now, p = self._expectations.last, self._expectations.now, self._expectations.p
        books, deflator, count = close.books, close.deflator, len(self.merchant_banks)
        for banks, closing, kept, target in (
            (self.merchant_banks, books.merchant_equity, close.merchants_keep, equations.merchant_target),
            (self.deposit_banks, books.deposit_equity, close.lenders_keep, equations.deposit_target),
        ):
            targets = banks.shares("size") * target(now, p)
            equity = rules.opening_equity(kept / deflator, targets, p.recapitalization)
            banks.store(equity=equity, payout=closing / deflator - equity)
        rounds = settlement.default_round
        self.merchant_banks.store(sold=books.sold / deflator, default_round=rounds[:count])
        self.deposit_banks.store(
            shortfall=books.shortfall / deflator, default_round=rounds[count : count + len(self.deposit_banks)]
        )
        earned = close.due.merchants * self.firms["quality"] * last.securities * now.mean_return
        self.firms.store(payment=earned / deflator)
        self.insurer.shortfall = float(self.deposit_banks["shortfall"].sum())

    def _lend(self) -> None:
        """Give each bank the share of the balance sheets that its equity supports, and match the loans."""
        now, p = self._expectations.now, self._expectations.p
        if message := checks.overinvestment(now.invested_share):
            self.warn_once("cash", message)
        if message := self._expectations.rationed():
            self.warn_once("rationing", message)
        self._booked = self.merchant_banks["equity"].copy(), self.deposit_banks["equity"].copy()
        merchants, lenders = (equity / equity.sum() for equity in self._booked)
        contracts = equations.contracts(now)
        loans = lending.match(lenders, merchants, self.settings.interbank.borrowers)
        self._positions = settling.Positions(contracts, merchants, lenders, loans, self._stress is not None)
        sel = lenders * now.sel
        if self._stress is not None:
            terms = equations.signed_terms(p)
            sel = self._stress.shortfalls(loans, len(lenders), contracts, terms, p.stress_return, p.stress_dispersion)
        self.firms.store(capital=merchants * now.capital)
        self.merchant_banks.store(
            securities=merchants * now.securities,
            cash=merchants * now.merchant_cash,
            debt=np.bincount(loans.borrower, loans.share, len(merchants)) * now.loans,
        )
        self.deposit_banks.store(
            loans=self._positions.by_lender(loans.share) * now.loans,
            cash=lenders * now.deposit_cash,
            deposits=lenders * now.deposits,
            sel=sel,
        )
        self.central_bank.safe_rate, self.central_bank.requirement = now.safe_rate, now.requirement
        self.insurer.sel = float(sel.sum())

    def _share_out(self) -> None:
        households = self.households
        deposits = households.shares("deposit_share") * self.deposit_banks["deposits"].sum()
        equity = households.shares("equity_share") * sum(booked.sum() for booked in self._booked)
        consumption = households.shares("consumption_share") * self._expectations.now.consumption
        households.store(deposits=deposits, bank_equity=equity, wealth=deposits + equity, consumption=consumption)

    def _report(self, close: _Close, settlement: Settlement) -> Row:
        """Return the aggregates, with the largest gap in anybody's books."""
        last, now, p = self._expectations.last, self._expectations.now, self._expectations.p
        merchants, lenders, due, books = self.merchant_banks, self.deposit_banks, close.due, close.books
        row = aggregates(last, now, p, self.insurer.shortfall, self.insurer.sel)
        self.insurer.premiums = row["insurance_premiums"]
        costs = settlement.fire_sale_loss.sum(), settlement.liquidation_cost.sum()
        forfeited = self.firms["payment"].sum() - books.value.sum() / close.deflator
        from_banks = merchants["payout"].sum() + lenders["payout"].sum() + sum(costs) + forfeited
        consumption = self.households["consumption"].sum()
        in_use = (due.merchants * self.firms["quality"]).sum() * last.capital / equations.growth(now, p)
        gaps = (
            goods_gap(now, p, consumption, in_use),
            household_income(last, now, p, from_banks, row["public_cost"]) - consumption,
            np.abs(merchants["securities"] + merchants["cash"] - merchants["debt"] - merchants["equity"]).sum(),
            np.abs(lenders["loans"] + lenders["cash"] - lenders["deposits"] - lenders["equity"]).sum(),
            merchants["securities"].sum() - now.capital_price * self.firms["capital"].sum(),
            merchants["debt"].sum() - lenders["loans"].sum(),
            self.households["deposits"].sum() - now.deposits,
        )
        failed = books.merchant_net < 0
        row |= {
            "default_rate": failed.mean(),
            "fire_sale_rate": ((books.sold > 0) & ~failed).mean(),
            "deposit_default_rate": due.loans.share[books.unsound].sum(),
            "fire_sale_loss": costs[0],
            "liquidation_cost": costs[1],
            "books_residual": max(map(abs, gaps)) / now.output,
        }
        return {name: float(value) for name, value in row.items()}


def _retained(banks: Population[Any], closing: Floats, beta: float) -> Floats:
    kept: Floats = rules.retained_equity(closing, beta)
    banks.consult("retain", kept, closing, low=0, high=closing)
    return kept


def _stake(banks: Population[Any], booked: Floats) -> Floats:
    """Return each bank's equity over what it had when it lent: one, unless a user has changed it."""
    stake = np.ones(len(booked))
    np.divide(banks.checked("equity"), booked, out=stake, where=booked > 0)
    return stake
