"""The top of a run's report: its headline figures and sentences. Nothing here needs matplotlib."""

from abmbank.report.parts.blocks import Opening, Tile
from abmbank.report.parts.notices import notices
from abmbank.report.parts.words import counted, number, percent
from abmbank.report.run.summary import bank_count, period_output, stopped_before_shocks, summarize_run
from abmbank.results.result import Result


def opening(result: Result) -> Opening:
    """Return the title, the tiles and the summary."""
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
