import numpy as np
import pytest
from scipy import stats

from abmbank.population.draws import Streams, uniform
from abmbank.population.sizes import evenly_spaced, lognormal_sizes


def test_the_mixing_is_splitmix64():
    # The generator's first outputs from state 0.
    for row, bits in enumerate([0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F], 1):
        assert uniform(np.uint64(0), row) == ((bits >> 12) + 0.5) / 2**52


def test_a_draw_depends_on_seed_stream_period_and_row_alone():
    draws = Streams(3).uniforms("luck", 5, 200_000)
    assert np.array_equal(draws[:10], Streams(3).uniforms("luck", 5, 10))
    assert draws[150_000] == uniform(Streams(3).key("luck", 5), 150_000)
    others = [Streams(4).uniforms("luck", 5, 200_000), np.roll(draws, 1)]
    others += [Streams(3).uniforms("pluck", 5, 200_000), Streams(3).uniforms("luck", 6, 200_000)]
    for other in others:
        assert abs(np.corrcoef(draws, other)[0, 1]) < 5 / np.sqrt(200_000)


def test_draws_have_their_distributions():
    assert stats.kstest(Streams(0).uniforms("a", 0, 200_000), "uniform").pvalue > 1e-4
    assert stats.kstest(Streams(0).normals("a", 1, 200_000), "norm").pvalue > 1e-4


def test_sizes_are_lognormal_and_largest_first():
    sizes = lognormal_sizes(100_001, 0.7, total=45.0)
    assert sizes.sum() == pytest.approx(45.0, rel=1e-14)
    assert np.log(sizes).std() == pytest.approx(0.7, rel=1e-4)
    assert (np.diff(sizes) < 0).all()
    assert lognormal_sizes(4, 0.0).tolist() == [0.25] * 4


def test_evenly_spaced_rows():
    assert evenly_spaced(2, 10).tolist() == [2, 7]
    assert evenly_spaced(5, 5).tolist() == [0, 1, 2, 3, 4]
    assert evenly_spaced(0, 5).tolist() == []
