"""The finished runs of a sweep, saved as they arrive. SQLite keeps them whole however the sweep is stopped."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.welfare import Welfare
from abmbank.errors import InputError

_SCHEMA = """
PRAGMA locking_mode = EXCLUSIVE;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS sweep (fingerprint TEXT);
CREATE TABLE IF NOT EXISTS runs (point, seed, statistics, error, warning, PRIMARY KEY (point, seed));
CREATE TABLE IF NOT EXISTS paths (point, series, seed, path, PRIMARY KEY (point, series, seed));
CREATE TABLE IF NOT EXISTS welfare (point, seed, welfare, PRIMARY KEY (point, seed));
CREATE TABLE IF NOT EXISTS faults (point, seed);
COMMIT;
"""


class Outcome(NamedTuple):
    """One run. If it failed, it has an error and no numbers; `machine_fault` says that it may not fail next time."""

    point: int
    seed: int
    statistics: dict[str, float]
    paths: dict[str, Floats]
    error: str | None = None
    warning: str | None = None
    machine_fault: bool = False
    welfare: Welfare | None = None


class DamagedJournal(InputError):
    """The file is not a journal, or no longer one."""


class Journal:
    """A file of outcomes, which no one else can open meanwhile. With no path it is a temporary file."""

    def __init__(self, path: Path | None) -> None:
        self._name = str(path or "The sweep's temporary file")
        with self._plain_errors():
            self._database = sqlite3.connect(path.absolute() if path else "", timeout=2)
            try:
                self._database.executescript(_SCHEMA)
                if self._database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                    raise sqlite3.DatabaseError("its pages do not fit together")
            except sqlite3.Error:
                self.close()
                raise

    def __len__(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM runs").fetchone()[0])

    @property
    def fingerprint(self) -> str | None:
        """Which sweep the runs belong to, or None in a new journal."""
        return next((str(row[0]) for row in self._database.execute("SELECT fingerprint FROM sweep").fetchall()), None)

    def start(self, fingerprint: str) -> None:
        """Forget all runs, and belong to this sweep."""
        with self._plain_errors(), self._database:
            for table in "sweep", "runs", "paths", "welfare", "faults":
                self._database.execute(f"DELETE FROM {table}")
            self._database.execute("INSERT INTO sweep VALUES (?)", [fingerprint])

    def has(self, point: int, seed: int) -> bool:
        """Say whether a run is saved."""
        query = "SELECT 1 FROM runs WHERE point = ? AND seed = ?"
        return bool(self._database.execute(query, (point, seed)).fetchall())

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Save all of the outcomes, or none."""
        with self._plain_errors(), self._database:
            for point, seed, statistics, paths, error, warning, machine_fault, welfare in outcomes:
                row = point, seed, json.dumps(statistics), error, warning
                self._database.execute("INSERT INTO runs VALUES (?, ?, ?, ?, ?)", row)
                rows = [(point, name, seed, path.astype("<f8").tobytes()) for name, path in paths.items()]
                self._database.executemany("INSERT INTO paths VALUES (?, ?, ?, ?)", rows)
                if welfare is not None:
                    self._database.execute("INSERT INTO welfare VALUES (?, ?, ?)", (point, seed, json.dumps(welfare)))
                if machine_fault:
                    self._database.execute("INSERT INTO faults VALUES (?, ?)", (point, seed))

    @property
    def faults(self) -> int:
        """How many runs failed through a fault of the machine."""
        return int(self._database.execute("SELECT count(*) FROM faults").fetchone()[0])

    def forget_faults(self) -> None:
        """Drop those runs, so that they are played again."""
        with self._plain_errors(), self._database:
            self._database.execute("DELETE FROM runs WHERE (point, seed) IN (SELECT point, seed FROM faults)")
            self._database.execute("DELETE FROM faults")

    def outcomes(self) -> Iterator[Outcome]:
        """Yield the runs by point and seed, without their paths and welfare."""
        for point, seed, text, error, warning in self._database.execute("SELECT * FROM runs ORDER BY point, seed"):
            yield Outcome(point, seed, json.loads(text), {}, error, warning)

    def welfare(self, point: int, seed: int) -> Welfare | None:
        """Return a run's welfare, if it is known."""
        query = "SELECT welfare FROM welfare WHERE point = ? AND seed = ?"
        return next((json.loads(text) for (text,) in self._database.execute(query, (point, seed)).fetchall()), None)

    def paths(self, point: int, series: str) -> Floats | None:
        """Return a series, with a row for each of the point's runs that has it and a column for each period."""
        query = "SELECT path FROM paths WHERE point = ? AND series = ? ORDER BY seed"
        content, count = bytearray(), 0
        for (path,) in self._database.execute(query, (point, series)):
            content += path
            count += 1
        return np.frombuffer(content, "<f8").reshape(count, -1) if count else None

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{self._name} is in use by a running sweep. Wait for it, or stop it.") from None
            raise InputError(f"{self._name} cannot be written: {error}. Mend that, and repeat the sweep.") from None
        except sqlite3.DatabaseError as error:
            raise DamagedJournal(f"{self._name} is damaged ({error}). Add --force to start again.") from None
