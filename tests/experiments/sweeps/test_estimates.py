import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from abmbank.experiments.sweeps.estimates import mean, probability, tail_risk


def test_the_mean_has_students_interval_and_skips_failed_runs():
    sample = np.random.default_rng(1).lognormal(size=7)
    expected = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
    assert mean(np.append(sample, np.nan)) == pytest.approx((sample.mean(), *expected), rel=1e-12)


def test_too_few_runs_give_no_interval_and_equal_runs_an_exact_one():
    np.testing.assert_equal(tuple(mean(np.array([2.0, np.nan]))), (2, np.nan, np.nan))
    assert np.isnan([*mean(np.array([np.nan])), *probability(0, 0), *tail_risk(np.array([np.nan]), 0.9)]).all()
    assert mean(np.full(3, 0.1)) == (0.1, 0.1, 0.1)


@pytest.mark.parametrize(("events", "trials"), [(0, 1), (0, 50), (3, 50), (50, 50)])
def test_a_probability_has_the_exact_binomial_interval(events, trials):
    expected = stats.binomtest(events, trials).proportion_ci(0.95, "exact")
    assert probability(events, trials) == pytest.approx((events / trials, *expected), abs=1e-10)


@pytest.mark.parametrize(
    ("count", "level", "expected"),
    [(100, 0.95, (95, 98)), (10, 0.9, (9, 10)), (10, 0.75, (8, (10 + 9 + 8 / 2) / 2.5)), (4, 0.95, (4, 4))],
)
def test_tail_risk_of_the_losses_one_to_n(count, level, expected):
    assert tail_risk(np.arange(1.0, count + 1), level) == pytest.approx(expected)


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=60), st.integers(1, 99))
def test_expected_shortfall_is_the_minimum_of_rockafellar_and_uryasev(losses, percent):
    sample, level = np.array(losses, dtype=float), percent / 100
    at_risk, shortfall = tail_risk(sample, level)
    assert shortfall == pytest.approx(min(x + np.maximum(sample - x, 0).mean() / (1 - level) for x in sample), abs=1e-9)
    assert at_risk == min(x for x in sample if 100 * (sample <= x).sum() >= percent * len(sample))
