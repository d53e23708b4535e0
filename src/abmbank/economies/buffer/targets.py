"""Our values for the paper's figures in `targets.csv`."""

import warnings
from collections.abc import Iterator
from typing import get_args

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.buffer.evaluation import business_cycle, regress, score
from abmbank.economies.buffer.parameters import Calibration, calibrate, threshold
from abmbank.economies.buffer.solution import Solution, solve
from abmbank.errors import ModelWarning
from abmbank.progress import task
from abmbank.solvers.paths import Path
from abmbank.solvers.regimes import RegimeError

_ESTIMATED: tuple[Calibration, ...] = ("cal1", "cal2")
_REGRESSORS = {
    "price": ["capital_price"],
    "spread": ["banking_spread"],
    "gdp": ["output"],
    "credit": ["credit_to_output"],
    "two_rates": ["expected_return", "deposit_rate"],
}
_STATIC_BUFFERS = (10, 20, 30, 40, 50, 100, 150)
_RULE_BUFFERS = {"cal1": (10, 30), "cal2": (10, 50, 100)}


def figures() -> dict[str, float]:
    """Compute each figure, by its id."""
    return exact_figures() | sampled_figures(seed=1)


def exact_figures() -> dict[str, float]:
    """Compute the figures that rest on no random sample."""
    values = _steady_states() | _impulse_responses() | _moments()
    at_buffer = solve("cal1")
    values["ramsey.optimal"] = all(at_buffer.welfare_change(other) < 0 for other in (0.111, 0.099, 0.006))
    return {name: float(value) for name, value in values.items()}


def sampled_figures(seed: int) -> dict[str, float]:
    """Compute the scores of Tables 8 to 10."""
    values, policies = {}, list(_policies())
    with task("Scoring capital rules", len(policies)) as advance, warnings.catch_warnings():
        # The paper's scores share the weakness of its method.
        warnings.filterwarnings("ignore", "The linearized gain", ModelWarning)
        for calibration, rule, buffer in policies:
            result = score(solve(calibration, rule, 0.1 + buffer / 1e4), seed=seed, mean_matched=True)
            values[f"score.{calibration}.{rule}.{buffer}.quarters"] = result.risky_quarters
            values[f"score.{calibration}.{rule}.{buffer}.deposits"] = result.safe_deposits
            advance()
    ramsey = {name: score(solve(name, "ramsey"), seed=seed, mean_matched=True) for name in _ESTIMATED}
    values |= {f"score.{name}.ramsey.deposits": result.safe_deposits for name, result in ramsey.items()}
    values["score.ramsey.quarters"] = max(result.risky_quarters for result in ramsey.values())

    def quarters(rule: str, requirement: float) -> float:
        return score(solve("cal1", rule, requirement), seed=seed).risky_quarters

    values["score.basel_worse"] = float(all(quarters("basel", at) > quarters("static", at) for at in (0.101, 0.103)))
    values["score.two_rates_fails"] = float(all(_fails(solve(name, "two-rates"), seed) for name in _ESTIMATED))
    return values


def _policies() -> Iterator[tuple[Calibration, str, int]]:
    for calibration in _ESTIMATED:
        yield from ((calibration, "static", buffer) for buffer in _STATIC_BUFFERS)
        for rule in "price", "spread", "gdp", "credit", "basel":
            yield from ((calibration, rule, buffer) for buffer in _RULE_BUFFERS[calibration])


def _fails(solution: Solution, seed: int) -> bool:
    try:
        score(solution, seed=seed)
    except RegimeError:
        return True
    return False


def _steady_states() -> dict[str, float]:
    p, steady = calibrate("cal1"), {name: solve(name).steady for name in get_args(Calibration)}
    steady["cal1"] = solve("cal1", "ramsey").steady
    low, high = (solve("cal1", requirement=requirement).steady["deposits"] for requirement in (0.105, 0.115))
    return {
        "ss.threshold": 100 * threshold(p),
        "ss.xi": p.xi,
        "ss.rd.irf": 100 * (steady["irf"]["deposit_rate"] - 1),
        **{f"ss.spread.{name}": 400 * (at["loan_return"] - at["deposit_rate"]) for name, at in steady.items()},
        "ss.deposit_slope": low - high,
    }


