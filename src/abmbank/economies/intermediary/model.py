"""The intermediary economy as a population of agents.

Labour is hired at the equilibrium of the state that the agents add up to. Once firms and banks have drawn, the year is
solved again until its prices fail just the banks whose failure gives those prices. All trade at them. Expectations are
those of the continuum throughout.
"""

from collections import Counter
from dataclasses import replace
from typing import ClassVar

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.economy import Row
from abmbank.economies.intermediary import chain, firms, income, rules
from abmbank.economies.intermediary.agents import Bank, Borrower, Firm, Government, Saver
from abmbank.economies.intermediary.borrowing import ask_leverage, extra_debt
from abmbank.economies.intermediary.conditions import Conditions, conditions, solution_for, starting_year
from abmbank.economies.intermediary.lending import Lending, Sheets
from abmbank.economies.intermediary.reference import aggregates, household_incomes, safe_cost, saver_spending
from abmbank.economies.intermediary.scenario import IntermediaryScenario
from abmbank.economies.intermediary.settling import Banking, Close
from abmbank.economies.intermediary.studies import UNSETTLED
from abmbank.economies.intermediary.warning import MOST_YEARS, equilibria_of, warnings_of
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.economies.market import InterbankMarket
from abmbank.economies.model import EconomyModel
from abmbank.economies.people.income import Start
from abmbank.errors import InputError, SolveError
from abmbank.interbank.settlement import Settlement
from abmbank.population.holdings import Holdings
from abmbank.population.sizes import column_total, lognormal_sizes


