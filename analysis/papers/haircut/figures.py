"""Redraw Figures 4 to 9 of Althanns and Gersbach (2023) from the equations, and the agents' convergence.

Usage: python analysis/papers/haircut/figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abmbank
from abmbank.economies.haircut import calibrate, equilibrium

COLOURS = {"D": "#0072B2", "S": "#009E73", "E": "#E69F00"}
LINES = ["#0072B2", "#D55E00", "#009E73", "#CC79A7"]


def regimes(grid, economy_at, x_label, title):
    """Draw the optimal rule (top row) and each of the three rules (bottom row) along a grid."""
    paths = {rule: pd.DataFrame([equilibrium(*economy_at(x), rule) for x in grid]) for rule in ("optimal", *COLOURS)}
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    figure.suptitle(title)
    top, bottom = figure.subplots(2, 3, sharex=True)
    panels = {"haircut": "Haircut", "leverage": "Leverage (loans over equity)", "output": "Expected output (goods)"}
    for best, each, (column, label) in zip(top, bottom, panels.items(), strict=True):
        for rule, colour in COLOURS.items():
            chosen = paths["optimal"][column].where(paths["optimal"]["regime"] == rule)
            best.plot(grid, chosen, color=colour, linewidth=2.5, label=f"Regime {rule}")
            each.plot(grid, paths[rule][column], color=colour, linestyle="--" if rule == "E" else "-")
        for axes in best, each:
            axes.ticklabel_format(useOffset=False)
        best.set(title=f"{label}: optimal rule")
        each.set(title="Under each rule", xlabel=x_label)
    top[0].legend()
    return figure


def haircuts(calibration, highest, title):
    """Draw one period's outcomes against a fixed haircut. As in the paper, the rent of capital is held fixed."""
    p, state = calibrate(calibration)
    stocks = state.household_capital, state.investor_capital
    rent = equilibrium(p, *stocks, "D")["rental_rate"]
    grid = np.linspace(0.01, highest, 600)
    rows = pd.DataFrame([equilibrium(p, *stocks, haircut) for haircut in grid])
    scale = rows["rental_rate"] / rent
    panels = {
        "Capital (goods)": {"Loan-financed": rows["capital_loan"], "Bond-financed": rows["capital_bond"]},
        "Expected output, less resolution costs (goods)": {"": rows["output"]},
        "Leverage (loans over equity)": {"": rows["leverage"]},
        "Gross interest rates": {
            "Deposits and bonds": p.policy_rate * scale,
            "Loans, expected": rows["loan_rate_mean"] * scale,
            "Loans, unlucky firm": rows["loan_rate_low"] * scale,
            "Bank equity": rows["equity_return"] * scale,
        },
        "Marginal product of labour (goods)": {
            "Loan-financed": rows["wage_loan"] * rows["loan_rate_mean"],
            "Bond-financed": rows["wage_bond"] * p.policy_rate,
        },
        "Wages (goods)": {"Loan-financed": rows["wage_loan"] / scale, "Bond-financed": rows["wage_bond"] / scale},
        "Consumption (goods)": {
            f"{who.capitalize()}s": rows[f"{who}_consumption"] for who in ("household", "investor", "worker")
        },
        "Cost of failures (goods)": {
            "Taxes": rows["taxes"],
            "Resolution costs": rows["liquidation_cost"],
            "Banks' shortfall": rows["taxes"] - rows["liquidation_cost"],
        },
    }
    figure = Figure(figsize=(11, 11), layout="constrained")
    figure.suptitle(f"{title}. Dotted lines: the haircuts of rules D and S")
    for axes, (label, lines) in zip(figure.subplots(4, 2).flat, panels.items(), strict=True):
        for (name, values), colour in zip(lines.items(), LINES, strict=False):
            axes.plot(grid, values, color=colour, label=name)
        for rule in "DS":
            axes.axvline(equilibrium(p, *stocks, rule)["haircut"], color="0.5", linestyle=":")
        axes.set(title=label, xlabel="Haircut")
        if len(lines) > 1:
            axes.legend(fontsize="small")
    return figure


def convergence():
    """Draw the distance between the agents and the reference against the number of banks."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    study = abmbank.validate("haircut", progress=True).convergence
    for (series, rows), colour in zip(study.groupby("series"), LINES, strict=False):
        label = f"{series.replace('_', ' ')}: slope {rows['slope'].iloc[0]:.2f} ± {rows['margin'].iloc[0]:.2f}"
        axes.loglog(rows["size"], 100 * rows["distance"], "o", color=colour, label=label)
        square_root = (rows["size"] / rows["size"].iloc[0]) ** -0.5
        axes.loglog(rows["size"], 100 * rows["distance"].iloc[0] * square_root, ":", color=colour)
    axes.set(
        xlabel="Banks", ylabel="Root mean square gap (%)", title="Agents against the reference; dotted: slope -1/2"
    )
    axes.legend()
    return figure


def main():
    """Save every figure as a PNG file."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[2] / "output")
    folder.mkdir(parents=True, exist_ok=True)
    p, state = calibrate("us")
    share = state.investor_capital / (state.household_capital + state.investor_capital)
    figures = {
        "figure-4": regimes(
            np.linspace(0.75, 1.0, 500),
            lambda a_low: (p.model_copy(update={"a_low": a_low}), 1 - share, share),
            "Productivity of an unlucky firm",
            "Figure 4: productivity risk (total capital 1)",
        ),
        "figure-5": regimes(
            np.linspace(0.05, 0.5, 500),
            lambda rho: (p, 1 / (1 + rho), rho / (1 + rho)),
            "Investors' over households' capital",
            "Figure 5: the ownership of capital (total capital 1)",
        ),
        "figure-6": haircuts("us", 0.25, "Figure 6: United States"),
        "figure-7": haircuts("us", 0.9999, "Figure 7: United States"),
        "figure-8": haircuts("euro", 0.25, "Figure 8: euro area"),
        "figure-9": haircuts("euro", 0.9999, "Figure 9: euro area"),
        "convergence": convergence(),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"haircut-{name}.png", dpi=110)
        print(folder / f"haircut-{name}.png")


if __name__ == "__main__":
    main()
