"""Equilibrium within one year, given the state and seven expectations about the next.

The same equations serve the continuum and a finite population, whose `Draws` replace the continuum's default
and failure rates. Bonds and deposits are counted by what they promise: a bond pays 1, then `coupon_decay`, and
so on; a unit of safe debt pays 1 next year.
"""

import math
from typing import NamedTuple

from abmbank.arrays import Floats
from abmbank.compiled import rule
from abmbank.economies.intermediary import chain, rules
from abmbank.economies.intermediary.parameters import Constants
from abmbank.solvers.complementarity import solve_node
from abmbank.solvers.interpolation import Point

UNKNOWNS = 7
"""Borrowers' and savers' consumption; what banks keep of the last unit of equity that they raise; the wage
bill; new bonds; and the banks' and the firms' constraint (multiplier if positive, slack if negative)."""
FLOORS = (0.02, 0.02, 0.01, 0.1, 0.0)
UNCHOSEN = -1.0


class Expectations(NamedTuple):
    """Next year's payoffs, weighted by a household's discount factor over its consumption then."""

    firm_debt: float  # What a bond costs its issuer (A.14)
    capital: float  # What a unit of capital earns (A.15)
    bank_loan: float  # What a bond earns a bank (A.30)
    bank_deposit: float  # What a deposit costs a bank (A.31)
    safe_debt: float  # What safe debt earns a saver (A.39)
    saver_bond: float  # What a bond earns a saver (A.40)
    bank_value: float  # What a bank is worth to its owners (A.26)


class Draws(NamedTuple):
    """What a finite population drew and chose, as sums weighted by size. NaN leaves a sector to the continuum.

    A sector's chosen debt takes the place of its constraint, whose multiplier can then have either sign. Firms' debt
    lies in a range, within which the paper's condition sets it and the multiplier is zero.
    """

    wages: float = math.nan  # Agreed before firms draw
    survival: float = 0.0
    surviving_productivity: float = 0.0
    productivity: float = 1.0
    entrants: float = 0.0  # Share of firms replaced, by number
    failed: float = math.nan
    kept_shocks: float = 0.0  # Profit shocks of surviving banks, less their interbank losses
    passed_shocks: float = 0.0  # The rest of all banks' shocks, which falls to the government
    written_off: float = 0.0  # Bonds that failed banks lose beyond the usual resolution loss
    extra_default: float = 0.0  # Firms in default: their share of the bonds, less their share of the capital
    choosing: float = 0.0  # Share of the banks that raise equity by rules of their own
    raised: float = 0.0  # What those raise
    raising_cost: float = 0.0
    bank_debt: float = UNCHOSEN  # Banks' deposits over their loans, as in (2.15)
    firm_debt: float = UNCHOSEN  # Firms' debt over their capital, as in (2.8), if all who do not choose take the limit
    firm_room: float = 0.0  # How much less it is if those borrow nothing


class Setting(NamedTuple):
    """What is given when a year's markets open."""

    state: int
    capital: float
    leverage: float  # Market value of firms' debt over that of their capital
    net_worth: float  # Of banks
    debt: float  # Of the government
    output: float  # At mean productivity
    tax_rate: float
    transfers: float
    purchases: float
    dispersion: float
    requirement: float
    bond_target: float


class Firms(NamedTuple):
    """How the producers' year ends."""

    threshold: float
    survival: float
    surviving_productivity: float
    net_worth: float  # With the entrants'
    entrant_equity: float
    seized: float  # Output and capital of the firms in default
    recovery: float  # Per bond
    payoff: float  # Per bond, after tax and defaults
    marginal_loss: float  # Net worth lost to default if debt service rose by one unit


