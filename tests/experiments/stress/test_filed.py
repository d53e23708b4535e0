"""A test kept as a file or a result gives the same numbers later."""

import inspect
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import abmbank
from abmbank.cli import main

TEST = 'banks = "data/banks.csv"\nloans = "data\\\\loans.csv"\nshock = 0.04\nalpha = 0.9\nsenior = true\nmark = false\n'
SAME = {"shock": 0.04, "alpha": 0.9, "senior": True, "mark": False}


@pytest.fixture
def filed(tmp_path, monkeypatch):
    (tmp_path / "office" / "data").mkdir(parents=True)
    for name, table in zip(("banks", "loans"), abmbank.example_system(), strict=True):
        table.to_csv(tmp_path / "office" / "data" / f"{name}.csv", index=False)
    (tmp_path / "office" / "spring.toml").write_text(TEST)
    monkeypatch.chdir(tmp_path)
    return Path("office/spring.toml")


def command(line, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["abmbank", "stress", *line.split(), "--no-report"])
    with pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code


def assert_same(ours, theirs):
    assert ours.headline == theirs.headline
    for name in (name for name in theirs.tables if name.isidentifier()):
        assert_frame_equal(ours.tables[name], theirs.tables[name], check_dtype=False, check_exact=True)


def test_a_file_means_its_keywords_and_flags_override_it(filed, monkeypatch):
    system = abmbank.example_system()
    assert_same(abmbank.stress(filed), abmbank.stress(*system, **SAME))
    assert_frame_equal(abmbank.importance(filed), abmbank.importance(*system, **SAME))
    assert command(f"{filed} --alpha 1 --no-senior --mark --impact 0.1 --out a", monkeypatch) == 0
    assert_same(abmbank.load("a"), abmbank.stress(*system, shock=0.04, impact=0.1))
    assert abmbank.load("a").manifest["name"] == "spring"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("beta = 90", "spring.toml: beta is 90.*write 0.9"),
        ("fail-loss = 0.5", "spring.toml: fail-loss is not a known key. Did you mean 'fail_loss'"),
        ("no_report = true", "Write report = false"),
        ('force = "no"', "force is 'no'; give True or False"),
        ("out = 3", "out is a int"),
        ("recovery = 0.4", "spring.toml: recovery plays no part"),
        ("[options]\nbeta = 1", "Remove the line"),
        ('economy = "haircut"', "abmbank run"),
    ],
)
def test_a_bad_key_is_named_with_its_file(filed, line, message):
    filed.write_text(TEST + line)
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.stress(filed)


def with_totals(banks, loans):
    sums = {
        f"interbank_{side}": banks["bank"].map(loans.groupby(end)["amount"].sum()).fillna(0)
        for side, end in (("assets", "lender"), ("liabilities", "borrower"))
    }
    return banks.assign(**sums), None


def as_matrix(banks, loans):
    matrix = loans.pivot_table("amount", "lender", "borrower", "sum")
    return banks, matrix.reindex(index=banks["bank"], columns=banks["bank"]).fillna(0)


CASES = [
    (lambda *system: system, {"shock": {"Cedar": 0.3}, "impact": 0.1, "importance": True, "rescue": "Cedar"}),
    (lambda *system: system, {"reverse": 0.5, "fail": "Birch", "fail_loss": 0.01}),
    (lambda banks, loans: (banks.assign(shock=[0.2, 0.0] + [None] * 10), loans), {"shock": 0.03, "fail": "Birch"}),
    (as_matrix, {"shock": 0.05, "rule": "furfine", "recovery": 0.3}),
    (lambda banks, _: (banks, None), {"shock": 0.05}),
    (with_totals, {"shock": 0.04, "alpha": 0.7, "reconstruct": "sparse", "networks": 3, "seed": 5}),
]


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@pytest.mark.parametrize(("system", "options"), CASES)
def test_a_result_repeats_itself_without_its_files(system, options, tmp_path):
    first = abmbank.stress(*system(*abmbank.example_system()), **options, out=tmp_path / "a", report=False)
    again = abmbank.stress(tmp_path / "a", out=tmp_path / "b", report=False)
    assert_same(again, first)
    assert abmbank.load(tmp_path / "b").manifest == abmbank.load(tmp_path / "a").manifest


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@pytest.mark.parametrize(("system", "options"), CASES[:-1])
def test_a_result_that_did_not_keep_its_input_repeats_too(system, options, tmp_path):
    first = abmbank.stress(*system(*abmbank.example_system()), **options, out=tmp_path, report=False)
    manifest = {key: value for key, value in first.manifest.items() if key != "reading"}
    manifest["tables"] = {file: types for file, types in manifest["tables"].items() if file.endswith(".csv")}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    again = abmbank.stress(tmp_path)
    assert again.headline == first.headline
    assert_frame_equal(again.banks, first.banks)


def test_a_repeat_takes_flags_and_keeps_what_reading_warned_of(filed, monkeypatch):
    banks = pd.read_csv("office/data/banks.csv")
    banks.assign(csh=1).drop(columns="cash").to_csv("office/data/banks.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert command(f"{filed} --out a", monkeypatch) == 0
        harder = abmbank.stress(filed, shock=0.06)
        shutil.rmtree("office")
        assert command("a --shock 0.06 --out b", monkeypatch) == 0
    assert_same(abmbank.load("b"), harder)
    assert any("'csh' was not read" in warning for warning in abmbank.load("b").manifest["warnings"])
    assert command("a --decimal comma", monkeypatch) == command("nowhere.toml", monkeypatch) == 2
    with pytest.raises(abmbank.InputError, match="abmbank stress a"):
        abmbank.run("a")


def test_the_keywords_show_in_help_and_a_wrong_one_is_a_type_error():
    assert inspect.signature(abmbank.stress).parameters["alpha"].default == 1.0
    assert "\n    fail_loss: The share of its assets" in abmbank.stress.__doc__
    with pytest.raises(TypeError, match="alpa"):
        abmbank.stress(*abmbank.example_system(), alpa=1)


def test_help_groups_the_flags_and_imports_nothing_heavy():
    script = "import atexit, sys; from abmbank.cli import main; "
    script += "atexit.register(lambda: print({'numpy', 'pandas'} & sys.modules.keys())); main()"
    text = subprocess.run([sys.executable, "-c", script, "stress", "--help"], capture_output=True, text=True).stdout
    assert text.index("The shock:") < text.index("--fail-loss") < text.index("Questions:") < text.index("--importance")
    assert text.endswith("set()\n")
