import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abmbank.population.statistics import BIN_ERROR, QUANTILES
from abmbank.population.survey import PIECE, Survey
from abmbank.threads import CHUNK, over_chunks

SIZES = st.integers(1, 30) | st.sampled_from([PIECE, PIECE + 1, 10 * PIECE, CHUNK, CHUNK + 1, 2 * CHUNK + 999])


@settings(max_examples=25)
@given(SIZES, st.integers(0, 99))
def test_each_period_has_its_own_findings_however_it_is_read(size, seed):
    rng, columns = np.random.default_rng(seed), {"x": np.empty(size)}
    survey = Survey(columns, "x", distribution=True, tenths=True)
    tenth = 10 * np.arange(size) // size
    for scale, shift in (1.0, 0.0), (1e-6, -1e-6), (-3.0, 0.0), (1.0, 0.0):
        values = columns["x"] = scale * rng.lognormal(0, 1, size) + shift
        early = rng.random(3) < 0.5
        over_chunks(lambda rows, early=early: early[rows.start // CHUNK] and survey.read(rows), size)
        found = survey.close()
        np.testing.assert_allclose(found.tenths, np.bincount(tenth, values, 10), rtol=1e-10, atol=1e-18)
        ordered = np.sort(values)
        for name, level in QUANTILES.items():
            exact = ordered[math.ceil(round(level * size, 6)) - 1]
            assert found.statistics[name] == pytest.approx(exact, rel=BIN_ERROR, abs=0)


def test_a_chunk_cannot_be_counted_twice():
    survey = Survey({"x": np.ones(5)}, "x", tenths=True)
    survey.read(slice(0, 5))
    with pytest.raises(RuntimeError, match="twice"):
        survey.read(slice(0, 5))
