"""Print Tables 3 to 10 of Canzoneri, Diba, Guerrieri and Mishin (2021) beside ours."""

import argparse
from typing import Any

import pandas as pd

from abmbank import SolveError
from abmbank.economies.buffer import business_cycle, expected_welfare, regress, score, solve

VARIABLES = ("output", "investment", "capital_price", "requirement", "credit_to_output")
VARIANCE_SHARES = {
    "cal1": {"tfp": (100, 99, 8, 0, 59), "investment": (0, 1, 92, 100, 41)},
    "cal2": {"tfp": (100, 100, 8, 0, 65), "investment": (0, 0, 92, 2, 35), "risk": (0, 0, 0, 98, 0)},
}
MOMENTS = {
    ("output", "output"): (0.92, 0.97),
    ("output", "investment"): (0.96, 1.00),
    ("output", "capital_price"): (0.08, 0.08),
    ("investment", "investment"): (27.68, 27.68),
    ("investment", "capital_price"): (0.02, 0.06),
    ("capital_price", "capital_price"): (0.40, 0.38),
    ("output", "last_output"): (0.93, 0.88),
    ("investment", "last_investment"): (0.93, 0.88),
    ("capital_price", "last_capital_price"): (0.87, 0.88),
}
"""The data and the paper's model, which are the same in Tables 4 and 7."""
PROCESSES = {"tfp": (0.79, 0.0093), "investment": (0.95, 0.0052), "risk": (0.80, 0.0015)}
REGRESSIONS = {
    "price": (["capital_price"], {"cal1": (0.960, -0.087), "cal2": (0.043, -0.066)}),
    "spread": (["banking_spread"], {"cal1": (0.881, 0.842), "cal2": (0.613, 0.773)}),
    "gdp": (["output"], {"cal1": (0.002, -0.001), "cal2": (0.000, -0.001)}),
    "credit": (["credit_to_output"], {"cal1": (0.250, -0.005), "cal2": (0.016, -0.005)}),
    "two-rates": (["expected_return", "deposit_rate"], {"cal1": (0.826, 594.284), "cal2": (0.974, 861.783)}),
}
"""Each rule's variables, and the paper's R-squared and first slope."""

Scores = dict[str, dict[int, tuple[float, float] | None]]
"""By rule and buffer in basis points, risky quarters a century and deposits; None where the paper's solver failed."""

RULES: dict[str, Scores] = {
    "cal1": {
        "price": {10: (0, 16.23), 30: (0, 16.20)},
        "spread": {10: (115.6, 11.50), 30: (0, 16.20)},
        "gdp": {10: (149.6, 10.21), 30: (10.4, 15.79)},
        "credit": {10: (149.2, 10.18), 30: (4.4, 16.02)},
        "basel": {10: (158.8, 9.87), 30: (38, 14.68)},
        "two-rates": {10: None, 30: None},
        "ramsey": {10: (0, 16.23), 30: (0, 16.20)},
    },
    "cal2": {
        "price": {10: (195.6, 8.273), 50: (69.6, 13.297), 100: (6.0, 15.830)},
        "spread": {10: (211.2, 7.647), 50: (77.6, 12.991), 100: (6.8, 15.802)},
        "gdp": {10: (210.8, 7.697), 50: (79.6, 12.903), 100: (6.8, 15.805)},
        "credit": {10: (208.4, 7.777), 50: (76.8, 13.027), 100: (7.2, 15.788)},
        "basel": {10: None, 50: (83.2, 12.780), 100: (6.8, 15.805)},
        "two-rates": {10: None, 50: None, 100: None},
        "ramsey": {10: (0, 16.223), 50: (0, 16.151), 100: (0, 16.061)},
    },
}
"""Ramsey plus a buffer stands for the paper's two rules that see every shock."""
BUFFERS: dict[str, Scores] = {
    "cal1": {
        "static": {10: (149.2, 10.261), 20: (66.8, 13.526), 30: (10.8, 15.785), 40: (0, 16.189)}
        | {50: (0, 16.171), 100: (0, 16.081), 150: (0, 15.991)},
        "ramsey": {0: (0, 16.251)},
    },
    "cal2": {
        "static": {10: (210.8, 7.678), 20: (172.0, 9.216), 30: (140.8, 10.479), 40: (108.8, 11.784)}
        | {50: (79.2, 12.920), 100: (6.8, 15.805), 150: (0, 15.991)},
        "ramsey": {0: (0, 16.241)},
    },
}


