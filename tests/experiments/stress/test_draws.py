import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import abmbank
from abmbank import InputError
from abmbank.experiments.stress import sampling
from abmbank.experiments.stress.draws import Factors
from abmbank.interbank.clearing.engine import Books, Links, Terms, clear
from abmbank.interbank.clearing.repeated import clear_each
from abmbank.report import figures
from abmbank.report.stress.summary import summarize_stress

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(owe each other nothing|tail rests on|volatility of their own|has any equity)"
)

APART = pd.DataFrame(
    {"bank": list("ABC"), "assets": [100.0, 40, 70], "cash": [5.0, 0, 0], "liabilities": [95.0, 38, 60]}
).assign(volatility=[None, 0.05, 0.2])


def test_with_no_loans_sel_is_a_black_scholes_put():
    banks = abmbank.stress(APART, shock=0.02, draws=200_000, volatility=0.1, correlation=0.4).banks
    spot, strike, sigma = 0.98 * APART["assets"], APART["liabilities"] - APART["cash"], np.array([0.1, 0.05, 0.2])
    d = np.log(strike / spot) / sigma + sigma / 2
    put = strike * stats.norm.cdf(d) - spot * stats.norm.cdf(d - sigma)
    assert (abs(banks["sel"] - put) < 4 * banks["sel_error"]).all()
    assert (banks["sel_error"] < 0.01 * put).all()
    assert (abs(banks["default_frequency"] - stats.norm.cdf(d)) < 4 * banks["default_frequency_error"]).all()
    assert not banks["sel_by_contagion"].any()


def test_joint_failures_follow_the_correlation():
    twins = pd.DataFrame({"bank": ["A", "B"], "assets": 100.0, "liabilities": 90.0})
    both = (abmbank.stress(twins, draws=100_000, volatility=0.1, correlation=0.6).draws["failed"] == 2).mean()
    d = np.log(0.9) / 0.1 + 0.05
    exact = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.cdf((d - 0.6**0.5 * z) / 0.4**0.5) ** 2, -9, 9)[0]
    assert abs(both - exact) < 4 * np.sqrt(exact / 100_000)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([None, 0.4]), st.sampled_from([0, 0.2]))
def test_clearing_many_shocks_at_once_equals_clearing_each(seed, senior, mark, recovery, impact):
    rng, size = np.random.default_rng(seed), 7
    lender = rng.integers(size, size=20)
    borrower, amount = (lender + rng.integers(1, size, 20)) % size, rng.uniform(0, 10, 20)
    claims, owed = np.bincount(lender, amount, size), np.bincount(borrower, amount, size)
    assets, collateral = 2 * owed + 10, amount * rng.uniform(0, 1, 20)
    books = Books(np.ones(size), assets, 0.95 * (assets + claims) - owed, amount, collateral)
    terms = Terms(0.9, 0.8, impact, senior, mark) if recovery is None else Terms(secured=0.0, recovery=recovery)
    links, shocks, fail = Links(size, lender, borrower), rng.normal(0, 0.1, (8, size)), rng.random(size) < 0.05
    outcomes = clear_each(links, books, terms, shocks, fail)
    for row, shock in enumerate(shocks):
        one = clear(links, books, terms, shock, fail)
        for name in ("default_round", "equity_after", "liquidation_cost", "outside_loss"):
            np.testing.assert_allclose(getattr(outcomes, name)[row], getattr(one, name), atol=1e-11)
        # With all others rescued and no fire sales, a bank is on its own.
        calm = Terms(**vars(terms) | {"impact": 0.0})
        alone = [clear(links, books, calm, shock, fail, np.arange(size) != k).outside_loss[k] for k in range(size)]
        np.testing.assert_allclose(outcomes.outside_loss_alone[row], alone, atol=1e-11)


