"""The streams of income that people share in the haircut economy.

Households' and investors' consumption is the cash of their capital. Deposits have no stream of their own, because
households hold them only within a period.
"""

from typing import TYPE_CHECKING

import numpy as np

from abmbank.economies.economy import Row
from abmbank.economies.haircut.reference import reference
from abmbank.economies.people.income import Amounts, Income, Payday, Start, Taste, loss_rates
from abmbank.interbank.settlement import Settlement

if TYPE_CHECKING:
    from abmbank.economies.haircut.model import HaircutModel


def start(model: "HaircutModel") -> Start:
    """Take the reference's first period, without shocks, for the economy at rest. Workers have households' patience."""
    settings, p = model.settings, model.settings.parameters
    rest = next(reference(settings.model_copy(update={"shocks": []})))
    tastes = {"household": p.beta_household, "investor": p.beta_investor, "worker": p.beta_household}
    return Start(
        {name: Taste(beta) for name, beta in tastes.items()},
        _incomes(rest, rest["household_capital"], rest["investor_capital"]),
        owners="investor",
        depositors="household",
        bank_equity=model.banks["size"],
    )


def payday(model: "HaircutModel", row: Row, settlement: Settlement, capital: tuple[float, float]) -> Payday:
    """Return what the period paid, given the capital that households and investors keep. Banks last one period."""
    return Payday(
        _incomes(row, *capital),
        bank_cash=model.banks["payout"],
        bank_equity=np.zeros(len(model.banks)),
        deposits_due=model.conditions.known.policy_rate * row["deposits"],
        loss_rates=loss_rates(settlement, model.settings.interbank.guaranteed),
        put_in=model.banks["equity"],
    )


def _incomes(row: Row, household_capital: float, investor_capital: float) -> dict[str, Income]:
    return {
        "household": Income(
            Amounts(other_assets=row["household_consumption"]), Amounts(other_assets=household_capital)
        ),
        "investor": Income(Amounts(bank_equity=row["investor_consumption"]), Amounts(bank_equity=investor_capital)),
        "worker": Income(Amounts(wages=row["worker_consumption"] + row["taxes"], taxes=-row["taxes"])),
    }
