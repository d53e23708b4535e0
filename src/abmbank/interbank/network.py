"""Who lends to whom."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from abmbank.arrays import Array, Floats, Ints
from abmbank.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Network:
    """A directed network of loans, with no self-loans and no repeated pairs.

    Attributes:
        size: The number of banks.
        lender: For each loan, the row of the bank that is owed.
        borrower: The row of the bank that owes.
        weight: The loan's share of its borrower's interbank borrowing.
        names: A name for each bank; row numbers if None.
    """

    size: int
    lender: Ints
    borrower: Ints
    weight: Floats
    names: Array | None = None

    @classmethod
    def from_amounts(
        cls, size: int, lender: Ints, borrower: Ints, amount: Floats, names: Array | None = None
    ) -> "Network":
        """Make a network from loans in any unit. Repeated pairs add up, and empty loans are left out."""
        from scipy.sparse import csr_array

        owed = csr_array((amount, (borrower, lender)), shape=(size, size))
        owed.eliminate_zeros()
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(owed.indptr))
        weight = owed.data / np.bincount(rows, owed.data, size)[rows]
        return cls(size, owed.indices.astype(np.int32), rows, weight, names)

    @classmethod
    def from_networkx(cls, graph: "nx.Graph[Any]") -> "Network":
        """Read a graph whose edges point from lender to borrower.

        An edge's size is its `amount`, else its `weight`, else 1. An undirected edge is a loan each way.
        """
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise InputError(f"The network is a {type(graph).__name__}. Give a networkx graph.")
        rows = {node: row for row, node in enumerate(graph)}
        edges = list(graph.to_directed(as_view=True).edges(data=True))
        amount = np.empty(len(edges))
        for index, (lender, borrower, data) in enumerate(edges):
            value = data.get("amount", data.get("weight", 1.0))
            if lender == borrower:
                raise InputError(f"In the graph, bank '{lender}' lends to itself; remove that edge.")
            try:
                amount[index] = value
            except (TypeError, ValueError):
                amount[index] = np.nan
            if not 0 <= amount[index] < np.inf:
                raise InputError(
                    f"In the graph, the loan from '{lender}' to '{borrower}' is {value!r}; give a number, 0 or more."
                )
        ends = np.array([(rows[edge[0]], rows[edge[1]]) for edge in edges], np.int32).reshape(-1, 2)
        numbered = all(node == row for node, row in rows.items())
        names = None if numbered else np.array([str(node) for node in rows], dtype=object)
        return cls.from_amounts(len(rows), ends[:, 0], ends[:, 1], amount, names)

    def to_networkx(self) -> "nx.DiGraph[Any]":
        """Return a graph with an edge from each lender to its borrower, which carries the `weight`."""
        import networkx as nx

        names = np.arange(self.size) if self.names is None else self.names
        graph: nx.DiGraph[Any] = nx.DiGraph()
        graph.add_nodes_from(names.tolist())
        ends = names[self.lender].tolist(), names[self.borrower].tolist()
        graph.add_weighted_edges_from(zip(*ends, self.weight.tolist(), strict=True))
        return graph