@pytest.mark.parametrize("tight", [False, True])
def test_every_figure_equals_that_of_one_stress_test_per_draw(tight):
    banks, loans = abmbank.example_system()
    terms = {"alpha": 0.9, "impact": 0.05, "shock": 0.01}
    if tight:  # Payments in this ring settle too slowly for the quick path.
        banks, terms = pd.DataFrame({"bank": ["A", "B"], "assets": 1.0, "liabilities": 0.99}), {"shock": 0.01}
        loans = pd.DataFrame({"lender": ["A", "B"], "borrower": ["B", "A"], "amount": 1e5})
    result = abmbank.stress(banks, loans, draws=40, volatility=0.05, seed=3, **terms)
    place = np.argsort(np.argsort(banks["bank"].to_numpy()))
    table = result.banks
    number = {name: row for row, name in enumerate(table["bank"])}
    links = Links(len(table), *(result.loans[end].map(number).to_numpy() for end in ("lender", "borrower")))
    books = Books(
        *(table[c].to_numpy() for c in ("cash", "assets", "liabilities")),
        *result.loans[["amount", "collateral"]].to_numpy().T,
    )
    shocks = 1 - 0.99 * Factors(np.full(len(table), 0.05), 0.0, 3, place).of(np.arange(40))
    each = [clear(links, books, Terms(terms.get("alpha", 1), 1, terms.get("impact", 0)), shock) for shock in shocks]
    losses = np.array([one.outside_loss for one in each])
    worst = losses[losses.sum(axis=1).argmax()]
    np.testing.assert_allclose(table["sel"], losses.mean(axis=0), atol=1e-10)
    np.testing.assert_allclose(table["sel_error"], stats.sem(losses), atol=1e-9)
    np.testing.assert_allclose(table["tail_share"], worst / worst.sum(), atol=1e-10)
    sources = [(one.shock_loss + one.markdown + one.liquidation_cost).sum() for one in each]
    np.testing.assert_allclose(result.draws["total_loss"], sources, atol=1e-8)
    assert result.draws["failed_by_contagion"].tolist() == [(one.default_round > 0).sum() for one in each]


def test_the_order_of_rows_and_the_threads_make_no_difference():
    banks, loans = abmbank.example_system()
    first, second = (
        abmbank.stress(table, loans, draws=20_000, volatility=0.03, correlation=0.3, threads=threads)
        for table, threads in ((banks, 1), (banks[::-1], 2))
    )
    pd.testing.assert_frame_equal(first.banks, second.banks[::-1].reset_index(drop=True), atol=1e-9)
    pd.testing.assert_frame_equal(first.loss_distribution, second.loss_distribution, atol=1e-9)


def test_the_stated_errors_match_the_spread_over_seeds():
    rng, found, shares = np.random.default_rng(0), [], []
    for _ in range(300):
        parts = np.maximum(rng.normal(size=(5_000, 2)) * [1, 1.3] + rng.normal(size=(5_000, 1)), 0)
        found.append([row[1:] for row in sampling.describe(parts.sum(axis=1))])
        draws, weights = sampling.tail_weights(parts.sum(axis=1), rng)
        share = weights @ parts[draws, 0] / (weights @ parts[draws].sum(axis=1))
        shares.append([[share[0], share[1:].std()]])
    values, errors = np.concatenate([found, shares], axis=1).transpose(2, 0, 1)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.2)


def test_draws_are_shared_among_sparse_networks_and_reported(tmp_path):
    banks = abmbank.stress(*abmbank.example_system()).banks
    banks = banks[["bank", "assets", "cash", "liabilities", "interbank_assets", "interbank_liabilities"]]
    options = {"reconstruct": "sparse", "networks": 3, "draws": 3_000, "volatility": 0.04, "minimum": 0.03}
    result = abmbank.stress(banks, **options, out=tmp_path / "out")
    first = abmbank.stress(banks, **options | {"networks": 1}).draws["outside_loss"]
    assert np.allclose(first[:1_000], result.draws["outside_loss"][:1_000])
    assert not np.allclose(first[1_000:], result.draws["outside_loss"][1_000:])
    assert result.banks["tail_share"].sum() == pytest.approx(1)
    assert "shared among the 3 networks" in dict(summarize_stress(abmbank.load(tmp_path / "out")))["Draws"]
    assert "3,000 random shocks" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len(figures.draws(result).axes) == 4


def test_draws_in_which_nobody_loses_say_so():
    with pytest.warns(abmbank.ModelWarning, match="lose in 0 of 100 draws"):
        result = abmbank.stress(APART.drop(columns="volatility"), draws=100, volatility=0.001)
    assert result.banks["tail_share"].isna().all()
    assert "lose nothing" in dict(summarize_stress(result))["Expected loss"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 10}, "none for 'A'. Give --volatility"),
        ({"volatility": 0.1}, "Add --draws"),
        ({"correlation": 0.1}, "Add --draws"),
        ({"draws": 10, "volatility": 5}, "volatility"),
        ({"draws": 10, "volatility": 0.1, "correlation": -0.5}, "correlation"),
        ({"draws": 10**9, "volatility": 0.1}, "5,000,000"),
        ({"draws": 10, "volatility": 0.1, "rule": "debtrank"}, "draws plays no part in the rule debtrank"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        abmbank.stress(APART, **options)
