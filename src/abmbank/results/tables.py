"""Tables on disk. What is read back equals what was written, and users' text stays text in a spreadsheet.

In a CSV file, text that a spreadsheet would run as a formula gets an apostrophe in front, and so does text that
starts with an apostrophe. Reading removes it.
"""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

_UNSAFE_START = r"^(\s*[=+\-@＝＋－＠]|['\t\r\n])"  # noqa: RUF001
_TYPES = {"text": pa.large_string(), "integer": pa.int64(), "number": pa.float64(), "flag": pa.bool_()}


class TableFile:
    """A table that is ready for a `.csv` or `.parquet` file, without its index.

    Attributes:
        types: Each column's type.
    """

    def __init__(self, table: pd.DataFrame, path: Path) -> None:
        self.types = {str(name): _type_of(column) for name, column in table.items()}
        columns = {str(name): _to_arrow(column, self.types[str(name)]) for name, column in table.items()}
        for name in (name for name, kind in self.types.items() if kind == "text" and path.suffix != ".parquet"):
            columns[name] = pc.replace_substring_regex(columns[name], _UNSAFE_START, r"'\1", max_replacements=1)
        self._table, self._path = pa.table(columns), path

    def write(self) -> None:
        """Write the file. This needs no pandas and little Python, so another thread can do it."""
        if self._path.suffix == ".parquet":
            pyarrow.parquet.write_table(self._table, self._path, use_dictionary=False)
            return
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(self.types)
        with self._path.open("wb") as file:
            file.write(header.getvalue().encode())
            pyarrow.csv.write_csv(self._table, file, pyarrow.csv.WriteOptions(include_header=False))


def write_table(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write a `TableFile` at once, and return each column's type."""
    file = TableFile(table, path)
    file.write()
    return file.types


def read_table(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read what `write_table` wrote.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it does not hold these columns, or ends in the middle of a row.
    """
    if not types:
        return pd.DataFrame()
    if path.suffix == ".parquet":
        table = pyarrow.parquet.read_table(path)
    else:
        _check_ending(path)
        convert = pyarrow.csv.ConvertOptions(
            column_types={name: _TYPES[kind] for name, kind in types.items()},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
        # In a table of one column, an empty line is a missing value.
        parse = pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=len(types) > 1)
        table = pyarrow.csv.read_csv(path, parse_options=parse, convert_options=convert)
        for index, name in enumerate(table.column_names):
            if types.get(name) == "text":
                text = pc.replace_substring_regex(table[name], "(?s)^'(.*)", r"\1", max_replacements=1)
                table = table.set_column(index, name, text)
    if missing := [name for name in types if name not in table.column_names]:
        raise ValueError(f"it has no column '{missing[0]}'")
    frame: pd.DataFrame = table.to_pandas()
    return frame


def _check_ending(path: Path) -> None:
    """A file that is cut inside its last number has all its rows, and that number is wrong."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1, 0))
        if file.read() not in (b"\n", b"\r"):
            raise ValueError("it ends in the middle of a line, so it seems to be cut short")


def _type_of(column: pd.Series) -> str:
    kind = column.infer_objects().dtype.kind
    return {"i": "integer", "u": "integer", "f": "number", "b": "flag"}.get(kind, "text")


def _to_arrow(column: pd.Series, kind: str) -> pa.Array:
    if kind == "text" and not isinstance(column.dtype, pd.StringDtype):
        column = column.astype("string")
    return pa.array(column, from_pandas=True).cast(_TYPES[kind])
