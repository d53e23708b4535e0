"""The representative-agent path of a scenario, and the columns that it shares with the agents."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abmbank.economies.buffer import rules
from abmbank.economies.buffer.conditions import announced, starting_state, surprises
from abmbank.economies.buffer.parameters import Parameters
from abmbank.economies.buffer.scenario import BufferScenario
from abmbank.economies.buffer.solution import Solution, by_name
from abmbank.economies.economy import Row
from abmbank.errors import SolveError


def reference(settings: BufferScenario) -> Iterator[Row]:
    """Yield each quarter's aggregates. The paper has no network, liquidation costs or forced failures."""
    solution = Solution(settings)
    states, failure = [starting_state(settings, solution)], None
    try:
        for period, news in enumerate(surprises(settings)):
            states.append(solution.advance(states[-1], news, announced(settings, solution, period)))
    except SolveError as error:
        failure = error
    levels = np.array(states)
    columns = _columns(settings.parameters, by_name(levels[:-1]), by_name(levels[1:]))
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))
    if failure is not None:
        raise failure


def price_columns(now: Any) -> Row:
    """Return the columns that the equilibrium conditions give as they are."""
    return {
        "requirement": now.requirement,
        "investment": now.investment,
        "capital_price": now.capital_price,
        "deposit_rate": now.deposit_rate,
        "expected_return": now.expected_return,
        "gambling_gain": now.safe_discount - now.risky_discount,
        "productivity": np.exp(now.tfp),
        "investment_efficiency": np.exp(now.efficiency),
        "risk": now.risk,
    }


def capital_error(p: Parameters, last: Any, now: Any) -> Any:
    """Return how far the linear solution's new capital is from what the exact technology would make."""
    made = rules.new_capital(now.efficiency, now.investment, now.investment / last.investment, p.phi)
    return abs(now.capital - (1 - p.delta) * last.capital - made)


def _columns(p: Parameters, last: Any, now: Any) -> Row:
    """Balance sheets and defaults follow from the linear solution's prices and capital by exact formulas."""
    share = np.where(last.risky_banks > 0.5, p.sigma_risky, p.sigma_safe)
    credit = last.capital_price * last.capital
    safe_output = rules.production(now.tfp, last.capital, 1, p.alpha)
    earned = rules.safe_return(p.alpha * safe_output / last.capital, now.capital_price, last.capital_price, p.delta)
    margin = rules.margin(earned, last.deposit_rate, last.requirement, p.banking_cost)
    book = margin, share, last.capital_price, now.risk, p.xi
    dividends = credit * rules.payout(*book)
    insurance = np.maximum(dividends - credit * (margin - share * p.xi / last.capital_price), 0.0)
    insurance *= rules.default_probability(*book) > 0
    output_error = abs(safe_output - p.xi * share * last.capital - now.output)
    gambling, zero = now.risky_banks > 0.5, np.zeros_like(credit)
    return price_columns(now) | {
        "output": now.output,
        "consumption": now.consumption,
        "capital": last.capital,
        "credit": credit,
        "deposits": (1 - last.requirement) * credit,
        "regime": np.where(gambling, "risky", "safe"),
        "risky_share": gambling.astype(float),
        "default_rate": rules.default_probability(*book),
        "dividends": dividends,
        "deposit_insurance": insurance,
        "public_cost": insurance,
        "books_residual": abs(now.output - now.consumption - now.investment) / now.output,
        "linear_residual": np.maximum(output_error, capital_error(p, last, now)) / now.output,
        **dict.fromkeys(("liquidation_cost", "forced_loss", "output_surprise"), zero),
    }
