import errno
import os

import pytest

import abmbank
from abmbank import disk
from abmbank.experiments.sweeps import batches
from abmbank.results.journal import Journal
from abmbank.results.unfinished import JOURNAL

pytestmark = pytest.mark.usefixtures("in_process")

VARY = {"interbank.impact": [0, 0.3]}


@pytest.fixture
def stop(in_process):
    """Return a function that starts a sweep, and presses Ctrl-C at its fourth batch."""

    def start(*arguments, **options):
        play, calls = in_process.play, iter(range(3))

        def interrupted(self, batch):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return play(self, batch)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(in_process, "play", interrupted)
            with pytest.raises(KeyboardInterrupt):
                abmbank.sweep(*arguments, **options)

    return start


@pytest.fixture
def played(in_process, monkeypatch):
    runs, play = [], in_process.play
    monkeypatch.setattr(in_process, "play", lambda self, batch: runs.extend(batch.runs) or play(self, batch))
    return runs


@pytest.mark.parametrize("force", [False, True])
def test_a_stopped_sweep_plays_only_what_is_missing(small, stop, played, undisturbed, tables_in, tmp_path, force):
    out = tmp_path / "out"
    stop(small, VARY, seeds=6, out=out, force=force)
    stopped = abmbank.load(out)
    assert not stopped.complete
    assert f"{len(played)} of 12 runs are saved" in stopped.manifest["error"]
    assert abmbank.sweep(small, VARY, seeds=6, out=out, force=force, report=False).complete
    assert len(played) == len(set(played)) == 12
    assert not (out / JOURNAL).exists()
    assert tables_in(out) == undisturbed(small, VARY, seeds=6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"set": {"shocks.0.set.eta": 0.8}}, "shocks.0.set.eta was 0.85 and is now 0.8"),
        ({"seeds": 7}, "seeds was 6 and is now 7"),
        ({"seed": 4}, "seed was 3 and is now 4"),
        ({"vary": {"interbank.impact": [0, 0.4]}}, r"interbank.impact was \[0, 0.3\]"),
    ],
)
def test_resuming_something_else_is_refused_and_loses_nothing(small, stop, tmp_path, change, message):
    options = {"vary": VARY, "seeds": 6, "out": tmp_path, "report": False}
    stop(small, **options)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.sweep(small, **options | change)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}
    forced = abmbank.sweep(small, **options | change, force=True)
    assert forced.runs.equals(abmbank.sweep(small, **options | change | {"out": None}).runs)


def test_an_edited_network_file_is_a_changed_scenario(small, stop, tmp_path):
    loans = tmp_path / "loans.csv"
    loans.write_text("lender,borrower,amount\nA,B,1\nB,C,2\nC,A,3\n")
    options = {"seeds": 12, "set": {"interbank.topology": loans}, "out": tmp_path / "out"}
    stop(small, **options)
    loans.write_text("lender,borrower,amount\nA,B,1\nB,C,2\nC,A,30\n")
    with pytest.raises(abmbank.InputError, match=r"interbank\.topology was"):
        abmbank.sweep(small, **options)


def test_a_finished_sweep_is_neither_played_again_nor_replaced(small, played, tmp_path):
    options = {"seeds": 2, "out": tmp_path, "report": False}
    first = abmbank.sweep(small, **options)
    assert abmbank.sweep(small, **options).runs.equals(first.runs)
    with pytest.raises(abmbank.InputError, match=r"a finished sweep.*crisis threshold was 0\.1"):
        abmbank.sweep(small, **options, crisis_threshold=0.2)
    assert len(played) == 2
    abmbank.sweep(small, **options, force=True)
    assert len(played) == 4


