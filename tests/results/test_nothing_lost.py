"""Files that are held open, writers that meet, and tables that were cut short."""

import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank import InputError, disk
from abmbank.experiments.runs import run as running
from abmbank.results import folder, replacing
from abmbank.results import result as reading
from abmbank.results.result import Result, new_manifest

FORMAT_1 = Path(__file__).parents[1] / "compatibility" / "format-1"


def made_by(writer, names="abc"):
    tables = {f"{name}.csv": pd.DataFrame({"writer": [writer]}) for name in names}
    return Result(new_manifest("stress", str(writer)), tables)


def writers_in(out):
    result = abmbank.load(out)
    return {int(result.manifest["name"]), *(int(table["writer"][0]) for table in result.tables.values())}


def contents(out):
    return {entry.name: entry.is_file() and entry.read_bytes() for entry in out.iterdir()}


@pytest.fixture
def hold(monkeypatch):
    """Return a function that keeps a file open as Windows does: for some attempts, it cannot be moved or deleted."""
    monkeypatch.setattr(disk, "PAUSES", (0, 0, 0))

    def start(file, attempts=10**6):
        left = iter(range(attempts))

        def guarded(call):
            def attempt(*paths, **options):
                if str(file) in map(str, paths) and next(left, None) is not None:
                    raise PermissionError(13, "It is being used by another process")
                return call(*paths, **options)

            return attempt

        for name in "unlink", "replace", "rename":
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))

    return start


@pytest.mark.parametrize("held", ["manifest.json", "a.csv", "c.csv", "d.csv"])
def test_force_keeps_both_results_if_a_file_is_held_open(tmp_path, hold, held):
    out = tmp_path / "r"
    abmbank.save(made_by(1, "abc"), out, report=False)
    before = contents(out)
    hold(out / held)
    with pytest.raises(InputError, match=r"used by another process.*The new result is in .*r-new\.$") as refusal:
        abmbank.save(made_by(2, "bcd"), out, report=False, force=True)
    assert (f"{held} cannot be replaced" in str(refusal.value)) == (held in before)
    assert contents(out) == before
    assert writers_in(tmp_path / "r-new") == {2}
    assert sorted(contents(tmp_path)) == ["r", "r-new"]


def test_a_file_that_is_let_go_in_a_moment_stops_nothing(tmp_path, hold):
    abmbank.save(made_by(1), tmp_path, report=False)
    hold(tmp_path / "manifest.json", attempts=3)
    abmbank.save(made_by(2), tmp_path, report=False, force=True)
    assert writers_in(tmp_path) == {2}
    hold(tmp_path / "a.csv", attempts=3)
    folder.replace_file(tmp_path / "a.csv", "new")
    assert (tmp_path / "a.csv").read_text() == "new"


def test_force_never_removes_a_folder_that_has_the_name_of_a_table(tmp_path):
    (tmp_path / "r" / "b.csv").mkdir(parents=True)
    (tmp_path / "r" / "b.csv" / "mine.txt").write_text("mine")
    with pytest.raises(InputError, match="cannot be written"):
        abmbank.save(made_by(1), tmp_path / "r", report=False, force=True)
    assert [entry.name for entry in (tmp_path / "r").rglob("*")] == ["b.csv", "mine.txt"]


@pytest.mark.parametrize("exists", [True, False])
def test_a_second_writer_waits_until_the_first_has_moved_every_file(tmp_path, monkeypatch, exists):
    out, others = tmp_path / "r", []
    if exists:
        abmbank.save(made_by(0), out, report=False)

    def move_and_let_another_in(source, target):
        if not others and target in (out / "b.csv", out):
            options = {"report": False, "force": True}
            others.append(threading.Thread(target=abmbank.save, args=(made_by(2), out), kwargs=options))
            others[0].start()
            others[0].join(0.5 if exists else None)
        disk.move(source, target)

    for module in folder, replacing:
        monkeypatch.setattr(module, "move", move_and_let_another_in)
    abmbank.save(made_by(1), out, report=False, force=True)
    others[0].join()
    assert writers_in(out) == {2 if exists else 1}
    assert sorted(contents(out)) == ["a.csv", "b.csv", "c.csv", "manifest.json"]


def test_a_lock_left_by_a_crash_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(replacing, "LOCK_SECONDS", 0.05)
    (tmp_path / replacing.LOCK).touch()
    (tmp_path / ".DS_Store").touch()
    abmbank.save(made_by(1, "a"), tmp_path, report=False)
    assert sorted(contents(tmp_path)) == [".DS_Store", "a.csv", "manifest.json"]


def test_a_reader_never_gets_the_tables_of_a_later_writer(tmp_path, monkeypatch):
    abmbank.save(made_by(1), tmp_path, report=False)
    opened, sizes = abmbank.load(tmp_path), reading.written_sizes

    def overtaken(manifest):
        abmbank.save(made_by(2), tmp_path, report=False, force=True)
        return sizes(manifest)

    monkeypatch.setattr(reading, "written_sizes", overtaken)
    with pytest.raises(InputError, match="replaced while it was being opened"):
        abmbank.load(tmp_path)
    with pytest.raises(InputError, match="has changed since"):
        opened.tables["a"]


