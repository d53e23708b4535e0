"""Results against exact fractions, with numpy's `longdouble` as short as it is on Windows and Apple silicon."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import abmbank
from abmbank.interbank.clearing.engine import Books, Links, Terms, clear
from abmbank.interbank.clearing.precise import by_row, rounded, times
from abmbank.interbank.debtrank import debtrank

exact = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(autouse=True, scope="module")
def _no_long_floats():
    import scipy.sparse.linalg  # noqa: F401  (it must not see the change while it is imported)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np, "longdouble", np.float64)
        yield


def solve_exactly(matrix, right):
    rows = np.column_stack([matrix, right])
    for pivot in range(len(rows)):
        rows[pivot] /= rows[pivot, pivot]
        for other in set(range(len(rows))) - {pivot}:
            rows[other] -= rows[other, pivot] * rows[pivot]
    return rows[:, -1]


def tight_network(seed, debt, size=5):
    """Three unequal rings of loans through every bank. Return the links, the amounts and the exact matrix of claims."""
    rng = np.random.default_rng(seed)
    rings = [rng.permutation(size) for _ in range(3)]
    lender, borrower = np.concatenate([np.roll(ring, 1) for ring in rings]), np.concatenate(rings)
    amount = np.repeat(debt * rng.uniform(0.1, 0.5, 3), size) + rng.uniform(0, 0.05, 3 * size)
    claims = exact(np.zeros((size, size)))
    np.add.at(claims, (lender, borrower), exact(amount))
    return Links(size, lender, borrower), amount, claims


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("debt", "beta"), [(1e6, 1), (1e9, 1), (1e9, 1 - 1e-9), (1e11, 1)])
def test_clearing_a_tight_network(seed, debt, beta):
    links, amount, claims = tight_network(seed, debt)
    assets, outside = np.random.default_rng(seed).uniform([[0.1], [1.5]], [[0.6], [2]], (2, 5))
    shares = solve_exactly(np.diag(exact(outside) + claims.sum(axis=0)) - Fraction(beta) * claims, exact(assets))
    result = clear(links, Books(np.zeros(5), assets, outside, amount, 0 * amount), Terms(beta=beta))
    assert_allclose(result.paid / amount, shares.astype(float)[links.borrower], rtol=1e-12)


def test_debtrank_where_equity_barely_exceeds_claims():
    links, amount, claims = tight_network(0, 1e9)
    assets, nobody = np.bincount(links.borrower, amount) + 1, np.zeros(5, bool)
    result = debtrank(links, Books(np.zeros(5), assets, np.zeros(5), amount, 0 * amount), 0.3 / assets, nobody, nobody)
    stress = solve_exactly(np.diag(exact(result.equity_before)) - claims, exact(result.shock_loss))
    assert_allclose(1 - result.paid / amount, stress.astype(float)[links.borrower], rtol=1e-12)


@given(st.lists(st.tuples(st.integers(0, 2), *[st.floats(1e-6, 1e12) | st.floats(-1e12, -1e-6)] * 2), min_size=1))
def test_sums_of_products_keep_twice_the_digits(terms):
    rows, left, right = map(np.array, zip(*terms, strict=True))
    products = exact(left) * exact(right)
    assert (exact(times(left, right)).sum(axis=0) == products).all()
    sums = by_row(rows, times(left, right), 3)
    for row in range(3):
        mine = products[rows == row]
        assert abs(exact(sums)[:, row].sum() - mine.sum()) <= 1e-27 * abs(mine).sum()
    assert rounded(np.array([1e16]), np.array([1.0]), np.array([-1e16])) == 1


def test_a_sparse_network_keeps_the_totals_of_banks_a_billion_times_smaller_than_the_system():
    totals = np.r_[np.full(200, 5e6), np.ones(200)]
    banks = pd.DataFrame({"bank": [f"b{row:03}" for row in range(400)]})
    loans = abmbank.reconstruct(banks.assign(interbank_assets=totals, interbank_liabilities=totals), "sparse")
    for end in "lender", "borrower":
        assert_allclose(loans.groupby(end)["amount"].sum(), totals, rtol=1e-9)