class IntermediaryModel(EconomyModel[IntermediaryScenario]):
    """Elenev, Landvoigt and Van Nieuwerburgh's economy. See `EconomyModel` for the arguments.

    Attributes:
        conditions: The exogenous state and the solution of the year in play, or last played.
    """

    economy = "intermediary"
    scenario_class = IntermediaryScenario
    distributed: ClassVar = {
        "firm": ("capital", "net_worth"),
        "bank": ("loans",),
        "borrower": ("consumption",),
        "saver": ("consumption",),
    }
    people: ClassVar = {"borrower": "wealth", "saver": "wealth"}
    lends_ahead = True

    def populate(self) -> None:
        """Share out the portfolios of the year before the first."""
        settings, counts, add = self.settings, self.settings.population, self.add_population
        self._last = last = starting_year(settings)
        self._schedule = list(conditions(settings))
        self._told: Counter[tuple[str, bool]] = Counter()
        self.conditions = Conditions(int(last.state), solution_for(settings, settings.policy))
        self._constants = self.conditions.solution.economy.constants

        sizes = lognormal_sizes(counts.firms, counts.firm_sigma)
        self.firms = add("firm", Firm, counts.firms, capital=sizes * last.next_capital, bonds=sizes * last.next_bonds)
        self.firms.store(net_worth=sizes * last.firm_net_worth)
        self.banks = add("bank", Bank, counts.banks, size=self.layout.sizes.copy())
        self.banks.store(default_round=-1)
        borrowers = min(max(round(settings.parameters.borrower_share * counts.households), 1), counts.households - 1)
        savers, sigma = counts.households - borrowers, counts.household_sigma
        self.borrowers = add("borrower", Borrower, borrowers, share=lognormal_sizes(borrowers, sigma))
        self.savers = add("saver", Saver, savers, share=lognormal_sizes(savers, sigma))
        self._borrowers_hold, self._savers_hold = Holdings(self.borrowers, "share"), Holdings(self.savers, "share")
        self.government = add("government", Government, 1)[0]
        self.government.debt = last.next_government_debt
        self._market = InterbankMarket(settings.interbank, self.layout)
        self._lend(last, Sheets(*[self.banks.shares("size")] * 2))
        self._pay_households(last, {}, {})

    def advance(self) -> tuple[Row, Settlement]:
        """Play a year: hire, produce, settle the banks, and then trade, lend and consume."""
        last = self._add_up_portfolios()
        planned = self._hire(last)
        extra = extra_debt(self.firms, last)
        produced = self._produce(planned, extra)
        banking = self._draw_profits(last, produced)
        plan, collapse = banking.clear(self.conditions.feared(planned)), banking.collapse()
        banking, close = self._let_choose(banking, plan, planned)
        self._record_failures(close)
        firms.reinvest(self.firms, self._constants, close.year, planned.output, extra, banking.borrowing)
        sheets = banking.lending.sheets(close.year, close.kept, close.failed)
        self._pay_dividends(close, sheets)
        self._lend(close.year, sheets)
        self._govern(close.year)
        self._consume(close.year)
        row, settlement = self._report(last, close, collapse), close.settled.settlement
        self._caution(plan.year, close.year, row)
        if self.society is not None:
            self.society.play(row, income.payday(self, last, close.year, settlement))
        return row, settlement

    def _income_at_start(self) -> Start:
        return income.start(self, self._last)

    def balance_sheets(self) -> tuple[Floats, Floats, Floats]:
        """Return the banks' loans, other assets and equity. As in the requirement, deposits count at the safe price."""
        loans = self._last.bond_price * self.banks.columns["bonds"]
        return loans, np.zeros(len(loans)), loans - self._last.safe_price * self.banks.columns["deposits"]

    def _add_up_portfolios(self) -> Year:
        """Return last year, with the portfolios that the agents now hold."""
        last = self._last._replace(
            next_capital=column_total(self.firms.checked("capital")),
            next_bonds=column_total(self.firms.checked("bonds")),
            next_bank_bonds=float(self.banks["bonds"].sum()),
            next_deposits=float(self.banks["deposits"].sum()),
            next_government_debt=self.government.debt,
        )
        if not np.isfinite(last).all():
            raise InputError("Banks' bonds and deposits, and the government's debt, must be finite numbers.")
        return last

    def _hire(self, last: Year) -> Year:
        """Learn the year's conditions, and agree on the wage bill of the continuum's equilibrium."""
        self.conditions = self._schedule[self.period]
        return self.conditions.year_after(last)

    def _produce(self, planned: Year, extra: Floats | None) -> Draws:
        scores = self.streams.normals("productivity", self.period, len(self.firms))
        return firms.produce(self.firms, self._constants, scores, self.conditions.dispersion, planned, extra)

    def _draw_profits(self, last: Year, produced: Draws) -> Banking:
        banks, shares = self.banks, self._sheets.shares
        forced = self.forced_failures(shares)
        scores = self.streams.normals("profit", self.period, len(banks))
        shocks = rules.profit_shock(self._constants, scores)
        banks.consult("realize_profit", shocks, scores)
        shocks = np.where(forced, 0.0, shares * shocks)
        banks.store(profit_shock=shocks)
        lending = Lending(self._constants, banks.shares("size"), self._sheets, self.settings.population.pooling)
        books = lending, banks["bonds"].copy(), banks["deposits"].copy(), shocks, forced, banks.overriding("walks_away")
        return Banking(self.conditions, last, produced, self._market, self.settings.interbank.outflow, *books)

    def _let_choose(self, banking: Banking, close: Close, planned: Year) -> tuple[Banking, Close]:
        """Solve the year again, if some agents depart from the paper's choices at its prices.

        Their answers suit the equilibrium in which they were asked and no other, so the search starts from it.
        """
        given = self.conditions
        requirement = float(given.solution.economy.states[given.state, chain.REQUIREMENT])
        lending = banking.lending.asking(self.banks, close.year, close.kept, close.failed, requirement)
        borrowing = ask_leverage(self.firms, self._constants, close.year, planned.output)
        if borrowing is None and not lending.chosen:
            return banking, close
        banking = replace(banking, lending=lending, borrowing=borrowing, plan=close.year)
        if (close := banking.search(close.draws)).year.mismatch > UNSETTLED:
            raise SolveError("no prices agree with what banks and firms choose to raise, lend and borrow.")
        return banking, close

    def _record_failures(self, close: Close) -> None:
        record, self._last = close.settled.settlement, close.year
        self.banks.store(
            interbank_claims=close.settled.claims,
            interbank_debt=close.settled.debt,
            interbank_loss=record.final_interbank_loss,
            default_round=record.default_round,
        )

    def _pay_dividends(self, close: Close, sheets: Sheets) -> None:
        """Pay out to borrowers, who also fund the successors of failed banks (2.16)."""
        net_worth = close.year.bank_net_worth
        payout = self._constants.bank_payout * net_worth - close.year.issuance
        self.banks.store(
            dividend=self._sheets.shares * (payout - close.failed * net_worth) + close.kept - sheets.funded
        )

    def _lend(self, year: Year, sheets: Sheets) -> None:
        """Give each bank its share of the new bonds and deposits (2.14)."""
        self._sheets, bonds = sheets, sheets.shares * year.next_bank_bonds
        deposits = sheets.shares * year.next_deposits - sheets.surplus / year.deposit_price
        loans = year.bond_price * bonds
        self.banks.store(bonds=bonds, deposits=deposits, loans=loans, equity=loans - year.deposit_price * deposits)

    def _govern(self, year: Year) -> None:
        """Borrow what taxes do not cover (2.21). Savers pay the tax on interest when they buy the debt."""
        government, cost = self.government, safe_cost(self._constants, year)
        government.spending, government.bailout = year.purchases + year.transfers, year.bailout + year.recapitalisation
        interest_tax = cost - year.safe_price
        taxes = year.taxes + interest_tax * float(self.banks["deposits"].sum())
        government.debt = (government.debt + government.spending + government.bailout - taxes) / cost
        government.taxes = taxes + interest_tax * government.debt

    def _consume(self, year: Year) -> None:
        """Let households consume what their budgets leave (2.3, 2.19)."""
        p = self._constants
        borrower_income, saver_income = household_incomes(p, year)
        dividends = column_total(self.firms["dividend"]) + float(self.banks["dividend"].sum())
        borrowers = {"share": borrower_income + year.capital_profit + dividends}
        savers = {"share": saver_income - saver_spending(p, year), "safe_debt": 1.0, "bonds": year.bond_payoff}
        self._pay_households(year, borrowers, savers)

    def _pay_households(self, year: Year, borrowers: dict[str, float], savers: dict[str, float]) -> None:
        """Give each type this consumption, as `Holdings.pay` takes it, and the assets that it carries over."""
        equity = year.capital_price * year.next_capital - year.bond_price * year.next_bonds
        self._borrowers_hold.pay(consumption=borrowers, wealth={"share": equity + float(self.banks["equity"].sum())})
        self._savers_hold.pay(
            consumption=savers,
            safe_debt={"share": year.next_deposits + year.next_government_debt},
            bonds={"share": year.next_bonds - year.next_bank_bonds},
            wealth={"safe_debt": year.safe_price, "bonds": year.bond_price},
        )

    def _caution(self, plan: Year, year: Year, row: Row) -> None:
        for topic, message in warnings_of(self.conditions, year, row):
            self.warn_once(topic, message)
        # Years with a shock are counted apart, so that earlier calm ones cannot use up their warnings.
        shocked = any(self.settings.shocks_in(self.period))
        for topic, message in equilibria_of(self.conditions, self.period, plan, year, row["panic_failures"]):
            self._told[topic, shocked] += 1
            if (told := self._told[topic, shocked]) <= MOST_YEARS:
                later = " Later years like it are not reported." * (told == MOST_YEARS)
                self.warn_once(f"{topic} {self.period}", message + later)

    def _report(self, last: Year, close: Close, collapse: float) -> Row:
        """Add up the agents, and check each claim against its debt and goods used against goods made."""
        banks, savers, year, settled = self.banks, self._savers_hold, close.year, close.settled
        row = aggregates(self.conditions, last, year, collapse)
        output = column_total(self.firms["output"])
        consumption = self._borrowers_hold.total("consumption"), savers.total("consumption")
        used = sum(consumption) + year.purchases + year.investment + year.deadweight_loss
        gaps = (
            output + banks["profit_shock"].sum() - used,
            savers.total("safe_debt") - banks["deposits"].sum() - self.government.debt,
            year.bond_price * (column_total(self.firms["bonds"]) - banks["bonds"].sum() - savers.total("bonds")),
            banks["equity"].sum() - year.bank_equity,
            column_total(self.firms["net_worth"]) - year.firm_net_worth,
            settled.claims.sum() - settled.debt.sum(),
            settled.settlement.cash.sum() - settled.central_bank_debt.sum(),
        )
        return row | {
            "output": output,
            "consumption": sum(consumption),
            "borrower_consumption": consumption[0],
            "saver_consumption": consumption[1],
            "default_rate": np.count_nonzero(banks["default_round"] >= 0) / len(banks),
            "interbank_loss": float(banks["interbank_loss"].sum()),
            "books_residual": max(row["books_residual"], float(max(map(abs, gaps))) / output),
        }
