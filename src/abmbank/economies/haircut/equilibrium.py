"""One period of the representative-agent economy, and the haircut that the central bank picks for it."""

from typing import Literal

from abmbank.arguments import check_kind, check_number
from abmbank.economies.economy import Row
from abmbank.economies.haircut import rules
from abmbank.economies.haircut.markets import clear_markets, price_columns, savers_return, tax_rate
from abmbank.economies.haircut.parameters import Parameters
from abmbank.errors import InputError, SolveError

RuleName = Literal["optimal", "E", "S", "D", "stylized"]
HaircutRule = RuleName | float


def choose_haircut(
    p: Parameters, household_capital: float, investor_capital: float, rule: HaircutRule
) -> tuple[float, str]:
    """Return the rule's haircut and its regime: "E", "S", "D", "stylized" or "fixed".

    The optimal rule is Proposition 1. It takes D where D and S give the same output within rounding.

    Raises:
        SolveError: If the rule asks for a haircut of 100% or more.
    """
    if not isinstance(rule, str):
        check_number("The haircut", rule)
        if not 0 <= rule < 1:
            raise InputError(f"The haircut is {rule}, but must be at least 0 and below 1.")
        return float(rule), "fixed"
    rho = investor_capital / household_capital
    haircuts = {
        "E": rules.efficient_haircut(p, rho),
        "S": rules.safe_haircut(p),
        "D": rules.default_haircut(p, rho),
        "stylized": rules.stylized_haircut(p, rho),
    }
    regime: str = rule
    if rule == "optimal":
        regime = "E" if haircuts["E"] >= haircuts["S"] else "S"
        if regime == "S" and haircuts["D"] <= haircuts["S"]:
            accepting, avoiding = (
                _expected_output(p, household_capital, investor_capital, haircuts[name]) for name in "DS"
            )
            regime = "D" if accepting >= avoiding * (1 - rules.TIE) else "S"
    if regime not in haircuts:
        raise InputError(f"The haircut rule is {rule!r}, but must be optimal, E, S, D, stylized or a number.")
    if not haircuts[regime] < 1:
        raise SolveError(
            f"rule {regime} asks for a haircut of {haircuts[regime]:.1%}, and one of 100% already stops all "
            "leverage: investors hold more capital than the loan-financed sector can use. Use a fixed haircut, "
            "or less investor capital."
        )
    return haircuts[regime], regime


def _expected_output(p: Parameters, household_capital: float, investor_capital: float, haircut: float) -> float:
    capital = household_capital + investor_capital
    prices = clear_markets(p, capital, haircut, lambda x: investor_capital * rules.leverage_limit(p.gamma, x))
    productivity = p.a_net if haircut < rules.safe_haircut(p) - rules.TIE else p.a_mean
    return (prices.safe * prices.capital_bond + productivity * prices.loan_unit * prices.capital_loan) / p.alpha


def equilibrium(
    p: Parameters,
    household_capital: float,
    investor_capital: float,
    rule: HaircutRule = "optimal",
    realized: Parameters | None = None,
) -> Row:
    """Return a period's aggregates, with `next_household_capital` and `next_investor_capital`.

    Args:
        p: The parameters as known when banks lend.
        household_capital: K at the start of the period.
        investor_capital: E at the start of the period.
        rule: "optimal", "E", "S", "D", "stylized", or a fixed haircut.
        realized: The parameters after a surprise, if one comes.

    Raises:
        SolveError: If there is no equilibrium.
    """
    after = p if realized is None else realized
    for name, given in ("p", p), ("realized", after):
        check_kind(name, given, Parameters, "Parameters, such as calibrate()[0]")
    check_number("household_capital", household_capital)
    check_number("investor_capital", investor_capital)
    if not (household_capital > 0 and investor_capital > 0):
        raise SolveError("households and investors must both own some capital.")
    haircut, regime = choose_haircut(p, household_capital, investor_capital, rule)
    capital = household_capital + investor_capital
    prices = clear_markets(p, capital, haircut, lambda x: investor_capital * rules.leverage_limit(p.gamma, x))
    leverage, safe = float(rules.leverage_limit(p.gamma, prices.capacity)), prices.safe

    bond_output = safe * prices.capital_bond / p.alpha * after.a_bond / p.a_bond
    output, equity, default_rate, liquidation, taxes = bond_output, 0.0, 0.0, 0.0, 0.0
    for chance, productivity in (after.eta, after.a_high), (1 - after.eta, after.a_low):
        assets = productivity * prices.loan_unit * leverage * investor_capital
        value = rules.equity_value(leverage, productivity * prices.loan_unit, safe)
        output += chance * assets
        equity += chance * max(value, 0.0)
        if value < -rules.TIE * safe * (leverage - 1):
            default_rate += chance
            liquidation += chance * after.default_cost * assets
            taxes += chance * (after.default_cost * assets - value * investor_capital)
    output -= liquidation

    deposits = (leverage - 1) * prices.rental_rate * investor_capital
    interest = savers_return(p, prices, household_capital, p.policy_rate * deposits + bond_output)
    wage_income = interest * (prices.wage_loan * p.labour_loan + prices.wage_bond * p.labour_bond)
    households = rules.gross_wealth(household_capital, interest * prices.rental_rate, after.delta)
    investors = rules.gross_wealth(investor_capital, equity, after.delta)
    next_household = rules.saving(households, after.beta_household)
    next_investor = rules.saving(investors, after.beta_investor)
    consumed = {
        "household_consumption": households - next_household,
        "investor_consumption": investors - next_investor,
        "worker_consumption": rules.worker_consumption(wage_income, tax_rate(taxes, wage_income)),
    }
    investment = next_household + next_investor - (1 - after.delta) * capital
    low, high = p.a_low * prices.loan_unit, p.a_high * prices.loan_unit
    return (
        price_columns(p, prices)
        | consumed
        | {
            "output": output,
            "consumption": sum(consumed.values()),
            "investment": investment,
            "credit": leverage * prices.rental_rate * investor_capital,
            "default_rate": default_rate,
            "deposit_insurance": taxes,
            "liquidation_cost": liquidation,
            "public_cost": taxes,
            "taxes": taxes,
            "central_bank_loss": 0.0,
            "forced_loss": 0.0,
            "failed_illiquid": 0,
            "emergency_lending": 0.0,
            "books_residual": abs(output - sum(consumed.values()) - investment) / output,
            "household_capital": household_capital,
            "investor_capital": investor_capital,
            "next_household_capital": next_household,
            "next_investor_capital": next_investor,
            "haircut": haircut,
            "regime": regime,
            "leverage": leverage,
            "equity_return": equity / prices.rental_rate,
            "deposits": deposits,
            "bonds": prices.rental_rate * prices.capital_bond / p.alpha,
            "liquidity_need": p.gamma * deposits,
            "deviating_share": float(rules.would_deviate(leverage, p.eta, low, high, safe)),
        }
    )
