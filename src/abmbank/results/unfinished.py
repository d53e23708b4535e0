"""The folder of a sweep that has not finished: a manifest that says so, and the journal of its runs."""

import contextlib
import json
import shutil
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from abmbank.disk import delete
from abmbank.errors import InputError
from abmbank.results.folder import check_destination, replace_file, write_result
from abmbank.results.journal import DamagedJournal, Journal
from abmbank.results.replacing import LOCK, STAGING, sole_writer
from abmbank.results.result import MANIFEST, REPORT, Result

JOURNAL = "unfinished.sqlite"
_CHOICES = ("seeds", "crisis_threshold", "risk_level")


def find_unfinished(parent: Path, fingerprint: str) -> Path | None:
    """Return the folder in `parent` where this sweep was stopped, if there is one."""
    folders = sorted((journal.parent for journal in parent.glob(f"*/{JOURNAL}")), reverse=True)
    return next((folder for folder in folders if _manifest_in(folder).get("fingerprint") == fingerprint), None)


class UnfinishedFolder:
    """Where a sweep works. Making one writes nothing, and refuses a folder that holds something else."""

    def __init__(self, out: str | PathLike[str], manifest: Mapping[str, Any], runs: int, force: bool) -> None:
        self.path = check_destination(out, force=True)
        self._manifest, self._runs, self._force = manifest, runs, force
        self._earlier = _manifest_in(self.path)
        if force or self._earlier.get("fingerprint") == manifest["fingerprint"]:
            if not force and self._finished() and any(self._changes()):
                raise self._refusal()
        elif self._earlier.get("kind") == "sweep":
            raise self._refusal()
        elif (self.path / MANIFEST).exists() or not (self.path / JOURNAL).exists():
            check_destination(out, force=False)

    def holds_result(self, report: bool) -> bool:
        """Say whether the sweep has already finished here, and need not run again."""
        if self._force or not self._finished():
            return False
        if report and not (self.path / REPORT).exists():
            raise InputError(f"{self.path} holds this sweep with no report. `abmbank report {self.path}` writes one.")
        return True

    def open(self) -> Journal:
        """Mark the folder as unfinished, and return its journal with the runs that this sweep has saved there."""
        if not self.path.exists():
            write_result(Result(self._unfinished(0), {}), self.path)
        try:
            journal = Journal(self.path / JOURNAL)
        except DamagedJournal:
            if not self._force:
                raise
            self.tidy()
            journal = Journal(self.path / JOURNAL)
        try:
            if journal.fingerprint != self._manifest["fingerprint"]:
                if journal.fingerprint is not None and not self._force:
                    raise self._refusal()
                journal.start(self._manifest["fingerprint"])
            journal.forget_faults()
            write_result(Result(self._unfinished(len(journal)), {}), self.path, force=True)
        except BaseException:
            journal.close()
            raise
        return journal

    def note_progress(self, saved: int) -> None:
        """Say in the manifest how many runs are saved. The journal has them, so a failure here stops nothing."""
        with contextlib.suppress(InputError, OSError), sole_writer(self.path):
            if _manifest_in(self.path).get("fingerprint") == self._manifest["fingerprint"]:
                replace_file(self.path / MANIFEST, json.dumps(self._unfinished(saved), indent=2) + "\n")

    def tidy(self) -> None:
        """Remove the journal, once it is closed, and whatever an earlier kill left half written.

        What cannot be removed does no harm, and goes the next time.
        """
        with contextlib.suppress(OSError), sole_writer(self.path):
            for name in f"{JOURNAL}-journal", JOURNAL:
                delete(self.path / name)
            for staging in self.path.glob(STAGING):
                if staging.is_dir():
                    shutil.rmtree(staging, ignore_errors=True)
                elif staging.name != LOCK:
                    delete(staging)

    def _finished(self) -> bool:
        """A sweep with faults of the machine has its tables, but keeps its journal to try those runs again."""
        return bool(self._earlier.get("complete")) and not (self.path / JOURNAL).exists()

    def _unfinished(self, saved: int) -> dict[str, Any]:
        return dict(self._manifest) | {
            "complete": False,
            "error": f"The sweep has not finished: {saved:,} of {self._runs:,} runs are saved. Repeat it to go on.",
            "headline": {"runs": self._runs, "saved_runs": saved},
            "tables": {},
            "attachments": [],
        }

    def _changes(self) -> Iterator[str]:
        before, now = dict(_settings(self._earlier)), dict(_settings(self._manifest))
        for key in (now | before) if before else ():
            if before.get(key) != now.get(key):
                yield f"{key} was {json.dumps(before.get(key))[:80]} and is now {json.dumps(now.get(key))[:80]}"

    def _refusal(self) -> InputError:
        state = "a finished" if self._finished() else "an unfinished"
        change = next(
            self._changes(), "a scenario, a network file, or the order of the varied keys or agents has changed"
        )
        return InputError(
            f"{self.path} holds {state} sweep that differs from this one: {change}. "
            "Repeat it as it was, choose another folder, or add --force to discard it."
        )


def _manifest_in(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _settings(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield what a user may have changed, under the names that they know."""
    design = manifest.get("sweep", {})
    yield from ((f"the list for {key}", values) for key, values in design.get("vary", {}).items())
    for agent in design.get("agents", []):
        yield f"the share or rows of {agent['class']}", agent["where"]
        yield f"the code of {agent['class']}", agent["code"]
    yield from _flatten("", manifest.get("scenario", {}))
    yield from ((name.replace("_", " "), design[name]) for name in _CHOICES if name in design)
    yield from ((f"the version of {name}", version) for name, version in manifest.get("versions", {}).items())


def _flatten(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(f"{prefix}{key}.", item)
    else:
        yield prefix.removesuffix("."), value
