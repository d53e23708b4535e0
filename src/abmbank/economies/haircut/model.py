"""The haircut economy as a population of agents."""

from typing import ClassVar, NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.haircut import books, income, rules
from abmbank.economies.haircut.agents import (
    Bank,
    BondFirm,
    CentralBank,
    Government,
    Household,
    Investor,
    LoanFirm,
    Worker,
)
from abmbank.economies.haircut.conditions import conditions
from abmbank.economies.haircut.equilibrium import choose_haircut
from abmbank.economies.haircut.markets import Prices, clear_markets, price_columns, savers_return, tax_rate
from abmbank.economies.haircut.ownership import bank_capital, draw_stakes, investor_returns
from abmbank.economies.haircut.people import People
from abmbank.economies.haircut.scenario import HaircutScenario
from abmbank.economies.haircut.spiral import SpiralMarket
from abmbank.economies.market import InterbankMarket, Settled
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.income import Start
from abmbank.errors import InputError
from abmbank.interbank.settlement import Settlement
from abmbank.population.agents import ask
from abmbank.population.sizes import evenly_spaced, lognormal_sizes


class _Lending(NamedTuple):
    """The start of a period. `capital` is each bank's equity in units of capital, and `gamma` its own."""

    household_capital: float
    investor_capital: float
    prices: Prices
    capital: Floats
    gamma: Floats
    leverage: Floats


