import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import abmbank


def totals(lending, borrowing):
    names = [f"b{row}" for row in range(len(lending))]
    return pd.DataFrame({"bank": names, "interbank_assets": lending, "interbank_liabilities": borrowing})


def matrix(banks, *method, **options):
    loans = abmbank.reconstruct(banks, *method, **options)
    amounts = np.zeros((len(banks), len(banks)))
    rows = [[int(name[1:]) for name in loans[end]] for end in ("lender", "borrower")]
    amounts[*rows] = loans["amount"]
    assert (loans["amount"] > 0).all()
    return amounts


def random_totals(seed, size, hub=1.0):
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(0, 2, (size, size)) * (rng.random((size, size)) < 0.5) * (1 - np.eye(size))
    amounts[0] *= hub
    amounts[:, 0] *= hub
    return totals(amounts.sum(axis=1), amounts.sum(axis=0))


def test_the_example_of_anand_craig_and_von_peter():
    amounts = matrix(totals([7, 5, 3, 1, 3, 0, 1], [4, 5, 5, 0, 0, 2, 4]))
    assert amounts[0].round(2).tolist() == [0, 2.53, 2.18, 0, 0, 0.74, 1.55]
    assert amounts[:, 0].round(2).tolist() == [0, 1.72, 0.98, 0.25, 0.75, 0, 0.30]


@pytest.mark.parametrize("hub", [1, 10])
def test_maximum_entropy_agrees_with_iterative_scaling(hub):
    banks = random_totals(3, 8, hub)
    amounts = 1 - np.eye(8)
    for _ in range(5000):
        amounts *= (banks["interbank_assets"].to_numpy() / amounts.sum(axis=1))[:, None]
        amounts *= banks["interbank_liabilities"].to_numpy() / amounts.sum(axis=0)
    assert_allclose(matrix(banks), amounts, rtol=1e-9)


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 2, 3, 4, 30]),
    st.sampled_from([0, 1, 1e4, 1e10]),
    st.sampled_from(["max-entropy", "sparse"]),
)
def test_totals_are_met_with_no_self_loans(seed, size, hub, method):
    banks = random_totals(seed, size, hub)
    amounts, total = matrix(banks, method, seed=seed), banks["interbank_assets"].sum()
    assert not amounts.diagonal().any()
    assert_allclose(amounts.sum(axis=1), banks["interbank_assets"], rtol=1e-9, atol=1e-12 * total)
    assert_allclose(amounts.sum(axis=0), banks["interbank_liabilities"], rtol=1e-9, atol=1e-12 * total)


def test_a_sparse_network_follows_its_seed_and_not_the_rows_or_unit():
    banks = random_totals(0, 200)
    first = matrix(banks, "sparse", degree=6)
    assert np.count_nonzero(first) == pytest.approx(1200, rel=0.05)
    assert not np.allclose(first, matrix(banks, "sparse", degree=6, seed=2))
    banks[["interbank_assets", "interbank_liabilities"]] *= 1e6
    assert_allclose(matrix(banks.sample(frac=1, random_state=0), "sparse", degree=6), 1e6 * first, rtol=1e-9)


@pytest.mark.parametrize(
    ("lending", "borrowing", "message"),
    [
        ([1, 2], [2, 2], "sum to 3, but interbank_liabilities to 4.*lends 1"),
        ([1, 5, 1], [2, 4, 1], "'b1' has interbank_assets of 5.*only 3 of the sum of 7"),
        ([1] * 5001, [1] * 5001, "limited to 5,000 banks"),
    ],
)
def test_totals_that_cannot_be_used(lending, borrowing, message):
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.reconstruct(totals(lending, borrowing))
