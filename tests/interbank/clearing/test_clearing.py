from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from interbank.plain_clearing import plain_clear, random_system
from numpy.testing import assert_allclose, assert_array_equal

from abmbank.interbank.clearing.engine import Books, Links, Terms, clear
from abmbank.interbank.clearing.rounds import BLOCK

seeds = st.integers(0, 10**6)
shocks = st.floats(0, 0.4)
terms = st.builds(
    Terms,
    alpha=st.sampled_from([1, 0.9, 0.5, 0]),
    beta=st.sampled_from([1, 0.7]),
    impact=st.sampled_from([0, 0.1, 1]),
    senior=st.booleans(),
    mark=st.booleans(),
    guaranteed=st.sampled_from([False, False, False, True]),
    secured=st.sampled_from([1, 0.5, 0]),
)


def unsecured(assets, outside, amount):
    assets, outside, amount = (np.array(x, float) for x in (assets, outside, amount))
    return Books(0 * assets, assets, outside, amount, 0 * amount)


def ring(size):
    return Links(size, (np.arange(size) + 1) % size, np.arange(size))


@settings(max_examples=300)
@given(seeds, terms, shocks, st.sampled_from([(3, 5), (12, 40), (150, 400)]), st.booleans())
def test_agrees_with_a_plain_solver(seed, terms, shock, shape, forced):
    links, books = random_system(seed, *shape)
    rng = np.random.default_rng(seed)
    shock = shock * rng.uniform(-0.2, 1.5, links.size) ** 3 / 2
    fail = rng.random(links.size) < 0.1 if forced else None
    result = clear(links, books, terms, shock, fail)
    paid, default_round, equity, loss = plain_clear(links, books, terms, shock, fail)
    assert_array_equal(result.default_round, default_round)
    assert_allclose(result.paid, paid, rtol=0, atol=1e-9)
    assert_allclose(result.equity_after, equity, rtol=0, atol=1e-9)
    assert_allclose(result.loss, loss, rtol=0, atol=1e-9)
    assert_allclose(result.interbank_loss, np.bincount(links.lender, loss, links.size), rtol=0, atol=1e-9)


@pytest.mark.parametrize("terms", [Terms(), Terms(alpha=0.8, beta=0.9, impact=0.1, senior=True)])
def test_sweeps_over_several_blocks_agree_with_a_plain_solver(terms):
    links, books = random_system(0, 8 * BLOCK, 40 * BLOCK)
    result = clear(links, books, terms, 0.15)
    paid, default_round, _, loss = plain_clear(links, books, terms, 0.15)
    assert (default_round >= 0).sum() > 3 * BLOCK
    assert_array_equal(result.default_round, default_round)
    assert_allclose(result.paid, paid, rtol=0, atol=1e-9)
    assert_allclose(result.loss, loss, rtol=0, atol=1e-9)


@settings(max_examples=150)
@given(seeds, terms, shocks, st.sampled_from([None, None, 0, 0.4]))
def test_losses_add_up(seed, terms, shock, recovery):
    terms = replace(terms, recovery=recovery, guaranteed=terms.guaranteed and recovery is None)
    result = clear(*random_system(seed), terms, shock)
    failed = result.default_round >= 0
    owners = result.equity_before - np.where(failed, 0, result.equity_after)
    destroyed = result.shock_loss + result.markdown + result.liquidation_cost
    assert result.outside_loss.sum() + owners.sum() == pytest.approx(destroyed.sum(), abs=1e-9)
    left = result.equity_before - result.shock_loss - result.fire_sale_loss - result.interbank_loss
    assert (left[failed] < 0).all()
    assert_allclose(left[~failed], result.equity_after[~failed], atol=1e-10)


@given(seeds, terms, shocks)
def test_a_loan_covered_at_the_liquidation_price_is_paid_in_full(seed, terms, shock):
    links, books = random_system(seed)
    result = clear(links, books, replace(terms, secured=1), shock)
    sold = books.assets[result.default_round >= 0].sum() / books.assets.sum()
    covered = terms.alpha * (1 - shock) * np.exp(-terms.impact * sold) * books.collateral >= books.amount
    assert_array_equal(result.paid[covered], books.amount[covered])


@given(seeds, terms, shocks, shocks)
def test_a_larger_shock_never_saves_a_bank(seed, terms, shock, more):
    mild, harsh = (clear(*random_system(seed), terms, x) for x in (shock / 2, (shock + more) / 2))
    assert (harsh.default_round[mild.default_round >= 0] >= 0).all()
    assert (harsh.paid <= mild.paid + 1e-10).all()


