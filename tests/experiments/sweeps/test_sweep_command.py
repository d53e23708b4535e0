import pytest

import abmbank

pytestmark = pytest.mark.usefixtures("in_process")

SMALL = ["banking-crisis", "--set", "population={households=50, workers=50, investors=50, banks=50}", "--seeds", "2"]


def test_sweep_prints_a_summary_and_writes_a_folder(command, tmp_path):
    status, out, _ = command(*SMALL, "--vary", "periods=12:13", "--seed", "7", "--crisis-threshold", "0.3")
    (folder,) = (tmp_path / "results").iterdir()
    assert status == 0
    assert abmbank.load(folder).runs[["periods", "seed"]].to_numpy().tolist() == [[12, 7], [12, 8], [13, 7], [13, 8]]
    assert "at least 30% of banks" in out
    assert (folder / "report.html").is_file()


@pytest.mark.parametrize("words", [["periods"], ["periods=12", "--vary", "periods=13"], ["periods=12,2"]])
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, words):
    status, out, err = command(*SMALL, "--vary", *words)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert "periods" in err


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_a_sweep_whose_runs_all_fail_exits_with_1(command):
    ruin = "--set", "calibration=euro", "--set", "shocks.0.set={eta=0, a_low=0.01}"
    status, out, err = command(*SMALL, *ruin, "--out", "out")
    assert (status, abmbank.load("out").headline["failed_runs"]) == (1, 2)
    assert "2 of 2" in out
    assert "Every run failed" in err
