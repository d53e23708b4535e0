"""The streams of income that people share in the shortfall economy.

The paper destroys no goods in a fire sale or a liquidation, and does not say who gets the value that banks lose there.
We return it to banks' owners.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.people.income import Amounts, Income, Payday, Start, Taste
from abmbank.economies.shortfall import equations
from abmbank.economies.shortfall.accounts import household_income
from abmbank.economies.shortfall.reference import aggregates
from abmbank.economies.shortfall.steady_state import steady_state

if TYPE_CHECKING:
    from abmbank.economies.shortfall.model import ShortfallModel


def start(model: "ShortfallModel", first: Any, p: Any) -> Start:
    """Return the streams of the steady state. `first` is the quarter before the run."""
    rest = equations.named(steady_state(model.settings.parameters, model.settings.policy).values)
    settled, terms, deflator = equations.realized(rest, rest, p), equations.due_terms(p), equations.deflator(rest, p)
    rebates = terms.fire_sale_cost * settled.sold + (terms.liquidation_cost - terms.fire_sale_cost) * settled.seized
    closing = (settled.merchant_equity + settled.deposit_equity + rebates) / deflator
    public_cost = aggregates(rest, rest, p, settled.shortfall / deflator, rest.sel)["public_cost"]
    cash = household_income(rest, rest, p, closing - rest.merchant_equity - rest.deposit_equity, public_cost)
    equity = _of_all_banks(model, "equity")
    return Start(
        {"household": Taste(p.beta, p.habit / p.trend_growth)},
        {"household": Income(cash, _holdings(model, first))},
        owners="household",
        depositors="household",
        bank_equity=equity,
        deposit_banks=slice(len(model.merchant_banks), None),
        pooled=model.settings.population.pooling == 1,
    )


def payday(model: "ShortfallModel", now: Any, cash: Amounts, lenders: Floats) -> Payday:
    """Return what the quarter paid. `lenders` is each deposit bank's share of the deposits that fell due."""
    equity, due = _of_all_banks(model, "equity"), float(cash.deposits + now.deposits)
    lost = model.deposit_banks["shortfall"]
    return Payday(
        {"household": Income(cash, _holdings(model, now))},
        bank_cash=_of_all_banks(model, "payout"),
        bank_equity=equity,
        deposits_due=due,
        loss_rates=np.minimum(np.divide(lost, lenders * due, out=np.zeros(len(lost)), where=lenders > 0), 1.0),
    )


def _of_all_banks(model: "ShortfallModel", column: str) -> Floats:
    return np.append(model.merchant_banks[column], model.deposit_banks[column])


def _holdings(model: "ShortfallModel", now: Any) -> Amounts:
    """Banks' cash is the government's debt, and so a tax to come."""
    equity, bills = (float(_of_all_banks(model, column).sum()) for column in ("equity", "cash"))
    return Amounts(deposits=now.deposits, bank_equity=equity, taxes=-bills)
