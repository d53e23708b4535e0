"""What a stress test with a spiral adds to the summary: the days, and the scan over the central bank's haircut."""

from typing import Any

import numpy as np
import pandas as pd

from abmbank.report.parts.words import counted, listed, money
from abmbank.results.result import Result


def share(value: float) -> str:
    """Write a share as a percentage, as it was given."""
    return f"{100 * value:.6g}%"


def asset_shocks(result: Result) -> list[str]:
    """Return the sentences about the shocks that the table of assets gives."""
    assets, sentences = result.tables.get("tested-assets"), []
    for column, words in ("shock", "Prices fall at the start"), ("haircut_shock", "Lenders' haircuts rise"):
        if assets is not None and len(hit := assets[assets[column] > 0].sort_values(column, ascending=False)):
            unit = "%" if column == "shock" else " points"
            by = [f"{name} by {100 * size:.6g}{unit}" for name, size in zip(hit["asset"], hit[column], strict=True)]
            by[4:] = [f"{counted(len(by) - 4, 'other asset')} by no more than that"] * (len(by) > 4)
            sentences.append(f"{words}: {listed(by)}.")
    return sentences


def spiral_lines(result: Result) -> list[tuple[str, str]]:
    """Return how banks may react, what they did, and what the central bank did."""
    headline, options = result.headline, result.manifest["options"]
    if "days" not in headline:
        return []
    days, end = result.days, "The spiral settles" if headline["settled"] else "The spiral has not settled"
    events = {"runs": "meeting a run", "hoarders": "hoarding"}
    who = [f"{counted(days[name].sum(), 'bank')} {words}" for name, words in events.items() if days[name].any()]
    text = f"{end} after {counted(headline['days'], 'day')}{f', with {listed(who)}' if who else ''}. "
    last = result.prices[result.prices["day"] == headline["days"] - 1]
    traded = last[last["asset"].isin(result.prices.loc[result.prices["sold"] > 0, "asset"])]
    if len(traded):
        low = traded.loc[traded["price"].idxmin()].to_dict()
        text += f"Banks sell {money(headline['sold'])} at book value. The price of {low['asset']} ends"
        text += f"{' lowest,' * (len(traded) > 1)} at {low['price']:.1%} of its book value."
    lines = [("Reactions", _switches(options)), ("Days", text + "Nothing is sold." * (not len(traded)))]
    if options["central_bank_haircut"] is not None:
        lines.append(
            ("Central bank", f"At a haircut of {share(options['central_bank_haircut'])} it {_lends(headline)}.")
        )
    return lines


def _switches(options: dict[str, Any]) -> str:
    buffer, target, run, thin, called, floor = (
        share(options[name])
        for name in (
            "leverage_buffer",
            "leverage_target",
            "run_share",
            "run_threshold",
            "hoard_share",
            "leverage_floor",
        )
    )
    words = {
        "deleverage": f"Banks with equity below {buffer} of their assets shrink towards {target}.",
        "margin_calls": f"Secured lenders call margin, with a haircut slope of {options['haircut_slope']:g}.",
        "hoarding": f"Banks that lack cash call in {called} of their unsecured loans.",
        "runs": f"{run} of uninsured debt runs from banks with equity below {thin}.",
        "leverage_floor": f"A bank with equity below {floor} is closed.",
    }
    return " ".join(text for name, text in words.items() if options[name]) or "Closed banks sell what they can."


def _lends(totals: dict[Any, Any]) -> str:
    if not totals["central_bank_lent"]:
        return "lends nothing"
    text = f"lends {money(totals['central_bank_lent'])}"
    if not totals["central_bank_loan"]:
        return f"{text}, all of which is repaid before clearing"
    text += f"; when clearing begins it is owed {money(totals['central_bank_loan'])} against collateral worth "
    return text + f"{money(totals['central_bank_collateral'])}, and it loses {money(totals['central_bank_loss'])}"


def scan_lines(result: Result, note: str) -> list[tuple[str, str]]:
    """Return which haircuts keep failures and sales lowest, and what the central bank then lends and risks."""
    if "haircut_scan" not in result.tables:
        return []
    grid, without = result.haircut_scan.iloc[:-1], result.haircut_scan.iloc[-1].to_dict()
    text = f"With no lending: {_outcome(without)}{note}."
    fewest = grid["failed"] <= grid["failed"].min() + 1e-9
    least = grid["sold"] <= grid.loc[fewest, "sold"].min() + 1e-9 * grid["sold"].max()
    if grid["failed"].min() < without["failed"] - 1e-9:
        chosen, text = fewest, f"{text} Failures are fewest at {_ranges(grid, fewest)}."
    elif grid.loc[fewest, "sold"].min() < (1 - 1e-9) * without["sold"] and grid["failed"].min() <= without["failed"]:
        chosen = fewest & least
        text += f" No haircut means fewer failures, but sales are least at {_ranges(grid, chosen)}."
    else:
        return [("Haircut scan", f"{text} No haircut on the grid does better.")]
    best = grid[chosen].iloc[-1].to_dict()
    return [("Haircut scan", f"{text} At {share(best['haircut'])}: {_outcome(best)}. The central bank {_lends(best)}.")]


def _outcome(totals: dict[Any, Any]) -> str:
    illiquid = money(round(totals["illiquid"], 2))
    return f"{counted(totals['failed'], 'failure')} ({illiquid} illiquid) and sales of {money(totals['sold'])}"


def _ranges(grid: pd.DataFrame, chosen: "pd.Series[bool]") -> str:
    """Return such words as "0% to 15% and 30%": the best haircuts need not be neighbours."""
    ends = np.flatnonzero(np.diff(chosen.to_numpy(), prepend=False, append=False)).reshape(-1, 2)
    haircuts = grid["haircut"].to_numpy()
    return listed((" to ".join(dict.fromkeys(map(share, haircuts[[first, end - 1]]))) for first, end in ends), 5)