class Year(NamedTuple):
    """Everything about one year. Stocks named `next_` are chosen in it; the others are as at its start."""

    state: float
    capital: float
    leverage: float
    bank_net_worth: float
    government_debt: float
    next_capital: float
    next_bonds: float
    next_bank_bonds: float
    next_deposits: float
    next_government_debt: float
    borrower_consumption: float
    saver_consumption: float
    wages: float
    bank_multiplier: float
    firm_multiplier: float
    output: float
    bonds: float
    bond_price: float
    capital_price: float
    safe_price: float
    deposit_price: float
    default_threshold: float
    firm_default_rate: float
    surviving_productivity: float
    firm_net_worth: float
    firm_dividends: float
    recovery: float
    bond_payoff: float
    bank_value: float
    bank_default_rate: float
    bank_shocks: float
    kept_shocks: float
    issuance: float
    bank_equity: float
    bank_dividends: float
    investment: float  # With the adjustment cost
    capital_profit: float  # What borrowers earn from making capital
    holding_cost: float
    resolution_loss: float
    deadweight_loss: float
    rebates: float
    tax_rate: float
    taxes: float  # Without the tax on safe interest
    transfers: float
    purchases: float
    bailout: float
    recapitalisation: float  # What the government adds to lift banks' net worth to its floor
    mismatch: float  # The gap left between the state and last year's portfolios at this year's prices


Problem = tuple[Constants, Floats, Setting, Expectations, Draws]
"""All that a year's residuals depend on, besides the unknowns. The array is `chain.gamma_table`."""


@rule
def production(p: Constants, states: Floats, state: int, capital: float) -> float:
    """Return output at mean productivity (2.2)."""
    return float(states[state, chain.EFFICIENCY] * capital ** (1 - p.alpha))


@rule
def setting_at(p: Constants, states: Floats, state: int, point: Point) -> Setting:
    """Work out what follows from the state alone. `point` is (capital, leverage, net worth, debt)."""
    capital, leverage, net_worth, debt = point
    output = production(p, states, state, capital)
    tax_rate, transfers, purchases = rules.fiscal_policy(p, output, debt, states[state, chain.SLUMP])
    dispersion, requirement = states[state, chain.DISPERSION], states[state, chain.REQUIREMENT]
    return Setting(
        state, capital, leverage, net_worth, debt, output, tax_rate, transfers, purchases,
        dispersion, requirement, states[state, chain.BOND_TARGET],
    )  # fmt: skip


@rule
def firm_outcomes(
    p: Constants,
    gamma: Floats,
    state: int,
    dispersion: float,
    amounts: tuple[float, float, float, float],
    prices: tuple[float, float],
    draws: Draws,
) -> Firms:
    """Settle production and default. `amounts` is (output, capital, wages, bonds); `prices` (capital, bond)."""
    output, capital, wages, bonds = amounts
    capital_price, bond_price = prices
    threshold = rules.default_threshold(p, output, capital, wages, bonds)
    entrants, density = chain.gamma_distribution(gamma, state, threshold)
    survival = 1 - entrants
    surviving = survival + dispersion * dispersion * threshold * density
    if not math.isnan(draws.wages):
        survival, surviving, entrants = draws.survival, draws.surviving_productivity, draws.entrants
    honoured = survival - draws.extra_default
    kept = rules.firm_net_worth(
        p, surviving * output, survival * capital, survival * wages, honoured * bonds, capital_price, bond_price
    )
    marginal = rules.firm_net_worth(p, threshold * output, capital, wages, bonds, capital_price, bond_price)
    seized = (draws.productivity - surviving) * output
    seized += (1 - survival) * (1 - p.depreciation) * capital_price * capital
    costs = (1 - survival) * rules.operating_costs(p, capital, wages)
    recovery = ((1 - p.firm_loss) * seized - costs) / bonds  # (2.11)
    payoff = honoured * rules.bond_service(p, bond_price) + recovery
    entry = entrants * p.entrant_equity
    return Firms(
        threshold, survival, surviving, kept + entry, entry, seized, recovery, payoff, density * marginal / output
    )


