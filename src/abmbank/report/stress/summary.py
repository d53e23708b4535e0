"""A stress test in a few plain sentences, for the terminal and the top of the report."""

import math
from typing import Any

import numpy as np

from abmbank.report.parts.notices import NOTE, notes, skipped_rows
from abmbank.report.parts.words import counted, dotted, listed, money, sentence_case
from abmbank.report.stress.risk import capital_lines, draw_lines
from abmbank.report.stress.spiral import asset_shocks, scan_lines, share, spiral_lines
from abmbank.results.result import Result

_EX_ANTE = {
    "merton": "Merton: a claim loses {lost} times the chance that its borrower is insolvent when it falls due.",
    "black-cox": "Black-Cox: a claim loses {lost} times the chance that its borrower is insolvent at any time before.",
    "merton-en": "Merton-Eisenberg-Noe: a claim is worth its expected payment, with {kept} of a failed bank's estate.",
}


def summarize_stress(result: Result) -> list[tuple[str, str]]:
    """Return (topic, sentence) pairs: what was tested, who failed, who lost, and the answer to each question."""
    headline = result.headline
    lines = [
        ("Network", _network(result)),
        *_input(result),
        ("Rule", _rule(result.manifest["options"])),
        ("Shock", _shock(result)),
    ]
    lines = [(NOTE, note) for note in notes(result)] + lines + spiral_lines(result)
    outcome = [("Failures", _failures(result)), ("Losses", _losses(result)), *capital_lines(result)]
    lines += [(topic, "Without a draw: " * ("draws" in headline) + text) for topic, text in outcome]
    if "stress" in result.banks:
        equity = result.banks["equity_before"].clip(lower=0)
        mean = (result.banks["stress"] * equity).sum() / (equity.sum() or 1)
        lines.append(("Stress", f"{mean:.1%} of the banks' equity is lost."))
    if result.manifest["network"]["networks"] > 1:
        lines.append(("Ensemble", _ensemble(result)))
    lines += draw_lines(result)
    if "reverse" in headline:
        lines.append(("Reverse test", _reverse(result)))
    mean_note = " (means over the networks)" * (result.manifest["network"]["networks"] > 1)
    lines += scan_lines(result, mean_note)
    if "importance" in result.tables:
        lines += _importance(result, mean_note)
    if "what_if" in result.tables:
        for index, case in enumerate(result.what_if.to_dict("records")):
            cost = f"; the rescue costs {money(case['rescue_cost'])}" if case["case"].startswith("rescue") else ""
            text = (
                f"{case['case']}: {counted(case['failed'], 'failure')}; owners lose {money(case['shareholder_loss'])} "
                f"and outside creditors {money(case['outside_loss'])}{cost}{mean_note * (index == 0)}."
            )
            lines.append(("What if", sentence_case(text)))
    return lines


def stress_settings(result: Result) -> dict[str, Any]:
    """Return a stress test's input files and options, as dotted keys."""
    return dotted({"inputs": result.manifest.get("inputs"), **result.manifest["options"], "notes": None})


def ranked_under_stress(result: Result) -> bool:
    """Say whether `importance` was measured on top of a shock. The one that a reverse test finds plays no part."""
    shocked = result.banks["shock"].any() and not result.headline.get("reverse", {}).get("shown")
    return bool(shocked or asset_shocks(result) or result.manifest["options"]["fail"])


def _network(result: Result) -> str:
    network, options, headline = result.manifest["network"], result.manifest["options"], result.headline
    size = f"{counted(headline['banks'], 'bank')} and {counted(headline['loans'], 'loan')}"
    estimate = f"{size}. The loans are an estimate from each bank's interbank totals, not data:"
    turned = "Matrix" in result.manifest.get("reading", {}).get("understood", {})
    return {
        "matrix": f"{size}, read from a matrix{' in which the row lends to the column' * (not turned)}.",
        "max-entropy": f"{estimate} maximum entropy spreads them evenly, which can understate contagion.",
        "sparse": (
            f"{estimate} a sparse reconstruction matched lenders and borrowers at random, in "
            f"{counted(network['networks'], 'network')} of degree {options['degree']} with seed {options['seed']}. "
            "Failures and losses are those of the first."
        ),
    }.get(network["source"], f"{size}.")


def _input(result: Result) -> list[tuple[str, str]]:
    lines = list(result.manifest.get("reading", {}).get("understood", {}).items())
    if rest := result.manifest["network"].get("rest_of_world"):
        deals = " and ".join(f"{verb} {money(rest[verb])}" for verb in ("lends", "borrows") if rest[verb])
        text = f"{deals}, and never fails. Claims on it count as cash, and debts to it as outside debt."
        lines.insert(0, ("Outside", f"{rest['name']} {text if deals else 'plays no part, since the totals agree.'}"))
    return lines + skipped_rows(result)


def _rule(options: dict[str, Any]) -> str:
    if options["rule"] == "debtrank":
        return "Linear DebtRank: a claim loses the share of its equity that the borrower has lost."
    if options["rule"] == "furfine":
        return f"Furfine: a claim on a failed bank is worth {share(options['recovery'] or 0)} of its amount."
    if options["rule"] in _EX_ANTE:
        kept = options["recovery"] or 0
        text = _EX_ANTE[options["rule"]].format(lost=share(1 - kept), kept=share(kept))
        return f"{text} Claims lose value even with no shock, and losses are write-downs, not missed payments."
    text = (
        f"Clearing. A failed bank recovers {share(options['alpha'])} of its assets (alpha) and "
        f"{share(options['beta'])} of what other banks pay it (beta). "
    )
    sales = "Sales in clearing, after the days," if "days" in options else "Fire sales"
    fall = f"{sales} would cut prices by {-math.expm1(-options['impact']):.1%} if all banks failed"
    text += f"{fall} (impact {options['impact']:g}); " if options["impact"] else f"{sales} move no price; "
    text += "outside debt is senior" if options["senior"] else "outside debt ranks equally with unsecured loans"
    return text + ("." if options["mark"] else "; survivors do not mark to market.")


