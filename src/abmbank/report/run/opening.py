"""The top of a run's report: its headline figures and sentences. Nothing here needs matplotlib."""

from abmbank.report.parts.blocks import Opening, Tile
from abmbank.report.parts.notices import notices
from abmbank.report.parts.words import OF_A_YEAR, bank_noun, counted, listed, number, plural, sentence_case, share
from abmbank.report.run import measures
from abmbank.report.run.summary import summarize_run
from abmbank.results.result import Result


def opening(result: Result) -> Opening:
    """Return the title, the tiles and the summary."""
    headline, keys, economy = result.headline, result.manifest["scenario"], result.manifest["economy"]
    period, so_far = economy["period_name"], " until the run stops" * (not result.complete)
    insurance = share(headline["deposit_insurance"] / measures.year_output(result))
    tiles = [
        *_output_tiles(result, period),
        *_failure_tiles(result, period, so_far),
        Tile(f"Deposit insurance{so_far}", insurance, OF_A_YEAR),
    ]
    banks = listed(counted(count, bank_noun(kind)) for kind, count in measures.bank_kinds(result).items())
    length = f"{headline['periods']:,} of " * (not result.complete) + counted(keys["periods"], period)
    subtitle = f"A run of the {economy['name']} economy of {economy['paper']}: {banks}, {length}, seed {keys['seed']}"
    lines = [line for line in summarize_run(result) if line[0] != "Incomplete"]
    return Opening(result.manifest["name"], subtitle, tiles, lines, notices(result))


def _output_tiles(result: Result, period: str) -> list[Tile]:
    if measures.stopped_before_shocks(result):
        return [Tile("Output lost", "Not known", "the run stops before its shocks")]
    if (calm := measures.calm_headline(result)) is None:
        return [Tile("Output", number(measures.period_output(result)), f"goods a {period}, on average")]
    lost, tiles = calm["output_lost"] / measures.year_output(result), []
    if lost >= 0 and (fall := measures.swing(result, -1)):
        back = "not recovered by the end" if fall.closed is None else f"nine tenths recovered by {period} {fall.closed}"
        tiles.append(Tile("Fall in output", share(-fall.size / 100), f"in {period} {fall.period}; {back}"))
    span = f"over {counted(result.headline['periods'], period)}" if result.complete else "until the run stops"
    return [*tiles, Tile("Output lost" if lost >= 0 else "Output gained", share(abs(lost)), f"{OF_A_YEAR}, {span}")]


def _failure_tiles(result: Result, period: str, so_far: str) -> list[Tile]:
    kinds, calm, tiles = measures.failures(result), measures.calm_headline(result), []
    if len(kinds) == 1:
        total = kinds[0].alone + kinds[0].by_contagion
        usual = f"; {calm['failed_alone'] + calm['failed_by_contagion']:,} in all without the shocks" if calm else ""
        contagion = f"{kinds[0].by_contagion:,} of them by contagion{usual}" if total else ""
        tiles.append(Tile(f"Bank failures{so_far}", f"{total:,}", contagion))
    for failed in kinds:
        banks, most = sentence_case(plural(bank_noun(failed.kind))), share(len(failed.worst) / failed.banks)
        if len(kinds) == 1 and len(failed.worst):
            tiles.append(Tile(f"The worst {period}", most, f"of banks fail in {period} {failed.period}"))
        elif len(failed.worst):
            loans = measures.failed_loans(result, failed)
            held = "" if loans is None else f"; the failed books hold {share(loans)} of the loans"
            tiles.append(Tile(banks, most, f"fail in {period} {failed.period}, their worst{held}"))
        elif len(kinds) > 1:
            tiles.append(Tile(banks, most, f"fail{so_far}"))
    return tiles
