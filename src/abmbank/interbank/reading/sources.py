"""Finding the wanted table in a file, a pandas table or a graph."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from abmbank.arguments import user_path
from abmbank.arrays import Array
from abmbank.errors import InputError
from abmbank.interbank.reading.loans import LOAN_COLUMNS
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import key
from abmbank.spreadsheets.sheets import Reading, Sheet, open_sheets

if TYPE_CHECKING:
    import networkx as nx

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | nx.DiGraph[Any] | Array"


def open_sheet(source: Source, what: str, limit: int, reading: Reading, fit: Callable[[Sheet], int]) -> Sheet:
    """Open a source. In a workbook, take the sheet named `what`, else the one with the best `fit`."""
    sheets = open_sheets(_as_table(source, what), what, limit, reading)
    choice = [sheet for sheet in sheets if key(sheet.tab or "") == what] or sheets
    if len(choice) > 1:
        fits = [fit(sheet) if len(sheet.rows) else -1 for sheet in choice]
        choice = [sheet for sheet, value in zip(choice, fits, strict=True) if value == max(fits)]
    if len(choice) != 1:
        tabs = ", ".join(repr(sheet.tab) for sheet in choice)
        raise InputError(f"{source} has the sheets {tabs}. Give the one with the {what} the name '{what}'.")
    if len(choice[0].rows) > limit + 1:
        raise InputError(f"{choice[0].label} has {len(choice[0].rows):,} rows; the limit is {limit:,}.")
    return choice[0]


def _as_table(source: Source, what: str) -> Path | pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return user_path(source)
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return pd.DataFrame(source)
    import networkx as nx

    if not isinstance(source, nx.DiGraph):
        raise InputError(
            f"The {what} are a {type(source).__name__}. Give a file name, a pandas DataFrame, or a networkx "
            "DiGraph whose edges point from lender to borrower."
        )
    names = dict(zip(source, Cells.from_objects(list(source)).names(), strict=True))
    if what == "banks":
        return pd.DataFrame([data | {"bank": names[node]} for node, data in source.nodes(data=True)])
    edges = []
    for lender, borrower, data in source.edges(data=True):
        sized = any(key(str(name)) in ("amount", *LOAN_COLUMNS["amount"]) for name in data)
        weight = {} if sized else {"amount": data.get("weight")}
        edges.append(data | weight | {"lender": names[lender], "borrower": names[borrower]})
    return pd.DataFrame(edges, columns=None if edges else list(LOAN_COLUMNS))