@given(seeds, terms, shocks, st.sampled_from([1e-9, 1, 1e12]))
def test_order_and_currency_unit_change_nothing(seed, terms, shock, unit):
    links, books = random_system(seed)
    rng = np.random.default_rng(seed)
    banks, loans = rng.permutation(links.size), rng.permutation(len(books.amount))
    row = np.argsort(banks)
    shuffled = Links(links.size, row[links.lender[loans]], row[links.borrower[loans]])
    columns = [x[banks] for x in (books.cash, books.assets, books.outside)]
    columns += [x[loans] for x in (books.amount, books.collateral)]
    first = clear(links, books, terms, shock)
    second = clear(shuffled, Books(*(unit * x for x in columns)), terms, shock)
    assert_array_equal(second.default_round, first.default_round[banks])
    assert_allclose(second.paid / unit, first.paid[loans], rtol=0, atol=1e-10)


def test_one_secured_share_per_loan():
    links, books = random_system(1)
    terms = Terms(alpha=0.8, secured=np.random.default_rng(0).random(40))
    assert_allclose(clear(links, books, terms, 0.2).paid, plain_clear(links, books, terms, 0.2)[0])


def test_a_tie_is_solvent():
    result = clear(Links(1, [], []), unsecured([0.3], [0.1 + 0.2], []), Terms())
    assert result.default_round[0] == -1


def test_banks_with_nothing():
    result = clear(ring(3), unsecured([0, 0, 0], [1, 0, 0], [0, 0, 0]), Terms(impact=1, senior=True))
    assert result.default_round.tolist() == [0, -1, -1]
    assert result.outside_loss.tolist() == [1, 0, 0]


def test_a_long_chain_fails_one_bank_a_round():
    size = 50_000
    links = Links(size, np.arange(1, size), np.arange(size - 1))
    outside = np.r_[np.zeros(size - 1), 1]
    result = clear(links, unsecured(np.zeros(size), outside, np.ones(size - 1)), Terms())
    assert_array_equal(result.default_round, np.arange(size))


@pytest.mark.parametrize("debt", [1e3, 1e6, 1e9])
def test_two_banks_that_owe_each_other_a_million_times_their_assets(debt):
    books = unsecured([0.3, 0.6], [1, 1.1], [debt + 0.1, debt])
    a, b, c, d, x, y = map(Fraction, [*books.assets, *books.outside, *books.amount])
    determinant = (c + x) * (d + y) - x * y
    shares = [(a * (d + y) + y * b) / determinant, (b * (c + x) + x * a) / determinant]
    assert_allclose(clear(ring(2), books, Terms()).paid / books.amount, np.array(shares, float), rtol=1e-9)


def test_a_tight_ring_with_senior_depositors_drains_until_one_bank_pays_nothing():
    result = clear(ring(3), unsecured([1, 1, 1], [2, 0.75, 0.5], [1e6] * 3), Terms(senior=True))
    assert_allclose(result.paid, [0, 0.25, 0.75], rtol=0, atol=1e-9)
    assert_allclose(result.outside_loss, [0.25, 0, 0], rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", ["ring", "random"])
def test_a_large_tight_network(shape):
    size, rng = 3000, np.random.default_rng(0)
    cycles = [np.arange(size)] if shape == "ring" else [rng.permutation(size) for _ in range(4)]
    links = Links(size, np.concatenate([np.roll(cycle, 1) for cycle in cycles]), np.concatenate(cycles))
    outside = rng.uniform(1, 2, size)
    books = unsecured(0.4 * outside, outside, np.full(len(links.lender), 1e6))
    assert_allclose(clear(links, books, Terms()).paid, 0.4e6, rtol=1e-12)


@given(seeds, st.booleans(), st.sampled_from([0, 0.3]))
@settings(max_examples=15)
def test_the_linear_solve_agrees_with_patient_iteration(seed, senior, impact):
    links, books = random_system(seed, 6, 10)
    cycle = np.arange(4)
    links = Links(6, np.r_[links.lender, np.roll(cycle, 1)], np.r_[links.borrower, cycle])
    books = replace(books, amount=np.r_[books.amount, [500] * 4], collateral=np.r_[books.collateral, [0] * 4])
    terms, fail = Terms(senior=senior, impact=impact), np.arange(6) == seed % 12
    result = clear(links, books, terms, 0.2, fail)
    paid, default_round, _, loss = plain_clear(links, books, terms, 0.2, fail)
    assert_array_equal(result.default_round, default_round)
    assert_allclose(result.paid, paid, rtol=0, atol=1e-9)
    assert_allclose(result.loss, loss, rtol=0, atol=1e-9)
