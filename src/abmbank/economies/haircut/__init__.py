"""The haircut economy of Althanns and Gersbach (2023): the central bank's haircut caps banks' leverage."""

from pathlib import Path
from typing import Any

from abmbank.economies.economy import COMMON_SERIES, Convergence, Economy, Series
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
from abmbank.economies.haircut.calibration import Targets, calibrate, steady_state
from abmbank.economies.haircut.equilibrium import equilibrium
from abmbank.economies.haircut.model import HaircutModel
from abmbank.economies.haircut.parameters import Parameters
from abmbank.economies.haircut.reference import reference
from abmbank.economies.haircut.targets import figures
from abmbank.economies.haircut.welfare import HaircutValuation

__all__ = [
    "Bank",
    "BondFirm",
    "CentralBank",
    "Government",
    "HaircutModel",
    "Household",
    "Investor",
    "LoanFirm",
    "Parameters",
    "Targets",
    "Worker",
    "calibrate",
    "equilibrium",
    "steady_state",
]

_SERIES = COMMON_SERIES | {
    "household_capital": Series("Households' capital", "goods"),
    "investor_capital": Series("Investors' capital", "goods"),
    "capital_loan": Series("Capital in loan-financed firms", "goods"),
    "capital_bond": Series("Capital in bond-financed firms", "goods"),
    "haircut": Series("Haircut", "share"),
    "regime": Series("Policy regime", "text"),
    "macro_state": Series("State of the Markov chain", "number"),
    "leverage": Series("Bank leverage", "loans over equity"),
    "taxes": Series("Taxes on workers", "goods per period"),
    "central_bank_loss": Series("Central bank's losses", "goods per period"),
    "failed_illiquid": Series("Banks that fail for want of cash", "banks"),
    "emergency_lending": Series("Lent by the central bank during a spiral", "goods per period"),
    "forced_loss": Series("Output destroyed by forced failures", "goods per period"),
    "investment": Series("Gross investment", "goods per period"),
    "household_consumption": Series("Households' consumption", "goods per period"),
    "investor_consumption": Series("Investors' consumption", "goods per period"),
    "worker_consumption": Series("Workers' consumption", "goods per period"),
    "deposits": Series("Deposits", "goods"),
    "bonds": Series("Corporate bonds", "goods"),
    "liquidity_need": Series("Borrowed from banks and the central bank", "goods"),
    "safe_return": Series("Real return on deposits and bonds", "goods per unit of capital"),
    "rental_rate": Series("Rent of capital", "goods per unit of capital"),
    "wage_loan": Series("Wage in loan-financed firms", "goods per unit of labour"),
    "wage_bond": Series("Wage in bond-financed firms", "goods per unit of labour"),
    "loan_rate_low": Series("Loan rate of an unlucky firm", "gross rate"),
    "loan_rate_high": Series("Loan rate of a lucky firm", "gross rate"),
    "loan_rate_mean": Series("Expected loan rate", "gross rate"),
    "equity_return": Series("Realized return on bank equity", "gross rate"),
    "deviating_share": Series("Banks that would earn more with no leverage", "share"),
}


def _population(size: int) -> dict[str, Any]:
    counts = {"banks": size, "investors": size, "households": 10 * size, "workers": size, "bank_sigma": 0.5}
    return {"periods": 40, "policy.haircut": "D", "population": counts}


ECONOMY = Economy(
    paper="Althanns and Gersbach (2023)",
    period_name="quarter",
    taxpayers="workers",
    model=HaircutModel,
    reference=reference,
    series=_SERIES,
    featured=("output", "default_rate", "investor_capital", "haircut", "leverage", "taxes"),
    welfare=HaircutValuation,
    targets=Path(__file__).with_name("targets.csv"),
    figures=figures,
    convergence=Convergence(
        description="40 quarters under rule D, with N unequal banks, N investors and 10 N households",
        keys=_population,
        sizes=(100, 400, 1_600, 6_400),
        seeds=60,
        series=("output", "investor_capital", "household_capital"),
    ),
)