def test_commands_started_in_one_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(folder, "datetime", SimpleNamespace(now=lambda: datetime(2030, 1, 2, 3, 4, 5)))
    all_started = threading.Barrier(4)

    def command(writer):
        with folder.new_folder("x") as out:
            all_started.wait()
            abmbank.save(made_by(writer), out, report=False)
        return out

    with ThreadPoolExecutor(4) as threads:
        folders = list(threads.map(command, range(4)))
    assert [writers_in(out) for out in folders] == [{0}, {1}, {2}, {3}]
    assert sorted(out.name for out in folders) == [f"x-20300102-030405{end}" for end in ("", "-2", "-3", "-4")]


def test_a_run_whose_folder_is_taken_meanwhile_keeps_its_work(tmp_path, monkeypatch):
    def slower(*_):
        abmbank.save(made_by(1), tmp_path / "r", report=False)
        return made_by(2)

    monkeypatch.setattr(running, "_simulate", slower)
    with pytest.raises(InputError, match=r"in the meantime.*r-new"):
        abmbank.run("banking-crisis", out=tmp_path / "r", report=False)
    assert [writers_in(tmp_path / name) for name in ("r", "r-new")] == [{1}, {2}]


@pytest.mark.parametrize("file", ["any.csv", "any.parquet"])
def test_a_table_cut_at_any_byte_is_refused_on_loading(tmp_path, file):
    table = pd.DataFrame({"bank": ["A", "two\nlines", "C"], "loss": [1.25, 2.5, 3.125]})
    abmbank.save(Result(new_manifest("stress", "x"), {file: table}), tmp_path, report=False)
    whole = (tmp_path / file).read_bytes()
    for length in range(0, len(whole), 1 if file.endswith("csv") else 97):
        (tmp_path / file).write_bytes(whole[:length])
        with pytest.raises(InputError, match=rf"{file} (is damaged|has \d rows, but was written with 3)"):
            abmbank.load(tmp_path)


@pytest.mark.parametrize("kind", ["run", "stress", "sweep"])
def test_a_missing_row_is_noticed_in_every_table_of_every_kind(tmp_path, kind):
    abmbank.save(abmbank.load(FORMAT_1 / kind), tmp_path, report=False)
    result = abmbank.load(tmp_path)
    for name, file in result.files.items():
        whole, shorter = (tmp_path / file).read_bytes(), abmbank.load(tmp_path).tables[name].iloc[:-1]
        (shorter.to_csv if file.endswith("csv") else shorter.to_parquet)(tmp_path / file, index=False)
        with pytest.raises(InputError, match=f"{file} has .* rows, but was written with"):
            abmbank.load(tmp_path)
        (tmp_path / file).write_bytes(whole)


def test_whole_tables_open_with_other_line_ends_or_no_values(tmp_path):
    tables = {"pair.csv": pd.DataFrame({"x": [1, 2], "y": [0.5, 1.5]}), "gaps.csv": pd.DataFrame({"x": [np.nan, 1.0]})}
    abmbank.save(Result(new_manifest("run", "x"), tables | {"bare.csv": pd.DataFrame()}), tmp_path, report=False)
    (tmp_path / "pair.csv").write_bytes((tmp_path / "pair.csv").read_bytes().replace(b"\n", b"\r\n"))
    result = abmbank.load(tmp_path)
    assert [result.pair.equals(tables["pair.csv"]), result.gaps.equals(tables["gaps.csv"])] == [True, True]
    assert result.bare.empty


@pytest.mark.parametrize(
    ("kind", "name", "lost"),
    [
        *(("run", name, "a row") for name in ("aggregates", "counterfactuals", "defaults")),
        *(("stress", name, "a row") for name in ("banks", "loans", "defaults")),
        *(("sweep", name, "a row") for name in ("runs", "summary", "differences")),
        ("stress", "losses", "some digits"),
    ],
)
def test_a_folder_of_format_1_is_checked_as_far_as_it_can_be(tmp_path, kind, name, lost):
    file = shutil.copytree(FORMAT_1 / kind, tmp_path / kind) / f"{name}.csv"
    assert "sizes" not in json.loads(file.with_name("manifest.json").read_text())
    lines = file.read_bytes().splitlines(keepends=True)
    file.write_bytes(b"".join(lines[:-1]) if lost == "a row" else b"".join(lines)[:-3])
    with pytest.raises(InputError, match="was written with" if lost == "a row" else "cut short"):
        abmbank.load(file.parent).tables[name]


def test_repeating_a_run_from_a_network_file_that_was_cut_short_warns(tmp_path):
    loans = tmp_path / "loans.csv"
    loans.write_text("lender,borrower,amount\nA,B,1\nB,C,2\nC,A,3\nA,C,4\n")
    keys = {"economy": "haircut", "periods": 1, "interbank": {"topology": str(loans)}}
    abmbank.run(keys, set={"population": {"households": 9, "workers": 9}}, out=tmp_path / "r", report=False)
    copy = tmp_path / "r" / "input-topology.csv"
    copy.write_text(loans.read_text().removesuffix("A,C,4\n"))
    with pytest.warns(abmbank.ModelWarning, match=r"input-topology\.csv has \d+ bytes, but was saved with"):
        abmbank.run(tmp_path / "r")
