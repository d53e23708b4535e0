import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import abmbank
from abmbank import InputError
from abmbank.results.folder import write_result
from abmbank.results.result import Result, new_manifest
from abmbank.results.tables import TableFile, read_table, write_table


def result(**tables):
    tables = tables or {"numbers": [1.5]}
    return Result(new_manifest("run", "x"), {f"{name}.csv": pd.DataFrame({"x": x}) for name, x in tables.items()})


def listing(path):
    return sorted(str(entry.relative_to(path)) for entry in path.rglob("*"))


@given(st.lists(st.tuples(st.text(st.characters(codec="utf-8", exclude_characters="\0")), st.floats()), min_size=1))
@example([(name, 0.0) for name in ["=1+1", "'=x", "'", "-5", "@a", "NA", "007", "", 'a,"b"\nc', " =x", "\t1"]])
def test_csv_gives_back_exactly_what_was_written_and_holds_no_formula(tmp_path_factory, rows):
    path, table = tmp_path_factory.mktemp("csv") / "t.csv", pd.DataFrame(rows, columns=["name", "value"])
    back = read_table(path, write_table(table, path))
    assert back["name"].tolist() == table["name"].tolist()
    np.testing.assert_array_equal(back["value"], table["value"], strict=True)
    with path.open(newline="", encoding="utf-8") as file:
        assert not any(row[0].lstrip(" ").startswith(("=", "+", "-", "@", "\t")) for row in csv.reader(file))


def test_a_folder_with_files_is_replaced_only_by_force_and_other_files_stay(tmp_path):
    abmbank.save(result(old=[1]), tmp_path, report=False)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        abmbank.save(result(new=[2]), tmp_path, report=False)
    abmbank.save(result(new=[2]), tmp_path, report=False, force=True)
    assert listing(tmp_path) == ["manifest.json", "new.csv", "notes.txt"]
    assert abmbank.load(tmp_path).new["x"].tolist() == [2]


@pytest.mark.parametrize(("problem", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_an_interrupted_write_leaves_things_as_they_were(tmp_path, monkeypatch, problem, raised):
    abmbank.save(result(first=[1]), tmp_path / "old", report=False)
    before = listing(tmp_path)

    def fail_midway(table, write=TableFile.write):
        write(table)
        raise problem

    monkeypatch.setattr(TableFile, "write", fail_midway)
    for out in tmp_path / "old", tmp_path / "new" / "deeper":
        with pytest.raises(raised):
            abmbank.save(result(first=[2]), out, report=False, force=True)
    assert listing(tmp_path) == before
    assert abmbank.load(tmp_path / "old").first["x"].tolist() == [1]


def test_a_report_that_is_interrupted_while_tables_are_written_leaves_nothing(tmp_path):
    def render(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_result(result(**{f"table{n}": range(50_000) for n in range(8)}), tmp_path / "new", render=render)
    assert listing(tmp_path) == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: (path / "manifest.json").unlink(), "has no manifest.json"),
        (lambda path: (path / "manifest.json").write_text("{"), "damaged"),
        (lambda path: (path / "manifest.json").write_text(json.dumps({"format": 99})), "Upgrade"),
        (lambda path: (path / "numbers.csv").unlink(), "numbers.csv is missing"),
        (lambda path: (path / "numbers.csv").write_text("x\nabc\n"), "numbers.csv is damaged"),
    ],
)
def test_damaged_folders_say_so(tmp_path, damage, message):
    abmbank.save(result(), tmp_path, report=False)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        abmbank.load(tmp_path).tables["numbers"]