def show(title: str, rows: list[dict[str, Any]]) -> None:
    """Print a table whose cells are already text."""
    print(f"\n{title}\n{pd.DataFrame(rows).fillna('').to_string(index=False)}", flush=True)


def show_moments(calibration: str, shares_table: int) -> None:
    """Print the variance decomposition and the moments under Ramsey."""
    cycle = business_cycle(solve(calibration, "ramsey"))
    rows = [
        {"shock": shock}
        | {
            name: f"{paper} / {100 * cycle.decomposition(name)[shock]:.1f}"
            for name, paper in zip(VARIABLES, shares, strict=True)
        }
        for shock, shares in VARIANCE_SHARES[calibration].items()
    ]
    show(f"Table {shares_table}. Percent of variance, {calibration}: paper / ours", rows)
    rows = []
    for (first, second), (data, paper) in MOMENTS.items():
        label, ours = f"correlation of {first} and {second}", cycle.correlation(first, second)
        if first == second:
            label, ours = f"variance of {first}", cycle.variance(first)
        rows.append({"moment": label, "data": f"{data:.2f}", "paper": f"{paper:.2f}", "ours": f"{ours:.3f}"})
    show(f"Table {shares_table + 1}. Moments, {calibration}", rows)


def show_processes() -> None:
    """Print the shock processes, which we take from the paper and do not estimate."""
    p = solve("cal2").parameters
    rows = [
        {
            "shock": name,
            "persistence": f"{persistence} / {getattr(p, f'{name}_persistence')}",
            "standard deviation": f"{deviation} / {getattr(p, f'{name}_sd')}",
        }
        for name, (persistence, deviation) in PROCESSES.items()
    ]
    show("Table 5. Shock processes, cal2: paper / ours (taken as given)", rows)


def show_regressions(calibration: str, table: int) -> None:
    """Print how well each rule tracks the Ramsey requirement."""
    ramsey, rows = solve(calibration, "ramsey"), []
    for rule, (variables, paper) in REGRESSIONS.items():
        fit, (r_squared, slope) = regress(ramsey, variables), paper[calibration]
        rows.append(
            {
                "rule": rule,
                "R-squared": f"{r_squared:.3f} / {fit.r_squared:.3f}",
                "first slope": f"{slope:.3f} / {fit.slopes[variables[0]]:.3f}",
            }
        )
    show(f"Table {table}. Regressions, {calibration}: paper / ours (an endless sample)", rows)


def show_scores(title: str, calibration: str, scores: Scores, samples: int, seed: int) -> None:
    """Print each policy's scores under both kinds of draws, and its welfare."""
    best, rows = expected_welfare(solve(calibration, "ramsey"), samples, seed=seed), []
    for rule, by_buffer in scores.items():
        for buffer, paper in by_buffer.items():
            row = {"rule": rule, "bp": buffer, "paper": "fails" if paper is None else _pair(*paper)}
            try:
                solution = solve(calibration, rule, 0.1 + buffer / 1e4)
                matched, ordinary = (score(solution, samples, seed=seed, mean_matched=flag) for flag in (True, False))
                row |= {
                    "mean-matched draws": _pair(matched.risky_quarters, matched.safe_deposits),
                    "ordinary draws": _pair(ordinary.risky_quarters, ordinary.safe_deposits),
                    "all deposits": f"{ordinary.deposits:.3f}",
                    "welfare": f"{expected_welfare(solution, samples, seed=seed) - best:+.4f}",
                }
            except SolveError:
                row |= {"mean-matched draws": "fails", "ordinary draws": "fails"}
            rows.append(row)
    show(f"{title}, {calibration}: risky quarters a century | deposits at safe banks", rows)


def _pair(quarters: float, deposits: float) -> str:
    return f"{quarters:5.1f} | {deposits:6.3f}"


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50, help="Simulations of 1,000 quarters for each policy.")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    show_moments("cal1", 3)
    show_processes()
    show_moments("cal2", 6)
    for calibration, table in ("cal1", 8), ("cal2", 9):
        show_regressions(calibration, table)
        show_scores(f"Table {table}. Simple rules", calibration, RULES[calibration], options.samples, options.seed)
    for calibration, scores in BUFFERS.items():
        show_scores("Table 10. Static buffers", calibration, scores, options.samples, options.seed)
    print(
        "\nMean-matched draws are shifted to resemble the paper's one sample, and serve only to compare with it."
        "\nAll deposits and welfare use ordinary draws. Welfare is discounted utility, less that under Ramsey."
    )


if __name__ == "__main__":
    main()
