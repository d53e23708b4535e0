"""Our values for the paper's figures in `targets.csv`."""

from collections.abc import Callable
from itertools import pairwise

from scipy.optimize import minimize_scalar

from abmbank.economies.haircut import rules
from abmbank.economies.haircut.calibration import calibrate, steady_state
from abmbank.economies.haircut.conditions import conditions
from abmbank.economies.haircut.equilibrium import choose_haircut, equilibrium
from abmbank.economies.haircut.reference import reference
from abmbank.economies.haircut.scenario import HaircutScenario

_SYMBOLS = {"beta_household": "beta_h", "beta_investor": "beta_i", "default_cost": "lam"}


def figures() -> dict[str, float]:
    """Compute each figure, by its id."""
    values = _thresholds() | _dynamic_rules()
    for region in "us", "euro":
        p, _ = calibrate(region)
        values |= {f"{region}.{_SYMBOLS.get(name, name)}": value for name, value in p}
        for regime in "D", "S":
            state = steady_state(p, regime)
            row = equilibrium(p, state.household_capital, state.investor_capital, regime)
            row["rho"] = state.investor_capital / state.household_capital
            values |= {f"{region}.{regime}.{name}": value for name, value in row.items() if name != "regime"}
    return values


def _thresholds() -> dict[str, float]:
    """Find where the optimal regime changes in Figures 4 and 5, and the peak in Figure 7."""
    p, state = calibrate("us")
    households, investors = state.household_capital, state.investor_capital

    def by_a_low(a_low: float) -> str:
        return choose_haircut(p.model_copy(update={"a_low": a_low}), households, investors, "optimal")[1]

    def by_rho(rho: float) -> str:
        return choose_haircut(p, 1 / (1 + rho), rho / (1 + rho), "optimal")[1]

    def real_equity_return(haircut: float) -> float:
        row = equilibrium(p, households, investors, haircut)
        return float(row["equity_return"] * row["rental_rate"])

    peak = minimize_scalar(lambda x: -real_equity_return(x), bounds=(0.2, 0.9999), options={"xatol": 1e-8})
    return {
        "us.psi_S": rules.safe_haircut(p),
        "us.a_low_E_S": _edge(lambda a_low: by_a_low(a_low) != "E", 0.75, 1.0),
        "us.a_low_S_D": _edge(lambda a_low: by_a_low(a_low) == "D", 0.75, 1.0),
        "us.rho_S_E": _edge(lambda rho: by_rho(rho) != "E", 0.05, 0.5),
        "us.rho_D_S": _edge(lambda rho: by_rho(rho) == "D", 0.05, 0.5),
        "us.psi_peak_equity_return": float(peak.x),
    }


def _edge(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Bisect for the point above which something stops holding."""
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _dynamic_rules() -> dict[str, float]:
    """Run Propositions 3 and 5 beside the static rules, with growth and Markov states; return the largest gaps."""
    gaps = {}
    for regime in "S", "D":
        states = [{}, {"a_low": 0.8, "eta": 0.95, "gamma": 0.95}, {"a_bond": 1.02, "a_high": 1.03}]
        settings = HaircutScenario.model_validate({
            "periods": 100,
            "parameters": {"growth_bond": 0.002, "growth_loan": 0.003},
            "policy": {"haircut": regime},
            "markov": {"states": states, "transition": [[0.5, 0.25, 0.25]] * 3},
        })  # fmt: skip
        path = [
            (now.known, row["investor_capital"] / row["household_capital"], row["haircut"])
            for now, row in zip(conditions(settings), reference(settings), strict=True)
        ]
        haircut, largest = path[0][2], 0.0
        for (old, old_rho, _), (new, rho, static) in pairwise(path):
            if regime == "S":
                haircut = rules.next_safe_haircut(haircut, old, new)
            else:
                haircut = rules.next_default_haircut(haircut, old, new, old_rho, rho)
            largest = max(largest, abs(haircut - static))
        gaps[f"dynamic.{regime}"] = largest
    return gaps
