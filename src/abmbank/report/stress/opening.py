"""The top of a stress test's report: its headline figures and sentences. Nothing here needs matplotlib."""

from abmbank.report.parts.blocks import Opening, Tile
from abmbank.report.parts.notices import notices
from abmbank.report.parts.words import brief, counted, percent
from abmbank.report.stress.summary import summarize_stress
from abmbank.results.result import Result


def opening(result: Result) -> Opening:
    """Return the title, the tiles and the summary."""
    headline, network = result.headline, result.manifest["network"]
    first = " (first network)" * (network["networks"] > 1) + ", without a draw" * ("draws" in headline)
    equity, lost = headline["equity_before"], headline["shareholder_loss"]
    rounds = f", up to round {headline['last_round']:,}" * (headline["last_round"] > 0)
    tiles = [
        Tile("Banks that fail", f"{headline['failed']:,}", f"of {headline['banks']:,}{first}"),
        Tile("By contagion", f"{headline['failed_by_contagion']:,}", f"and {headline['failed_alone']:,} alone{rounds}"),
        Tile("Owners lose", brief(lost), f"{percent(100 * lost / equity)} of all equity" if equity > 0 else ""),
        Tile("Outside creditors lose", brief(headline["outside_loss"]), "such as depositors, or their insurer"),
    ]
    if "illiquid" in headline:
        tiles.insert(2, Tile("For want of cash", f"{headline['illiquid']:,}", f"in {counted(headline['days'], 'day')}"))
    if "capital" in headline:
        below = f"at {counted(headline['below_minimum'], 'bank')} below the minimum{first}"
        tiles.append(Tile("Capital shortfall", brief(headline["capital_shortfall"]), below))
    if "draws" in headline:
        over = f"of outside creditors, over {headline['draws']['count']:,} random shocks"
        tiles.append(Tile("Expected loss", brief(headline["draws"]["outside_loss"]), over))
    subtitle = f"A stress test of {counted(headline['banks'], 'bank')}, with amounts in the unit of the input"
    return Opening(result.manifest["name"], subtitle, tiles, summarize_stress(result), notices(result))
