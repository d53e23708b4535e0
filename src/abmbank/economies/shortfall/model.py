"""The shortfall economy as a population of agents."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.income import Start
from abmbank.economies.shortfall import checks, equations, income, lending, market, rules, settling
from abmbank.economies.shortfall.accounts import household_income
from abmbank.economies.shortfall.agents import CentralBank, DepositBank, Firm, Household, Insurer, MerchantBank
from abmbank.economies.shortfall.expectations import Expectations
from abmbank.economies.shortfall.reference import aggregates, goods_gap
from abmbank.economies.shortfall.reopening import Opening, chooses, reopen
from abmbank.economies.shortfall.scenario import ShortfallScenario
from abmbank.errors import InputError, SolveError
from abmbank.interbank.settlement import Settlement
from abmbank.population.agents import Population, ask
from abmbank.population.holdings import Holdings
from abmbank.population.sizes import lognormal_sizes
from abmbank.solvers.fixed_point import find_fixed_point

CHOICE_TOLERANCE = 2e-10
"""Prices and the banks' own choices agree when the equity lent on is this close, in goods."""


class _Close(NamedTuple):
    """The banks at one price of capital: what falls due, how they settle it, and the equity that each keeps.

    Amounts are in last quarter's money. Divided by `deflator`, they are this quarter's goods. `idle` is the
    equity that merchants and lenders chose to hold in bills.
    """

    due: settling.Positions
    books: settling.Closed
    merchants_keep: Floats
    lenders_keep: Floats
    deflator: float
    idle: tuple[float, float]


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
    lends_ahead = True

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
        self._holdings = Holdings(self.households, "deposit_share", "equity_share", "consumption_share")
        self.central_bank = add("central_bank", CentralBank, 1)[0]
        self.insurer = add("insurer", Insurer, 1)[0]

        pooled = interbank.books == "pooled"
        self._stress = lending.PooledStress(interbank.borrowers, interbank.correlation) if pooled else None
        self._lend(*(Opening(*[banks["equity"].copy()] * 2) for banks in (self.merchant_banks, self.deposit_banks)))
        self._share_out()

    def advance(self) -> tuple[Row, Settlement]:
        """Draw the shocks, settle last quarter's contracts at the price that they cause, and lend anew."""
        self._learn_shocks()
        self._draw_quality()
        close = self._clear_capital_market()
        settlement = self._record_failures(close)
        opened = self._reopen(close)
        self._pay_out(close, settlement, opened)
        self._lend(*opened)
        self._share_out()
        return self._report(close, settlement), settlement

    def _income_at_start(self) -> Start:
        return income.start(self, self._expectations.now, self._expectations.p)

    def balance_sheets(self) -> tuple[Floats, Floats, Floats]:
        """Return the banks' loans, other assets and equity. A merchant's loans are its securities."""
        merchants, lenders = self.merchant_banks.columns, self.deposit_banks.columns
        cash, equity = (np.append(merchants[name], lenders[name]) for name in ("cash", "equity"))
        return np.append(merchants["securities"], lenders["loans"]), cash, equity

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
        merchants_stake = _stake(self.merchant_banks, self._opened[0].equity)
        lenders_stake = _stake(self.deposit_banks, self._opened[1].equity)
        idle, chosen = (self._opened[0].idle, self._opened[1].idle), np.zeros(2)
        closes: list[_Close] = []

        def implied(mean_return: float) -> float:
            value = claims * mean_return
            books = settling.settle(due, terms, value, self._meet_margin_calls(value))
            merchants = _retained(self.merchant_banks, merchants_stake * books.merchant_equity, p.beta)
            lenders = _retained(self.deposit_banks, lenders_stake * books.deposit_equity, p.beta)
            continuum = rules.expected_outcome(due.contracts, terms, mean_return, equations.dispersion(now, p))

            def revise(added: Floats) -> _Close:
                expectations.revise({
                    "capital_gap": effective.sum() - 1,
                    "merchant_gap": merchants.sum() / p.beta - continuum.merchant_equity + added[0],
                    "deposit_gap": lenders.sum() / p.beta - continuum.deposit_equity + added[1],
                })  # fmt: skip
                closes[:] = [
                    _Close(due, books, merchants, lenders, float(equations.deflator(expectations.now, p)), idle)
                ]
                return closes[0]

            chosen[:] = self._allow_for_choices(revise, chosen)
            return float(expectations.now.mean_return)

        market.clear(implied, float(now.mean_return))
        expectations.confirm()
        return closes[0]

    def _meet_margin_calls(self, value: Floats) -> Floats:
        """Return what each merchant sells: what its margin requires, or more if its own rule says so."""
        net_debt = self._positions.net_debt
        sold: Floats = rules.fire_sale(value, net_debt, self.terms.haircut, self.terms.fire_sale_cost)
        for bank in self.merchant_banks.overriding("meet_margin_call"):
            own = value[bank.row], net_debt[bank.row]
            sold[bank.row] = max(sold[bank.row], ask(bank, "meet_margin_call", *own, low=0, high=own[0]))
        return sold

    def _allow_for_choices(self, revise: Callable[[Floats], _Close], guess: Floats) -> Floats:
        """Solve the quarter, with what must be added to the two equity gaps for it to see the equity lent on."""
        if not (chooses(self.merchant_banks) or chooses(self.deposit_banks)):
            revise(guess)
            return guess

        def excess(added: Floats) -> Floats:
            close = revise(added)
            now, p = self._expectations.now, self._expectations.p
            working = np.array([opened.working.sum() for opened in self._reopen(close)])
            missed: Floats = working - (now.merchant_equity, now.deposit_equity)
            return missed * float(close.deflator / (p.beta * (1 - p.recapitalization)))

        if (found := find_fixed_point(excess, guess.copy(), CHOICE_TOLERANCE)) is None:
            raise SolveError("no prices agree with what the banks choose to raise and to lend at them.")
        return found

    def _record_failures(self, close: _Close) -> Settlement:
        return settling.record(close.due, self.terms, close.books, close.deflator, self._names)

    def _reopen(self, close: _Close) -> tuple[Opening, Opening]:
        """Let merchants and lenders raise equity. A failed bank's successor starts with the new equity alone."""
        now, p = self._expectations.now, self._expectations.p
        owners = {"recapitalization": p.recapitalization, "pooling": self.settings.population.pooling}
        merchants = reopen(
            self.merchant_banks,
            self._opened[0],
            close.merchants_keep / close.deflator,
            close.books.merchant_net >= 0,
            target=equations.merchant_target(now, p),
            leverage=now.securities / now.merchant_equity,
            **owners,
        )
        lenders = reopen(
            self.deposit_banks,
            self._opened[1],
            close.lenders_keep / close.deflator,
            close.books.shortfall == 0,
            target=equations.deposit_target(now, p),
            leverage=now.loans / now.deposit_equity,
            **owners,
        )
        return merchants, lenders

    def _pay_out(self, close: _Close, settlement: Settlement, opened: tuple[Opening, Opening]) -> None:
        """Write what owners, firms and the insurer pay and receive."""
        last, now = self._expectations.last, self._expectations.now
        books, deflator, count = close.books, close.deflator, len(self.merchant_banks)
        for banks, closing, equity in (
            (self.merchant_banks, books.merchant_equity, opened[0].equity),
            (self.deposit_banks, books.deposit_equity, opened[1].equity),
        ):
            banks.store(equity=equity, payout=closing / deflator - equity)
        rounds = settlement.default_round
        self.merchant_banks.store(sold=books.sold / deflator, default_round=rounds[:count])
        self.deposit_banks.store(
            shortfall=books.shortfall / deflator, default_round=rounds[count : count + len(self.deposit_banks)]
        )
        earned = close.due.merchants * self.firms["quality"] * last.securities * now.mean_return
        self.firms.store(payment=earned / deflator)
        self.insurer.shortfall = float(self.deposit_banks["shortfall"].sum())

    def _lend(self, *opened: Opening) -> None:
        """Give each bank the share of the balance sheets that its working equity supports, and match the loans."""
        now = self._expectations.now
        if message := checks.overinvestment(now.invested_share):
            self.warn_once("cash", message)
        if message := self._expectations.rationed():
            self.warn_once("rationing", message)
        self._opened, merchants, lenders = opened, opened[0].shares, opened[1].shares
        beyond = opened[0].beyond(now.loans), opened[1].beyond(now.deposits)
        debts = merchants if beyond[0] is None else merchants + beyond[0].debt / now.loans
        loans = lending.match(lenders, debts, self.settings.interbank.borrowers)
        contracts, pooled = equations.contracts(now), self._stress is not None
        self._positions = settling.Positions(contracts, merchants, lenders, loans, pooled, *beyond)
        sel = self._stress_test()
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
        if beyond[0] is not None:
            self.merchant_banks["cash"][:] += beyond[0].cash
        if beyond[1] is not None:
            self.deposit_banks["cash"][:] += beyond[1].cash
            self.deposit_banks["deposits"][:] += beyond[1].debt
        self.central_bank.safe_rate, self.central_bank.requirement = now.safe_rate, now.requirement
        self.insurer.sel = float(sel.sum())

    def _stress_test(self) -> Floats:
        """Return each deposit bank's stressed expected loss on the loans just made."""
        p, new = self._expectations.p, self._positions
        stress = equations.signed_terms(p), p.stress_return, p.stress_dispersion
        if self._stress is not None:
            return self._stress.shortfalls(new.loans, len(new.lenders), new.each_loan, *stress)
        if new.alike:
            return new.lenders * float(self._expectations.now.sel)
        return new.by_lender(new.loans.share * lending.ring_fenced_stress(new.each_loan, *stress))

    def _share_out(self) -> None:
        self._holdings.pay(
            deposits={"deposit_share": self.deposit_banks["deposits"].sum()},
            bank_equity={"equity_share": sum(opened.equity.sum() for opened in self._opened)},
            wealth={"deposits": 1.0, "bank_equity": 1.0},
            consumption={"consumption_share": self._expectations.now.consumption},
        )

    def _report(self, close: _Close, settlement: Settlement) -> Row:
        """Return the aggregates, with the largest gap in anybody's books."""
        last, now, p = self._expectations.last, self._expectations.now, self._expectations.p
        merchants, lenders, due, books = self.merchant_banks, self.deposit_banks, close.due, close.books
        row = aggregates(_with_idle_equity(last, *close.idle), now, p, self.insurer.shortfall, self.insurer.sel)
        self.insurer.premiums = row["insurance_premiums"]
        costs = settlement.fire_sale_loss.sum(), settlement.liquidation_cost.sum()
        forfeited = self.firms["payment"].sum() - books.value.sum() / close.deflator
        from_banks = merchants["payout"].sum() + lenders["payout"].sum() + sum(costs) + forfeited
        # The government hands households what it raises on the bills that idle equity buys.
        bills = sum(opened.idle for opened in self._opened) - last.safe_rate * sum(close.idle) / close.deflator
        consumption = self._holdings.total("consumption")
        in_use = (due.merchants * self.firms["quality"]).sum() * last.capital / equations.growth(now, p)
        cash = household_income(last, now, p, from_banks, row["public_cost"] - bills)
        gaps = (
            goods_gap(now, p, consumption, in_use),
            sum(cash) - consumption,
            np.abs(merchants["securities"] + merchants["cash"] - merchants["debt"] - merchants["equity"]).sum(),
            np.abs(lenders["loans"] + lenders["cash"] - lenders["deposits"] - lenders["equity"]).sum(),
            merchants["securities"].sum() - now.capital_price * self.firms["capital"].sum(),
            merchants["debt"].sum() - lenders["loans"].sum(),
            self._holdings.total("deposits") - now.deposits,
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
        if self.society is not None:
            self.society.play(row, income.payday(self, now, cash, due.deposits))
        return {name: float(value) for name, value in row.items()}


def _with_idle_equity(quarter: Any, merchants: float, lenders: float) -> Any:
    equity = {
        "merchant_equity": quarter.merchant_equity + merchants,
        "deposit_equity": quarter.deposit_equity + lenders,
    }
    return SimpleNamespace(**vars(quarter) | equity)


def _retained(banks: Population[Any], closing: Floats, beta: float) -> Floats:
    kept: Floats = rules.retained_equity(closing, beta)
    banks.consult("retain", kept, closing, low=0, high=closing)
    return kept


def _stake(banks: Population[Any], booked: Floats) -> Floats:
    """Return each bank's equity over what it had when it lent: one, unless a user has changed it."""
    stake = np.ones(len(booked))
    np.divide(banks.checked("equity"), booked, out=stake, where=booked > 0)
    return stake
