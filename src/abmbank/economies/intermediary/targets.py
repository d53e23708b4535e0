"""Our value for each figure in targets.csv, from long simulations of the reference."""

import numpy as np

from abmbank import progress
from abmbank.arrays import Floats
from abmbank.economies.intermediary.chain import NAMED_STATES
from abmbank.economies.intermediary.grid import Resolution
from abmbank.economies.intermediary.moments import Moments, moments
from abmbank.economies.intermediary.parameters import Parameters, Policy
from abmbank.economies.intermediary.solution import Interpolation, Paths, Solution
from abmbank.economies.intermediary.solving import Request, load, solve
from abmbank.economies.intermediary.studies import impulse_response

POLICIES = {
    **{f"xi{cap}": Policy(requirement=(100 - cap) / 100) for cap in (93, 75, 80, 85, 91, 94, 95)},
    "cc": Policy(rule="countercyclical"),
}
"""The paper's experiments, named as in its tables by the cap on leverage, xi = 1 - requirement."""
_REGIME_IDS = {"recession": "nonfin", "financial-recession": "fin"}


def figures() -> dict[str, float]:
    """Return the paper's figures by its own method, each again as "converged.ID" by ours, and the checks on depth."""
    converged = {f"converged.{name}": value for name, value in _published("cubic").items()}
    return _published("linear") | converged | depth_figures()


def depth_figures() -> dict[str, float]:
    """Return the percentage of banks that a financial recession fails from rest, and how far other grids move it."""

    def depth(resolution: Resolution) -> float:
        solution = solve(resolution=resolution)
        year = solution.simulate(solution.rest[None], np.array([[NAMED_STATES["financial-recession"]]]))
        return 100 * float(year["bank_default_rate"][0, 0])

    depths = [depth(resolution) for resolution in ("coarse", "standard", "fine")]
    return {"convergence.depth": depths[1], "convergence.depth.spread": max(depths) - min(depths)}


def _published(interpolation: Interpolation) -> dict[str, float]:
    """Solve and simulate the paper's eight policies, and return every figure of its Tables II to V by id."""
    runs: dict[str, Moments] = {}
    with progress.task(f"Policies, with {interpolation} interpolation", len(POLICIES)) as advance:
        for name, policy in POLICIES.items():
            # The paper's method is known to be inexact, so its warnings are left out.
            runs[name] = moments(load(Request(Parameters(), policy, "standard", interpolation)))
            advance()
    base = runs["xi93"]
    found = benchmark_figures(base) | crisis_figures(load(Request(Parameters(), Policy(), "standard", interpolation)))
    for name, run in runs.items():
        found |= {f"t4.{row}.{name}": columns["mean"] for row, columns in run.by_regime.items()}
        found |= {f"t5.{row}.{name}": change for row, change in run.changes(base).items()}
        found |= {f"t4.accounting_roe.{name}": run.accounting_roe, f"t5.welfare.{name}": run.welfare(base)}
    static = [name for name, policy in POLICIES.items() if policy.rule == "static"]
    best = max(static, key=lambda name: found[f"t5.welfare.{name}"])
    return found | {
        "t5.optimal_requirement": round(100 * POLICIES[best].requirement, 9),
        "t5.welfare_positive.cc": float(found["t5.welfare.cc"] > 0),
    }


def benchmark_figures(run: Moments) -> dict[str, float]:
    """Return Tables II and III, and the levels in Table V."""
    found = {f"cal.{name}": value for name, value in run.calibration.items()}
    for row, columns in run.by_regime.items():
        found |= {f"t3.{row}.{_REGIME_IDS.get(column, column)}": value for column, value in columns.items()}
    return found | {f"t5.{name}.level": level for name, level in run.levels.items()}


def crisis_figures(solution: Solution, paths: int = 10_000) -> dict[str, float]:
    """Return the responses to the two kinds of recession and to uncertainty alone."""
    calm, found = _mean_flows(impulse_response(solution, None, paths=paths)), {}
    for state in "recession", "financial-recession", "uncertainty":
        hit, prefix = impulse_response(solution, state, paths=paths), f"irf.{_REGIME_IDS.get(state, state)}"
        for name, path in _mean_flows(hit).items():
            found[f"{prefix}.{name}"] = path[1] / path[0] - 1
            found[f"{prefix}.cumulative_{name}"] = (calm[name] - path).sum() / path[0]
        found[f"{prefix}.bank_failures"] = hit["bank_default_rate"][:, 1].mean()
        found[f"{prefix}.bailout"] = np.mean(hit["bailout"][:, 1] / hit["output"][:, 1])
    return {name: 100 * float(value) for name, value in found.items()}


def _mean_flows(paths: Paths) -> dict[str, Floats]:
    consumption = paths["borrower_consumption"] + paths["saver_consumption"]
    flows = {"output": paths["output"], "consumption": consumption, "investment": paths["investment"]}
    return {name: flow.mean(axis=0) for name, flow in flows.items()}