class HaircutModel(EconomyModel[HaircutScenario]):
    """Althanns and Gersbach's economy. See `EconomyModel` for the arguments.

    Attributes:
        conditions: The parameters and the rule of the period in play, or last played.
    """

    economy = "haircut"
    scenario_class = HaircutScenario
    distributed: ClassVar = {
        "household": ("capital", "consumption"),
        "investor": ("capital", "consumption"),
        "worker": ("consumption",),
        "bank": ("equity", "loans"),
    }
    people: ClassVar = {"household": "capital", "investor": "capital", "worker": None}

    def populate(self) -> None:
        """Share out the starting capital and labour, and join the banks."""
        counts, start, add = self.settings.population, self.settings.initial, self.add_population
        self._schedule = list(conditions(self.settings))
        self.conditions = self._schedule[0]

        capital = lognormal_sizes(counts.households, counts.household_sigma, start.household_capital)
        self.households = add("household", Household, counts.households, capital=capital)
        capital = lognormal_sizes(counts.investors, counts.investor_sigma, start.investor_capital)
        self.investors = add("investor", Investor, counts.investors, capital=capital)

        in_loans = min(max(round(self.settings.parameters.labour_loan * counts.workers), 1), counts.workers - 1)
        sector = np.zeros(counts.workers, dtype=bool)
        sector[evenly_spaced(in_loans, counts.workers)] = True
        efficiency = lognormal_sizes(counts.workers, counts.worker_sigma)
        self.workers = add("worker", Worker, counts.workers, efficiency=efficiency, in_loan_sector=sector)

        sizes = lognormal_sizes(counts.bond_firms, counts.firm_sigma)
        self.bond_firms = add("bond_firm", BondFirm, counts.bond_firms, size=sizes)
        self.loan_firms = add("loan_firm", LoanFirm, counts.banks)
        gaps = counts.gamma_spread * (2 * self.streams.uniforms("gamma", 0, counts.banks) - 1)
        self.banks = add("bank", Bank, counts.banks, size=self.layout.sizes, gamma_gap=gaps)
        self.banks.store(default_round=-1)
        self.central_bank = add("central_bank", CentralBank, 1)[0]
        self.government = add("government", Government, 1)[0]

        market, keys = (self.settings.interbank, self.layout), self.settings.spiral
        self._market = SpiralMarket(*market, keys) if keys and keys.reactions.any else InterbankMarket(*market)
        self._people = People(self, self.households, self.investors, self.workers)
        self._stakes = None
        if counts.holdings != "all":
            self.banks.unread["size"] = "With `population.holdings`, a bank is as large as its owners' `capital`."
            rng = self.streams.generator("ownership")
            self._stakes = draw_stakes(self.layout.sizes, counts.investors, counts.holdings, rng)
            if (largest := self.layout.sizes.max()) * counts.holdings > 1 + 1e-9:
                self.warn_once(
                    "holdings",
                    f"with population.holdings = {counts.holdings}, no bank can have more than "
                    f"{1 / counts.holdings:.1%} of all equity, and the largest should have {largest:.1%}. Large banks "
                    'are cut to that size. Use fewer holdings, or "all".',
                )

    def advance(self) -> tuple[Row, Settlement]:
        """Play the timeline of the paper's Section 3.3."""
        self.conditions = self._schedule[self.period]
        capital = self._people.capital()
        regime = self._set_haircut(*capital)
        lending = self._lend(*capital)
        forced_loss = self._produce(lending)
        with self._people.spending():
            interest = self._pay_savers(lending)
            settled = self._settle(lending)
            self._tax_workers(lending.prices, settled, interest)
            self._pay_investors(lending)
            row, gap = self._report(lending, settled)
        row |= self._close_books(sum(capital), row, gap)
        if self.society is not None:
            self.society.play(row, income.payday(self, row, settled.settlement, self._people.saved))
        return row | {"regime": regime, "forced_loss": forced_loss}, settled.settlement

    def balance_sheets(self) -> tuple[Floats, Floats, Floats]:
        """Return the banks' loans, other assets and equity."""
        banks = self.banks.columns
        return banks["loans"].copy(), banks["interbank_claims"] + banks["reserves"], banks["equity"].copy()

    def _income_at_start(self) -> Start:
        return income.start(self)

    def _set_haircut(self, household_capital: float, investor_capital: float) -> str:
        now, central_bank = self.conditions, self.central_bank
        if not central_bank.population.overriding("set_haircut"):
            central_bank.haircut, regime = choose_haircut(now.known, household_capital, investor_capital, now.rule)
            return regime
        stocks = household_capital, investor_capital
        central_bank.haircut = ask(central_bank, "set_haircut", *stocks, low=0.0, high=1 - 1e-9)
        return "custom"

    def _lend(self, household_capital: float, investor_capital: float) -> _Lending:
        """Clear the loan market on the sum of the actual banks' lending."""
        p = self.conditions.known
        if self._stakes is None:
            capital = self.banks.shares("size") * investor_capital
        else:
            capital = bank_capital(self._stakes, self.investors["capital"], len(self.banks))
        gamma = p.gamma + self.banks["gamma_gap"]
        custom = self.banks.overriding("choose_leverage")
        lowest, highest = float(gamma.min()), float(gamma.max())
        if not 0 < lowest <= highest <= 1:
            raise InputError(f"With their gamma_gap, banks' gamma runs from {lowest} to {highest}; keep it in (0, 1].")
        alike = not custom and lowest == highest

        def leverage(capacity: float) -> Floats:
            chosen = rules.leverage_limit(gamma, capacity)
            for bank in custom:
                wanted = ask(bank, "choose_leverage", chosen[bank.row])
                chosen[bank.row] = min(max(wanted, 1.0), chosen[bank.row])
            return chosen

        def lending(capacity: float) -> float:
            if alike:
                return investor_capital * rules.leverage_limit(lowest, capacity)
            return float((capital * leverage(capacity)).sum())

        prices = clear_markets(p, household_capital + investor_capital, self.central_bank.haircut, lending)
        return _Lending(household_capital, investor_capital, prices, capital, gamma, leverage(prices.capacity))

    def _produce(self, lending: _Lending) -> float:
        """Let firms hire and produce. Return the output destroyed by forced failures."""
        p, after, prices = self.conditions.known, self.conditions.realized, lending.prices
        capital = self.bond_firms.shares("size") * prices.capital_bond
        labour = rules.labour_demand(p.alpha, capital, prices.rental_rate, prices.wage_bond)
        self.bond_firms.store(
            capital=capital,
            labour=labour,
            bonds=prices.rental_rate * capital + prices.wage_bond * labour,
            output=after.a_bond / p.a_bond * prices.safe / p.alpha * capital,
        )

        capital = p.alpha * lending.leverage * lending.capital
        draws = self.streams.uniforms("productivity", self.period, len(capital))
        productivity = rules.productivity(draws, after)
        self.loan_firms.consult("realize_productivity", productivity, draws, low=0.0)
        per_unit = prices.loan_unit / p.alpha * capital
        forced = self.forced_failures(capital)
        forced_loss = float((productivity[forced] * per_unit[forced]).sum())
        productivity[forced] = 0.0
        labour = rules.labour_demand(p.alpha, capital, prices.rental_rate, prices.wage_loan)
        self.loan_firms.store(capital=capital, labour=labour, productivity=productivity, output=productivity * per_unit)
        return forced_loss

    def _settle(self, lending: _Lending) -> Settled:
        """Clear the banks' debts, and write their books."""
        p, after, prices, leverage = self.conditions.known, self.conditions.realized, lending.prices, lending.leverage
        equity = prices.rental_rate * lending.capital
        loans, output = leverage * equity, self.loan_firms["output"].copy()
        due = p.policy_rate * (loans - equity)
        # A bank at its limit has pledged all its loans.
        pledged = np.minimum(lending.gamma * (1 - 1 / leverage) / prices.capacity, 1.0)
        expected, recovery = p.a_mean * prices.loan_unit * leverage * lending.capital, 1 - after.default_cost
        positions = {"expected": expected, "assets": output, "deposits": due, "outflow": lending.gamma * due}
        if isinstance(self._market, SpiralMarket):
            settled = self._market.react(**positions, haircut=self.central_bank.haircut, recovery=recovery)
        else:
            settled = self._market.settle(**positions, pledged=pledged * output, recovery=recovery)
        record, secured = settled.settlement, self.settings.interbank.secured
        unsecured = (1 - secured) * settled.debt / np.maximum(settled.debt + settled.central_bank_debt, 1e-300)
        self.banks.store(
            equity=equity,
            leverage=leverage,
            loans=loans,
            interbank_claims=settled.claims / p.policy_rate,
            reserves=record.cash / p.policy_rate,
            deposits=settled.deposits / p.policy_rate,
            interbank_debt=settled.debt / p.policy_rate,
            central_bank_debt=settled.central_bank_debt / p.policy_rate,
            collateral=pledged * (1 - unsecured) * loans,
            payout=np.maximum(record.equity_after - record.liquidation_cost, 0.0),
            default_round=record.default_round,
        )
        self.central_bank.loss = settled.central_bank_loss
        return settled

    def _pay_savers(self, lending: _Lending) -> float:
        """Pay households, and return the gross interest. Deposits are insured, so no failure changes it."""
        p, prices = self.conditions.known, lending.prices
        deposits = p.policy_rate * prices.rental_rate * ((lending.leverage - 1) * lending.capital).sum()
        due = float(deposits + self.bond_firms["output"].sum())
        interest = savers_return(p, prices, lending.household_capital, due)
        self._people.pay_households(self.conditions.realized, interest * prices.rental_rate)
        return interest

    def _tax_workers(self, prices: Prices, settled: Settled, interest: float) -> None:
        p, government = self.conditions.known, self.government
        income_loan = interest * prices.wage_loan * p.labour_loan
        income_bond = interest * prices.wage_bond * p.labour_bond
        government.deposit_insurance = settled.insurance
        government.taxes = settled.insurance + settled.central_bank_loss
        government.tax_rate = tax_rate(government.taxes, income_loan + income_bond)
        self._people.pay_workers(income_loan, income_bond, government.tax_rate)

    def _pay_investors(self, lending: _Lending) -> None:
        earned: float | Floats = float(self.banks["payout"].sum()) / lending.investor_capital
        if self._stakes is not None:
            earned = investor_returns(self._stakes, self.banks["payout"], lending.capital)
        self._people.pay_investors(self.conditions.realized, earned)

    def _close_books(self, capital: float, row: Row, gap: float) -> Row:
        """Add up what people consumed and saved, and check it against what was produced."""
        spent = self._people.end_period(capital)
        gap = max(gap, abs(row["output"] - spent["consumption"] - spent["investment"]))
        return spent | {"books_residual": gap / row["output"]}

    def _report_days(self, settlement: Settlement) -> Row:
        if (days := settlement.spiral) is None:
            return {"failed_illiquid": 0, "emergency_lending": 0.0}
        if not days.settled:
            self.warn_once("days", f"the spiral had not settled after {days.length:,} days. Raise spiral.days.")
        totals = days.totals()
        return {"failed_illiquid": totals["illiquid"], "emergency_lending": totals["central_bank_lent"]}

    def _report(self, lending: _Lending, settled: Settled) -> tuple[Row, float]:
        """Add up the firms' and banks' books. Also return the largest gap between them and everybody else's."""
        p, prices, banks = self.conditions.known, lending.prices, self.banks
        sector = books.add_up(banks)
        self.central_bank.loans, self.central_bank.reserves = sector.central_bank_debt, sector.reserves
        bonds, equity = float(self.bond_firms["bonds"].sum()), prices.rental_rate * lending.investor_capital
        wages = prices.wage_loan * p.labour_loan + prices.wage_bond * p.labour_bond
        hired = self.loan_firms["capital"].sum() + self.bond_firms["capital"].sum()
        gaps = (
            sector.imbalance,
            sector.interbank_claims - sector.interbank_debt,
            sector.central_bank_debt - sector.reserves,
            sector.deposits + bonds - prices.rental_rate * lending.household_capital - wages,
            sector.equity - equity,
            prices.rental_rate * (hired - lending.household_capital - lending.investor_capital),
            prices.wage_loan * (self.loan_firms["labour"].sum() - p.labour_loan),
        )
        low, high = p.a_low * prices.loan_unit, p.a_high * prices.loan_unit
        deviating = books.deviating_share(lending.leverage, p.eta, low, high, prices.safe)
        if deviating:
            self.warn_once(
                "deviation",
                f"at a haircut of {self.central_bank.haircut:.2%}, {deviating:.0%} of banks would earn more with no "
                "leverage (Lemma 3), yet lend up to their limit (Lemma 6). See deviating_share in the aggregates.",
            )
        row = price_columns(p, prices) | self._report_days(settled.settlement)
        row |= {
            "output": float(self.bond_firms["output"].sum() + self.loan_firms["output"].sum()) - settled.liquidation,
            "liquidation_cost": settled.liquidation,
            "credit": sector.loans,
            "default_rate": np.count_nonzero(banks["default_round"] >= 0) / len(banks),
            "deposit_insurance": settled.insurance,
            "central_bank_loss": settled.central_bank_loss,
            "public_cost": self.government.taxes,
            "taxes": self.government.taxes,
            "household_capital": lending.household_capital,
            "investor_capital": lending.investor_capital,
            "haircut": self.central_bank.haircut,
            "leverage": sector.loans / equity,
            "equity_return": float(banks["payout"].sum()) / equity,
            "deposits": sector.deposits,
            "bonds": bonds,
            "liquidity_need": sector.interbank_debt + sector.central_bank_debt,
            "deviating_share": deviating,
            "macro_state": self.conditions.macro_state,
        }
        return row, float(max(map(abs, gaps)))
