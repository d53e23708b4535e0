"""What banks do when a quarter's contracts fall due, one by one and in expectation.

References are to Jondeau and Sahuc (2018). Every function takes numbers, arrays or symbols.
"""

from typing import NamedTuple

from abmbank.compiled import rule
from abmbank.solvers.functions import Value, exp, log, maximum, minimum, normal_cdf, normal_pdf

_NO_RETURN = 1e-30
"""Stands for a threshold at or below zero, which no lognormal return reaches."""


class Terms(NamedTuple):
    """The terms on which a loan is settled."""

    haircut: Value
    fire_sale_cost: Value
    liquidation_cost: Value


class Contracts(NamedTuple):
    """Both kinds of bank's balance sheets, summed over banks, and the gross nominal rates agreed on them."""

    securities: Value
    loans: Value
    merchant_cash: Value
    deposit_cash: Value
    deposits: Value
    safe_rate: Value
    interbank_rate: Value
    deposit_cost: Value

    @property
    def net_debt(self) -> Value:
        """What merchants owe when the loans fall due, less their cash."""
        return self.interbank_rate * self.loans - self.safe_rate * self.merchant_cash

    @property
    def net_deposits(self) -> Value:
        """What deposit banks owe then, less their cash."""
        return self.deposit_cost * self.deposits - self.safe_rate * self.deposit_cash


@rule
def capital_quality(draw: Value, dispersion: Value) -> Value:
    """Return a firm's lognormal capital quality, of mean one, for a standard normal draw (footnote 12)."""
    return exp(dispersion * draw - dispersion**2 / 2)


@rule
def fire_sale(value: Value, net_debt: Value, haircut: Value, cost: Value) -> Value:
    """Return the securities that a merchant sells to restore its margin, its cash being spent (A.4.1).

    After the sale, `value - sale = (1 + haircut) * (net_debt - (1 - cost) * sale)`, unless all is sold.
    """
    needed = ((1 + haircut) * net_debt - value) / ((1 + haircut) * (1 - cost) - 1)
    return minimum(maximum(needed, 0.0), value)


@rule
def recovery(value: Value, cash: Value, liquidation_cost: Value) -> Value:
    """Return what lenders get from a merchant that defaults (Proposition 2)."""
    return (1 - liquidation_cost) * value + cash


@rule
def retained_equity(closing: Value, beta: Value) -> Value:
    """Return the equity that a bank keeps after its dividend (section 2.2.5, with the payout `1 - beta`)."""
    return beta * closing


@rule
def opening_equity(retained: Value, target: Value, recapitalization: Value) -> Value:
    """Return a bank's equity once households have filled, or withdrawn, a share of the gap to its target."""
    return (1 - recapitalization) * retained + recapitalization * target


class Outcome(NamedTuple):
    """The settlement of a continuum of banks, in the money of the quarter in which they lent.

    Attributes:
        margin_calls: The share of merchants whose cash does not meet their margin call.
        merchant_defaults: The share that default; the others of that group get by with a fire sale.
        deposit_defaults: The share of loans whose book cannot repay its deposits.
        kept: The securities that fire sellers keep.
        sold: The securities that merchants sell, or lose in a default.
        seized: The part of those that is lost in a default.
        merchant_equity: Merchants' closing equity (Proposition 1).
        cash_value: What one more unit of cash adds to it.
        recoveries: What lenders get from those that default.
        receipts: All that lenders get.
        shortfall: What the insurer pays (equation 2).
        deposit_equity: Deposit banks' closing equity (Proposition 2).
    """

    margin_calls: Value
    merchant_defaults: Value
    deposit_defaults: Value
    kept: Value
    sold: Value
    seized: Value
    merchant_equity: Value
    cash_value: Value
    recoveries: Value
    receipts: Value
    shortfall: Value
    deposit_equity: Value


def _distance(threshold: Value, mean: Value, dispersion: Value) -> Value:
    """Return how many standard deviations of log returns a threshold lies above the mean return."""
    return log(maximum(threshold / mean, _NO_RETURN)) / dispersion


def marginal_receipts(contracts: Contracts, terms: Terms, mean: Value, dispersion: Value) -> Value:
    """Return what a higher interbank rate adds to lenders' expected receipts, per unit lent.

    Those who repay pay more, but a few more default, and each of those takes the liquidation cost with it.
    """
    default_return = contracts.net_debt / ((1 - terms.fire_sale_cost) * contracts.securities)
    draw = _distance(default_return, mean, dispersion) + dispersion / 2
    lost_in_default = (terms.liquidation_cost - terms.fire_sale_cost) / (1 - terms.fire_sale_cost)
    return normal_cdf(-draw) - normal_pdf(draw) / dispersion * lost_in_default


def expected_outcome(contracts: Contracts, terms: Terms, mean: Value, dispersion: Value) -> Outcome:
    """Integrate the rules above over lognormal returns with this mean and log standard deviation."""

    def below(threshold: Value) -> tuple[Value, Value]:
        """Return the share of merchants with a lower return, and the value of their securities."""
        distance = _distance(threshold, mean, dispersion)
        value = contracts.securities * mean * normal_cdf(distance - dispersion / 2)
        return normal_cdf(distance + dispersion / 2), value

    haircut, sale_cost, liquidation_cost = terms
    securities, debt = contracts.securities, contracts.net_debt
    cash = contracts.safe_rate * contracts.merchant_cash
    uncovered = contracts.net_deposits - cash
    default_return = debt / ((1 - sale_cost) * securities)
    called, called_value = below((1 + haircut) * debt / securities)
    failed, failed_value = below(default_return)
    short, short_value = below(minimum(default_return, uncovered / ((1 - liquidation_cost) * securities)))

    multiplier = (1 + haircut) / ((1 + haircut) * (1 - sale_cost) - 1)
    margin = haircut / (1 + haircut)
    kept = multiplier * ((1 - sale_cost) * (called_value - failed_value) - debt * (called - failed))
    recoveries = recovery(failed_value, cash * failed, liquidation_cost)
    receipts = contracts.interbank_rate * contracts.loans * (1 - failed) + recoveries
    shortfall = contracts.net_deposits * short - recovery(short_value, cash * short, liquidation_cost)
    return Outcome(
        margin_calls=called,
        merchant_defaults=failed,
        deposit_defaults=short,
        kept=kept,
        sold=called_value - kept,
        seized=failed_value,
        merchant_equity=securities * mean - called_value - debt * (1 - called) + margin * kept,
        cash_value=1 - called + multiplier * margin * (called - failed),
        recoveries=recoveries,
        receipts=receipts,
        shortfall=shortfall,
        deposit_equity=receipts - contracts.net_deposits + shortfall,
    )