@rule
def discounted_payoffs(
    p: Constants, firms: Firms, output: float, capital: float, policy: tuple[float, ...]
) -> Expectations:
    """Return one outcome's terms in last year's `Expectations`.

    `policy` is (borrowers' consumption, savers', equity kept, capital price, bond price, bank value).
    """
    borrower_consumption, saver_consumption, equity_kept, capital_price, bond_price, value = policy
    borrower, saver = p.beta_borrower / borrower_consumption, p.beta_saver / saver_consumption
    failed, kept_shocks = rules.bank_failures(p, value)
    bank = borrower * (1 - failed) * (p.bank_payout + (1 - p.bank_payout) / equity_kept)  # (A.29)
    product = (1 - p.alpha) * output / capital
    capital_payoff = (
        firms.survival * (rules.capital_value(p, capital_price) - p.fixed_cost)
        + (1 - p.profit_tax) * firms.surviving_productivity * product
        + firms.marginal_loss * (firms.threshold * product - p.fixed_cost)
    )
    return Expectations(
        borrower * (firms.survival * rules.bond_service(p, bond_price) + firms.marginal_loss),
        borrower * capital_payoff,
        bank * firms.payoff,
        bank,
        saver,
        saver * firms.payoff,
        borrower * ((1 - failed) * value + kept_shocks),
    )


