"""Who loses among a run's people, in words. Nothing here needs matplotlib."""

import pandas as pd

from abmbank.report.parts.blocks import Table
from abmbank.report.parts.words import MISSING, counted, number, percent, sentence_case
from abmbank.results.result import Result

CHANNELS = {
    "wages": "wages",
    "interest": "interest on deposits",
    "bank_equity": "bank shares",
    "other_assets": "other assets",
    "uninsured_deposits": "uninsured deposits",
    "taxes": "taxes and transfers",
}
"""The columns of `who_loses.csv` that sum to the gain, as readers see them."""
_GROUPS = {"1": "the poorest tenth", "10": "the richest tenth", "top1": "the richest 1%", "all": "all people"}
_GROUPS |= {
    str(tenth): f"the {rank}-{end} tenth"
    for place, rank in enumerate(("second", "third", "fourth", "fifth"), 2)
    for tenth, end in ((place, "poorest"), (11 - place, "richest"))
}
_NOTHING = 1e-6
_ALIKE = 0.01
"""Groups whose gains lie within this share of the largest are not ranked."""
_NOISY = 0.1
"""A margin of error is mentioned if it is more than this share of the widest gap between groups."""
_REBATED = {
    "shortfall": ("what banks lose in fire sales and liquidations", "bank_equity"),
    "intermediary": ("most of what failed firms and banks lose", "other_assets"),
}
"""The losses that a paper hands back to households, and the assets to whose owners we give them."""


def groups(result: Result) -> pd.DataFrame:
    """Return `who_loses`, by group."""
    return result.who_loses.set_index("group")


def _change(gain: float) -> str:
    return f"{'gained' if gain > 0 else 'lost'} {percent(abs(gain))}"


def who_lost(result: Result) -> list[tuple[str, str]]:
    """Return the summary's lines: who lost most and through what, and whether the run is too short to tell."""
    if "who_loses" not in result.tables:
        return []
    table = groups(result)
    gains, unit = table["gain_percent"].drop("all").dropna(), "of a year's consumption"
    if gains.abs().max() < _NOTHING:
        return [("Who lost most", "Nobody: the shocks make no difference to any group of people.")]
    worst, best = str(gains.idxmin()), str(gains.idxmax())
    if gains[best] - gains[worst] < _ALIKE * gains.abs().max():
        text = f"All groups fared alike: people {_change(table['gain_percent']['all'])} {unit}{_through(table, 'all')}."
    else:
        most = "the most" if gains[worst] < 0 else "the least"
        text = (
            f"{sentence_case(_GROUPS[worst])} {_change(gains[worst])} {unit}, {most} of any group"
            f"{_through(table, worst)}. {sentence_case(_GROUPS[best])} fared best, and {_change(gains[best])}; "
            f"all people together {_change(table['gain_percent']['all'])}."
        )
    text, caution = " ".join(filter(None, (text, rebates(result), noise(result)))), too_soon(result)
    return [("Who lost most", text)] + [("Too soon to tell", caution)] * bool(caution)


def _through(table: pd.DataFrame, group: str) -> str:
    """Name the channel that adds most to a group's gain or loss."""
    parts = {name: float(table[name][group]) for name in CHANNELS}
    main = (max if table["gain_percent"][group] > 0 else min)(parts, key=parts.__getitem__)
    return f", above all through {CHANNELS[main]} ({percent(parts[main], '+')})"


def rebates(result: Result) -> str:
    """Name the assumption that can decide whether the rich gain or lose, or return "" if the economy needs none."""
    if (rebated := _REBATED.get(result.manifest["economy"]["name"])) is None:
        return ""
    losses, channel = rebated
    return (
        f"The richest groups' figures rest on our assumption that {losses} goes to the owners of {CHANNELS[channel]}."
    )


def noise(result: Result) -> str:
    """Give the widest margin of error from people's draws of their banks, or return "" if it is narrow."""
    errors = result.headline["who_loses"].get("standard_errors")
    if not errors:
        return ""
    group, gains = max(errors, key=errors.__getitem__), result.who_loses["gain_percent"]
    if (margin := 2 * errors[group]) <= _NOISY * (gains.max() - gains.min()):
        return ""
    return (
        f"The figure for {_GROUPS[group]} could be {number(margin, 2)} points higher or lower had its members drawn "
        "other banks. Raise people.count to narrow that."
    )


def too_soon(result: Result) -> str:
    """Say why the run ends too soon to tell who loses, or return "" if it does not."""
    horizon, period = result.headline["who_loses"], result.manifest["economy"]["period_name"]
    if not horizon["too_soon"]:
        return ""
    after, needed = horizon["periods_after_shocks"], horizon["periods_needed"]
    if after < needed:
        return (
            f"The run ends {counted(after, period)} after its last shock begins, so later wages are left out, and the "
            f"ranking of groups may change. Raise periods to {result.headline['periods'] + needed - after:,} or more."
        )
    return (
        f"A group's gain still moved by {horizon['drift']:.3g} points in the last "
        f"{counted(horizon['drift_periods'], period)}, so the ranking of groups may change. Raise periods."
    )


def who_loses_table(result: Result) -> Table | None:
    """Return the figures behind the chart."""
    if "who_loses" not in result.tables:
        return None
    amounts = ["gain_percent", *CHANNELS, "p10", "p50", "p90"]
    rows = [
        [
            {"top1": "Top 1%", "all": "All"}.get(str(group), group),
            *(MISSING if pd.isna(row[name]) else f"{round(row[name], 2) + 0:,.2f}" for name in amounts),
            percent(100 * row["share_losing"]),
        ]
        for group, row in groups(result).iterrows()
    ]
    columns = ["Tenth", "Gain", *map(sentence_case, CHANNELS.values()), "Member at 10%", "Median", "At 90%", "Losers"]
    caption = (
        "In percent of a year's consumption. The last four columns describe the group's members: three percentiles "
        "of their own gains, and the share of them who lose."
    )
    return Table("Who loses, in figures", columns, rows, caption, folded=True)
