"""The days of a spiral in words: what all banks did, and what happened to one of them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from abmbank.report.parts.words import counted, listed, money

DAYS = (
    "Banks first react for some days. One is closed as insolvent if it has too little equity, and as illiquid if it "
    "cannot raise the cash that it owes. Those closed on day 0 fail alone. Clearing then winds the closed banks up, "
    "and their lenders may fail in its rounds. Every failure after day 0 counts as contagion."
)

CASH_WORDS = {
    "withdrawals": "withdrawn in the run",
    "margin_due": "margin due to secured lenders",
    "loans_called": "unsecured loans called in",
    "cash_left": "cash, with any loan from the central bank",
    "receivable": "due from other banks",
    "saleable": "what it could raise by selling",
}
"""An illiquid bank's cash account: three things that it owes, and three with which to pay."""

_COUNTS = {"forced": "forced", "insolvent": "insolvent", "illiquid": "illiquid", "runs": "runs", "hoarders": "hoard"}
_AMOUNTS = {"sold": "sold", "withdrawn": "withdrawn", "margin_paid": "margin", "loans_recalled": "called in"}
_AMOUNTS |= {"central_bank_lent": "central bank lent"}
_EARLY = 5
"""After this many days, only those on which a bank closes, meets a run or starts to hoard are listed."""


def when_failed(day: int, round_: int) -> str:
    """Return "on day 2", or "in round 1" for a bank that no day closed."""
    return f"on day {day:,}" if day >= 0 else f"in round {round_:,}"


def aligned(rows: Sequence[list[str] | str]) -> Iterator[str]:
    """Yield rows of cells as a table, with all columns but the first set to the right. Plain text is left as it is."""
    widths = [max(map(len, column)) for column in zip(*(row for row in rows if isinstance(row, list)), strict=True)]
    for row in rows:
        yield (
            row if isinstance(row, str) else "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        )


def day_by_day(days: pd.DataFrame) -> Iterator[str]:
    """Yield a table of one period's days, with the columns in which anything happens."""
    columns = {name: words for name, words in (_COUNTS | _AMOUNTS).items() if days[name].any()}
    shown = days[(days["day"] < _EARLY) | days[list(_COUNTS)].any(axis=1)]
    if not columns:
        yield "No bank reacts."
        return
    rows = [[f"Day {row['day']:,}", *(money(row[name]) for name in columns)] for row in shown.to_dict("records")]
    if rest := len(days) - len(shown):
        rows.append([counted(rest, "other day"), *(money(days.drop(shown.index)[name].sum()) for name in columns)])
    yield from aligned([["", *columns.values()], *rows])


def own_days(bank: Hashable, banks: pd.DataFrame, loans: pd.DataFrame) -> Iterator[str]:
    """Yield what one bank met and did, in order. The tables are those of one period, and empty if it was not saved."""
    for own in banks[banks["bank"].isin([bank])].to_dict("records"):
        hoarders = banks.loc[banks["hoard_day"] >= 0].set_index("bank")["hoard_day"]
        callers = loans.loc[
            loans["borrower"].isin([bank]) & (loans["collateral"] == 0) & (loans["amount"] > 0), "lender"
        ]
        events = [(own["run_day"], "a run on it starts")]
        for day, lenders in hoarders[hoarders.index.isin(callers)].pipe(lambda days: days.groupby(days)):
            names = listed(lenders.index if isinstance(bank, str) else [f"bank {k}" for k in lenders.index], 3)
            if own["default_day"] < 0 or day < own["default_day"]:
                events.append((day, f"{names} call{'s' * (len(lenders) == 1)} in unsecured loans to it"))
        closed = "is made to fail" if own["cause"] == "forced" else f"is closed as {own['cause']}"
        events += [(own["default_day"], f"it {closed}")]
        if own["hoard_day"] != own["default_day"]:
            events += [(own["hoard_day"], "it lacks cash, and starts to hoard")]
        for day, words in sorted((event for event in events if event[0] >= 0), key=lambda event: event[0]):
            yield f"Day {day:,}: {words}."
        figures = {"sold assets with a book value of": "sold", "was left owing the central bank": "central_bank_loan"}
        if parts := [f"{words} {money(own[name])}" for words, name in figures.items() if own[name] > 0]:
            yield f"Over the days it {listed(parts)}."
        if own["default_day"] < 0 <= own["default_round"]:
            yield f"Round {own['default_round']:,} of clearing: it fails as insolvent."
        yield ""


def cash_account(own: Mapping[Any, Any]) -> list[tuple[float, str]]:
    """Return the lines that lead from what an illiquid bank owed to what it lacked."""
    lines = [(own[name] * (-1 if k < 3 else 1), words) for k, (name, words) in enumerate(CASH_WORDS.items())]
    # A bank that has paid out all its cash may keep a trace of rounding.
    return [*(line for line in lines if abs(line[0]) > 1e-12 * own["shortfall"]), (-own["shortfall"], "cash lacking")]