def _impulse_responses() -> dict[str, float]:
    fixed, ramsey = solve("irf"), solve("irf", "ramsey")

    def percent(path: Path, name: str) -> Floats:
        return 100 * (path[name] / fixed.steady[name] - 1)

    def gambles(path: Path) -> Floats:
        return np.round(path["risky_banks"])

    def reverses(path: Path) -> bool:
        """Say whether credit over output falls, rises above its steady state, and then falls from that peak."""
        ratio = percent(path, "credit_to_output")
        return bool(ratio[0] < 0 < ratio.max() and ratio[np.argmax(ratio) :].min() < ratio.max() / 2)

    values: dict[str, float] = {}
    shocks = {"tfp": ("tfp", -0.015), "isp": ("investment", 0.285), "vol": ("risk", 0.0015)}
    optimal = {name: ramsey.impulse_response(*shock) for name, shock in shocks.items()}
    passive = {name: fixed.impulse_response(*shock) for name, shock in shocks.items()}
    for name in shocks:
        values[f"irf.{name}.ramsey"] = 100 * (optimal[name]["requirement"].max() - ramsey.steady["requirement"])
        values[f"irf.{name}.episode"] = gambles(passive[name])[0]
    values["irf.isp.episode"] *= percent(passive["isp"], "output")[1] < 0
    up, down = (fixed.impulse_response("requirement", size) for size in (0.01, -0.01))
    # Output feels the last risky quarter in the first safe one, and the price of capital follows it.
    first_safe = int(np.argmin(gambles(down)))
    return values | {
        "irf.tfp.output": percent(optimal["tfp"], "output")[0],
        "irf.tfp.credit_gdp": reverses(optimal["tfp"]) and percent(optimal["tfp"], "credit_to_output")[80] < 0,
        "irf.isp.output": percent(optimal["isp"], "output").max(),
        "irf.isp.credit_gdp": reverses(optimal["isp"]),
        "irf.vol.ramsey_output": np.abs(percent(optimal["vol"], "output")).max(),
        "irf.gamma_up.output": np.abs(percent(up, "output")).max(),
        "irf.gamma_up.signs": not gambles(up).any()
        and max(percent(up, "deposits")[0], percent(up, "deposit_rate")[0]) < 0,
        "irf.gamma_down.episode": gambles(down)[0] == 1
        and percent(down, "deposits")[0] > 0 > percent(down, "output")[1]
        and np.argmax(np.diff(down["capital_price"])) == first_safe,
    }


def _moments() -> dict[str, float]:
    values = {}
    names = {"y": "output", "i": "investment", "q": "capital_price"}
    shares = {
        "y_tfp": ("output", "tfp"),
        "i_tfp": ("investment", "tfp"),
        "q_isp": ("capital_price", "investment"),
        "gamma_isp": ("requirement", "investment"),
        "gamma_vol": ("requirement", "risk"),
        "credit_tfp": ("credit_to_output", "tfp"),
    }
    for calibration in _ESTIMATED:
        ramsey = solve(calibration, "ramsey")
        cycle = business_cycle(ramsey)
        for label, (variable, shock) in shares.items():
            values[f"vd.{calibration}.{label}"] = 100 * cycle.decomposition(variable).get(shock, 0.0)
        for rule, variables in _REGRESSORS.items():
            fit = regress(ramsey, variables)
            values[f"reg.{calibration}.{rule}.r2"] = fit.r_squared
            values[f"reg.{calibration}.{rule}.slope"] = fit.slopes[variables[0]]
    # Tables 4 and 7 are the same, because shocks to risk leave these three all but unmoved.
    for symbol, name in names.items():
        values[f"mom.var_{symbol}"] = cycle.variance(name)
        values[f"mom.ac_{symbol}"] = cycle.correlation(name, f"last_{name}")
    for first, second in "yi", "yq", "iq":
        values[f"mom.corr_{first}_{second}"] = cycle.correlation(names[first], names[second])
    return values
