import signal
import sys

import pytest

from abmbank.cli import main
from abmbank.experiments.sweeps import sweep
from abmbank.experiments.sweeps.batches import play_batch


class InProcess:
    """Plays batches in the test's own process, newest first, which saves the seconds that a worker needs to start."""

    def __init__(self, count):
        self.waiting = []

    def capacity(self):
        return 3

    def submit(self, batch):
        self.waiting.append(batch)

    def collect(self, seconds):
        batch = self.waiting.pop()
        return [(batch, self.play(batch))]

    def play(self, batch):
        return play_batch(batch)

    def close(self):
        self.waiting.clear()


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(sweep, "LocalWorkers", InProcess)
    return InProcess


@pytest.fixture
def undisturbed(tmp_path):
    """Return a function that gives the CSV files of a sweep that nothing disturbs."""

    def tables(*arguments, **options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sweep, "LocalWorkers", InProcess)
            sweep.sweep(*arguments, **options, out=tmp_path / "undisturbed", report=False)
        return _tables_in(tmp_path / "undisturbed")

    return tables


def _tables_in(folder):
    return {name: (folder / f"{name}.csv").read_bytes() for name in ("runs", "summary", "differences", "fans")}


@pytest.fixture
def tables_in():
    return _tables_in


@pytest.fixture
def small():
    return {
        "economy": "haircut",
        "periods": 5,
        "seed": 3,
        "population": {"households": 30, "investors": 20, "workers": 30, "banks": 40, "bond_firms": 5},
        "policy": {"haircut": "D"},
        "interbank": {"guaranteed": False, "impact": 0.3, "degree": 3},
        "shocks": [{"start": 1, "surprise": True, "set": {"eta": 0.85, "a_low": 0.6}}],
    }


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["abmbank", "sweep", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call
