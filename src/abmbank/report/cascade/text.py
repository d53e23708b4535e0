"""A cascade in words: the failures round by round, and the chain of losses behind one of them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from abmbank.interbank.cascade import Cascade, main_chain, sellers
from abmbank.report.cascade.days import aligned, cash_account, when_failed
from abmbank.report.parts.words import bank_noun, counted, listed, money

COLUMNS = {
    "equity_before": "equity",
    "shock_loss": "own shock",
    "fire_sale_loss": "fire sale",
    "interbank_loss": "on loans",
    "equity_at_failure": "left",
}
_WITH_EQUITY = {
    "forced": ", but it was made to fail",
    "insolvent": ", which is below the floor",
    "illiquid": ", but too little cash",
}
LOANS = 5
"""The loans listed under one bank; the rest are summed."""


def _label(bank: Hashable, data: Mapping[Any, Any]) -> str:
    kind = data.get("type", "bank")
    if isinstance(bank, str):
        return bank if kind == "bank" else f"{bank} ({kind})"
    return f"{kind.replace('_', ' ')} {bank}"


def of_each_kind(failed: Iterable[str], kinds: Mapping[str, int] | None = None) -> str:
    """Count failed banks by their types, as in "3 merchant banks" or, given all the banks, "3 of 9 merchant banks"."""
    counts = Counter(failed)
    if kinds is None:
        return listed(counted(count, bank_noun(kind)) for kind, count in counts.items())
    return listed(f"{counts[kind]:,} of {counted(banks, bank_noun(kind))}" for kind, banks in kinds.items())


def round_by_round(defaults: pd.DataFrame, limit: int, by_kind: bool = False) -> Iterator[str]:
    """Yield a table of one period's failures, with at most `limit` banks a round, the largest first."""
    rows: list[list[str] | str] = [["", *COLUMNS.values()]]
    for heading, group in _stages(defaults.sort_values("assets", ascending=False, kind="stable")):
        rows.append(f"{heading} ({of_each_kind(group['type'])})" if by_kind else heading)
        for row in group.head(limit).to_dict("records"):
            rows.append([f"  {_label(row['bank'], row)}", *(money(row[column]) for column in COLUMNS)])
        if len(group) > limit:
            rows.append(f"  and {len(group) - limit:,} smaller")
    yield from aligned(rows)


def _stages(defaults: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the failures of each day and cause, if there was a spiral, and then those of each round."""
    if spiral := "day" in defaults:
        for (day, cause), group in defaults[defaults["day"] >= 0].groupby(["day", "cause"]):
            yield f"Day {day}: {counted(len(group), 'failure')}, {cause}", group
        defaults = defaults[defaults["day"] < 0]
    for number, group in defaults.groupby("round"):
        how = "alone" if number == 0 and not spiral else "by contagion"
        yield f"Round {number}: {counted(len(group), 'failure')}, {how}", group


def explain(graph: Cascade, bank: Hashable, limit: int) -> Iterator[str]:
    """Yield the main chain to a bank, then the losses of each bank on it and of up to `limit` others."""
    chain = main_chain(graph, bank)
    steps = [f"{how} -> {_label(name, graph.nodes[name])}" for name, how in chain]
    yield "Main chain: " + " -> ".join(steps)
    main = dict(reversed(chain))
    others = sorted(
        (name for name in graph if name not in main),
        key=lambda name: (
            -graph.nodes[name]["round"],
            -graph.nodes[name].get("day", 0),
            -graph.nodes[name].get("assets", 0),
        ),
    )
    for name in main:
        yield from _account(graph, name)
    if others:
        yield f"\n{counted(len(others), 'other bank')} added to these losses."
    for name in others[:limit]:
        yield from _account(graph, name)
    if len(others) > limit:
        yield f"\n... and {len(others) - limit:,} more; --limit shows them."


def _account(graph: Cascade, bank: Hashable) -> Iterator[str]:
    own = graph.nodes[bank]
    fate = f"failed {when_failed(own.get('day', -1), own['round'])}" if own["round"] >= 0 else "survived"
    fate += f", {own['cause']}" if "cause" in own else ""
    if "equity_before" not in own:
        yield f"\n{_label(bank, own)} {fate}, but did not pay in full."
        return
    parts = [(own["equity_before"], "equity before")]
    if own["shock_loss"]:
        parts.append((-own["shock_loss"], "its own assets"))
    if own["fire_sale_loss"]:
        sold = [_label(name, graph.nodes[name]) for name in sellers(graph, bank)]
        parts.append((-own["fire_sale_loss"], "fire sales" + (f" of {listed(sold, 3)}" if sold else "")))
    loans = sorted(graph.pred[bank].items(), key=lambda item: -item[1]["loss"])
    for borrower, loan in loans[:LOANS]:
        pledge = f"collateral {money(loan['collateral'])}" if loan["collateral"] else "unsecured"
        parts.append(
            (-loan["loss"], f"loan of {money(loan['amount'])} to {_label(borrower, graph.nodes[borrower])}, {pledge}")
        )
    if loans[LOANS:]:
        parts.append((-sum(loan["loss"] for _, loan in loans[LOANS:]), counted(len(loans) - LOANS, "smaller loan")))
    left = own["equity_before"] - own["shock_loss"] - own["fire_sale_loss"] - own["interbank_loss"]
    why = _WITH_EQUITY[own.get("cause", "forced")] if own["round"] == 0 and left >= 0 else ""
    parts.append((left, f"equity left{why}"))
    cash = cash_account(own) if own.get("cause") == "illiquid" else []
    width = max(len(money(amount)) for amount, _ in parts + cash)
    yield f"\n{_label(bank, own)} {fate}:"
    yield from (f"  {money(amount):>{width}}  {what}" for amount, what in parts)
    if cash:
        yield "Its cash on that day:"
        yield from (f"  {money(amount):>{width}}  {what}" for amount, what in cash)
