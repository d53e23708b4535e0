import subprocess
import sys

import numpy as np
import pytest

from abmbank.errors import ModelWarning, SolveError
from abmbank.solvers.cache import cache_folder, cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ABMBANK_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def fetch(calls, size=50):
    def solve():
        calls.append(size)
        return {"table": np.arange(float(size))}

    return cached("model", {"size": size}, solve)["table"].tolist()


def test_an_entry_is_solved_once_per_key_and_holds_plain_arrays(folder):
    calls = []
    assert [len(fetch(calls, size)) for size in (3, 4, 3)] == [3, 4, 3]
    assert calls == [3, 4]
    for path in folder.glob("*.npz"):
        with np.load(path, allow_pickle=False) as stored:
            assert stored["table"][2] == 2


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[300] ^= 1
    path.write_bytes(data)


def edit_an_array(path):
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {"table": arrays["table"] + 1})


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-40]),
        lambda path: np.savez(path, table=np.array([{}], dtype=object)),
        flip_a_bit,
        edit_an_array,
    ],
)
def test_a_damaged_entry_is_rebuilt(folder, damage):
    calls = []
    right = fetch(calls)
    damage(next(folder.glob("*.npz")))
    assert fetch(calls) == fetch(calls) == right
    assert len(calls) == 2


def test_a_failed_solve_leaves_no_entry(folder):
    def fail():
        raise SolveError("no")

    with pytest.raises(SolveError):
        cached("model", {}, fail)
    assert [path for path in folder.iterdir() if path.suffix != ".lock"] == []


def test_a_folder_that_cannot_be_made_costs_only_a_warning(folder):
    folder.write_text("a file is in the way")
    with pytest.warns(ModelWarning, match="ABMBANK_CACHE"):
        assert fetch([], 2) == [0, 1]


def test_of_two_processes_one_solves_and_both_get_the_result(folder, tmp_path):
    script = """
import pathlib, sys, time
import numpy as np
from abmbank.solvers.cache import cached

def solve():
    print("solved")
    while len(list(pathlib.Path().glob("*.ready"))) < 2:
        time.sleep(0.01)
    time.sleep(0.3)
    return {"table": np.arange(4)}

pathlib.Path(sys.argv[1] + ".ready").touch()
print(cached("model", {}, solve)["table"].sum())
"""
    runs = [subprocess.Popen([sys.executable, "-c", script, n], cwd=tmp_path, stdout=subprocess.PIPE) for n in "ab"]
    assert sorted(run.communicate(timeout=120)[0].split() for run in runs) == [[b"6"], [b"solved", b"6"]]


def test_the_default_folder_is_the_users(monkeypatch):
    monkeypatch.delenv("ABMBANK_CACHE", raising=False)
    assert "abmbank" in cache_folder().parts
