"""How long each table should be, so that one that was cut short is noticed.

The manifest's `sizes` has the bytes of every file and the rows of every table, as they were written.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from abmbank.errors import InputError

MEND = "Restore it, or make the result again."


class Size(NamedTuple):
    """What is known of a file as it was written."""

    bytes: int | None = None
    rows: int | None = None


def written_sizes(manifest: Mapping[str, Any]) -> dict[str, Size]:
    """Return each table's size, by file. Release 1 recorded none, so there the headline has to serve."""
    if "sizes" in manifest:
        return {file: Size(*(manifest["sizes"][file][key] for key in Size._fields)) for file in manifest["tables"]}
    rows = rows_in_headline(manifest) if manifest["tables"] and "headline" in manifest else {}
    return {file: Size(rows=rows.get(Path(file).stem)) for file in manifest["tables"]}


def rows_in_headline(manifest: Mapping[str, Any]) -> dict[str, int]:
    """Return the lengths of the tables that the headline counts, by name. A new table needs no entry here."""
    headline = manifest["headline"]
    if manifest["kind"] == "sweep":
        differences = (headline["points"] - 1) * len(manifest["sweep"]["statistics"])
        return {"summary": headline["points"], "runs": headline["runs"], "differences": differences}
    rows = {"defaults": headline["failed_alone"] + headline["failed_by_contagion"]}
    if manifest["kind"] == "stress":
        return rows | {"banks": headline["banks"], "loans": headline["loans"]}
    return rows | {"aggregates": headline["periods"], "counterfactuals": headline["periods"] * len(headline["cases"])}


def check_rows(table: object, found: int, written: int | None) -> None:
    """Refuse a table that has lost or gained rows. `table` names it."""
    if written is not None and found != written:
        raise InputError(f"{table} has {found:,} rows, but was written with {written:,}. {MEND}")
