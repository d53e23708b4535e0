"""Find the haircut with the highest welfare when interbank loans are not guaranteed.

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

NETWORK, HAIRCUT = ["interbank.topology", "interbank.impact"], "policy.haircut"
TOPOLOGIES = {"core-periphery": "#0072B2", "random": "#D55E00", "scale-free": "#009E73", "ring": "#CC79A7"}
IMPACTS = [0.0, 0.3, 1.0]
TYPES = ["household", "investor", "worker"]
HAIRCUTS, SEEDS = "D,optimal,0.12,0.14,S,0.18,0.2,0.25,0.55", 12
# Each investor owns the whole banking system, so a few people do: their own draws only add noise.
FEW_PEOPLE = {
    "population": {"households": 100, "investors": 10, "workers": 100, "bond_firms": 1, "holdings": "all"},
    "people": False,
    "periods": 40,
}
ONE_QUARTER = {"periods": 1, "shocks.0.start": 0, "shocks.0.length": 1, "output.welfare": False}
CRISIS_CHANCES = [0.0, 0.01, 0.05]


def sweep(folder, haircuts, seeds, changes, topologies=TOPOLOGIES):
    """Return the runs of banking-crisis under some haircuts, on each topology and at each fire-sale impact."""
    vary = dict(zip(NETWORK, (list(topologies), IMPACTS), strict=True)) | {HAIRCUT: haircuts}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Lemma 3", abmbank.ModelWarning)
        return whole_sweep("banking-crisis", vary, seeds, FEW_PEOPLE | changes, folder)


def gains(runs, level):
    """Return, for each network and haircut, the percent by which `level` is above that at the first haircut.

    The margin is paired by seed. `best_share` is how often the haircut is the best when the seeds are resampled.
    """
    tables, first = [], runs[HAIRCUT].iloc[0]
    for network, rows in runs.assign(level=level).groupby(NETWORK, sort=False):
        by_seed = rows.pivot(index="seed", columns=HAIRCUT, values="level")
        gain = 100 * (by_seed.div(by_seed[first], axis=0) - 1)
        draws = np.random.default_rng(1).integers(len(gain), size=(2_000, len(gain)))
        winners = gain.to_numpy()[draws].mean(axis=1).argmax(axis=1)
        table = {
            "haircut": 100 * rows.groupby(HAIRCUT)["haircut_mean"].mean(),
            "gain": gain.mean(),
            "margin": stats.t.ppf(0.975, len(gain) - 1) * gain.sem(),
            "best_share": pd.Series(np.bincount(winners, minlength=gain.shape[1]) / len(draws), gain.columns),
        }
        tables.append(pd.DataFrame(table).reset_index().assign(**dict(zip(NETWORK, network, strict=True))))
    return pd.concat(tables, ignore_index=True)


def welfare(result, name=None):
    """Return the gains in welfare, of one type or of all.

    A sweep measures each run against its first point. With log utility, dividing moves that base to another point.
    """
    return gains(result.runs, 100 + result.runs[f"welfare_{name}_percent" if name else "welfare_percent"])


def in_logs(result):
    """Return the gains if the same weights apply to the types' utility, so that a large gain for a few counts less."""
    weights = result.manifest["welfare"]["types"]
    logs = sum(weight * np.log1p(result.runs[f"welfare_{name}_percent"] / 100) for name, weight in weights.items())
    return gains(result.runs, np.exp(logs))


def best(table):
    """Return the best haircut of each network with its gain, and the others that resampling also picks."""

    def cell(rows):
        top = rows.loc[rows["gain"].idxmax()]
        rivals = rows.loc[(rows["best_share"] >= 0.025) & (rows.index != top.name), HAIRCUT]
        return f"{top[HAIRCUT]}: {top['gain']:+.3f} ± {top['margin']:.3f}" + f" ({', '.join(rivals)})" * any(rivals)

    cells = {network: cell(rows) for network, rows in table.groupby(NETWORK, sort=False)}
    return pd.Series(cells).unstack().loc[table[NETWORK[0]].unique()].rename_axis(columns="impact").to_string()


