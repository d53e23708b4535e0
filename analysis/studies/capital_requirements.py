"""Set output, failures and public cost against the capital requirement, in three economies.

Each economy lives through ten years with its own paper's crisis, starting at rest under each requirement.

Usage: python analysis/studies/capital_requirements.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from whole_sweep import whole_sweep

KEY = "policy.requirement"


class Experiment(NamedTuple):
    """An economy's crisis. The first requirement is the scenario's own, against which the others are measured."""

    scenario: str
    changes: dict[str, Any]
    requirements: list[float]
    seeds: int
    periods_per_year: int
    failures: str


EXPERIMENTS = {
    # The requirement binds deposit banks, so theirs are the failures that count.
    "shortfall": Experiment(
        "shortfall-crisis", {}, [0.08, 0.05, 0.065, 0.1, 0.12, 0.15], 10, 4, "deposit_default_rate_mean"
    ),
    "buffer": Experiment(
        "buffer-recession",
        {"population.banks": 10_000},
        [0.101, 0.07, 0.08, 0.09, 0.098, 0.103, 0.12, 0.15],
        40,
        4,
        "default_rate_mean",
    ),
    "intermediary": Experiment(
        "intermediary-financial-recession",
        {"periods": 10, "shocks.0.start": 1},
        [0.07, 0.05, 0.06, 0.09, 0.12, 0.15],
        40,
        1,
        "default_rate_mean",
    ),
}
OUTCOMES = {
    "output": "Output against the\nbaseline (%)",
    "consumption": "Consumption against\nthe baseline (%)",
    "failures": "Failures per 100\nbanks a year",
    "public cost": "Public cost\n(% of output)",
}


def sweep(experiment, folder):
    """Return the experiment's runs."""
    return whole_sweep(
        experiment.scenario, {KEY: experiment.requirements}, experiment.seeds, experiment.changes, folder
    )


def outcomes(experiment, result):
    """Return each outcome's mean and 95% margin by requirement. Changes are paired by seed."""

    def by_seed(name):
        return result.runs.pivot(index="seed", columns=KEY, values=name)

    def change(name):
        baseline = by_seed(name)[experiment.requirements[0]]
        return 100 * by_seed(name).sub(baseline, axis=0) / baseline.mean()

    samples = {
        "output": change("output_mean"),
        "consumption": change("consumption_mean"),
        "failures": 100 * experiment.periods_per_year * by_seed(experiment.failures),
        "public cost": 100 * by_seed("public_cost") / (by_seed("output_mean") * result.manifest["scenario"]["periods"]),
    }
    width = stats.t.ppf(0.975, experiment.seeds - 1)
    return {name: pd.DataFrame({"mean": rows.mean(), "margin": width * rows.sem()}) for name, rows in samples.items()}


def draw(found):
    """Draw a column of panels for each economy, and a row for each outcome."""
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    grid = figure.subplots(len(OUTCOMES), len(found), sharex=True)
    for panels, (economy, tables) in zip(grid.T, found.items(), strict=True):
        for axes, table in zip(panels, tables.values(), strict=True):
            axes.axhline(0, color="black", linewidth=0.5)
            axes.axvline(100 * EXPERIMENTS[economy].requirements[0], color="grey", linestyle=":")
            axes.errorbar(100 * table.index, table["mean"], table["margin"], fmt="o-", color="#0072B2", markersize=3)
        panels[0].set_title(economy)
        panels[-1].set_xlabel("Capital requirement (%)")
    for axes, label in zip(grid[:, 0], OUTCOMES.values(), strict=True):
        axes.set_ylabel(label)
    figure.suptitle("Ten years with a crisis: means with 95% intervals. The dotted line is the baseline; scales differ")
    return figure


def show(results, folder):
    """Print the tables, and save the figure."""
    found = {economy: outcomes(EXPERIMENTS[economy], result) for economy, result in results.items()}
    for economy, tables in found.items():
        cells = {
            name: table["mean"].map("{:z.3f}".format) + table["margin"].map(" ± {:.3f}".format)
            for name, table in tables.items()
        }
        print(f"\n{economy}\n{pd.DataFrame(cells).to_string()}")
    print("\n" + "\n".join(f"{name}: {' '.join(label.split())}" for name, label in OUTCOMES.items()))
    draw(found).savefig(folder / "capital-requirements.png", dpi=80)
    print(f"\nFigure: {folder / 'capital-requirements.png'}")


def main():
    """Run the three sweeps, and show what they find."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "output"
    show({name: sweep(experiment, folder / f"requirement-{name}") for name, experiment in EXPERIMENTS.items()}, folder)


if __name__ == "__main__":
    main()
