"""The balanced growth path, with hours, utilization and the price of capital normalized to one."""

import math
from types import SimpleNamespace

from abmbank.economies.shortfall.checks import BINDING
from abmbank.economies.shortfall.equations import LEAST_SEL, VARIABLES, past_peak, stressed, system
from abmbank.economies.shortfall.parameters import Parameters, Policy
from abmbank.economies.shortfall.rules import Terms
from abmbank.errors import SolveError
from abmbank.scenario.checking import BadKey
from abmbank.solvers.system import SteadyState, find_steady_state


def check_requirement(p: Parameters, requirement: float, key: str) -> None:
    """Refuse a requirement so high that deposit banks would take no deposits."""
    if requirement >= (limit := 1 / (1 + p.other_risk_weight * p.other_assets)):
        problem = f"is {requirement:g}, but must be below {limit:.4g}, where equity alone funds all loans."
        raise BadKey(key, f"{problem} Lower it, or parameters.other_assets.")


def without_defaults(p: Parameters, policy: Policy) -> tuple[dict[str, float], dict[str, float]]:
    """Return the equations' parameters, and the steady state if no margin call ever fails: a closed form.

    Raises:
        BadKey: If the parameters leave no such state.
    """
    check_requirement(p, policy.requirement, "policy.requirement")
    rate = p.trend_growth * p.inflation_target / p.beta
    rent = ((rate - p.capital_tax * p.delta) / p.inflation_target - 1 + p.delta) / (1 - p.capital_tax)
    if rent <= 0:
        raise BadKey("parameters.trend_growth", "is so low that capital earns no rent. Raise it, or delta.")
    capital_to_output = p.alpha / p.price_markup / rent
    if abs(math.log10(capital_to_output)) > 100 * (1 - p.alpha):
        raise BadKey("parameters.alpha", f"is {p.alpha:g}, which puts the capital stock beyond measure.")
    in_use = capital_to_output ** (1 / (1 - p.alpha))
    output, capital = in_use**p.alpha / p.price_markup, p.trend_growth * in_use
    investment = capital - (1 - p.delta) * in_use
    if investment <= 0:
        raise BadKey("parameters.trend_growth", "is so low that nobody invests. Raise it, or delta.")
    consumption = (1 - p.spending_share) * output - investment
    if consumption <= 0:
        problem = f"is {p.spending_share:g}, and investment takes {investment / output:.0%} of output"
        raise BadKey("parameters.spending_share", f"{problem}, so nothing is consumed. Lower it, or alpha.")
    surplus = (1 + p.consumption_tax) * consumption * (p.trend_growth - p.habit)
    marginal_utility, wage = (p.trend_growth - p.beta * p.habit) / surplus, (1 - p.alpha) * output
    take_home = (1 - p.labour_tax) * marginal_utility * wage
    price_sum = marginal_utility * output / (1 - p.beta * p.price_stickiness)
    wage_sum = take_home / (1 - p.beta * p.wage_stickiness)
    loans, charge = capital / (1 + p.haircut), policy.requirement * p.other_risk_weight * p.other_assets
    deposits = loans * (1 - policy.requirement - charge) / (p.lent_share + charge * (1 - p.lent_share))
    merchant_equity = (capital - loans) / p.invested_share

    values = {name: 0.0 if name.endswith("_shock") else 1.0 for name in VARIABLES}
    values |= dict.fromkeys(("safe_rate", "interbank_rate", "deposit_cost", "mean_return"), rate)
    values |= {
        "marginal_utility": marginal_utility,
        "consumption": consumption,
        "inflation": p.inflation_target,
        "output": output,
        "wage": wage,
        "marginal_cost": 1 / p.price_markup,
        "investment": investment,
        "capital": capital,
        "capital_in_use": in_use,
        "rent": rent,
        "price_costs": price_sum,
        "price_revenues": price_sum,
        "wage_costs": wage_sum,
        "wage_revenues": wage_sum,
        "securities": capital,
        "loans": loans,
        "merchant_cash": merchant_equity - capital + loans,
        "deposit_cash": (1 - p.lent_share) * deposits,
        "deposits": deposits,
        "merchant_equity": merchant_equity,
        "deposit_equity": loans - p.lent_share * deposits,
        "invested_share": p.invested_share,
        "requirement": policy.requirement,
        "rationing": 0.0,
    }
    values["sel"] = float(stressed(SimpleNamespace(**values), p).shortfall)
    parameters = p.model_dump() | policy.coefficients()
    parameters |= {f"due_{name}": parameters[name] for name in Terms._fields}
    parameters |= {
        "requirement": policy.requirement,
        "normal_rate": rate,
        "normal_rent": rent,
        "normal_sel": max(values["sel"] / output, LEAST_SEL),
        "fixed_cost": in_use**p.alpha - output,
        "work_aversion": take_home / p.wage_markup,
    }
    if parameters["sel_response"] and parameters["normal_sel"] < 1e-6:
        problem = "responds to SEL relative to its normal level, and these parameters make that level zero."
        raise BadKey("policy.rule", f"{problem} Use another rule, or raise parameters.stress_dispersion.")
    return parameters, values


def steady_state(p: Parameters, policy: Policy) -> SteadyState:
    """Return the steady state. It leaves the closed form where margin calls fail even in normal times.

    Raises:
        SolveError: If too many of them fail.
    """
    parameters, values = without_defaults(p, policy)
    mend = "If merchants default even in normal times, lower parameters.dispersion or raise parameters.haircut."
    try:
        steady = find_steady_state(system(), parameters | {"sel_response": 0.0}, values)
    except SolveError as error:
        raise SolveError(f"{error} {mend}") from None
    rest = SimpleNamespace(**{name: steady[name] for name in VARIABLES})
    if rest.rationing > BINDING or past_peak(rest, rest, p):
        raise SolveError(f"No steady state: no interbank rate covers the lenders' costs. {mend}")
    parameters["normal_sel"] = max(steady["sel"] / steady["output"], LEAST_SEL)
    return SteadyState(system(), parameters, vars(rest) | {"rationing": 0.0})
