"""The streams of income that people share in the intermediary economy: the terms of the budgets (2.3, 2.19)."""

from typing import TYPE_CHECKING

from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.reference import safe_cost
from abmbank.economies.intermediary.year import Year
from abmbank.economies.people.income import Amounts, Income, Payday, Start, Taste, loss_rates
from abmbank.interbank.settlement import Settlement

if TYPE_CHECKING:
    from abmbank.economies.intermediary.model import IntermediaryModel


def start(model: "IntermediaryModel", first: Year) -> Start:
    """Return the streams at rest. `first` is the year before the run."""
    solution = model.conditions.solution
    p, rest = solution.economy.constants, Year(*solution.rest.tolist())
    held = _incomes(p, first, first)
    incomes = {name: Income(income.cash, held[name].value) for name, income in _incomes(p, rest, rest).items()}
    tastes = {"borrower": Taste(p.beta_borrower), "saver": Taste(p.beta_saver)}
    pooled = model.settings.population.pooling == 1
    return Start(tastes, incomes, "borrower", "saver", model.banks["equity"], pooled=pooled)


def payday(model: "IntermediaryModel", last: Year, year: Year, settlement: Settlement) -> Payday:
    """Return what the year paid."""
    return Payday(
        _incomes(model.conditions.solution.economy.constants, last, year),
        bank_cash=model.banks["dividend"],
        bank_equity=model.banks["equity"],
        deposits_due=last.next_deposits,
        loss_rates=loss_rates(settlement, model.settings.interbank.guaranteed),
    )


def _incomes(p: Constants, last: Year, year: Year) -> dict[str, Income]:
    """The government's debt is an asset of savers, and a tax to come on everybody's wages."""
    cost = safe_cost(p, year)
    deposits, debt = cost * year.next_deposits, cost * year.next_government_debt
    bonds = year.bond_price * (year.next_bonds - year.next_bank_bonds)
    repaid = last.next_government_debt + year.bond_payoff * (last.next_bonds - last.next_bank_bonds)
    firm_equity = year.capital_price * year.next_capital - year.bond_price * year.next_bonds

    def income(wage_share: float, head_share: float, cash: Amounts, value: Amounts) -> Income:
        wages = wage_share * year.wages
        cash = cash._replace(
            wages=wages,
            transfers=head_share * year.transfers,
            other_assets=cash.other_assets + head_share * year.rebates,
            taxes=-year.tax_rate * wages,
        )
        return Income(cash, value._replace(taxes=-wage_share * debt))

    return {
        "borrower": income(
            p.borrower_wage_share,
            p.borrower_share,
            Amounts(bank_equity=year.bank_dividends, other_assets=year.firm_dividends + year.capital_profit),
            Amounts(bank_equity=year.bank_equity, other_assets=firm_equity),
        ),
        "saver": income(
            1 - p.borrower_wage_share,
            1 - p.borrower_share,
            Amounts(deposits=last.next_deposits - deposits, other_assets=repaid - debt - bonds - year.holding_cost),
            Amounts(deposits=deposits, other_assets=debt + bonds),
        ),
    }
