"""The kinds of scenario, test and result that the second release added. Its folders still have format 1."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from compatibility.test_promises import contains

import abmbank
from abmbank.economies.loading import load_scenario

STORED = Path(__file__).with_name("release-2")
TESTS = ["spiral", "draws", "ex-ante"]

pytestmark = pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")


def assert_same(now, stored):
    pd.testing.assert_frame_equal(now[stored.columns], stored, check_dtype=False, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("economy", ["haircut", "shortfall", "buffer", "intermediary"])
def test_a_scenario_keeps_its_meaning_defaults_included(economy):
    meaning = json.loads((STORED / f"{economy}.json").read_text())["scenario"]
    for file in f"{economy}.toml", f"{economy}.json":
        assert contains(load_scenario(STORED / file).model_dump(mode="json"), meaning)


@pytest.mark.parametrize("name", ["run", "sweep", *TESTS])
def test_a_folder_opens_whole_and_gives_a_report(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    result = abmbank.load(folder)
    assert result.complete
    for file in [*folder.glob("*.csv"), *folder.glob("*.parquet")]:
        stored = pd.read_csv(file) if file.suffix == ".csv" else pd.read_parquet(file)
        assert set(stored.columns) <= set(result.tables[file.stem].columns)
        assert_same(result.tables[file.stem], stored.dropna(axis="columns", how="all").select_dtypes("number"))
    assert "<svg" in abmbank.write_report(folder).read_text("utf-8")


@pytest.mark.parametrize("name", TESTS)
def test_a_stress_test_repeats_from_its_file_and_from_its_folder(name):
    for source in STORED / "tests" / f"{name}.toml", STORED / name:
        assert_same(abmbank.stress(source).banks, abmbank.load(STORED / name).banks.select_dtypes("number"))


def test_a_run_with_people_and_a_spiral_repeats():
    stored, again = abmbank.load(STORED / "run"), abmbank.run(STORED / "run")
    for table in "aggregates", "who_loses", "days":
        assert_same(again.tables[table], stored.tables[table].select_dtypes("number"))
