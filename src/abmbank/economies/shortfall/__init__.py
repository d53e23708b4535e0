"""The shortfall economy of Jondeau and Sahuc (2018): margin calls, fire sales and stressed expected loss."""

from pathlib import Path
from typing import Any

from abmbank.economies.economy import COMMON_SERIES, Convergence, Economy, Series
from abmbank.economies.shortfall.agents import CentralBank, DepositBank, Firm, Household, Insurer, MerchantBank
from abmbank.economies.shortfall.model import ShortfallModel
from abmbank.economies.shortfall.parameters import Parameters, Policy
from abmbank.economies.shortfall.reference import reference
from abmbank.economies.shortfall.solution import CRISIS, Solution
from abmbank.economies.shortfall.targets import figures
from abmbank.economies.shortfall.welfare import ShortfallValuation

__all__ = [
    "CentralBank",
    "DepositBank",
    "Firm",
    "Household",
    "Insurer",
    "MerchantBank",
    "Parameters",
    "Policy",
    "ShortfallModel",
    "Solution",
]

_SERIES = COMMON_SERIES | {
    "default_rate": Series("Merchant banks that fail", "share"),
    "fire_sale_rate": Series("Merchant banks that survive by a fire sale", "share"),
    "deposit_default_rate": Series("Loans in deposit banks' failed books", "share"),
    "shortfall_share": Series("Realized shortfall, over quarterly output", "share"),
    "sel_share": Series("Stressed expected loss, over quarterly output", "share"),
    "sel": Series("Stressed expected loss", "goods"),
    "insurance_premiums": Series("Deposit insurance premiums", "goods per period"),
    "fire_sale_loss": Series("Value lost in fire sales", "goods per period"),
    "capital": Series("Capital", "goods"),
    "interbank_loans": Series("Loans to merchant banks", "goods"),
    "deposits": Series("Deposits", "goods"),
    "merchant_equity": Series("Merchant banks' equity", "goods"),
    "deposit_equity": Series("Deposit banks' equity", "goods"),
    "merchant_leverage": Series("Merchant banks' leverage", "assets over equity"),
    "capital_ratio": Series("Deposit banks' equity over risk-weighted assets", "share"),
    "requirement": Series("Capital requirement", "share"),
    "investment": Series("Investment", "goods per period"),
    "hours": Series("Hours worked", "1 in normal times"),
    "capital_price": Series("Price of capital", "goods per unit of capital"),
    "mean_return": Series("Mean return on securities", "gross rate"),
    "dispersion": Series("Dispersion of firms' returns", "standard deviation of logs"),
    "inflation": Series("Inflation", "gross rate"),
    "safe_rate": Series("Safe rate", "gross rate"),
    "interbank_rate": Series("Interbank rate", "gross rate"),
    "rationing": Series("Extra return that merchants forgo because credit is rationed", "share"),
}


def _crisis(size: int) -> dict[str, Any]:
    counts = {"banks": size, "bank_sigma": 0.0, "households": 10}
    return {"periods": 8, "population": counts, "shocks": [{"start": 0, "impulse": CRISIS}]}


ECONOMY = Economy(
    paper="Jondeau and Sahuc (2018)",
    period_name="quarter",
    taxpayers="households",
    model=ShortfallModel,
    reference=reference,
    series=_SERIES,
    featured=("output", "default_rate", "deposit_default_rate", "shortfall_share", "sel_share", "capital_price"),
    welfare=ShortfallValuation,
    targets=Path(__file__).with_name("targets.csv"),
    figures=figures,
    convergence=Convergence(
        description="8 quarters of the 2008 crisis, with N equal merchant banks and N/5 deposit banks",
        keys=_crisis,
        sizes=(100, 1_600, 25_600),
        seeds=24,
        series=("output", "merchant_equity", "deposit_equity"),
    ),
)