def on_one_network(crisis):
    """Return welfare, output and each type's welfare by haircut, on the network of banking-crisis."""
    found = {"welfare": welfare(crisis), "output": gains(crisis.runs, crisis.runs["output_mean"])}
    found |= {name: welfare(crisis, name) for name in TYPES}
    found = {name: x[(x[NETWORK[0]] == "core-periphery") & (x[NETWORK[1]] == 0.3)] for name, x in found.items()}
    cells = {name: x["gain"].map("{:z.3f}".format) + x["margin"].map(" ± {:.3f}".format) for name, x in found.items()}
    return found["welfare"][[HAIRCUT, "haircut"]].assign(**cells).sort_values("haircut").round(1)


def draw(found):
    """Draw a row of panels for each experiment, and a column for each fire-sale impact."""
    figure = Figure(figsize=(10, 2.6 * len(found) + 0.8), layout="constrained")
    grid = figure.subplots(len(found), len(IMPACTS), sharex=True, sharey="row")
    for panels, (title, table) in zip(grid, found.items(), strict=True):
        for axes, impact in zip(panels, IMPACTS, strict=True):
            shown = table[(table[NETWORK[1]] == impact) & (table[HAIRCUT] != "optimal") & (table["haircut"] < 30)]
            for topology, rows in shown.groupby(NETWORK[0], sort=False):
                x, y, margin = rows.sort_values("haircut")[["haircut", "gain", "margin"]].to_numpy().T
                axes.plot(x, y, color=TOPOLOGIES[topology], label=topology, linewidth=1.2)
                axes.fill_between(x, y - margin, y + margin, color=TOPOLOGIES[topology], alpha=0.15, linewidth=0)
                axes.plot(x[y.argmax()], y.max(), "o", color=TOPOLOGIES[topology], markersize=5)
            axes.axhline(0, color="black", linewidth=0.5)
        panels[0].set_ylabel(f"{title}\n(% of consumption)")
    for top, bottom, impact in zip(grid[0], grid[-1], IMPACTS, strict=True):
        top.set_title(f"Fire-sale impact {impact:g}")
        bottom.set_xlabel("Haircut (%)")
    figure.suptitle("Welfare against rule D, with 95% intervals. Dots mark the best haircuts")
    figure.legend(*grid[-1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def show(calm, crisis, longer, quarter, folder):
    """Print the tables, and save the figure."""
    found = {"No crisis": welfare(calm), "With the crisis": welfare(crisis)}
    checks = {"The same over 200 quarters": welfare(longer), "The same with weights on utility": in_logs(crisis)}
    print("Each cell has the best haircut, its gain in percent, and in brackets any others that resampling picks.")
    for title, table in (found | checks).items():
        print(f"\n{title}: welfare against rule D\n{best(table)}")
    print(f"\nWith the crisis, on core-periphery at an impact of 0.3\n{on_one_network(crisis).to_string(index=False)}")
    lost, calm_output = quarter.runs["output_lost"], quarter.runs["output_mean"] + quarter.runs["output_lost"]
    for chance in CRISIS_CHANCES:
        table = gains(quarter.runs, calm_output - chance * lost)
        print(f"\nOne quarter's output against the paper's rule, with a {chance:.0%} chance of crisis\n{best(table)}")
    draw(found).savefig(folder / "haircut-with-contagion.png", dpi=80)
    print(f"\nFigure: {folder / 'haircut-with-contagion.png'}")


def main():
    """Run the sweeps, and show what they find."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "output"
    one = ["core-periphery"]
    calm = sweep(folder / "haircut-calm", HAIRCUTS, SEEDS, {"shocks": []}, one)
    crisis = sweep(folder / "haircut-crisis", HAIRCUTS, SEEDS, {})
    longer = sweep(folder / "haircut-longer", "D,0.12,0.14,S,0.18", SEEDS, {"periods": 200}, one)
    quarter = sweep(folder / "haircut-one-quarter", "optimal,0.14,S,0.17:0.2:0.01", 100, ONE_QUARTER, one)
    show(calm, crisis, longer, quarter, folder)


if __name__ == "__main__":
    main()
