"""The buffer economy of Canzoneri, Diba, Guerrieri and Mishin (2021): banks gamble when equity is thin."""

from pathlib import Path
from typing import Any

from abmbank.economies.buffer.agents import Bank, CapitalProducer, Household, Insurer, Regulator, RiskyFirm, SafeFirm
from abmbank.economies.buffer.evaluation import business_cycle, expected_welfare, regress, score
from abmbank.economies.buffer.model import BufferModel
from abmbank.economies.buffer.reference import reference
from abmbank.economies.buffer.solution import solve
from abmbank.economies.buffer.targets import figures
from abmbank.economies.buffer.welfare import BufferValuation
from abmbank.economies.economy import COMMON_SERIES, Convergence, Economy, Series

__all__ = [
    "Bank",
    "BufferModel",
    "CapitalProducer",
    "Household",
    "Insurer",
    "Regulator",
    "RiskyFirm",
    "SafeFirm",
    "business_cycle",
    "expected_welfare",
    "regress",
    "score",
    "solve",
]

_SERIES = COMMON_SERIES | {
    "capital": Series("Capital", "units of capital"),
    "deposits": Series("Deposits", "goods"),
    "requirement": Series("Capital requirement", "share"),
    "regime": Series("Book chosen for new loans", "text"),
    "risky_share": Series("New loans made by gambling banks", "share"),
    "gambling_gain": Series("Gain from gambling", "per unit of equity"),
    "investment": Series("Gross investment", "goods per period"),
    "capital_price": Series("Price of capital", "goods"),
    "deposit_rate": Series("Deposit rate", "gross rate"),
    "expected_return": Series("Expected return on safe loans", "gross rate"),
    "dividends": Series("Paid to banks' owners", "goods per period"),
    "productivity": Series("Total factor productivity", "index"),
    "investment_efficiency": Series("Efficiency of investment", "index"),
    "risk": Series("Standard deviation of risky firms' luck", "goods per unit of capital"),
    "output_surprise": Series("Output less what the linear solution foresaw", "goods per period"),
    "forced_loss": Series("Capital destroyed by forced failures", "units of capital"),
    "linear_residual": Series("Error of the linearized technology, over output", "ratio"),
}


def _population(size: int) -> dict[str, Any]:
    counts = {"banks": size, "households": 100, "bank_sigma": 0.5}
    return {"periods": 40, "policy.requirement": 0.09, "population": counts}


ECONOMY = Economy(
    paper="Canzoneri, Diba, Guerrieri and Mishin (2021)",
    period_name="quarter",
    taxpayers="households",
    model=BufferModel,
    reference=reference,
    series=_SERIES,
    featured=("output", "risky_share", "default_rate", "requirement", "deposits", "capital_price"),
    welfare=BufferValuation,
    targets=Path(__file__).with_name("targets.csv"),
    figures=figures,
    convergence=Convergence(
        description="40 quarters at a requirement of 9%, with N unequal banks that all gamble",
        keys=_population,
        # Among fewer banks, the feedback from output to prices to defaults adds a visible term of order 1/N.
        sizes=(4_000, 16_000, 64_000),
        seeds=40,
        series=("output", "capital", "default_rate"),
    ),
)
