"""Finding the wanted table in a file, a pandas table or a graph."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from abmbank.arguments import user_path
from abmbank.arrays import Array
from abmbank.errors import InputError
from abmbank.spreadsheets.cells import Cells
from abmbank.spreadsheets.columns import key
from abmbank.spreadsheets.sheets import Reading, Sheet
from abmbank.spreadsheets.tabs import Fit, choose_sheet

if TYPE_CHECKING:
    import networkx as nx

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | nx.DiGraph[Any] | Array"


def open_sheet(source: Source, what: str, limit: int, reading: Reading, fit: Fit) -> Sheet:
    """Open a source. In a workbook, take the user's sheet, else the one named `what`, else the best `fit`."""
    return choose_sheet(_as_table(source, what), what, limit, reading, fit)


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
        sized = any(key(str(name)) in ("amount", "exposure") for name in data)
        amount = {} if sized else {"amount": data.get("weight")}
        edges.append(data | amount | {"lender": names[lender], "borrower": names[borrower]})
    return pd.DataFrame(edges, columns=None if edges else ["lender", "borrower", "amount"])
