"""A cascade as a graph, in which losses flow from borrower to lender."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import networkx as nx
import pandas as pd

Cascade: TypeAlias = "nx.DiGraph[Any]"

PARTS = ["type", "assets", "equity_before", "shock_loss", "fire_sale_loss", "interbank_loss"]
"""What a failed bank and a survivor both have."""
_DEMANDS = {"withdrawals": "run", "margin_due": "margin calls", "loans_called": "loans called in"}


def cascade_graph(defaults: pd.DataFrame, losses: pd.DataFrame, banks: pd.DataFrame | None = None) -> Cascade:
    """Join one period's failures and losses. Loans between the same two banks make one edge.

    A bank that passes on losses without failing, as under DebtRank, has round -1 and its figures from `banks`.
    """
    graph: Cascade = nx.DiGraph()
    graph.add_nodes_from(_records(defaults.drop(columns="period", errors="ignore")))
    sums = losses.groupby(["borrower", "lender"], sort=False)[["amount", "collateral", "loss"]].sum()
    for loan in sums.reset_index().to_dict("records"):
        graph.add_edge(loan.pop("borrower"), loan.pop("lender"), **{str(name): loan[name] for name in loan})
    survivors = [bank for bank, data in graph.nodes(data=True) if not data]
    graph.add_nodes_from(survivors, round=-1)
    if banks is not None:
        graph.add_nodes_from(_records(banks.loc[banks["bank"].isin(survivors), ["bank", *PARTS]]))
    return graph


def _records(table: pd.DataFrame) -> list[tuple[Hashable, dict[Any, Any]]]:
    return [(row.pop("bank"), row) for row in table.to_dict("records")]


def sellers(graph: Cascade, bank: Hashable) -> list[Hashable]:
    """Return the banks whose fire sales had hurt this one when it failed, the largest first.

    After a spiral there are none to name, since banks that survive sell too.
    """
    own = graph.nodes[bank]
    if "day" in own or not own.get("fire_sale_loss", 0) > 0:
        return []
    earlier = [other for other, data in graph.nodes(data=True) if 0 <= data["round"] < own["round"]]
    return sorted(earlier, key=lambda other: -graph.nodes[other]["assets"])


def causes(graph: Cascade, bank: Hashable) -> Cascade:
    """Return the part of a cascade that led to a bank's losses, through loans or through fire sales."""
    found = {bank, *nx.ancestors(graph, bank)}
    marked = [other for other in found if graph.nodes[other].get("fire_sale_loss", 0) > 0]
    if marked:
        found.update(sellers(graph, max(marked, key=lambda other: graph.nodes[other]["round"])))
    part = graph.copy()
    part.remove_nodes_from(graph.nodes - found)
    return part


def _origin(own: dict[str, Any], largest_loan_loss: float) -> str:
    """Return what in a spiral did most to fail a bank, or "" if that is a loan, or its own shock alone."""
    if own["cause"] == "illiquid":
        return _DEMANDS[max(_DEMANDS, key=own.__getitem__)]
    if own["cause"] == "forced" or own["fire_sale_loss"] <= largest_loan_loss:
        return ""
    return "fire sales"


def main_chain(graph: Cascade, bank: Hashable) -> list[tuple[Hashable, str]]:
    """Follow the largest loss back from a bank to the first shock.

    Under DebtRank losses go round in loops. A way that ends in one, at a bank with no shock, is given up.

    Returns:
        Each bank on the way, with what led to it: "shock" for the first, then "loan" or "fire sale". After a spiral
        the first may also have met a "run", "margin calls", "loans called in" or "fire sales".
    """
    chain: dict[Hashable, str] = {}
    seen = {bank}
    while True:
        own = graph.nodes[bank]
        loans = {other: edge["loss"] for other, edge in graph.pred[bank].items() if other not in seen}
        largest = max(loans.values(), default=0.0)
        if "day" in own and (origin := _origin(own, largest)):
            return [(bank, origin), *reversed(chain.items())]
        sold = sellers(graph, bank) if own.get("fire_sale_loss", 0) > largest else []
        unhurt = own["round"] != 0 and own.get("shock_loss") == 0
        if chain and unhurt and not (loans or sold):
            bank, _ = chain.popitem()
            continue
        if not (loans or sold) or (own["round"] < 0 and own.get("shock_loss", 0) >= largest):
            return [(bank, "shock"), *reversed(chain.items())]
        chain[bank] = "fire sale" if sold else "loan"
        bank = sold[0] if sold else max(loans, key=loans.__getitem__)
        seen.add(bank)
