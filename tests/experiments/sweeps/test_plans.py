import numpy as np
import pytest

import abmbank
from abmbank.experiments.sweeps import local
from abmbank.experiments.sweeps.values import values_of


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("D, 0.1,true", ["D", 0.1, True]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("0:1:0.4", [0.0, 0.4, 0.8]),
        ("S,-0.01:-0.03:-0.01", ["S", -0.01, -0.02, -0.03]),
        ("2:4", [2, 3, 4]),
        ("1_000:3e3:1e3", [1000, 2000, 3000]),
        ("[1,2],[3],{ a = 1, b = 2 }", [[1, 2], [3], {"a": 1, "b": 2}]),
        ("\"a,b.csv\",o'neil.csv,d'arc.csv,C:\\c.csv", ["a,b.csv", "o'neil.csv", "d'arc.csv", "C:\\c.csv"]),
        (np.array([1, 2]), [1, 2]),
        (range(2), [0, 1]),
    ],
)
def test_lists_and_ranges(given, expected):
    assert repr(values_of("key", given)) == repr(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"policy.haircut": [0.1, 0.2, 30]}}, r"(?s)write 0\.3.*grid point policy\.haircut=30"),
        ({"vary": {"policy.hiarcut": [0.1]}}, "Did you mean 'haircut'"),
        ({"vary": {"periods": [5, 2], "shocks.0.start": [1, 3]}}, "grid point periods=2, shocks.0.start=3"),
        ({"vary": {"interbank.topology": ["ring", "gone.csv"]}}, "gone.csv, which does not exist"),
        ({"vary": {"interbank.impact": "0,1,0,2"}}, "same scenario"),
        ({"vary": {"interbank.impact": "0.1,"}}, "empty value"),
        ({"vary": {"interbank.impact": "0.1:0.3"}}, "START:STOP:STEP"),
        ({"vary": {"interbank.impact": "0:1:0"}}, "no room"),
        ({"vary": {"interbank.impact": "0:0.1:1"}}, "no room"),
        ({"vary": {"interbank.impact": "0:1:1e-12"}}, "more than 10,000 values"),
        ({"vary": {"interbank.impact": "0:1:0.001", "interbank.share": "0:1:0.01"}}, "101,101 points"),
        ({"vary": {"interbank.impact": []}}, "no values"),
        ({"vary": {"interbank.impact": 0.1}}, "needs a list"),
        ({"vary": ["interbank.impact"]}, "must map"),
        ({"vary": {"seed": [1, 2]}}, "--seeds"),
        ({"vary": {"periods": [4, 5]}, "set": {"periods": 4}}, "both varied and set"),
        ({"set": "periods=4"}, "set must map"),
        ({"seeds": 0}, "from 1 up"),
        ({"seeds": 10**7}, "at most 1,000,000"),
        ({"seeds": 10**6, "set": {"periods": 1000}}, "Seeds times periods"),
        ({"seed": 2**63 - 5}, "largest"),
        ({"crisis_threshold": 10}, "write 0.1"),
        ({"risk_level": 1}, "below 1"),
        ({"workers": 0}, "from 1 up"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:0"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_any_run(small, in_process, monkeypatch, tmp_path, options, message):
    monkeypatch.setattr(in_process, "submit", lambda *_: pytest.fail("A run was started."))
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.sweep(small, **options, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_no_more_workers_start_than_fit_in_memory(monkeypatch):
    monkeypatch.setattr(local, "cores", lambda: 8)
    monkeypatch.setattr(local, "usable_memory", lambda: 16 * 2**30)
    assert [local.default_workers(size * 2**30) for size in (0, 4, 16)] == [8, 3, 1]
