"""Draw the crisis, welfare and transition figures (2, 3, 5, 6 and 7) of Elenev, Landvoigt and Van Nieuwerburgh."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abmbank.economies.intermediary import Policy, impulse_response, moments, solve, transition, values

REQUIREMENTS = (5, 6, 7, 8, 9, 15, 20, 25)
PAPER_WELFARE = {5: 3.15, 7: 0.0, 9: -3.01, 15: -14.42, 20: -24.95, 25: -35.71}
CYCLICAL = Policy(rule="countercyclical")

Variable = Callable[[Any], Any]
QUANTITIES: dict[str, Variable] = {
    "Output": lambda x: x["output"],
    "Consumption": lambda x: x["borrower_consumption"] + x["saver_consumption"],
    "Investment": lambda x: x["investment"],
    "Banks' net worth": lambda x: x["bank_net_worth"] - x["recapitalisation"],
    "Banks' assets": lambda x: x["bond_price"] * x["next_bank_bonds"],
    "Government debt": lambda x: x["next_government_debt"],
}
RATES: dict[str, Variable] = {
    "Firms in default": lambda x: x["firm_default_rate"],
    "Banks that fail": lambda x: x["bank_default_rate"],
    "Safe rate": lambda x: 1 / x["safe_price"] - 1,
}


def panels(title: str, names: Mapping[str, str], across: str) -> tuple[Figure, dict[str, Any]]:
    """Return a figure with a panel for each name, three to a row. `names` gives each panel's unit."""
    rows = -(-len(names) // 3)
    figure = Figure(figsize=(11, 0.6 + 2.9 * rows), layout="constrained")
    figure.suptitle(title)
    axes = dict(zip(names, figure.subplots(rows, 3).flat, strict=True))
    for name, axis in axes.items():
        axis.set(title=name, ylabel=names[name], xlabel=across)
        axis.grid(alpha=0.3)
    return figure, axes


def crisis() -> Figure:
    """Draw mean paths after a recession in year 1."""
    units = dict.fromkeys(QUANTITIES, "% from year 0") | dict.fromkeys(RATES, "%")
    figure, axes = panels("Financial and ordinary recessions", units, "Year")
    cases = {
        "No forced shock": (Policy(), None, "k:"),
        "Ordinary recession": (Policy(), "recession", "C0"),
        "Financial recession": (Policy(), "financial-recession", "C3"),
        "The same, counter-cyclical rule": (CYCLICAL, "financial-recession", "C1--"),
    }
    for label, (policy, state, style) in cases.items():
        paths = impulse_response(solve(policy=policy), state)
        for name, variable in (QUANTITIES | RATES).items():
            mean = variable(paths).mean(axis=0)
            axes[name].plot(100 * (mean if name in RATES else mean / mean[0] - 1), style, label=label)
    axes["Investment"].legend(fontsize="small")
    return figure


def welfare() -> Figure:
    """Draw the long run against the requirement."""
    runs = [moments(solve(policy=Policy(requirement=percent / 100))) for percent in REQUIREMENTS]
    base = runs[REQUIREMENTS.index(7)]
    changes = {"Borrowers' value": "value_borrower", "Savers' value": "value_saver", "Output": "gdp"}
    changes["Volatility of investment growth"] = "investment_growth_sd"
    units = {"Welfare": "% of a year's output", **dict.fromkeys(changes, "% from 7%"), "Banks that fail": "% a year"}
    figure, axes = panels("The long run under each capital requirement", units, "Requirement, %")
    cyclical = moments(solve(policy=CYCLICAL))
    for where, group, style, label in (
        (REQUIREMENTS, runs, "C0.-", "Static"),
        ([7], [cyclical], "C1*", "Counter-cyclical"),
    ):
        axes["Welfare"].plot(where, [run.welfare(base) for run in group], style, label=label)
        axes["Banks that fail"].plot(where, [run.by_regime["bank_failures"]["mean"] for run in group], style)
        for name, row in changes.items():
            axes[name].plot(where, [run.changes(base)[row] for run in group], style)
    axes["Welfare"].plot(list(PAPER_WELFARE), list(PAPER_WELFARE.values()), "kx", label="Static, in the paper")
    axes["Welfare"].legend(fontsize="small")
    print(
        "Welfare by requirement:", {x: round(run.welfare(base), 2) for x, run in zip(REQUIREMENTS, runs, strict=True)}
    )
    return figure


def transitions() -> Figure:
    """Draw mean paths after an unannounced change from 7%, against those without it."""
    names = ("Output", "Consumption", "Investment", "Banks' assets", "Borrowers' value", "Savers' value")
    figure, axes = panels(
        "An unannounced change of requirement in year 1", dict.fromkeys(names, "% from no change"), "Year"
    )
    means = {}
    for percent in 7, 15, 5:
        after = solve(policy=Policy(requirement=percent / 100))
        paths = transition(solve(), after)
        ahead = values(after, paths)
        series = [*(QUANTITIES[name](paths) for name in names[:4]), ahead.borrower, ahead.saver]
        means[percent] = np.mean(series, axis=1)
    for percent in 15, 5:
        for axis, gaps in zip(axes.values(), 100 * (means[percent] / means[7] - 1), strict=True):
            # Nobody foresees the change, so year 0 is the same with it and without.
            axis.plot([0.0, *gaps[1:]], label=f"To {percent}%")
    axes["Output"].legend()
    return figure


def main() -> None:
    """Save the three figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "output", help="folder for the figures")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    for draw in crisis, welfare, transitions:
        path = folder / f"intermediary-{draw.__name__}.png"
        draw().savefig(path, dpi=110)
        print(path)


if __name__ == "__main__":
    main()