def _shock(result: Result) -> str:
    options, banks = result.manifest["options"], result.banks
    forced = banks["bank"].isin(options["fail"])
    shocks = banks.loc[~forced, "shock"]
    parts = asset_shocks(result)
    if shocks.any() and shocks.nunique() == 1:
        parts.append(f"Every bank loses {share(shocks.iloc[0])} of its assets.")
    elif shocks.any():
        parts.append(f"Assets fall at {counted(int((shocks > 0).sum()), 'bank')}, by up to {share(shocks.max())}.")
    if options["fail"]:
        lost = banks.loc[forced, "shock"].clip(lower=options["fail_loss"])
        span = " to ".join(dict.fromkeys(map(share, (lost.min(), lost.max()))))
        parts.append(f"Made to fail, with {span} of assets lost: {listed(options['fail'], 5)}.")
    return " ".join(parts) or (
        "None but the draws." if options.get("draws") else "None. Give one with --shock or --fail."
    )


def _failures(result: Result) -> str:
    headline = result.headline
    if not headline["failed"]:
        return "None."
    text = f"{headline['failed']:,} of {counted(headline['banks'], 'bank')}: {headline['failed_alone']:,} alone and "
    text += f"{headline['failed_by_contagion']:,} by contagion"
    text += f", up to round {headline['last_round']:,}" * (headline["last_round"] > 0)
    if "illiquid" in headline:
        first = listed(result.defaults["bank"].tolist(), 8)
        return f"{text} ({first}). Of them all, {headline['illiquid'] or 'none'} failed for want of cash."
    return f"{text} ({listed(result.defaults['bank'].tolist(), 8)})."


def _losses(result: Result) -> str:
    headline = result.headline
    second = "liquidation" if result.manifest["options"]["rule"] == "clearing" else "write-downs beyond it"
    sources = {"the shock": "shock_loss", "fire sales": "markdown", second: "liquidation_cost"}
    parts = ", ".join(f"{money(headline[key])} from {name}" for name, key in sources.items() if headline[key])
    parts += ". " * bool(parts)
    if "deficit_before" in headline:
        banks = counted(headline["insolvent_before"], "insolvent bank")
        parts += f"Apart from that, {banks} lacked {money(headline['deficit_before'])} before the shock. "
    return parts + (
        f"Owners lose {money(headline['shareholder_loss'])} of {money(headline['equity_before'])} in equity, and "
        f"outside creditors {money(headline['outside_loss'])}. Loans between banks lose {money(headline['unpaid'])}."
    )


def _ensemble(result: Result) -> str:
    def spread(column: str) -> str:
        low, high = np.quantile(result.ensemble[column], [0.05, 0.95], method="nearest")
        return f"{money(result.ensemble[column].mean())} on average ({money(low)} to {money(high)}"

    return (
        f"Over {len(result.ensemble):,} networks, the number of failures is {spread('failed')} in nine of ten), and "
        f"outside creditors lose {spread('outside_loss')})."
    )


def _reverse(result: Result) -> str:
    reverse = result.headline["reverse"]
    target = f"at least {reverse['banks']:,} of {counted(result.headline['banks'], 'bank')}"

    def rounded_up(shock: float) -> str:
        return f"{math.ceil(shock * 1e6) / 1e4:g}%" if shock <= 1 else "none"

    if reverse["shock"] is None:
        text = f"No common shock fails {target}, not even the loss of all assets."
    else:
        text = f"The smallest common shock that fails {target} is {rounded_up(reverse['shock'])}."
    if several := result.manifest["network"]["networks"] > 1:
        shocks = result.ensemble["reverse_shock"].fillna(2.0)
        low, high = map(rounded_up, np.quantile(shocks, [0.05, 0.95], method="nearest"))
        text += f" That is for the first network; in nine of ten it is from {low} to {high}."
    if reverse["shown"]:
        text += " The failures above are at that shock" + (", found anew for each network." if several else ".")
    return text


def _importance(result: Result, note: str) -> list[tuple[str, str]]:
    table, on_top = result.importance, ranked_under_stress(result)
    note = ", each on top of the shock above" * on_top + note
    none = "On top of the shock above, no bank's failure" if on_top else "No bank's failure"
    harmful = [
        f"{row['bank']} ({money(row['damage'])}, {counted(row['failures'], 'failure')})"
        for row in table[table["damage"] > 0].head(5).to_dict("records")
    ]
    fragile = table[table["brought_down"] > 0].sort_values(["vulnerability_rank", "bank"]).head(5)
    exposed = [f"{row['bank']} (by {counted(row['brought_down'], 'bank')})" for row in fragile.to_dict("records")]
    return [
        ("Most damaging", f"{', '.join(harmful)}{note}." if harmful else f"{none} harms another."),
        ("Brought down", f"{', '.join(exposed)}." if exposed else f"{none} brings down another."),
    ]
