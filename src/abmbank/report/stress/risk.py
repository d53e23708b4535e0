"""Sentences on the capital shortfall and on random shocks. Nothing here needs matplotlib."""

import math

from abmbank.report.parts.words import counted, listed, money, number
from abmbank.results.result import Result


def capital_lines(result: Result) -> list[tuple[str, str]]:
    """Say how many banks end below the minimum, and what they lack."""
    headline = result.headline
    if "capital" not in headline:
        return []
    base = "their risk-weighted assets, held fixed" if headline["capital"]["over"] == "rwa" else "the assets then left"
    minimum = f"{100 * result.manifest['options']['minimum']:.6g}% of {base}"
    text = f"No bank ends with equity below {minimum}."
    if count := headline["below_minimum"]:
        worst = result.banks.nlargest(count, "capital_shortfall")["bank"]
        text = (
            f"{count:,} of {counted(headline['banks'], 'bank')} end{'s' * (count == 1)} with equity below {minimum} "
            f"({headline['capital']['below_before']:,} before the shock). The shortfall is "
            f"{money(headline['capital_shortfall'])} in all, largest at {listed(worst, 3)}."
        )
    if result.manifest["network"]["networks"] > 1:
        text += f" That is for the first network; the mean is {money(result.ensemble['capital_shortfall'].mean())}."
    return [("Capital", text)]


def estimate(result: Result, measure: str, statistic: str) -> tuple[float, float]:
    """Return a statistic of the draws, and its standard error."""
    table = result.loss_distribution
    row = table[(table["measure"] == measure) & (table["statistic"] == statistic)].iloc[0]
    return float(row["value"]), float(row["error"])


def with_error(value: float, error: float) -> str:
    """Write an estimate with its standard error, both to the error's second digit."""
    if not 1e-5 <= error < 1e15:
        return f"{money(value)} ± {number(error, 2)}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def draw_lines(result: Result) -> list[tuple[str, str]]:
    """Say what was drawn, what outside creditors can expect to lose, and where the worst losses fall."""
    if "draws" not in result.headline:
        return []
    draws, options = result.headline["draws"], result.manifest["options"]
    low, high = (f"{100 * value:.6g}%" for value in draws["volatility"])
    networks = result.manifest["network"]["networks"]
    what = (
        f"{draws['count']:,}, on top of the stress above{f', shared among the {networks:,} networks' * (networks > 1)}"
        f": each bank's assets get a volatility of {low if low == high else f'{low} to {high}'}, with a correlation "
        f"of {options['correlation']:g} (seed {options['seed']}). "
        f"At least one bank fails in {draws['with_failure']:,} of them. ± marks one standard error."
    )
    if not draws["with_loss"]:
        return [("Draws", what), ("Expected loss", "Outside creditors lose nothing in any draw.")]
    mean, spread, failed = (estimate(result, name, "mean") for name in ("outside_loss", "contagion_loss", "failed"))
    expected = (
        f"On average outside creditors lose {with_error(*mean)}, of which {with_error(*spread)} through contagion, "
        f"and {with_error(*failed)} banks fail."
    )
    top = result.banks[result.banks["tail_share"] > 0].nlargest(3, "tail_share")
    shares = [
        f"{row['bank']} ({with_error(100 * row['tail_share'], 100 * row['tail_share_error'])}%)"
        for row in top.to_dict("records")
    ]
    tail = (
        f"In the worst 1% of draws they lose {with_error(*estimate(result, 'outside_loss', 'tail_mean'))} on "
        f"average, most of all at {listed(shares)}."
    )
    return [("Draws", what), ("Expected loss", expected), ("Tail", tail)]
