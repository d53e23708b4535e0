"""The streams of income that people share in the buffer economy: the terms of the households' budget (15)."""

from typing import TYPE_CHECKING

from abmbank.economies.buffer import rules
from abmbank.economies.buffer.solution import by_name
from abmbank.economies.economy import Row
from abmbank.economies.people.income import Amounts, Income, Payday, Start, Taste, loss_rates
from abmbank.interbank.settlement import Settlement

if TYPE_CHECKING:
    from abmbank.economies.buffer.model import BufferModel


def start(model: "BufferModel") -> Start:
    """Return the steady state's streams. There, making capital earns nothing."""
    p, rest = model.settings.parameters, by_name(model.solution.steady.values)
    share = p.sigma_risky if model.solution.risky_at_rest else p.sigma_safe
    margin = rules.margin(rest.loan_return, rest.deposit_rate, rest.requirement, p.banking_cost)
    dividends = rest.credit * rules.payout(margin, share, 1.0, rest.risk, p.xi)
    cash = Amounts(
        wages=(1 - p.alpha) * rules.production(rest.tfp, rest.capital, 1, p.alpha) + p.banking_cost * rest.credit,
        deposits=(rest.deposit_rate - 1) * rest.deposits,
        bank_equity=dividends - rest.requirement * rest.credit,
        taxes=rest.credit * (margin - share * p.xi) - dividends,
    )
    incomes = {"household": Income(cash, _holdings(model))}
    return Start({"household": Taste(p.beta, p.kappa)}, incomes, "household", "household", model.banks["equity"])


def payday(
    model: "BufferModel", row: Row, settlement: Settlement, wages: float, deposit_rate: float, rebate: float
) -> Payday:
    """Return what the quarter paid. The banking cost counts as wages, and rebated losses go to banks' owners."""
    banks, held, due = model.banks, _holdings(model), deposit_rate * row["deposits"]
    cash = Amounts(
        wages=wages + model.settings.parameters.banking_cost * row["credit"],
        deposits=due - held.deposits,
        bank_equity=row["dividends"] + rebate - held.bank_equity,
        other_assets=model.capital_producer.profit,
        taxes=-row["public_cost"],
    )
    return Payday(
        {"household": Income(cash, held)},
        bank_cash=banks["dividend"] - banks["equity"],
        bank_equity=banks["equity"],
        deposits_due=due,
        loss_rates=loss_rates(settlement, model.settings.interbank.guaranteed),
    )


def _holdings(model: "BufferModel") -> Amounts:
    return Amounts(deposits=float(model.banks["deposits"].sum()), bank_equity=float(model.banks["equity"].sum()))
