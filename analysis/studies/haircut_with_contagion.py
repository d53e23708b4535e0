"""Find the haircut that maximizes mean output when interbank loans are not guaranteed.

Usage: python analysis/studies/haircut_with_contagion.py [FOLDER]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from whole_sweep import whole_sweep

import abmbank
from abmbank.economies.haircut import calibrate, equilibrium

NETWORK = ["interbank.topology", "interbank.impact"]
TOPOLOGIES = {"core-periphery": "#0072B2", "random": "#D55E00", "scale-free": "#009E73", "ring": "#CC79A7"}
IMPACTS = [0.0, 0.3, 1.0]
PAPER = "optimal"
CRISIS_CHANCES = [0.0, 0.01, 0.05]
# Each investor owns the whole banking system, so a few people do: their own draws only add noise.
FEW_PEOPLE = {"population": {"households": 100, "investors": 10, "workers": 100, "bond_firms": 1, "holdings": "all"}}
ONE_QUARTER = {"periods": 1, "shocks.0.start": 0, "shocks.0.length": 1}


def sweep(folder, haircuts, seeds, changes):
    """Return the runs of banking-crisis on every network, under the paper's rule and under some fixed haircuts."""
    vary = dict(zip(NETWORK, (list(TOPOLOGIES), IMPACTS), strict=True)) | {"policy.haircut": f"{PAPER},{haircuts}"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Lemma 3", abmbank.ModelWarning)
        return whole_sweep("banking-crisis", vary, seeds, FEW_PEOPLE | changes, folder).runs


def gains(runs, outcome):
    """Return, for each network and haircut, the gain in percent over the paper's rule, with its paired interval.

    `best_share` is how often the haircut is the best when the seeds are resampled.
    """
    tables = []
    for network, rows in runs.assign(outcome=outcome).groupby(NETWORK, sort=False):
        by_seed = rows.pivot(index="seed", columns="policy.haircut", values="outcome")
        gain = 100 * by_seed.sub(by_seed[PAPER], axis=0) / by_seed[PAPER].mean()
        draws = np.random.default_rng(1).integers(len(gain), size=(2_000, len(gain)))
        winners = gain.to_numpy()[draws].mean(axis=1).argmax(axis=1)
        table = {
            "haircut": rows.groupby("policy.haircut")["haircut_mean"].mean(),
            "gain": gain.mean(),
            "margin": stats.t.ppf(0.975, len(gain) - 1) * gain.sem(),
            "best_share": pd.Series(np.bincount(winners, minlength=gain.shape[1]) / len(draws), gain.columns),
        }
        tables.append(pd.DataFrame(table).reset_index().assign(**dict(zip(NETWORK, network, strict=True))))
    return pd.concat(tables, ignore_index=True)


def objectives(quarter, decade):
    """Return the gains for each meaning of "mean output", by its title."""
    calm = quarter["output_mean"] + quarter["output_lost"]
    found = {
        f"One quarter, {chance:.0%} chance of the crisis": gains(quarter, calm - chance * quarter["output_lost"])
        for chance in CRISIS_CHANCES
    }
    return found | {"40 quarters with the crisis": gains(decade, decade["output_mean"])}


def best(table):
    """Return the best haircut of each network, the range of those that resampling also picks, and its gain."""

    def cell(rows):
        top, rivals = rows.loc[rows["gain"].idxmax()], rows.loc[rows["best_share"] >= 0.025, "haircut"] * 100
        span = f" ({rivals.min():.1f} to {rivals.max():.1f})" if len(rivals) > 1 else ""
        return f"{100 * top['haircut']:.1f}{span}: {top['gain']:+.3f} ± {top['margin']:.3f}"

    cells = {network: cell(rows) for network, rows in table.groupby(NETWORK, sort=False)}
    return pd.Series(cells).unstack().loc[list(TOPOLOGIES)].rename_axis(columns="impact")


def without_network(haircut):
    """Return mean output over 40 quarters in the paper's own equations, with no network and no crisis."""
    parameters, start = calibrate("us")
    stocks, total = (start.household_capital, start.investor_capital), 0.0
    for _ in range(40):
        row = equilibrium(parameters, *stocks, haircut)
        stocks, total = (row["next_household_capital"], row["next_investor_capital"]), total + row["output"]
    return total / 40


def draw(found):
    """Draw a row of panels for each objective, and a column for each fire-sale impact."""
    figure = Figure(figsize=(10, 2.3 * len(found) + 0.6), layout="constrained")
    grid = figure.subplots(len(found), len(IMPACTS), sharex="row", sharey="row")
    for panels, (title, table) in zip(grid, found.items(), strict=True):
        for axes, impact in zip(panels, IMPACTS, strict=True):
            here = table[table["interbank.impact"] == impact]
            for topology, colour in TOPOLOGIES.items():
                rows = here[(here["interbank.topology"] == topology) & (here["policy.haircut"] != PAPER)]
                x, y, margin = rows.sort_values("haircut")[["haircut", "gain", "margin"]].to_numpy().T
                axes.plot(100 * x, y, color=colour, label=topology, linewidth=1.2)
                axes.fill_between(100 * x, y - margin, y + margin, color=colour, alpha=0.15, linewidth=0)
                axes.plot(100 * x[y.argmax()], y.max(), "o", color=colour, markersize=5)
            paper = here.loc[here["policy.haircut"] == PAPER, "haircut"].mean()
            axes.plot(100 * paper, 0, "k*", markersize=9, label="the paper's rule")
            axes.axhline(0, color="black", linewidth=0.5)
        panels[0].set_ylabel(title.replace(", ", ",\n").replace(" with", "\nwith"))
    for top, bottom, impact in zip(grid[0], grid[-1], IMPACTS, strict=True):
        top.set_title(f"Fire-sale impact {impact:g}")
        bottom.set_xlabel("Haircut (%)")
    figure.suptitle("Mean output against the paper's rule (%), with 95% intervals; dots mark the best haircuts")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def show(quarter, decade, folder):
    """Print the tables, and save the figure."""
    found = objectives(quarter, decade)
    for title, table in found.items():
        paper = table.loc[table["policy.haircut"] == PAPER, "haircut"] * 100
        print(f"\n{title}. The paper's rule sets {paper.min():.1f}% to {paper.max():.1f}% on average.")
        print("Best haircut in % (range under resampling): gain in output over the paper's rule in %")
        print(best(table).to_string())
    top = max(np.arange(1, 100) / 100, key=without_network)
    gain = 100 * (without_network(top) / without_network(PAPER) - 1)
    print(f"\nWith no network and no crisis, the best haircut over 40 quarters is {top:.0%}: {gain:+.2f}%.")
    consumption = gains(decade, decade["consumption_mean"]).groupby("policy.haircut")["gain"].agg(["min", "max"])
    print("\nConsumption over the 40 quarters against the paper's rule in %, lowest and highest of the networks")
    print(consumption.round(2).to_string())
    draw(found).savefig(folder / "haircut-with-contagion.png", dpi=80)
    print(f"\nFigure: {folder / 'haircut-with-contagion.png'}")


def main():
    """Run both sweeps, and show what they find."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "output"
    haircuts = "0.12:0.16:0.02,S,0.17:0.22:0.01,0.24"
    quarter = sweep(folder / "haircut-one-quarter", haircuts, 100, ONE_QUARTER)
    decade = sweep(folder / "haircut-40-quarters", "0.12,S,0.2:0.4:0.1,0.45:0.6:0.05", 8, {})
    show(quarter, decade, folder)


if __name__ == "__main__":
    main()
