from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from interbank.plain_clearing import random_system
from numpy.testing import assert_allclose, assert_array_equal

from abmbank.interbank.clearing.engine import Books, Links
from abmbank.interbank.debtrank import debtrank, stress_levels


def spread(links, books, shock, fail=()):
    nobody = np.zeros(links.size, bool)
    return debtrank(links, books, np.asarray(shock, float), np.isin(np.arange(links.size), fail), nobody)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.floats(0, 0.3), st.floats(0.5, 1), st.booleans())
def test_agrees_with_the_map_applied_step_by_step(seed, shock, debt, forced):
    links, books = random_system(seed, 15, 30)
    books = replace(books, outside=debt * books.outside)
    shock = shock * (np.arange(15) % 3 == 0)
    result = spread(links, books, shock, [1] * forced)
    stress, rounds = np.zeros(15), np.full(15, -1)
    for step in range(3000):
        lost = shock * books.assets + np.bincount(links.lender, stress[links.borrower] * books.amount, 15)
        lost[1] = np.inf if forced else lost[1]
        rounds[(lost > result.equity_before) & (rounds < 0)] = step
        before, stress = stress, np.minimum(lost / result.equity_before, 1)
        if (before == stress).all():
            break
    assert_allclose(stress_levels(result), stress, rtol=0, atol=1e-9)
    assert_array_equal(result.default_round, rounds)


@pytest.mark.parametrize(("loan", "failures"), [(1 - 1e-6, 0), (1 + 1e-6, 2)])
def test_a_loop_near_the_edge_of_stability(loan, failures):
    """Banks 0 and 1 lend to each other, and so do 2 and 3, whose unstable loop no stress reaches."""
    books = Books(np.zeros(4), np.full(4, 2.0), np.ones(4), np.array([loan, loan, 5, 5]), np.zeros(4))
    result = spread(Links(4, [0, 1, 2, 3], [1, 0, 3, 2]), books, [5e-8, 5e-8, 0, 0])
    level = 1 if failures else 0.1
    assert_allclose(stress_levels(result), [level, level, 0, 0], rtol=1e-8)
    assert (result.default_round >= 0).sum() == failures


def test_a_bank_without_equity_stands_until_it_loses_something():
    books = Books(np.zeros(2), np.array([1.0, 3]), np.array([2.0, 1]), np.ones(1), np.zeros(1))
    assert spread(Links(2, [0], [1]), books, [0, 0]).default_round.tolist() == [-1, -1]
    assert spread(Links(2, [0], [1]), books, [0, 0.01]).default_round.tolist() == [1, -1]