def test_other_files_are_safe(small, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(abmbank.InputError, match="already holds files"):
        abmbank.sweep(small, seeds=1, out=tmp_path)
    abmbank.sweep(small, seeds=1, out=tmp_path, force=True, report=False)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_two_sweeps_cannot_share_a_folder(small, stop, tmp_path):
    stop(small, VARY, seeds=6, out=tmp_path)
    running = Journal(tmp_path / JOURNAL)
    with pytest.raises(abmbank.InputError, match="in use by a running sweep"):
        abmbank.sweep(small, VARY, seeds=6, out=tmp_path, force=True)
    assert len(running) > 0
    running.close()


def test_a_damaged_journal_is_named_and_can_be_discarded(small, stop, tmp_path):
    stop(small, VARY, seeds=6, out=tmp_path)
    journal = tmp_path / JOURNAL
    journal.write_bytes(journal.read_bytes()[:5000])
    with pytest.raises(abmbank.InputError, match=r"unfinished\.sqlite is damaged"):
        abmbank.sweep(small, VARY, seeds=6, out=tmp_path)
    assert abmbank.sweep(small, VARY, seeds=6, out=tmp_path, force=True, report=False).complete


def test_a_kill_while_the_tables_are_moved_into_place_loses_nothing(small, stop, played, tmp_path):
    stop(small, VARY, seeds=6, out=tmp_path)
    (tmp_path / "manifest.json").rename(tmp_path / ".abmbank-0.partial")
    (tmp_path / "runs.csv").write_text("left over")
    abmbank.sweep(small, VARY, seeds=6, out=tmp_path, report=False)
    assert len(played) == len(abmbank.load(tmp_path).runs) == 12
    assert not list(tmp_path.glob(".*"))


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


def behind_a_message():
    try:
        full_disk()
    except OSError:
        raise abmbank.InputError("The file cannot be read.") from None


def no_memory():
    raise MemoryError


@pytest.mark.parametrize("fault", [full_disk, behind_a_message, no_memory])
def test_faults_of_the_machine_are_tried_again_and_no_other_failure(small, played, monkeypatch, tmp_path, fault):
    new_model, faulty = batches.new_model, {4}

    def failing(settings, agents):
        if settings.seed in faulty:
            fault()
        if settings.seed == 5:
            raise abmbank.SolveError("No equilibrium.")
        return new_model(settings, agents)

    monkeypatch.setattr(batches, "new_model", failing)
    options = {"seeds": 3, "report": False}
    with pytest.warns(abmbank.ModelWarning) as warned:
        first = abmbank.sweep(small, **options, out=tmp_path)
    assert first.runs["status"].tolist() == ["ok", "failed", "failed"]
    assert "A fault of the machine stopped 1 of the runs" in str(warned[-1].message)

    faulty.clear()
    with pytest.warns(abmbank.ModelWarning, match="1 of 3 runs failed"):
        abmbank.sweep(small, **options, out=tmp_path)
    assert played[3:] == [(0, 4)]
    assert not (tmp_path / JOURNAL).exists()
    with pytest.warns(abmbank.ModelWarning):
        assert abmbank.load(tmp_path).runs.equals(abmbank.sweep(small, **options).runs)


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_the_same_command_finds_and_repeats_runs_whose_workers_kept_dying(in_process, command, monkeypatch, tmp_path):
    words = "banking-crisis", "--set", "population={households=9, workers=9, banks=20}", "--seeds", "1", "--no-report"
    with monkeypatch.context() as patch:
        patch.setattr(in_process, "play", lambda *_: None)
        assert command(*words)[0] == 1
    assert command(*words)[0] == 0
    (folder,) = (tmp_path / "results").iterdir()
    assert abmbank.load(folder).runs["status"].tolist() == ["ok"]


def test_a_manifest_that_is_held_open_for_a_while_does_not_stop_the_sweep(small, in_process, monkeypatch, tmp_path):
    replace, play, held = os.replace, in_process.play, []

    def guarded(source, target):
        if 0 < len(held) < 3:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(disk, "PAUSES", ())
    monkeypatch.setattr(os, "replace", guarded)
    monkeypatch.setattr(in_process, "play", lambda self, batch: held.append(batch) or play(self, batch))
    assert abmbank.sweep(small, seeds=3, out=tmp_path, report=False).complete
