"""The representative-agent path of a scenario."""

from collections.abc import Iterator
from typing import Any

from abmbank.economies.economy import Row
from abmbank.economies.shortfall import checks, equations
from abmbank.economies.shortfall.expectations import Expectations
from abmbank.economies.shortfall.scenario import ShortfallScenario


def reference(settings: ShortfallScenario) -> Iterator[Row]:
    """Yield each period's aggregates. The paper has a continuum of ring-fenced books, and no forced failures."""
    expectations = Expectations(settings)
    borrowers = min(settings.interbank.borrowers, settings.population.banks)
    for period in range(settings.periods):
        expectations.begin(period)
        expectations.confirm()
        last, now, p = expectations.last, expectations.now, expectations.p
        settled, terms = equations.realized(last, now, p), equations.due_terms(p)
        deflator = equations.deflator(now, p)
        failed = 1 - (1 - settled.deposit_defaults) ** borrowers
        row = aggregates(last, now, p, settled.shortfall / deflator, now.sel) | {
            "default_rate": settled.merchant_defaults,
            "fire_sale_rate": settled.margin_calls - settled.merchant_defaults,
            "deposit_default_rate": settled.deposit_defaults,
            "failed_by_contagion": failed * settings.deposit_banks,
            "fire_sale_loss": terms.fire_sale_cost * settled.sold / deflator,
            "liquidation_cost": (terms.liquidation_cost - terms.fire_sale_cost) * settled.seized / deflator,
            "books_residual": abs(goods_gap(now, p, now.consumption, now.capital_in_use)) / now.output,
        }
        yield {name: float(value) for name, value in row.items()}


def goods_gap(now: Any, p: Any, consumption: float, capital_in_use: float) -> float:
    """Return the goods made less the goods used."""
    used = consumption + now.investment + equations.utilization_cost(now, p) * capital_in_use
    return float(now.output * equations.private_share(now, p) - used)


def aggregates(last: Any, now: Any, p: Any, shortfall: float, sel: float) -> Row:
    """Return the columns that the agents and the reference define alike."""
    premiums = (last.deposit_cost - last.safe_rate) * last.deposits / equations.deflator(now, p)
    flows = "output", "consumption", "investment", "hours", "inflation", "capital_price", "mean_return"
    stocks = "capital", "deposits", "merchant_equity", "deposit_equity"
    row = {name: getattr(now, name) for name in (*flows, "safe_rate", "interbank_rate", "requirement")}
    row |= {name: getattr(last, name) for name in stocks}
    return row | {
        "credit": last.securities,
        "interbank_loans": last.loans,
        "merchant_leverage": 1 + last.loans / last.merchant_equity,
        "capital_ratio": last.deposit_equity * last.requirement / equations.deposit_target(last, p),
        "dispersion": equations.dispersion(now, p),
        "rationing": now.rationing if now.rationing > checks.BINDING else 0.0,
        "deposit_insurance": shortfall,
        "insurance_premiums": premiums,
        "public_cost": shortfall - premiums,
        "shortfall_share": shortfall / now.output,
        "sel": sel,
        "sel_share": sel / now.output,
    }
