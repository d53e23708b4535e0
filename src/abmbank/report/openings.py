"""The top of each kind of report: its headline figures and sentences. Nothing here needs matplotlib."""

from abmbank.report.blocks import Opening, Tile
from abmbank.report.stress_summary import summarize_stress
from abmbank.report.summary import bank_count, period_output, stopped_before_shocks, summarize_run, why_incomplete
from abmbank.report.sweep_summary import crisis_words, mixes_economies, period_name, summarize_sweep
from abmbank.report.words import brief, counted, number, percent
from abmbank.results.result import Result

_MOST_WARNINGS = 8


def opening(result: Result) -> Opening:
    """Return the opening of a run, a stress test or a sweep."""
    return {"run": _run, "stress": _stress, "sweep": _sweep}[result.kind](result)


def notices(result: Result) -> list[tuple[str, str]]:
    """Return what a reader must know before trusting a result's figures."""
    warnings = list(dict.fromkeys(result.manifest.get("warnings", [])))
    lines = [("Warning", text) for text in warnings[:_MOST_WARNINGS]]
    if more := warnings[_MOST_WARNINGS:]:
        lines.append(("Warnings", f"manifest.json lists {len(more):,} more."))
    if result.kind == "stress" and (network := result.manifest["network"])["estimated"]:
        first = f" The main figures are those of the first of {network['networks']:,}." * (network["networks"] > 1)
        text = f"It was reconstructed from each bank's totals, and is not data.{first}"
        lines.insert(0, ("The network is an estimate", text))
    return why_incomplete(result) + lines


def _run(result: Result) -> Opening:
    headline, keys, economy = result.headline, result.manifest["scenario"], result.manifest["economy"]
    period, calm, yardstick = economy["period_name"], headline["cases"].get("no-shock"), period_output(result)
    of_output, failed = f"of one {period}'s output", headline["failed_alone"] + headline["failed_by_contagion"]
    output = Tile("Output", number(yardstick), f"goods a {period}, on average")
    if stopped_before_shocks(result):
        output, calm = Tile("Output lost", "Not known", "the run stops before its shocks"), None
    if calm is not None:
        lost, span = calm["output_lost_percent"], "over the run" if result.complete else "until the run stops"
        output = Tile("Output lost" if lost >= 0 else "Output gained", percent(abs(lost)), f"{of_output}, {span}")
    usual = f"; {calm['failed_alone'] + calm['failed_by_contagion']:,} in all without the shocks" if calm else ""
    contagion = f"{headline['failed_by_contagion']:,} of them by contagion{usual}" if failed else ""
    so_far = " until the run stops" * (not result.complete)
    tiles = [output, Tile(f"Bank failures{so_far}", f"{failed:,}", contagion)]
    if (worst := headline["worst_period"]) is not None:
        most, banks = int((result.defaults["period"] == worst).sum()), bank_count(result)
        tiles.append(Tile(f"The worst {period}", percent(100 * most / banks), f"of banks fail in {period} {worst}"))
    tiles.append(
        Tile(f"Deposit insurance{so_far}", percent(100 * headline["deposit_insurance"] / yardstick), of_output)
    )
    length = f"{headline['periods']:,} of " * (not result.complete) + counted(keys["periods"], period)
    subtitle = (
        f"A run of the {economy['name']} economy of {economy['paper']}: {counted(bank_count(result), 'bank')}, "
        f"{length}, seed {keys['seed']}"
    )
    lines = [line for line in summarize_run(result) if line[0] != "Incomplete"]
    return Opening(result.manifest["name"], subtitle, tiles, lines, notices(result))


def _stress(result: Result) -> Opening:
    headline, network = result.headline, result.manifest["network"]
    first = " (first network)" * (network["networks"] > 1)
    equity, lost = headline["equity_before"], headline["shareholder_loss"]
    rounds = f", up to round {headline['last_round']:,}" * (headline["last_round"] > 0)
    tiles = [
        Tile("Banks that fail", f"{headline['failed']:,}", f"of {headline['banks']:,}{first}"),
        Tile("By contagion", f"{headline['failed_by_contagion']:,}", f"and {headline['failed_alone']:,} alone{rounds}"),
        Tile("Owners lose", brief(lost), f"{percent(100 * lost / equity)} of all equity" if equity > 0 else ""),
        Tile("Outside creditors lose", brief(headline["outside_loss"]), "such as depositors, or their insurer"),
    ]
    subtitle = f"A stress test of {counted(headline['banks'], 'bank')}, with amounts in the unit of the input"
    return Opening(result.manifest["name"], subtitle, tiles, summarize_stress(result), notices(result))


def _sweep(result: Result) -> Opening:
    name = result.manifest["name"]
    if not result.complete:
        return Opening(name, "An unfinished sweep", notices=notices(result))
    design, headline, economy = result.manifest["sweep"], result.headline, result.manifest["economy"]
    across = ", across the grid" * (headline["points"] > 1)
    runs = f"{counted(headline['points'], 'grid point')}, {counted(design['seeds'], 'seed')} each"
    tiles = [
        Tile(
            "Runs",
            f"{headline['runs']:,}",
            runs + f"; {headline['failed_runs']:,} failed" * bool(headline["failed_runs"]),
        )
    ]
    of_output = f"of one {period_name(result)}'s output"
    for label, column, factor, note in (
        ("Chance of a crisis", "crisis_probability", 100, f"that {crisis_words(result)}"),
        ("Mean output lost", "output_lost_percent", 1, of_output),
        ("Mean public cost", "public_cost_percent", 1, of_output),
    ):
        if column in result.summary and (means := factor * result.summary[column]).notna().any():
            ends = dict.fromkeys(number(mean, 3) for mean in (means.min(), means.max()))
            tiles.append(Tile(label, f"{' to '.join(ends)}%", note + across))
    subtitle = "A sweep over several economies"
    if not mixes_economies(result):
        subtitle = f"A sweep of the {economy['name']} economy of {economy['paper']}"
    return Opening(name, subtitle, tiles, summarize_sweep(result), notices(result))
