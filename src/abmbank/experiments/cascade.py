"""The cascade of one period of a run, or of a stress test."""

from collections.abc import Hashable
from os import PathLike
from typing import Any

import pandas as pd

from abmbank.arguments import check_count
from abmbank.errors import InputError
from abmbank.experiments.stress.kinds import bank_names
from abmbank.interbank.cascade import Cascade, cascade_graph, causes
from abmbank.interbank.reading.names import nearest_bank
from abmbank.report.parts.notices import notes
from abmbank.results.result import Result, read_result
from abmbank.spreadsheets.columns import shown


def cascade(result: Result | str | PathLike[str], period: int | None = None, bank: object = None) -> Cascade:
    """Return a cascade as a networkx graph, which `networkx.write_graphml` can export.

    A node is a failed bank, with its row of `defaults.csv`. An edge points from a borrower to a lender that had
    lost on it when the lender failed, and holds the `amount`, `collateral` and `loss`. If the network is an estimate,
    the graph has the attributes `estimated` and `method`.

    Args:
        result: A run or a stress test, or its folder.
        period: By default the worst; with `bank`, the first in which it failed unless it failed in the worst.
        bank: Keep only what led to this bank's failure. The graph is empty if it did not fail.
    """
    result = with_cascades(result)
    name = None if bank is None else find_bank(result, bank)
    period = choose_period(result, period, name)
    banks = rows_of_period(result.banks, period)
    graph = cascade_graph(rows_of_period(result.defaults, period), rows_of_period(result.losses, period), banks)
    if name is not None:
        graph = causes(graph, name) if name in graph else type(graph)()
    graph.graph |= {"period": period} | _caveats(result)
    if said := notes(result):
        graph.graph["notes"] = " ".join(said)
    return graph


def _caveats(result: Result) -> dict[str, Any]:
    """Return what a graph must say of itself once it has left its result, in values that GraphML can hold."""
    network, options = result.manifest.get("network", {}), result.manifest.get("options", {})
    said: dict[str, Any] = {}
    if network.get("estimated"):
        said = {"estimated": True, "method": network["source"]}
        if network["source"] == "sparse":
            said |= {"seed": options["seed"], "degree": options["degree"], "networks": network["networks"]}
        if "rest_of_world" in network:
            said["rest_of_world"] = network["rest_of_world"]["name"]
    return said | ({"skipped": result.headline["skipped"]} if "skipped" in result.headline else {})


def with_cascades(result: Result | str | PathLike[str]) -> Result:
    """Open a result, and refuse one that records no failures bank by bank."""
    result = result if isinstance(result, Result) else read_result(result)
    if "defaults" not in result.tables:
        raise InputError(f"A {result.kind} keeps no cascades. Give the result of a run or a stress test.")
    return result


def rows_of_period(table: pd.DataFrame, period: int) -> pd.DataFrame:
    """Return one period's rows. A table with no such column belongs to a stress test's only period."""
    return table[table["period"] == period] if "period" in table else table


def find_bank(result: Result, bank: object) -> Hashable:
    """Return a bank's name as the tables hold it: text, or a row number in a run without named banks."""
    known: dict[str, Hashable] = {str(name): name for name in result.banks["bank"].unique().tolist()}
    text = bank_names([bank])[0]
    if text in known:
        return known[text]
    numbered = result.banks["bank"].dtype.kind == "i"
    hint = f" They are numbered 0 to {len(known) - 1}." if numbered else nearest_bank(text, list(known))
    raise InputError(f"{shown(text)} is not among the banks.{hint}")


def failure_periods(result: Result, bank: Hashable) -> list[int]:
    """Return the periods in which a bank failed."""
    return [int(period) for period in result.defaults.loc[result.defaults["bank"].isin([bank]), "period"]]


def choose_period(result: Result, period: int | None, bank: Hashable | None) -> int:
    """Check the period asked for, or pick the one that a user most likely wants."""
    if period is not None:
        return check_count("period", period, 0, result.headline.get("periods", 1) - 1)
    worst = int(result.headline["worst_period"] or 0)
    failed = [] if bank is None else failure_periods(result, bank)
    return failed[0] if failed and worst not in failed else worst
