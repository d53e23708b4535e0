import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import abmbank
from abmbank.cli import main
from abmbank.economies import haircut

SMALL = ["--set", "population={households=50, workers=50, investors=50, banks=50}", "--set", "periods=12"]


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["abmbank", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_run_prints_a_summary_and_writes_a_new_folder(command, tmp_path):
    status, out, _ = command("run", "banking-crisis", "--seed", "7", *SMALL)
    (folder,) = (tmp_path / "results").iterdir()
    result = abmbank.load(folder)
    assert (status, result.manifest["scenario"]["seed"]) == (0, 7)
    assert f"{result.headline['failed_alone']:,} alone" in out
    assert str((folder / "report.html").relative_to(tmp_path)) in out
    assert (folder / "report.html").is_file()


@pytest.mark.parametrize("words", [["--set", "policy.haircut=11"], ["--threads", "0"], ["--seed", "x"], ["--nope"]])
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, words):
    status, out, err = command("run", "banking-crisis", *words)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert "Error" in err


def test_no_equilibrium_exits_with_1(command):
    shock = ["--set", "shocks.0.set={eta=0, a_low=0.01}"]
    status, _, err = command("run", "euro-area-crisis", *SMALL, *shock, "--out", "kept", "--no-report")
    assert status == 1
    assert "period 10" in err
    assert not abmbank.load("kept").complete


def test_scenarios_lists_and_prints(command):
    assert all(name in command("scenarios")[1] for name in abmbank.scenarios())
    assert command("scenarios", "banking-crisis")[1] == abmbank.scenarios()["banking-crisis"]
    assert command("scenarios", "banking")[0] == 2


def test_validate_reports_a_wrong_figure_and_exits_with_1(command, monkeypatch):
    study = replace(haircut.ECONOMY.convergence, sizes=(20, 80), seeds=3)
    wrong = haircut.figures() | {"us.alpha": 0.4, "us.delta": float("nan")}
    monkeypatch.setattr(haircut, "ECONOMY", replace(haircut.ECONOMY, figures=lambda: wrong, convergence=study))
    status, out, _ = command("validate", "haircut", "--json")
    checks = {check["id"]: check for check in json.loads(out)}
    assert status == 1
    assert [checks[name]["status"] for name in ("us.alpha", "us.delta", "us.gamma")] == ["fail", "fail", "pass"]
    assert checks["us.alpha"].keys() >= {"economy", "id", "expected", "value", "tolerance", "status"}


def test_validate_shows_a_converged_figure_beside_the_one_that_it_checks(command, monkeypatch, tmp_path):
    study = replace(haircut.ECONOMY.convergence, sizes=(20, 80), seeds=3)
    both = haircut.figures() | {"converged.us.alpha": 0.98765}
    monkeypatch.setattr(haircut, "ECONOMY", replace(haircut.ECONOMY, figures=lambda: both, convergence=study))
    out = command("validate", "haircut", "--report", str(tmp_path / "checks.html"))[1]
    (row,) = (line.split() for line in out.splitlines() if " us.alpha " in line)
    assert (row[4], row[6]) == ("0.98765", "pass")
    assert "0.98765" in (tmp_path / "checks.html").read_text(encoding="utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, abmbank.cli; print(*{'numpy', 'pandas', 'numba', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_first_run_says_that_it_compiles_and_ctrl_c_leaves_nothing(tmp_path):
    (tmp_path / "work").mkdir()
    process = subprocess.Popen(
        [sys.executable, "-m", "abmbank", "run", "banking-crisis", "--set", "periods=5000"],
        cwd=tmp_path / "work",
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
    )
    with process:
        try:
            assert "Compiling" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
    assert list((tmp_path / "work").iterdir()) == []
