"""Our values for the paper's figures in `targets.csv`.

The `literal_` rows, and the rules' welfare, leverage and deposits, share one tolerance: a quarter of the paper's own
change from normal times, or for welfare from the static rule. A row outside it has a reason instead.
"""

from types import SimpleNamespace

from abmbank.economies.shortfall import equations, rules
from abmbank.economies.shortfall.parameters import RULES, Parameters, Policy
from abmbank.economies.shortfall.solution import CRISIS, Solution

_SENSITIVITIES = {
    "sig10": {"stress_dispersion": 0.10},
    "sig40": {"stress_dispersion": 0.40},
    "h25": {"haircut": 0.25},
    "xi65": {"liquidation_cost": 0.65},
    "phi03": {"fire_sale_cost": 0.03},
}
_IMPACT_SIGNS = {
    "ea": ("tfp", {"output": 1, "securities": 1, "deposits": 1}),
    "ei": ("investment", {"output": 1, "investment": 1, "consumption": -1, "securities": -1, "deposits": -1}),
    "ep": (
        "price_markup",
        {"inflation": 1, "safe_rate": 1, "output": -1, "consumption": -1, "securities": -1, "deposits": -1},
    ),
    "er": ("monetary", {"output": -1, "inflation": -1, "securities": -1, "deposits": -1}),
}
_BEST_FOR_WELFARE = ("smooth_sel", "smooth_output_sel", "smooth_credit_sel")
"""The rules that Table 7 ties for first place."""


def figures() -> dict[str, float]:
    """Compute each figure, by its id."""
    solution = Solution()
    values = _normal_times(solution) | _stress_tests(solution) | _responses(solution) | _crises(solution)
    return {name: float(value) for name, value in (values | _capital_rules()).items()}


def _normal_times(solution: Solution) -> dict[str, float]:
    x, p = SimpleNamespace(**solution.steady_state), Parameters()
    calm = rules.expected_outcome(equations.contracts(x), equations.signed_terms(p), x.mean_return, p.dispersion)
    return {
        "ss_rate": x.safe_rate,
        "ss_merchant_leverage": 1 + x.loans / x.merchant_equity,
        "ss_deposit_leverage": (1 + p.other_assets) * (x.deposit_cash + x.loans) / x.deposit_equity,
        "ss_capital_ratio": x.requirement * x.deposit_equity / equations.deposit_target(x, p),
        "ss_debt_ratio": (x.merchant_cash + x.deposit_cash) / (4 * x.output),
        "ss_merchant_default": 100 * calm.merchant_defaults,
        "ss_shortfall": 100 * calm.shortfall / x.output,
    }


def _stress_tests(solution: Solution) -> dict[str, float]:
    stress = solution.stress_test()
    values = {f"stress_{name}": value for name, value in stress.items()}
    # The paper's change in merchant equity matches the accounting residual, not the equity itself.
    values |= {
        "stress_fire": stress["fire_sale"],
        "stress_loan": stress["loans"],
        "stress_merchant_equity": stress["merchant_residual"],
    }
    for case, changes in _SENSITIVITIES.items():
        stress = Solution(Parameters(**changes)).stress_test()
        values |= {f"sens_{case}_{name}": value for name, value in stress.items()}
    return values


def _responses(solution: Solution) -> dict[str, float]:
    values: dict[str, float] = {}
    for symbol, (shock, signs) in _IMPACT_SIGNS.items():
        response = solution.impulse_response(shock, 1)
        values[f"irf_signs_{symbol}"] = all(sign * response[name][0] > 0 for name, sign in signs.items())
    values["irf_procyclical_leverage"] = solution.impulse_response("tfp", 1)["invested_share"][0] > 0
    for name, shares in solution.variance_decomposition().items():
        values |= {f"vd_{name}_{group}": share for group, share in shares.items()}
    steady = solution.steady_state
    for kind in "merchant", "deposit":
        output = solution.path({f"{kind}_gap": -0.1 * steady["safe_rate"] * steady[f"{kind}_equity"]})["output"]
        values[f"feedback_{kind}_equity"] = float(output[1:8].max() < steady["output"] * (1 - 1e-9))
    return values


def _crises(solution: Solution) -> dict[str, float]:
    values = {"crisis_dispersion": solution.path()["dispersion"][0]}
    literal = Solution(Parameters(recapitalization=0)), CRISIS | {"investment": -0.31}
    for case, (model, impulse) in {"crisis": (solution, CRISIS), "literal": literal}.items():
        values |= {f"{case}_{name}": value for name, value in model.crisis(impulse).items()}
        lowest = model.path(impulse)["consumption"].min()
        values[f"{case}_later_consumption"] = 100 * (lowest / model.steady_state["consumption"] - 1)
    return values


def _capital_rules() -> dict[str, float]:
    solutions = {rule.replace("-", "_"): Solution(policy=Policy(rule=rule)) for rule in RULES}
    crises = {rule: solution.crisis() for rule, solution in solutions.items()}
    welfare = {rule: solution.welfare() for rule, solution in solutions.items()}
    values: dict[str, float] = {}
    for rule, crisis in crises.items():
        prefix = f"rule_t7_{rule.removeprefix('smooth_')}" if "smooth" in rule else f"rule_t6_{rule}"
        values |= {f"{prefix}_trough_output": crisis["output"], f"{prefix}_peak_shortfall": crisis["shortfall"]}
        values |= {f"{prefix}_{name}": crisis[name] for name in ("deposits", "merchant_leverage", "deposit_leverage")}
        values[f"{prefix}_welfare"] = welfare[rule] - welfare["static"]
    sel = {rule.replace("static", "constant"): crisis["sel"] for rule, crisis in crises.items()}
    values |= {f"order_{high}_above_{low}": sel[high] > sel[low] for high in sel for low in sel}
    trough = {rule: crisis["output"] for rule, crisis in crises.items()}
    return values | {
        "order_output_rule_deepens": trough["output"] < trough["static"],
        "order_sel_rule_softens": trough["sel"] > trough["static"],
        "order_best_rule": trough["smooth_credit_sel"] == max(trough.values()),
        "order_best_welfare": max(welfare, key=welfare.__getitem__) in _BEST_FOR_WELFARE,
    }
