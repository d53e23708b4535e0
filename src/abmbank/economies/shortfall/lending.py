"""Who lends to whom, and each lender's stressed expected loss.

Merchant banks are numbered from the largest down, and each run of `borrowers` of them shares a house bank:
merchant j's is deposit bank `j // borrowers`. A house bank serves its own merchants first. What is then left
over on either side is matched in the order of the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.economies.shortfall import rules
from abmbank.population.draws import Streams
from abmbank.threads import over_chunks

_SLIVER = 1e-12
"""No loan is made for less than this share of a bank's need or means: it would be a rounding error."""
_POINTS = 4_096
_GROUPS = 8
_TILT_SHIFT, _TILT_SPREAD = 1.5, 1.5


class Loans(NamedTuple):
    """For each loan, the lender's row, the borrower's row, and its share of all loans."""

    lender: Ints
    borrower: Ints
    share: Floats


def match(supply: Floats, demand: Floats, borrowers: int) -> Loans:
    """Return loans that add up to each deposit bank's share of the supply, and each merchant's of the demand."""
    most = 2 * len(demand) + len(supply)
    loans = Loans(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    count = _match(supply, demand, borrowers, *loans)
    return Loans(loans.lender[:count], loans.borrower[:count], loans.share[:count])


@kernel
def _match(supply: Floats, demand: Floats, borrowers: int, lender: Ints, borrower: Ints, share: Floats) -> int:
    means, needs, count = supply.copy(), demand.copy(), 0
    for at_home in (True, False):
        bank = 0
        for merchant in range(len(demand)):
            if at_home:
                bank = merchant // borrowers
            while needs[merchant] > _SLIVER * demand[merchant] and bank < len(supply):
                if means[bank] > _SLIVER * supply[bank]:
                    amount = min(needs[merchant], means[bank])
                    lender[count], borrower[count], share[count] = bank, merchant, amount
                    needs[merchant] -= amount
                    means[bank] -= amount
                    count += 1
                elif at_home:
                    break
                else:
                    bank += 1
    return count


def correlated(own: Floats, common: Floats, correlation: float) -> Floats:
    """Mix standard normal draws with their group's, so that any two in a group have this correlation."""
    mixed: Floats = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
    return mixed


def firm_draws(streams: Streams, period: int, count: int, borrowers: int, correlation: float) -> Floats:
    """Return each firm's standard normal draw, correlated among the merchants of one house bank."""
    own = streams.normals("quality", period, count)
    if correlation == 0:
        return own
    common = streams.normals("group quality", period, -(-count // borrowers))
    return correlated(own, np.repeat(common, borrowers)[:count], correlation)


def ring_fenced_stress(each_loan: rules.Contracts, terms: rules.Terms, mean: float, dispersion: float) -> Floats:
    """Return each book's expected shortfall per unit of its share, where balance sheets differ from loan to loan."""
    outcome = rules.expected_outcome(each_loan, terms, mean, dispersion)
    # A book with next to no equity falls short of its deposits even if its loan is repaid.
    uncovered = np.maximum(each_loan.net_deposits - each_loan.interbank_rate * each_loan.loans, 0.0)
    shortfall: Floats = outcome.shortfall + uncovered * (1 - outcome.merchant_defaults)
    return shortfall


class PooledStress:
    """Integrates each lender's shortfall in the stress test over its borrowers' joint returns.

    The points are one fixed Sobol sequence. It has coordinates for the merchants of a house bank, and for a few
    other groups, which stand in turn for those of all outside borrowers. A pooled book fails only if most of its
    borrowers do badly at once, so the house group's average draw is shifted down and spread out, and the points
    are weighted to undo that.
    """

    def __init__(self, borrowers: int, correlation: float) -> None:
        from scipy.stats import qmc

        points = ndtri(qmc.Sobol(1 + (1 + _GROUPS) * (1 + borrowers), bits=52, seed=0).random(_POINTS)).T
        average, groups = points[0], points[1:].reshape(1 + _GROUPS, 1 + borrowers, _POINTS)
        draws = correlated(groups[:, 1:], groups[:, :1], correlation)
        # A group's average is independent of the spread around it, so it can have a coordinate of its own.
        tilted = _TILT_SPREAD * average - _TILT_SHIFT
        draws[0] += np.sqrt(correlation + (1 - correlation) / borrowers) * tilted - draws[0].mean(axis=0)
        self._weights = _TILT_SPREAD * np.exp((average**2 - tilted**2) / 2) / _POINTS
        self._borrowers, self._draws = borrowers, np.ascontiguousarray(draws.reshape(-1, _POINTS))

    def shortfalls(
        self,
        loans: Loans,
        lenders: int,
        contracts: rules.Contracts,
        terms: rules.Terms,
        mean: float,
        dispersion: float,
    ) -> Floats:
        """Return each lender's expected shortfall, for lognormal returns with this mean and dispersion.

        The balance sheets in `contracts` are those of all loans, or arrays with those of each.
        """
        house, member = np.divmod(loans.borrower, self._borrowers)
        # A lender's outside loans are consecutive, so counting their groups keeps those groups apart.
        turn = np.cumsum(np.diff(house, prepend=0) != 0)
        coordinate = np.where(house == loans.lender, 0, 1 + turn % _GROUPS) * self._borrowers + member
        quality = rules.capital_quality(self._draws, dispersion)
        cash = contracts.safe_rate * contracts.merchant_cash
        if np.ndim(cash) or np.ndim(contracts.deposits):
            due = contracts.interbank_rate * contracts.loans
            columns = loans.share, contracts.securities * mean, contracts.net_debt, cash, due, contracts.net_deposits
            order = np.argsort(loans.lender, kind="stable")
            each = np.column_stack(np.broadcast_arrays(*columns))[order]
            ends = np.searchsorted(loans.lender[order], np.arange(lenders + 1))
            costs = float(terms.fire_sale_cost), float(terms.liquidation_cost)
            return _unlike_shortfalls(each, coordinate[order], ends, quality, self._weights, *costs)
        value = contracts.securities * mean * quality
        receipts = np.where(
            (1 - terms.fire_sale_cost) * value < contracts.net_debt,
            rules.recovery(value, cash, terms.liquidation_cost),
            contracts.interbank_rate * contracts.loans,
        )
        deficits = contracts.net_deposits - receipts
        books = csr_array((loans.share, (loans.lender, coordinate)), shape=(lenders, len(deficits)))

        def expected(rows: slice) -> Floats:
            shortfall: Floats = np.einsum("bp,p->b", np.maximum(books[rows] @ deficits, 0), self._weights)
            return shortfall

        return np.concatenate(over_chunks(expected, lenders, chunk=32))


@kernel
def _unlike_shortfalls(
    each: Floats, coordinate: Ints, ends: Ints, quality: Floats, weights: Floats, sale_cost: float, loss: float
) -> Floats:
    """Integrate loan by loan. Lender i has the rows of `each` from `ends[i]` up to `ends[i + 1]`."""
    shortfalls, deficit = np.zeros(len(ends) - 1), np.empty(len(weights))
    for lender in range(len(shortfalls)):
        deficit.fill(0.0)
        for loan in range(ends[lender], ends[lender + 1]):
            share, securities, net_debt, cash, due, net_deposits = each[loan]
            for point, drawn in enumerate(quality[coordinate[loan]]):
                value = securities * drawn
                paid = rules.recovery(value, cash, loss) if (1 - sale_cost) * value < net_debt else due
                deficit[point] += share * (net_deposits - paid)
        for point in range(len(weights)):
            shortfalls[lender] += max(deficit[point], 0.0) * weights[point]
    return shortfalls
