"""The decisions and technology of the buffer economy.

Equation numbers are those of Canzoneri, Diba, Guerrieri and Mishin (2021). Returns and interest rates are gross
and quarterly.
"""

from abmbank.compiled import rule
from abmbank.solvers.functions import Value, exp, normal_cdf, normal_pdf
from abmbank.solvers.regimes import TIE


@rule
def production(tfp: Value, capital: Value, labour: Value, alpha: Value) -> Value:
    """Return a safe firm's output (2). `tfp` is in logs. A risky firm adds its luck times its capital."""
    return exp(tfp) * capital**alpha * labour ** (1 - alpha)


@rule
def luck(draw: Value, risk: Value, xi: Value) -> Value:
    """Return a risky firm's extra output per unit of capital, given its standard normal draw (5)."""
    return risk * draw - xi


@rule
def safe_return(rent: Value, price: Value, purchase_price: Value, delta: Value) -> Value:
    """Return what a safe firm hands its bank per unit lent: rent and resale of its capital (4)."""
    return (rent + (1 - delta) * price) / purchase_price


@rule
def margin(loan_return: Value, deposit_rate: Value, requirement: Value, banking_cost: Value) -> Value:
    """Return a bank's net worth per unit lent, before its risky firm's draw (23)."""
    return loan_return - banking_cost - (1 - requirement) * deposit_rate


@rule
def default_probability(margin: Value, risky_share: Value, price: Value, risk: Value, xi: Value) -> Value:
    """Return the chance that a bank's draw leaves it with negative net worth (35)."""
    return normal_cdf((risky_share * xi - margin * price) / (risky_share * risk))


@rule
def payout(margin: Value, risky_share: Value, price: Value, risk: Value, xi: Value) -> Value:
    """Return the expected dividend per unit lent, under limited liability (23, 24).

    This is the mean of `max(margin + risky_share * draw / price, 0)`, where the draw is normal with mean `-xi`
    and standard deviation `risk`.
    """
    mean, deviation = margin - risky_share * xi / price, risky_share * risk / price
    return mean * normal_cdf(mean / deviation) + deviation * normal_pdf(mean / deviation)


@rule
def gambles(safe_value: Value, risky_value: Value) -> Value:
    """Say whether a bank takes the risky book. Ties are safe.

    The payout is convex in the risky share, so only the two ends matter (Section 2.5.1).
    """
    return risky_value - safe_value > TIE


@rule
def new_capital(efficiency: Value, investment: Value, growth: Value, phi: Value) -> Value:
    """Return the capital made from investment goods (11). `efficiency` is in logs; `growth` is gross."""
    return exp(efficiency) * (1 - phi / 2 * (growth - 1) ** 2) * investment
