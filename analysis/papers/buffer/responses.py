"""Draw the impulse responses of Canzoneri, Diba, Guerrieri and Mishin (2021), Section 6, with both solvers."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abmbank.economies.buffer import solve

QUARTERS = 60
PANELS = {
    "output": "Output, %",
    "consumption": "Consumption, %",
    "investment": "Investment, %",
    "capital_price": "Price of capital, %",
    "requirement": "Requirement, points",
    "risky_banks": "Share of banks that gamble",
    "deposits": "Deposits, %",
    "credit_to_output": "Credit over output, %",
}
FIGURES = {
    "requirement": (
        "The requirement moves by one point (Figures 1 and 2)",
        {"Cut": ("static", -0.01), "Rise": ("static", 0.01)},
    ),
    "tfp": ("Productivity falls (Figure 3)", {"Static": ("static", -0.015), "Ramsey": ("ramsey", -0.015)}),
    "investment": (
        "Investment becomes more efficient (Figure 4)",
        {"Static": ("static", 0.285), "Ramsey": ("ramsey", 0.285)},
    ),
    "risk": ("Risk rises (Figure 5)", {"Static": ("static", 0.0015), "Ramsey": ("ramsey", 0.0015)}),
}


def deviation(path: Any, steady: Any, name: str) -> Any:
    """Return a variable in the unit of its panel."""
    if name == "risky_banks":
        return np.round(path[name])
    return 100 * (path[name] - steady[name]) / (1 if name == "requirement" else steady[name])


def draw(shock: str) -> Figure:
    """Draw one shock under each of its two cases."""
    title, cases = FIGURES[shock]
    figure = Figure(figsize=(13, 6), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True)
    for (label, (rule, size)), colour in zip(cases.items(), ("#D55E00", "#0072B2"), strict=True):
        solution = solve("irf", rule)
        for method, style in ("linear", "-"), ("nonlinear", ":"):
            path = solution.impulse_response(shock, size, QUARTERS, method)
            for axes, name in zip(panels.flat, PANELS, strict=True):
                values = deviation(path, solution.steady, name)
                axes.plot(range(1, QUARTERS + 1), values, style, color=colour, label=f"{label}, {method}")
    for axes, label in zip(panels.flat, PANELS.values(), strict=True):
        axes.set_title(label, fontsize=10)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[-1]:
        axes.set_xlabel("Quarter")
    figure.suptitle(f"{title}: deviations from the steady state")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def main() -> None:
    """Save a figure for each shock."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "output", help="Where to draw.")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    for shock in FIGURES:
        draw(shock).savefig(path := folder / f"buffer-{shock}.png", dpi=120)
        print(path)


if __name__ == "__main__":
    main()
