"""The intermediary economy as a population of agents.

A year is solved three times at the state that the agents add up to: to hire labour; again once firms have drawn,
which values the banks; and a last time once banks have drawn and failed. All trade at the last prices.
Expectations are those of the continuum throughout.
"""

from typing import ClassVar

import numpy as np

from abmbank.arrays import Bools, Floats
from abmbank.economies.economy import Row
from abmbank.economies.intermediary import firms, rules
from abmbank.economies.intermediary.agents import Bank, Borrower, Firm, Government, Saver
from abmbank.economies.intermediary.conditions import Conditions, conditions, starting_year
from abmbank.economies.intermediary.reference import aggregates, household_incomes, safe_cost, saver_spending
from abmbank.economies.intermediary.scenario import IntermediaryScenario
from abmbank.economies.intermediary.solution import solve
from abmbank.economies.intermediary.studies import FAR_OFF_GRID, UNSETTLED
from abmbank.economies.intermediary.year import Draws, Year
from abmbank.economies.market import InterbankMarket, Settled
from abmbank.economies.model import EconomyModel
from abmbank.errors import InputError
from abmbank.interbank.settlement import Settlement
from abmbank.population.sizes import column_total, lognormal_sizes

MOST_SPARED = 0.05
"""A warning comes if more of the banks than this, by size, survive a year whose last prices would fail them."""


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

    def populate(self) -> None:
        """Share out the portfolios of the year before the first."""
        settings, counts, add = self.settings, self.settings.population, self.add_population
        self._last = last = starting_year(settings)
        self._schedule = list(conditions(settings))
        self.conditions = Conditions(int(last.state), solve(settings.parameters, settings.policy, settings.resolution))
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
        self.government = add("government", Government, 1)[0]
        self.government.debt = last.next_government_debt
        self._market = InterbankMarket(settings.interbank, self.layout)
        self._lend(last)
        self._save(last, self.borrowers.shares("share"), self.savers.shares("share"))

    def advance(self) -> tuple[Row, Settlement]:
        """Play a year: hire, produce, settle the banks, and then trade, lend and consume."""
        self.conditions = given = self._schedule[self.period]
        last = self._last._replace(
            next_capital=column_total(self.firms.checked("capital")),
            next_bonds=column_total(self.firms.checked("bonds")),
            next_bank_bonds=float(self.banks["bonds"].sum()),
            next_deposits=float(self.banks["deposits"].sum()),
            next_government_debt=self.government.debt,
        )
        if not np.isfinite(last).all():
            raise InputError("Banks' bonds and deposits, and the government's debt, must be finite numbers.")
        planned = given.year_after(last)
        scores = self.streams.normals("productivity", self.period, len(self.firms))
        draws = firms.produce(self.firms, scores, given.dispersion, planned)
        settled, draws, kept = self._settle_banks(last, given.year_after(last, draws), draws)
        self._last = year = given.year_after(last, draws)

        firms.reinvest(self.firms, self._constants, year, planned.output)
        failed = self.banks["default_round"] >= 0
        payout = self._constants.bank_payout * year.bank_net_worth - year.issuance
        self.banks.store(dividend=self._bank_shares * (payout - failed * year.bank_net_worth) + kept)
        self._warn_if_spared(year, failed, kept)
        self._lend(year)
        self._govern(year)
        self._consume(year)
        return self._report(last, year, settled), settled.settlement

    def _settle_banks(self, last: Year, year: Year, draws: Draws) -> tuple[Settled, Draws, Floats]:
        """Let banks draw, and fail in rounds. Return also what each keeps of its shock, after interbank losses.

        A bank's assets here include its franchise, the part of its value beyond its net worth. So it is insolvent
        just when its owners walk away (2.13).
        """
        p, banks, shares = self._constants, self.banks, self._bank_shares
        forced = self.forced_failures(shares)
        scores = self.streams.normals("profit", self.period, len(banks))
        shocks = rules.profit_shock(p, scores)
        banks.consult("realize_profit", shocks, scores)
        shocks = np.where(forced, 0.0, shares * shocks)
        loans, due = year.bond_payoff * banks["bonds"], banks["deposits"] - shares * year.recapitalisation
        franchise = year.bank_value - year.bank_net_worth
        assets = np.where(forced, 0.0, np.maximum(loans + shares * franchise + shocks, 0.0))
        expected = due + shares * (last.bank_value - p.bank_payout * last.bank_net_worth + last.issuance)
        # At the margin of failure a bank's assets equal its debts. It loses its franchise and the resolution loss.
        lost = franchise + p.bank_loss * year.bond_payoff * year.bonds
        recovery = min(max(1 - lost / max(float(due.sum()), 1e-300), 0.0), 1.0)
        outflow = self.settings.interbank.outflow * np.maximum(due, 0.0)
        pledged = np.minimum(outflow / np.maximum(expected, 1e-300), 1.0) * assets
        settled = self._market.settle(
            expected=expected, assets=assets, deposits=due, outflow=outflow, pledged=pledged, recovery=recovery
        )
        record = settled.settlement
        failed = record.default_round >= 0
        losses = np.bincount(record.lender, record.amount - record.paid, len(banks))
        banks.store(
            profit_shock=shocks,
            interbank_claims=settled.claims,
            interbank_debt=settled.debt,
            interbank_loss=losses,
            default_round=record.default_round,
        )
        # Net worth differs from a bank's share of the sector's only if a user has edited its books.
        own = shocks + loans - due - shares * float((loans - due).sum())
        kept = np.where(failed, 0.0, own - losses)
        worthless = (banks["bonds"] - shares * p.bank_loss * year.bonds)[forced].sum()
        fire_sales = (settled.liquidation - (1 - recovery) * assets[failed].sum()) / year.bond_payoff
        return (
            settled,
            draws._replace(
                failed=float(shares[failed].sum()),
                kept_shocks=float(kept.sum()),
                passed_shocks=float(np.where(failed, own, losses).sum()),
                written_off=float(worthless + fire_sales),
            ),
            kept,
        )

    def _lend(self, year: Year) -> None:
        """Give each bank its share of the new bonds and deposits (2.14)."""
        self._bank_shares = shares = self.banks.shares("size")
        bonds, deposits = shares * year.next_bank_bonds, shares * year.next_deposits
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
        p, savers = self._constants, self.savers
        borrower_shares, saver_shares = (
            self.borrowers.shares("share"),
            savers.shares("share"),
        )
        borrower_income, saver_income = household_incomes(p, year)
        dividends = column_total(self.firms["dividend"]) + float(self.banks["dividend"].sum())
        self.borrowers.store(consumption=borrower_shares * (borrower_income + year.capital_profit + dividends))
        returns = savers["safe_debt"] + year.bond_payoff * savers["bonds"]
        savers.store(consumption=returns + saver_shares * (saver_income - saver_spending(p, year)))
        self._save(year, borrower_shares, saver_shares)

    def _save(self, year: Year, borrower_shares: Floats, saver_shares: Floats) -> None:
        equity = year.capital_price * year.next_capital - year.bond_price * year.next_bonds
        self.borrowers.store(wealth=borrower_shares * (equity + float(self.banks["equity"].sum())))
        safe = saver_shares * (year.next_deposits + year.next_government_debt)
        bonds = saver_shares * (year.next_bonds - year.next_bank_bonds)
        self.savers.store(safe_debt=safe, bonds=bonds, wealth=year.safe_price * safe + year.bond_price * bonds)

    def _report(self, last: Year, year: Year, settled: Settled) -> Row:
        """Add up the agents, and check each claim against its debt and goods used against goods made."""
        banks, savers, row = self.banks, self.savers, aggregates(self.conditions, last, year)
        output = column_total(self.firms["output"])
        consumption = column_total(self.borrowers["consumption"]), column_total(savers["consumption"])
        used = sum(consumption) + year.purchases + year.investment + year.deadweight_loss
        gaps = (
            output + banks["profit_shock"].sum() - used,
            column_total(savers["safe_debt"]) - banks["deposits"].sum() - self.government.debt,
            year.bond_price
            * (column_total(self.firms["bonds"]) - banks["bonds"].sum() - column_total(savers["bonds"])),
            banks["equity"].sum() - year.bank_equity,
            column_total(self.firms["net_worth"]) - year.firm_net_worth,
            settled.claims.sum() - settled.debt.sum(),
            settled.settlement.cash.sum() - settled.central_bank_debt.sum(),
        )
        self._warn(year, row["off_grid"])
        return row | {
            "output": output,
            "consumption": sum(consumption),
            "borrower_consumption": consumption[0],
            "saver_consumption": consumption[1],
            "default_rate": np.count_nonzero(banks["default_round"] >= 0) / len(banks),
            "interbank_loss": float(banks["interbank_loss"].sum()),
            "books_residual": max(row["books_residual"], float(max(map(abs, gaps))) / output),
        }

    def _warn_if_spared(self, year: Year, failed: Bools, kept: Floats) -> None:
        shares = self._bank_shares
        if (spared := shares[~failed & (shares * year.bank_value + kept < 0)].sum()) > MOST_SPARED:
            self.warn_once(
                "spared",
                f"failures lowered bond prices so far that another {spared:.0%} of the banks, by size, would fail at "
                "them. Banks fail only once a year, before that fall, so this crisis is understated.",
            )

    def _warn(self, year: Year, off_grid: float) -> None:
        solution = self.conditions.solution
        if failed := solution.convergence.failed_nodes:
            self.warn_once("nodes", f"{failed:,} of the grid's {solution.grid.size:,} nodes have no solution.")
        if off_grid > FAR_OFF_GRID:
            self.warn_once(
                "grid",
                "the economy is well outside the grid on which it was solved, so expectations are those of the "
                "grid's edge. See off_grid in the aggregates.",
            )
        if year.mismatch > UNSETTLED:
            self.warn_once(
                "mismatch",
                f"prices and banks' net worth agree only to {year.mismatch:.1e}. See books_residual in the aggregates.",
            )
