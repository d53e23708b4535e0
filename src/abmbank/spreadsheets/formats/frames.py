"""pandas tables, and the files that hold one: Parquet and Stata."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.sheets import Sheet, check_size, without_empty_rows


def from_frame(frame: pd.DataFrame, label: str) -> Sheet:
    """Take an index that is more than row numbers as the first columns. Rows count from 1."""
    index, size = frame.index, len(frame)
    counted = isinstance(index, pd.RangeIndex) and index.name is None
    bare = counted and list(map(str, frame.columns)) == list(map(str, range(frame.shape[1])))
    labels = not bare and size == frame.shape[1] and set(index) == set(frame.columns)
    # A matrix with numbers for labels. pandas reads the numbers on top as text, and those on the left as numbers.
    if all(str(name).isdecimal() for name in frame.columns) and not index.equals(pd.RangeIndex(size)):
        labels, bare = True, False
    named: list[tuple[object, pd.Series[Any]]] = list(frame.items())
    if labels or index.name is not None or not pd.api.types.is_integer_dtype(index):
        named[:0] = [(name, index.get_level_values(k).to_series()) for k, name in enumerate(index.names)]
    columns = [_cells(series) for _, series in named]
    # pandas makes up a name for an empty cell of a header.
    depth = frame.columns.nlevels
    names = [name if isinstance(name, tuple) and depth > 1 else (*[None] * (depth - 1), name) for name, _ in named]
    *upper, header = (
        [re.sub(r"^Unnamed: \d+(_level_\d+)?$", "", cell) for cell in Cells.from_objects(level).names()]
        for level in list(zip(*names, strict=True)) or [()]
    )
    notes = tuple(f"columns: {name}" for name in frame.columns.names if name is not None)
    return without_empty_rows(label, columns, header=None if bare else header, upper=upper, notes=notes)


def _cells(series: "pd.Series[Any]") -> Cells:
    if series.dtype.kind in "iuf" or isinstance(series.dtype, pd.StringDtype):
        data = pa.array(series.astype(float) if series.dtype == np.float16 else series, from_pandas=True)
        if isinstance(data, pa.ChunkedArray):
            data = data.chunk(0) if data.num_chunks == 1 else data.combine_chunks()
        return Cells(data)
    if pd.api.types.infer_dtype(series) == "string":
        return _cells(series.astype(pd.StringDtype("pyarrow")))
    if series.dtype.kind == "M" or isinstance(series.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        codes, values = (
            (series.cat.codes.to_numpy(), series.cat.categories) if series.dtype == "category" else series.factorize()
        )
        if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            values = values.astype(str)  # A day with no time is written as a day.
        kinds, indices = _cells(pd.Series(values)), pa.array(codes, mask=codes < 0)
        if kinds.numeric:
            return Cells(kinds.data.take(indices))
        if kinds.stored is None:
            return Cells(pa.DictionaryArray.from_arrays(indices, kinds.data))
    return Cells.from_objects(series.astype(object).where(series.notna(), None).tolist())


def from_parquet(content: bytes, label: str, limit: int) -> Sheet:
    """Read a Parquet file."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        check_size(label, file.metadata.num_rows, file.metadata.num_columns, limit)
        frame = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{label} is a damaged Parquet file: {error}") from error
    return from_frame(frame, label)


def from_stata(content: bytes, label: str, limit: int) -> Sheet:
    """Read a Stata file. Its variables' labels, which often hold the unit, count as an upper row of the header."""
    try:
        reader: Any = pd.read_stata(io.BytesIO(content), iterator=True)
        with warnings.catch_warnings(action="ignore"), reader as file:
            labels, frame = file.variable_labels(), file.read()
    except Exception as error:  # pandas passes on whatever unpacking the bytes raises.
        raise InputError(f"{label} is a damaged Stata file ({error}). Export it as CSV.") from error
    check_size(label, len(frame), frame.shape[1], limit)
    # Stata keeps single precision unless told otherwise, and shows 0.100000001 as 0.1.
    single = {name: frame[name].to_numpy().astype(str).astype(float) for name in frame.select_dtypes("float32")}
    sheet = from_frame(frame.assign(**{str(name): values for name, values in single.items()}), label)
    return replace(sheet, upper=[[labels.get(name) or name for name in sheet.header or []]])
