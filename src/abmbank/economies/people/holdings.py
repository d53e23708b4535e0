"""Who owns what: each person's share of every ledger.

The ledgers stand in one row of *sources*: the six streams, the tax for failed banks, then the banks' gains against
the average, if people name their banks, and last the losses on uninsured deposits. A person's part of any amounts
over the sources is a weighted sum, and so is a group's.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abmbank.arrays import Array, Floats, Ints
from abmbank.economies.people.income import Amounts
from abmbank.economies.people.shares import SHARED, first_rows, load_shares
from abmbank.population.draws import Streams
from abmbank.population.survey import tenth_edges
from abmbank.scenario.schema import People
from abmbank.threads import NUMPY_CHUNK, over_chunks

GROUPS = (*map(str, range(1, 11)), "top1", "all")
"""The tenths, poorest first; the richest hundredth, which is also part of the last tenth; and everybody."""
CHANNELS = ("wages", "interest", "bank_equity", "other_assets", "uninsured_deposits", "taxes")
PROGRESSIVITY = 1.5
"""A progressive tax follows income to this power. The figure is illustrative."""

WEIGHTS = tuple(f"{name}_share" for name in (*SHARED, "tax", "uninsured"))
"""A person's columns of shares."""
STREAMS = slice(0, len(Amounts._fields))
ASSETS = slice(Amounts._fields.index("deposits"), Amounts._fields.index("taxes"))
TAXES, LEVY = Amounts._fields.index("taxes"), STREAMS.stop

_COMMON = (
    ("wages_share", "wages"),
    ("transfers_share", "taxes"),
    ("deposits_share", "interest"),
    ("bank_equity_share", "bank_equity"),
    ("other_assets_share", "other_assets"),
    ("wages_share", "taxes"),
    ("tax_share", "taxes"),
)
"""The column that shares out each source up to `LEVY`, and the channel under which it is reported."""


class Stakes(NamedTuple):
    """Shares that are split equally among a person's own banks.

    Attributes:
        weight: The column of shares.
        banks: Each person's first bank, then each person's second, and so on, counted within `sources`.
        sources: The banks' ledgers.
    """

    weight: str
    banks: Array
    sources: slice


class Holdings:
    """Everybody's shares, drawn once.

    Attributes:
        weights: Each of `WEIGHTS`.
        rows: The rows of each of `GROUPS`.
        equity: The sources that hold the banks' gains against the average; none unless banks are named.
        uninsured: Those that hold depositors' losses: one for each deposit bank, or else one for all.
        common: The column of weights for each source that has no banks.
        stakes: The sources that have.
        channels: The place in `CHANNELS` of each source.
        of_groups: Each group's share of each source.
    """

    def __init__(self, people: People, random: Streams, at_rest: Amounts, sizes: Floats, deposit_banks: slice) -> None:
        named = 0 if people.banks == "all" else people.banks
        self.weights = _draw_shares(people, random)
        self.weights["tax_share"] = _tax_shares(people.tax, self.weights, at_rest)
        self.weights["uninsured_share"] = _uninsured(people, self.weights["deposits_share"], max(named, 1))
        self.rows = _group_rows(people.count)

        self.equity = slice(len(_COMMON), len(_COMMON) + (len(sizes) if named else 0))
        self.uninsured = slice(self.equity.stop, self.equity.stop + (len(sizes[deposit_banks]) if named else 1))
        self.common = {source: weight for source, (weight, _) in enumerate(_COMMON)}
        self.stakes: list[Stakes] = []
        if named:
            owned = _draw_banks(random, sizes, named, people.count)
            used = owned if deposit_banks == slice(None) else _draw_banks(random, sizes[deposit_banks], *owned.shape)
            self.stakes = [Stakes("bank_equity_share", owned, self.equity)]
            self.stakes += [Stakes("uninsured_share", used, self.uninsured)]
        else:
            self.common[self.uninsured.start] = "uninsured_share"

        self.channels = np.full(self.uninsured.stop, CHANNELS.index("bank_equity"))
        self.channels[: len(_COMMON)] = [CHANNELS.index(channel) for _, channel in _COMMON]
        self.channels[self.uninsured] = CHANNELS.index("uninsured_deposits")
        tenths = np.array([self._owned_by(rows) for rows in self.rows[:10]])
        self.of_groups = np.vstack([tenths, self._owned_by(self.rows[10]), tenths.sum(axis=0)])

    def by_group(self, amounts: Floats) -> Floats:
        """Return each group's part of an amount for each source."""
        parts: Floats = np.einsum("gs,s->g", self.of_groups, amounts)
        return parts

    def _owned_by(self, rows: slice) -> Floats:
        owned = np.zeros(len(self.channels))
        for source, weight in self.common.items():
            owned[source] = self.weights[weight][rows].sum()
        for weight, banks, sources in self.stakes:
            for own in banks:
                owned[sources] += np.bincount(own[rows], self.weights[weight][rows], len(owned[sources])) / len(banks)
        return owned


def _group_rows(count: int) -> list[slice]:
    edges = tenth_edges(count).tolist()
    tenths = [slice(edges[tenth], edges[tenth + 1]) for tenth in reversed(range(10))]
    return [*tenths, slice(0, -(-count // 100)), slice(0, count)]


def _draw_shares(people: People, random: Streams) -> dict[str, Floats]:
    """Give each person a lognormal factor for each stream, and scale each group of the table to its share."""
    table, weights = load_shares(people), {}
    edges = first_rows(table.upto, people.count).tolist()
    for name, of_groups in zip(SHARED, table.shares, strict=True):
        factors = random.normals(f"people's {name}", 0, people.count)
        np.exp(np.multiply(factors, people.spread, out=factors), out=factors)
        for first, end, share in zip(edges, edges[1:], of_groups[::-1], strict=False):
            factors[first:end] *= share / factors[first:end].sum()
        weights[f"{name}_share"] = factors
    return weights


def _tax_shares(rule: str, weights: Mapping[str, Floats], at_rest: Amounts) -> Floats:
    wages = weights["wages_share"]
    if rule == "wages":
        return wages
    if rule == "head":
        return np.full(len(wages), 1 / len(wages))
    income = np.zeros(len(wages))
    for name in SHARED:
        income += getattr(at_rest, name) * weights[f"{name}_share"]
    base: Floats = np.maximum(income, 0.0) ** (PROGRESSIVITY if rule == "progressive" else 1.0)
    base /= base.sum()
    return base


def _uninsured(people: People, deposits: Floats, banks: int) -> Floats:
    if people.insured == "unlimited":
        return np.zeros(len(deposits))
    return np.maximum(deposits - banks * people.insured / people.count, 0.0)


def _draw_banks(random: Streams, sizes: Floats, each: int, count: int) -> Ints:
    """Draw in proportion to size, with replacement. The same luck serves any list of sizes."""
    bounds, banks = np.cumsum(sizes)[:-1] / sizes.sum(), np.empty((each, count), np.uint32)

    def draw(place: int) -> None:
        luck = random.uniforms("people's banks", place, count)

        def fill(rows: slice) -> None:
            banks[place, rows] = np.searchsorted(bounds, luck[rows], side="right")

        over_chunks(fill, count, NUMPY_CHUNK)

    for place in range(each):
        draw(place)
    return banks
