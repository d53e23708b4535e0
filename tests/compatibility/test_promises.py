"""What a release has promised: its names, and that its scenarios and result folders keep opening."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from compatibility.interface import interface, promised

import abmbank
from abmbank.economies.loading import load_scenario

FORMAT_1 = Path(__file__).with_name("format-1")


def test_no_public_name_has_gone():
    assert sorted(promised() - interface()) == []


def test_every_public_name_is_on_record():
    assert sorted(interface() - promised()) == [], "If these are meant to last, run tests/compatibility/interface.py."


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == (pytest.approx(part, rel=1e-9) if isinstance(part, float) else part)


@pytest.mark.parametrize("economy", ["haircut", "shortfall", "buffer", "intermediary"])
def test_a_scenario_of_format_1_keeps_its_meaning_defaults_included(economy):
    meaning = json.loads((FORMAT_1 / f"{economy}.json").read_text())["scenario"]
    for file in f"{economy}.toml", f"{economy}.json":
        assert contains(load_scenario(FORMAT_1 / file).model_dump(), meaning)


@pytest.mark.parametrize("kind", ["run", "stress", "sweep"])
def test_a_folder_of_format_1_opens_whole_and_gives_a_report(kind, tmp_path):
    folder = shutil.copytree(FORMAT_1 / kind, tmp_path / kind)
    result = abmbank.load(folder)
    assert (result.kind, result.complete) == (kind, True)
    files = [*folder.glob("*.csv"), *folder.glob("*.parquet")]
    assert {file.stem for file in files} <= set(result.tables)
    for file in files:
        stored = pd.read_csv(file) if file.suffix == ".csv" else pd.read_parquet(file)
        assert set(stored.columns) <= set(result.tables[file.stem].columns)
        numbers = stored.dropna(axis="columns", how="all").select_dtypes("number")
        pd.testing.assert_frame_equal(result.tables[file.stem][numbers.columns], numbers, check_dtype=False)
    assert "<svg" in abmbank.write_report(folder).read_text("utf-8")


@pytest.mark.parametrize("kind", ["run", "stress"])
def test_a_cascade_of_format_1_can_be_traced(kind):
    graph = abmbank.cascade(FORMAT_1 / kind)
    assert graph.number_of_edges() > 0


def test_a_run_of_format_1_can_be_repeated():
    stored, again = abmbank.load(FORMAT_1 / "run"), abmbank.run(FORMAT_1 / "run")
    pd.testing.assert_frame_equal(again.reference[stored.reference.columns], stored.reference, rtol=1e-9, atol=1e-12)
    assert again.defaults["bank"].tolist() == stored.defaults["bank"].tolist()
