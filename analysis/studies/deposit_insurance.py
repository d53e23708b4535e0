"""Find who gains from a limit on deposit insurance, and from each way of taxing the cost of failed banks.

Usage: python analysis/studies/deposit_insurance.py [FOLDER]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import abmbank

SEEDS = range(1, 11)
GROUPS = [*map(str, range(1, 11)), "top1"]
BASE = {"periods": 90, "people": {"banks": 2}, "output.sample": 0}
# The paper's own agents only add up here, so a few do. Each investor owns the whole banking system.
BASE["population"] = {"households": 100, "investors": 10, "workers": 100, "bond_firms": 1, "holdings": "all"}
DOLLARS = 250_000 / 5.8
"""Mean deposits per family in the survey."""
LIMITS = {f"Limit of ${limit:,}": {"people.insured": limit / DOLLARS} for limit in (1_000_000, 250_000, 100_000)}
LIMITS["No insurance"] = {"people.insured": 0}
TAXES = {f"{rule.capitalize()} tax": {"people.tax": rule} for rule in ("head", "income", "progressive")}
MEASURES = {"crisis": "In the crisis:\n% of a year's consumption, once", "calm": "In calm times:\n% of consumption"}


def outcome(keys, seed):
    """Return each group's gain from the crisis, its mean cash without it, and the depositors' share of the bill."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Lemma 3|less than nothing)", abmbank.ModelWarning)
        result = abmbank.run("banking-crisis", seed=seed, set=BASE | keys)
    table = result.who_loses.set_index("group")
    uninsured, taxes = table.loc["all", ["uninsured_deposits", "taxes"]]
    found = {"crisis": table["gain_percent"], "calm": result.people.groupby("group")["cash_no_shock"].mean()}
    return pd.DataFrame(found).loc[[*GROUPS, "all"]], 100 * uninsured / (uninsured + taxes)


def compare():
    """Return, for each policy, seed and group, the gain over full insurance paid from a tax on wages."""
    changes, bills, bases = {}, {}, []
    for seed in SEEDS:
        base = outcome({}, seed)[0]
        bases.append(base["crisis"])
        for name, keys in (LIMITS | TAXES).items():
            found, bills[name, seed] = outcome(keys, seed)
            changes[name, seed] = (found - base).assign(calm=100 * (found["calm"] / base["calm"] - 1))
    print("Gain from the crisis, with full insurance and a tax on wages")
    print(pd.DataFrame(bases).mean().round(2).to_frame().T.to_string(index=False))
    print("\nDepositors' share of the crisis's bill, in percent")
    print(pd.Series(bills).groupby(level=0, sort=False).mean()[list(LIMITS)].round(1).to_string())
    return pd.concat(changes, names=["policy", "seed", "group"])


def draw(means, margins):
    """Draw a row of panels for each measure: one for the limits, and one for the taxes."""
    figure = Figure(figsize=(10, 6), layout="constrained")
    grid, places = figure.subplots(2, 2, sharex=True, sharey="row"), np.append(np.arange(1, 11), 11.5)
    for panels, (measure, label) in zip(grid, MEASURES.items(), strict=True):
        for axes, policies in zip(panels, (LIMITS, TAXES), strict=True):
            for name, colour in zip(policies, ("#0072B2", "#D55E00", "#009E73", "#CC79A7"), strict=False):
                mean, margin = (table[measure][name][GROUPS].to_numpy() for table in (means, margins))
                axes.plot(places[:10], mean[:10], color=colour, linewidth=1.2, label=name)
                axes.errorbar(places, mean, margin, color=colour, fmt="o", markersize=3.5)
            axes.axhline(0, color="black", linewidth=0.5)
            axes.set_xticks(places, [*GROUPS[:10], "Top 1%"])
        panels[0].set_ylabel(label)
    for top, bottom in grid.T:
        top.legend(frameon=False)
        bottom.set_xlabel("Tenth, from poorest to richest")
    figure.suptitle("Gain over full insurance paid from a tax on wages, with 95% intervals")
    return figure


def main():
    """Print the tables, and save the figure."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "output"
    by_group = compare().groupby(["policy", "group"], sort=False)
    means, margins = by_group.mean(), stats.t.ppf(0.975, len(SEEDS) - 1) * by_group.sem()
    for measure, label in MEASURES.items():
        print(f"\n{label.replace(chr(10), ' ')}. The widest 95% margin is {margins[measure].max():.3f}.")
        print(means[measure].unstack().loc[[*LIMITS, *TAXES], [*GROUPS, "all"]].round(3).to_string())
    folder.mkdir(parents=True, exist_ok=True)
    draw(means, margins).savefig(folder / "deposit-insurance.png", dpi=80)
    print(f"\nFigure: {folder / 'deposit-insurance.png'}")


if __name__ == "__main__":
    main()
