"""Set welfare, output, failures and public cost against the capital requirement, in three economies.

Each economy lives through ten years, with its own paper's crisis after five. It does so once from rest under each
requirement, and once from rest under the baseline, which counts the cost of the switch.

Usage: python analysis/studies/capital_requirements.py [FOLDER]
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from whole_sweep import whole_sweep

KEY, YEARS = "policy.requirement", 10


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
        "shortfall-crisis", {}, [0.08, 0.05, 0.065, 0.1, 0.12, 0.15], 5, 4, "deposit_default_rate_mean"
    ),
    "buffer": Experiment(
        "buffer-recession",
        {"population.banks": 10_000},
        [0.101, 0.07, 0.09, 0.098, 0.103, 0.11, 0.12, 0.15],
        12,
        4,
        "default_rate_mean",
    ),
    "intermediary": Experiment(
        "intermediary-financial-recession", {}, [0.07, 0.05, 0.06, 0.09, 0.12, 0.15], 10, 1, "default_rate_mean"
    ),
}
PANELS = {
    "Welfare against the baseline\n(% of consumption)": ("switch", "at rest"),
    "Output against the\nbaseline (%)": ("output",),
    "Failures per 100\nbanks a year": ("failures",),
    "Public cost\n(% of output)": ("public cost",),
}
STYLES = {"switch": {"color": "#D55E00", "label": "Switching from the baseline"}}
AT_REST = {"color": "#0072B2", "label": "Starting at rest under each requirement"}


def sweeps(experiment, folder):
    """Return the experiment's runs from rest under each requirement, and from rest under the baseline."""
    periods, vary = YEARS * experiment.periods_per_year, {KEY: experiment.requirements}
    keys = {"periods": periods, "shocks.0.start": periods // 2, "people": False} | experiment.changes
    starts = {"at-rest": {}, "switch": {f"initial.{KEY}": experiment.requirements[0]}}
    return [
        whole_sweep(experiment.scenario, vary, experiment.seeds, keys | start, Path(f"{folder}-{name}"))
        for name, start in starts.items()
    ]


def outcomes(experiment, at_rest, switch):
    """Return each outcome's mean and 95% margin by requirement. Changes are paired by seed."""

    def by_seed(name, result=at_rest):
        return result.runs.pivot(index="seed", columns=KEY, values=name)

    output, types = by_seed("output_mean"), switch.manifest["welfare"]["types"]
    baseline, periods = output[experiment.requirements[0]], at_rest.manifest["scenario"]["periods"]
    samples = {
        "switch": by_seed("welfare_percent", switch),
        **{f"switch, {name}s": by_seed(f"welfare_{name}_percent", switch) for name in types if len(types) > 1},
        "at rest": by_seed("welfare_percent"),
        "output": 100 * output.sub(baseline, axis=0) / baseline.mean(),
        "failures": 100 * experiment.periods_per_year * by_seed(experiment.failures),
        "public cost": 100 * by_seed("public_cost") / (output * periods),
    }
    width = stats.t.ppf(0.975, experiment.seeds - 1)
    return {
        name: pd.DataFrame({"mean": rows.mean(skipna=False), "margin": width * rows.sem()})
        for name, rows in samples.items()
    }


def draw(found):
    """Draw a column of panels for each economy, and a row for each outcome."""
    figure = Figure(figsize=(10, 8.8), layout="constrained")
    grid = figure.subplots(len(PANELS), len(found), sharex=True)
    for panels, (economy, tables) in zip(grid.T, found.items(), strict=True):
        for axes, names in zip(panels, PANELS.values(), strict=True):
            axes.axhline(0, color="black", linewidth=0.5)
            axes.axvline(100 * EXPERIMENTS[economy].requirements[0], color="grey", linestyle=":")
            for name in names:
                table, style = tables[name], STYLES.get(name, AT_REST)
                axes.errorbar(100 * table.index, table["mean"], table["margin"], fmt="o-", markersize=3, **style)
        panels[0].set_title(economy)
        panels[-1].set_xlabel("Capital requirement (%)")
    for axes, label in zip(grid[:, 0], PANELS, strict=True):
        axes.set_ylabel(label)
    figure.suptitle("Ten years with a crisis: means with 95% intervals. The dotted line is the baseline; scales differ")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def show(results, folder):
    """Print the tables, and save the figure."""
    found = {economy: outcomes(EXPERIMENTS[economy], *both) for economy, both in results.items()}
    for economy, tables in found.items():
        cells = {
            name: table["mean"].map("{:z.3f}".format) + table["margin"].map(" ± {:.3f}".format)
            for name, table in tables.items()
        }
        print(f"\n{economy}\n{pd.DataFrame(cells).to_string()}")
    print("\n" + "\n".join(f"{', '.join(names)}: {' '.join(label.split())}" for label, names in PANELS.items()))
    draw(found).savefig(folder / "capital-requirements.png", dpi=80)
    print(f"\nFigure: {folder / 'capital-requirements.png'}")


def main():
    """Run the sweeps, and show what they find."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "output"
    show({name: sweeps(experiment, folder / f"requirement-{name}") for name, experiment in EXPERIMENTS.items()}, folder)


if __name__ == "__main__":
    main()
