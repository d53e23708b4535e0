"""The table that says which share of each stream goes to each group, from the poorest to the richest.

`us.csv` is computed from the Federal Reserve's 2019 Survey of Consumer Finances; docs/people.md says how.
"""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.errors import InputError, ModelWarning
from abmbank.scenario.schema import People

SHARED = ("wages", "transfers", "deposits", "bank_equity", "other_assets")
MAX_GROUPS = 10_000


class Shares(NamedTuple):
    """A checked table.

    Attributes:
        upto: The percentile at which each group ends.
        shares: A row for each of `SHARED`, which sums to 1 over the groups. That of transfers may be all zero.
        cautions: What a user should know about how its file was read.
    """

    upto: Floats
    shares: Floats
    cautions: tuple[str, ...] = ()


def first_rows(upto: Floats, count: int) -> Ints:
    """Return the first row of each group, and then `count`. Rows run from the richest to the poorest."""
    richer = (100 - np.append(upto[::-1], 0.0)) * count / 100
    rows: Ints = np.ceil(richer.round(6)).astype(np.int64)
    return rows


def load_shares(people: People) -> Shares:
    """Return the table that the keys name. A user's file is read again only when it changes.

    Raises:
        InputError: If the file will not do, or one of its groups would hold nobody.
    """
    if not people.from_file:
        return _survey()
    if not (path := Path(people.shares)).is_file():
        raise InputError(f'people.shares names the file {path}, which does not exist. Give a file, or "us".')
    table = _read(path, (path.resolve(), path.stat().st_mtime_ns, path.stat().st_size))
    widths, persons = np.diff(table.upto, prepend=0), np.diff(first_rows(table.upto, people.count))[::-1]
    # Rounding up would give a sliver at the top a whole person, and so a far larger group than the file means.
    if len(empty := np.flatnonzero((persons == 0) | (widths * people.count / 100 < 0.5))):
        raise InputError(
            f"{path}: the group up to {table.upto[empty[0]]:.10g} holds none of {people.count:,} people. "
            f"Merge it with another, or raise people.count to {np.ceil(round(100 / widths.min(), 3)):,.0f}."
        )
    return table


@lru_cache(maxsize=1)
def _survey() -> Shares:
    upto, *columns = np.loadtxt(Path(__file__).with_name("us.csv"), delimiter=",", skiprows=1, unpack=True)
    return Shares(upto, _rescaled(np.array(columns)))


def _rescaled(columns: Floats) -> Floats:
    sums = columns.sum(axis=1, keepdims=True)
    shares: Floats = columns / np.where(sums > 0, sums, 1.0)
    return shares


@lru_cache(maxsize=8)
def _read(path: Path, stamp: object) -> Shares:
    from abmbank.economies.people.reading import read_columns

    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        upto, columns = read_columns(path, SHARED, MAX_GROUPS)
    cautions = tuple(str(item.message) for item in caught if item.category is ModelWarning)
    return Shares(upto, _rescaled(columns), cautions)
