"""Real processes: local workers, and a Dask scheduler and workers on the loopback address."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import psutil
import pytest

import abmbank
from abmbank.economies.haircut import Bank
from abmbank.experiments.sweeps import cluster, local
from abmbank.results.journal import Journal

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals")

PATIENCE = 240
"""Seconds after which a test gives up, enough for a loaded machine with an empty numba cache."""

SELF_KILLING_SCRIPT = """
import os, pathlib, signal
import psutil
from abmbank.cli import main
from abmbank.results.unfinished import UnfinishedFolder

def note_progress(self, saved):
    if saved >= 10:
        pathlib.Path("workers.txt").write_text(" ".join(str(child.pid) for child in psutil.Process().children()))
        os.kill(os.getpid(), signal.SIGKILL)

UnfinishedFolder.note_progress = note_progress
main()
"""


class Timid(Bank):
    """No worker can import this module, so the class has to travel."""

    def choose_leverage(self, limit):
        return min(limit, 3)


@pytest.fixture(autouse=True)
def _bounded():
    def give_up(*_):
        pytest.fail(f"No end after {PATIENCE} seconds.")

    set_handler = signal.signal
    earlier = set_handler(signal.SIGALRM, give_up)
    signal.alarm(PATIENCE)
    yield
    signal.alarm(0)
    set_handler(signal.SIGALRM, earlier)


def wait_until(condition):
    while not condition():
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def midway(monkeypatch, action):
    """Do something once, when ten runs are saved."""
    add, done = Journal.add, []

    def add_and_act(self, outcomes):
        add(self, outcomes)
        if len(self) >= 10 and not done:
            done.append(action())

    monkeypatch.setattr(Journal, "add", add_and_act)
    return done


def freeze_then_kill(process):
    """Frozen, a worker is sure to hold unfinished runs when it dies."""
    process.send_signal(signal.SIGSTOP)
    threading.Timer(1, process.kill).start()


def test_killed_workers_lose_nothing(small, undisturbed, tables_in, monkeypatch, tmp_path, capsys):
    options = {"vary": {"policy.haircut": ["D", 0.2]}, "seeds": 30}
    expected, others = undisturbed(small, **options), set(psutil.Process().children())
    midway(monkeypatch, lambda: [freeze_then_kill(child) for child in set(psutil.Process().children()) - others])
    abmbank.sweep(small, **options, workers=2, out=tmp_path / "out", report=False, progress=True)
    assert "A worker was lost" in capsys.readouterr().err
    assert tables_in(tmp_path / "out") == expected
    assert set(psutil.Process().children()) <= others


def test_a_killed_sweep_leaves_no_workers_and_resumes(small, undisturbed, tables_in, in_process, command, tmp_path):
    expected = undisturbed(small, {"interbank.impact": [0, 0.3]}, seeds=30)
    abmbank.run(small, out=tmp_path / "start", report=False)
    words = ["start", "--vary", "interbank.impact=0,0.3", "--seeds", "30", "--workers", "1", "--no-report"]
    # With no __main__ guard: a worker that imported this script would start a sweep of its own.
    (tmp_path / "script.py").write_text(SELF_KILLING_SCRIPT)
    assert subprocess.run([sys.executable, "script.py", "sweep", *words], check=False).returncode == -signal.SIGKILL
    (worker,) = (tmp_path / "workers.txt").read_text().split()
    wait_until(lambda: has_ended(int(worker)))

    (folder,) = (tmp_path / "results").iterdir()
    assert not abmbank.load(folder).complete
    status, _, err = command(*words)
    assert (status, list((tmp_path / "results").iterdir())) == (0, [folder])
    assert 10 <= int(err.partition("Resuming: ")[2].split()[0]) < 60
    assert tables_in(folder) == expected


def test_workers_that_cannot_start_stop_the_sweep(small, monkeypatch):
    start = subprocess.Popen
    monkeypatch.setattr(local.subprocess, "Popen", lambda _, **options: start([sys.executable, "-c", ""], **options))
    with pytest.raises(abmbank.SolveError, match="before it was ready"):
        abmbank.sweep(small, seeds=2)


def test_a_worker_that_hangs_as_it_starts_is_not_waited_for(small, monkeypatch):
    start, children = subprocess.Popen, []

    def hanging(_, **options):
        children.append(start([sys.executable, "-c", "import time; time.sleep(999)"], **options))
        return children[-1]

    monkeypatch.setattr(local.subprocess, "Popen", hanging)
    monkeypatch.setattr(local, "START_SECONDS", 0.2)
    with pytest.raises(abmbank.SolveError, match=r"not ready after 0\.2 seconds"):
        abmbank.sweep(small, seeds=1, workers=1)
    assert [child.returncode for child in children] == [-signal.SIGKILL]


def test_on_windows_a_worker_gets_a_process_group_in_place_of_a_session(small, monkeypatch):
    def refuse(_, **options):
        raise RuntimeError(options.get("creationflags"), "start_new_session" in options)

    monkeypatch.setattr(local.subprocess, "Popen", refuse)
    monkeypatch.setattr(local, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    with pytest.raises(RuntimeError, match=r"\(512, False\)"):
        abmbank.sweep(small, seeds=1, workers=1)


def test_nothing_in_a_worker_reads_standard_input_from_a_pipe(small):
    """On Windows, loading numpy or scipy would hang behind such a read."""

    class Nosy(Bank):
        def step(self):
            print("This must not get among the replies.")
            assert os.path.samestat(os.fstat(0), os.stat(os.devnull))  # noqa: PTH116
            assert sys.stdin.read() == ""

    runs = abmbank.sweep(small, seeds=2, workers=1, agents={Nosy: [0]}).runs
    assert runs["status"].tolist() == ["ok", "ok"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self):
        self._start("worker", self.address, "--nthreads", "2", "--no-nanny", "--memory-limit", "0")

    def _start(self, role, *words):
        home = self.folder / f"machine-{len(self.processes)}"
        home.mkdir()
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        words = [sys.executable, "-m", "dask", role, *words, *loopback]
        self.processes.append(subprocess.Popen(words, cwd=home, env=os.environ | {"TMPDIR": str(home)}))


@pytest.fixture
def dask(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 60)
    started = Cluster(tmp_path)
    try:
        started.start_scheduler()
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


def test_dask_needs_no_shared_disk_and_survives_losses(small, dask, undisturbed, tables_in, monkeypatch, tmp_path):
    loans, banks = tmp_path / "loans.csv", tmp_path / "banks.csv"
    loans.write_text("lender,borrower,amount\n" + "".join(f"B{i},B{(i * i + 10) % 9 + 9},{i + 1}\n" for i in range(9)))
    banks.write_text("bank,size\n" + "".join(f"B{i},{i + 1}\n" for i in range(18)))
    keys = small | {"interbank": {"guaranteed": False, "topology": str(loans), "banks": str(banks)}}
    options = {"vary": {"interbank.impact": [0, 0.3]}, "seeds": 30, "agents": {Timid: [0, 9]}}
    expected = undisturbed(keys, **options)

    def workers_come_late(text):
        if len(dask.processes) == 1:
            loans.unlink()
            banks.unlink()
            dask.start_worker()

    def replace_the_worker():
        freeze_then_kill(dask.processes[1])
        dask.start_worker()

    monkeypatch.setattr(cluster, "notice", workers_come_late)
    with monkeypatch.context() as patch:
        replaced = midway(patch, replace_the_worker)
        abmbank.sweep(keys, **options, scheduler=dask.address, out=tmp_path / "out", report=False)
    assert replaced
    assert tables_in(tmp_path / "out") == expected

    with monkeypatch.context() as patch:
        patch.setattr(abmbank, "__version__", "0.0.0")
        with pytest.raises(abmbank.SolveError, match=r"every worker need abmbank 0\.0\.0"):
            abmbank.sweep(small, seeds=2, scheduler=dask.address)

    midway(monkeypatch, dask.processes[0].kill)
    with pytest.raises(abmbank.SolveError, match=r"was lost.*runs are saved"):
        abmbank.sweep(small, seeds=500, scheduler=dask.address, out=tmp_path / "cut")
    assert abmbank.load(tmp_path / "cut").headline["saved_runs"] >= 10


def test_a_scheduler_that_does_not_answer_is_bad_input(small, monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(abmbank.InputError, match="No Dask scheduler answers"):
            abmbank.sweep(small, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
