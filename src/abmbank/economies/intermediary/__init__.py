"""The economy of Elenev, Landvoigt and Van Nieuwerburgh: constrained firms and banks, solved globally."""

from pathlib import Path
from typing import Any

from abmbank.economies.economy import COMMON_SERIES, Convergence, Economy, Series
from abmbank.economies.intermediary.agents import Bank, Borrower, Firm, Government, Saver
from abmbank.economies.intermediary.model import IntermediaryModel
from abmbank.economies.intermediary.moments import moments
from abmbank.economies.intermediary.parameters import Parameters, Policy
from abmbank.economies.intermediary.reference import reference
from abmbank.economies.intermediary.solving import solve
from abmbank.economies.intermediary.studies import accuracy, impulse_response, long_run, transition, values
from abmbank.economies.intermediary.targets import figures
from abmbank.economies.intermediary.welfare import IntermediaryValuation

__all__ = [
    "Bank",
    "Borrower",
    "Firm",
    "Government",
    "IntermediaryModel",
    "Parameters",
    "Policy",
    "Saver",
    "accuracy",
    "impulse_response",
    "long_run",
    "moments",
    "solve",
    "transition",
    "values",
]

_SERIES = COMMON_SERIES | {
    "state": Series("Exogenous state", "text"),
    "tfp": Series("Total factor productivity", "index"),
    "dispersion": Series("Uncertainty", "s.d. of firms' productivity"),
    "requirement": Series("Capital requirement", "share"),
    "capital": Series("Capital", "goods"),
    "deposits": Series("Deposits due", "goods"),
    "government_debt": Series("Government debt due", "goods"),
    "bank_net_worth": Series("Banks' net worth", "goods"),
    "firm_net_worth": Series("Firms' net worth", "goods"),
    "firm_leverage": Series("Firms' debt over capital, at market prices", "share"),
    "bank_capital_ratio": Series("Banks' capital ratio after lending", "share"),
    "bank_multiplier": Series("Shadow cost of the requirement", "per unit of deposits"),
    "firm_default_rate": Series("Firms in default, by size", "share"),
    "failed_assets": Series("Banks that fail, by size", "share"),
    "panic_failures": Series("Banks that a collapse would fail, by size; 0 if none is an equilibrium", "share"),
    "interbank_loss": Series("Lost on interbank loans", "goods per period"),
    "recapitalisation": Series("Paid to lift banks' net worth to its floor", "goods per period"),
    "investment": Series("Investment", "goods per period"),
    "purchases": Series("Government purchases", "goods per period"),
    "deadweight_loss": Series("Destroyed by defaults, failures and equity issues", "goods per period"),
    "bank_shocks": Series("Sum of banks' profit shocks", "goods per period"),
    "borrower_consumption": Series("Borrowers' consumption", "goods per period"),
    "saver_consumption": Series("Savers' consumption", "goods per period"),
    "wages": Series("Wage bill", "goods per period"),
    "tax_rate": Series("Tax rate on wages", "share"),
    "bond_price": Series("Price of a corporate bond", "goods"),
    "capital_price": Series("Price of capital", "goods"),
    "safe_rate": Series("Safe interest rate", "share"),
    "credit_spread": Series("Credit spread", "share"),
    "off_grid": Series("Distance beyond the solution's grid", "ratio"),
}


def _population(size: int) -> dict[str, Any]:
    counts = {"banks": size, "firms": 25 * size, "households": 20, "bank_sigma": 0.5}
    shock = {"start": 5, "impulse": {"state": "financial-recession"}}
    return {"periods": 12, "population": counts, "shocks": [shock]}


ECONOMY = Economy(
    paper="Elenev, Landvoigt and Van Nieuwerburgh",
    period_name="year",
    taxpayers="present and future wage earners",
    model=IntermediaryModel,
    reference=reference,
    series=_SERIES,
    featured=("output", "investment", "default_rate", "firm_default_rate", "bank_net_worth", "credit_spread"),
    pays_transfers=True,
    welfare=IntermediaryValuation,
    targets=Path(__file__).with_name("targets.csv"),
    figures=figures,
    convergence=Convergence(
        description="12 years with a financial recession, with N unequal banks and 25 N firms",
        keys=_population,
        # Much smaller economies now and then tip into a collapse, which no root-N law describes.
        sizes=(400, 1_600, 6_400),
        seeds=60,
        series=("output", "capital", "credit"),
    ),
)
