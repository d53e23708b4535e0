import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from abmbank.population import statistics
from abmbank.population.sizes import lognormal_sizes
from abmbank.population.statistics import BIN_ERROR, QUANTILES, describe


@given(st.lists(st.floats(0.01, 1e6), min_size=1, max_size=120))
def test_exact_statistics_match_their_definitions(numbers):
    values = np.array(numbers)
    found = describe(values)
    gini = np.abs(values[:, None] - values).mean() / (2 * values.mean())
    assert found["gini"] == pytest.approx(gini, abs=1e-12)
    for name, level in QUANTILES.items():
        assert found[name] == np.sort(values)[-(-round(100 * level) * len(values) // 100) - 1]
    hundredths = np.sort(np.repeat(values, 100))[::-1]
    assert found["top1_share"] == pytest.approx(hundredths[: len(values)].sum() / hundredths.sum())
    assert found["top10_share"] == pytest.approx(hundredths[: 10 * len(values)].sum() / hundredths.sum())


def test_lognormal_closed_forms():
    found = describe(lognormal_sizes(1_000_000, 1.0))
    assert found["gini"] == pytest.approx(2 * stats.norm.cdf(2**-0.5) - 1, abs=1e-4)
    assert found["top10_share"] == pytest.approx(stats.norm.cdf(1 - stats.norm.ppf(0.9)), abs=1e-4)


@pytest.mark.parametrize("kind", ["shuffled", "sorted", "equal", "zeros", "signed"])
def test_binned_statistics_keep_their_stated_bound(kind, monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.lognormal(-9, 1.5, 700_001)
    values = {
        "shuffled": values,
        "sorted": lognormal_sizes(len(values), 0.05),
        "equal": np.full(len(values), 0.3),
        "zeros": values * (rng.random(len(values)) < 0.6),
        "signed": values - 1e-4,
    }[kind]
    binned = describe(values)
    monkeypatch.setattr(statistics, "EXACT_LIMIT", len(values))
    exact = describe(values)
    for name in QUANTILES:
        assert binned[name] == pytest.approx(exact[name], rel=BIN_ERROR, abs=0)
    if kind != "signed":
        assert binned["mean"] == pytest.approx(exact["mean"], rel=BIN_ERROR, abs=0)
        for name in "gini", "top10_share", "top1_share":
            assert binned[name] == pytest.approx(exact[name], abs=2 * BIN_ERROR)


def test_nothing_to_share_has_no_gini():
    found = describe(np.zeros(5))
    assert found["mean"] == 0
    assert np.isnan(found["gini"])