@rule
def evaluate(problem: Problem, unknowns: Floats) -> tuple[tuple[float, ...], Year]:
    """Return the seven residuals, and the year that these unknowns imply."""
    p, gamma, given, expected, draws = problem
    borrower_consumption, saver_consumption, equity_kept = unknowns[0], unknowns[1], unknowns[2]
    wages, next_bonds = unknowns[3], unknowns[4]
    bank_multiplier, bank_slack = max(unknowns[5], 0.0), max(-unknowns[5], 0.0)
    firm_multiplier, firm_slack = max(unknowns[6], 0.0), max(-unknowns[6], 0.0)
    cap, loan_to_value = 1 - given.requirement, p.loan_to_value
    if draws.bank_debt != UNCHOSEN:
        cap, bank_multiplier, bank_slack = draws.bank_debt, unknowns[5], 0.0
    if draws.firm_debt != UNCHOSEN:
        unused = min(firm_slack, draws.firm_room)
        loan_to_value, firm_multiplier, firm_slack = draws.firm_debt - unused, unknowns[6] + unused, 0.0
    capital, output, net_worth = given.capital, given.output, given.net_worth

    # Prices and portfolios, from the first-order conditions that can be solved in closed form.
    bond_price = p.face_value * firm_multiplier + borrower_consumption * expected.firm_debt
    capital_price = borrower_consumption * expected.capital / (1 - loan_to_value * firm_multiplier)
    safe_price = rules.safe_price(p, saver_consumption * expected.safe_debt)
    rate = 1 / safe_price - 1
    valuation = saver_consumption * expected.saver_bond
    saver_bonds, holding_cost = rules.saver_bonds(p, given.bond_target, valuation, bond_price)
    bank_bonds = next_bonds - saver_bonds
    made, adjustment = rules.investment(p, capital, capital_price)
    next_capital = (1 - p.depreciation) * capital + made

    # Producers.
    bonds = given.leverage * capital_price * capital / bond_price
    amounts, prices = (output, capital, wages, bonds), (capital_price, bond_price)
    firms = firm_outcomes(p, gamma, given.state, given.dispersion, amounts, prices, draws)
    firm_equity = capital_price * next_capital - bond_price * next_bonds
    firm_dividends = firms.net_worth - firm_equity - firms.entrant_equity  # (2.10)
    revenue = firms.surviving_productivity * output
    labour = wages - draws.wages
    if math.isnan(labour):  # (A.13). The paper's tables divide its last term by net worth.
        wedge = firms.marginal_loss / (1.0 if p.printed_labour_demand else firms.net_worth)
        labour = (1 - p.profit_tax) * (p.alpha * revenue - firms.survival * wages)
        labour -= wedge * (wages - firms.threshold * p.alpha * output)

    # Banks.
    issuance = (1 - equity_kept) / p.issuance_cost
    payout = p.bank_payout * net_worth - issuance
    value = payout + borrower_consumption * expected.bank_value
    failed, kept_shocks, passed_shocks = draws.failed, draws.kept_shocks, draws.passed_shocks
    if math.isnan(failed):
        failed, kept_shocks = rules.bank_failures(p, value)
        passed_shocks = -kept_shocks
    issuing_cost = p.issuance_cost * issuance * issuance / 2
    more_raised, more_cost = (
        draws.raised - draws.choosing * issuance,
        draws.raising_cost - draws.choosing * issuing_cost,
    )
    equity = rules.bank_equity(p, net_worth, issuance) + (more_raised - more_cost)
    deposit_price = safe_price + p.profit_tax * rate - p.insurance_fee
    deposits = (bond_price * bank_bonds - equity) / deposit_price  # (2.14)
    bank_dividends = payout + kept_shocks - failed * net_worth - more_raised  # (2.16)
    resolution = (failed * p.bank_loss * bonds + draws.written_off) * firms.payoff

    # Losses are partly destroyed and partly other people's income (2.20).
    bankruptcy = p.firm_loss * firms.seized
    destroyed = p.firm_deadweight * bankruptcy + p.bank_deadweight * resolution
    rebates = bankruptcy + resolution - destroyed + holding_cost + p.fixed_cost * capital
    deadweight = destroyed + issuing_cost + more_cost

    # The government takes over failed banks with their shocks (2.17), and borrows what it lacks (2.21).
    bailout = resolution - failed * net_worth - passed_shocks
    deductions = firms.survival * (wages + (p.depreciation * capital_price + p.fixed_cost) * capital)
    taxes = given.tax_rate * wages + p.profit_tax * (revenue - deductions)
    taxes += (p.insurance_fee - p.profit_tax * rate) * deposits
    owed = given.debt + given.purchases + given.transfers + bailout - taxes - p.interest_tax * rate * deposits
    next_debt = owed / (safe_price + p.interest_tax * rate)

    bank_discount = borrower_consumption * equity_kept
    capital_profit = (capital_price - 1) * made - adjustment
    income = (1 - given.tax_rate) * p.borrower_wage_share * wages + p.borrower_share * (given.transfers + rebates)
    uses = borrower_consumption + saver_consumption + given.purchases + made + adjustment + deadweight
    residuals = (
        labour,
        min(1 - cap * bank_multiplier - bank_discount * expected.bank_loan / bond_price, 10 * bank_bonds),
        deposit_price - safe_price * bank_multiplier - bank_discount * expected.bank_deposit,  # (A.31)
        cap * bond_price * bank_bonds - safe_price * deposits - bank_slack,  # (2.15)
        loan_to_value * capital_price * next_capital - p.face_value * next_bonds - firm_slack,  # (2.8)
        income + capital_profit + firm_dividends + bank_dividends - borrower_consumption,  # (2.3)
        draws.productivity * output + kept_shocks + passed_shocks - uses,  # (2.26)
    )
    return residuals, Year(
        float(given.state), capital, given.leverage, net_worth, given.debt,
        next_capital, next_bonds, bank_bonds, deposits, next_debt,
        borrower_consumption, saver_consumption, wages, bank_multiplier, firm_multiplier,
        draws.productivity * output, bonds, bond_price, capital_price, safe_price, deposit_price,
        firms.threshold, 1 - firms.survival, firms.surviving_productivity, firms.net_worth, firm_dividends,
        firms.recovery, firms.payoff,
        value, failed, kept_shocks + passed_shocks, kept_shocks, issuance, equity, bank_dividends,
        made + adjustment, capital_profit, holding_cost, resolution, deadweight, rebates,
        given.tax_rate, taxes, given.transfers, given.purchases, bailout, 0.0, 0.0,
    )  # fmt: skip


@rule
def _residuals(problem: Problem, unknowns: Floats) -> tuple[float, ...]:
    return evaluate(problem, unknowns)[0]


@rule
def clear_markets(problem: Problem, unknowns: Floats, tolerance: float, work: Floats, warm: bool) -> bool:
    """Solve for the unknowns in place, and say whether that succeeded. See `solve_node`."""
    return solve_node(_residuals, problem, unknowns, FLOORS, tolerance, work, warm)


@rule
def as_expectations(row: Floats) -> Expectations:
    """Name the entries of a table's row."""
    return Expectations(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
