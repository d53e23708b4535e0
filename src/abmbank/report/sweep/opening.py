"""The top of a sweep's report: its headline figures and sentences. Nothing here needs matplotlib."""

from abmbank.report.parts.blocks import Opening, Tile
from abmbank.report.parts.notices import notices
from abmbank.report.parts.words import counted, number
from abmbank.report.sweep.summary import crisis_words, mixes_economies, point_label, summarize_sweep, yardstick
from abmbank.report.sweep.welfare import Ranking
from abmbank.results.result import Result


def opening(result: Result) -> Opening:
    """Return the title, the tiles and the summary."""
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
    tiles += Ranking(result, point_label).tiles()
    periods, of_output = yardstick(result)
    for label, column, factor, note in (
        ("Chance of a crisis", "crisis_probability", 100, f"that {crisis_words(result)}"),
        ("Mean output lost", "output_lost_percent", 1 / periods, of_output),
        ("Mean public cost", "public_cost_percent", 1 / periods, of_output),
    ):
        if column in result.summary and (means := factor * result.summary[column]).notna().any():
            ends = dict.fromkeys(number(mean, 3) for mean in (means.min(), means.max()))
            tiles.append(Tile(label, f"{' to '.join(ends)}%", note + across))
    subtitle = "A sweep over several economies"
    if not mixes_economies(result):
        subtitle = f"A sweep of the {economy['name']} economy of {economy['paper']}"
    return Opening(name, subtitle, tiles, summarize_sweep(result), notices(result))
