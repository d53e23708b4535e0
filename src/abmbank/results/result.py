"""A result: a manifest and pandas tables, in memory or in a folder."""

import importlib.metadata
import json
import platform
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from abmbank.arguments import user_path
from abmbank.errors import InputError, suggestion
from abmbank.results.sizes import MEND, Size, check_rows, written_sizes
from abmbank.results.tables import read_table

FORMAT = 1
MANIFEST = "manifest.json"
REPORT = "report.html"

_PACKAGES = ("abmbank", "mesa", "networkx", "numba", "numpy", "pandas", "pyarrow", "scipy")


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in _PACKAGES}


def new_manifest(kind: str, name: str, **entries: Any) -> dict[str, Any]:
    """Return the manifest of a new result of this kind: "run", "stress" or "sweep"."""
    return {
        "format": FORMAT,
        "kind": kind,
        "name": name,
        "complete": True,
        **entries,
        "versions": dict(_versions()),
    }


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name. One given as a function is made when first asked for."""

    def __init__(self, tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self._tables[name]
        if not isinstance(table, pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


class Result:
    """What a run, a stress test or a sweep found. Each table is an attribute: `result.aggregates`.

    Attributes:
        manifest: How the result was made; `manifest["headline"]` holds its main figures.
        tables: Every table, by name.
        path: The folder, or None if the result has not been saved.
    """

    def __init__(
        self,
        manifest: dict[str, Any],
        tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]],
        attachments: Mapping[str, bytes | Path] | None = None,
        path: Path | None = None,
    ) -> None:
        """Keep the tables by file name, such as "aggregates.csv", and any other files that go with them."""
        self.manifest = manifest
        self.files = {Path(file).stem: file for file in tables}
        self.tables = Tables({Path(file).stem: table for file, table in tables.items()})
        self.attachments = dict(attachments or {})
        self.path = path

    @property
    def kind(self) -> str:
        """One of "run", "stress" and "sweep"."""
        return str(self.manifest["kind"])

    @property
    def complete(self) -> bool:
        """Whether the work finished. If not, `manifest["error"]` says why."""
        return bool(self.manifest["complete"])

    @property
    def headline(self) -> dict[str, Any]:
        """The main figures."""
        return dict(self.manifest.get("headline", {}))

    def agents(self, agent_type: str, period: int | None = None) -> pd.DataFrame:
        """Return a row per agent of a type, at the end of a saved period; by default the last one saved."""
        saved: dict[str, list[int]] = {}
        for name in (name for name in self.tables if name.startswith("agents-")):
            _, kind, number = name.split("-")
            saved.setdefault(kind, []).append(int(number))
        if agent_type not in saved:
            known = ", ".join(saved) or "none"
            sample = self.manifest.get("scenario", {}).get("output", {}).get("sample")
            why = " With output.sample = 0, only banks are." * (sample == 0)
            raise InputError(f"No agents of type '{agent_type}' were saved. The saved types are: {known}.{why}")
        if period is not None and period not in saved[agent_type]:
            raise InputError(
                f"Agents were saved for periods {sorted(saved[agent_type])}, not {period}. "
                "Add it to output.snapshots and run again."
            )
        return self.tables[f"agents-{agent_type}-{max(saved[agent_type]) if period is None else period}"]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            known = [table for table in tables if table.isidentifier()]
            raise AttributeError(f"This result has no '{name}'.{suggestion(name, known)} Its tables are {known}.")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in self.tables if name.isidentifier())]

    def __repr__(self) -> str:
        tables = ", ".join(name for name in self.tables if name.isidentifier())
        return f"<abmbank {self.kind} {self.manifest['name']!r}: {tables}>"


def read_result(folder: str | PathLike[str]) -> Result:
    """Open a result folder. Each table is read when first asked for, or at once if its length has changed."""
    path = user_path(folder)
    path = path.parent if path.name == MANIFEST else path
    if not (path / MANIFEST).is_file():
        problem = f"has no {MANIFEST}" if path.is_dir() else "is not a folder"
        raise InputError(f"{path} {problem}. Give a folder that run, stress or sweep wrote.")
    try:
        manifest = json.loads(text := (path / MANIFEST).read_bytes())
        newer = manifest["format"] > FORMAT
        if not newer:
            listed = {file: dict(types) for file, types in manifest["tables"].items()}
            attached = list(manifest["attachments"])
            if not {"kind", "name", "complete"} <= manifest.keys():
                raise KeyError("kind, name or complete")
            if any(Path(file).name != file for file in (*listed, *attached)):
                raise ValueError("it lists a file outside its folder")
            sizes = written_sizes(manifest)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path / MANIFEST} is damaged, or not abmbank's ({error!r}). Make the result again."
        ) from None
    if newer:
        raise InputError(f"{path} has format {manifest['format']}; this abmbank reads up to {FORMAT}. Upgrade it.")
    # Absolute, so that tables can still be read after a change of working folder.
    anchor = path.absolute()
    tables = {file: _Reader(anchor / file, types, sizes[file]) for file, types in listed.items()}
    # A writer moves the manifest out first and in last, so if it still stands, these tables are its own.
    if not (path / MANIFEST).is_file() or (path / MANIFEST).read_bytes() != text:
        raise InputError(f"{path} was replaced while it was being opened. Load it again.")
    result = Result(manifest, tables, {file: anchor / file for file in attached}, path)
    for name, file in result.files.items():
        if tables[file].resized:
            result.tables[name]
    return result


class _Reader:
    """Reads a table later, and notices if it is cut short, or has been replaced since the result was opened."""

    def __init__(self, path: Path, types: Mapping[str, str], size: Size) -> None:
        if not path.is_file():
            raise InputError(f"{path} is missing from its result. {MEND}")
        self._path, self._types, self._rows = path, types, size.rows
        self._opened = self._stamp()
        # This alone is no damage: a spreadsheet or git may have saved the same rows with other line ends.
        self.resized = size.bytes not in (None, self._opened[0])

    def __call__(self) -> pd.DataFrame:
        try:
            try:
                table = read_table(self._path, self._types)
            finally:
                if self._stamp() != self._opened:
                    raise InputError(f"{self._path} has changed since the result was loaded. Load it again.")
        except InputError:
            raise
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{self._path} is damaged ({error}). {MEND}") from None
        check_rows(self._path, len(table), self._rows)
        return table

    def _stamp(self) -> tuple[int, int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ino
