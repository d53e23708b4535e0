"""Print Tables II to V of Elenev, Landvoigt and Van Nieuwerburgh beside ours, and the solution's accuracy."""

import pandas as pd

import abmbank
from abmbank.economies.intermediary import accuracy, solve

COLUMNS = {
    "level": "7% (level)",
    "mean": "mean",
    "sd": "s.d.",
    "expansion": "expansion",
    "nonfin": "recession",
    "fin": "financial recession",
    **{f"xi{cap}": f"{100 - cap}%" for cap in (75, 80, 85, 91, 93, 95)},
    "cc": "counter-cyclical",
}
TITLES = {
    "cal": "Table II: calibration",
    "t3": "Table III: balance sheets and prices by regime",
    "irf": "Recessions",
    "t4": "Table IV: means by requirement (Table III has the rest of the 7% column)",
    "t5": "Table V: welfare, and for the other rows the level at a 7% requirement and percent changes from it",
    "best": "The best policy",
}
BEST = {"t5.optimal_requirement": "best.requirement", "t5.welfare_positive.cc": "best.countercyclical_gains"}
MARKS = {"pass": "", "differs": " *", "fail": " !"}


def print_tables(checks: pd.DataFrame) -> None:
    """Lay the checks out as the paper does. An id is table.row, or table.row.column."""
    print("Each cell is ours (the paper's). * is a known difference, and ! is outside its tolerance.")
    checks = checks.replace({"id": BEST})
    for prefix, title in TITLES.items():
        rows: dict[str, dict[str, str]] = {}
        meanings: dict[str, str] = {}
        for check in checks[checks["id"].str.startswith(f"{prefix}.")].to_dict("records"):
            name = check["id"].partition(".")[2]
            row, _, column = name.rpartition(".")
            row, column = (row, COLUMNS[column]) if column in COLUMNS else (name, "value")
            cell = f"{check['value']:.{3 if abs(check['expected']) < 3 else 2}f} ({check['expected']:g})"
            rows.setdefault(row, {})[column] = cell + MARKS[check["status"]]
            meanings.setdefault(row, check["description"] if column == "value" else check["description"].split(":")[0])
        table = pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)].fillna("")
        columns = [name for name in (*COLUMNS.values(), "value") if name in table]
        lines = table[columns].to_string(index=False).splitlines()
        print(f"\n{title}", lines[0], *map("{}  {}".format, lines[1:], meanings.values()), sep="\n")


def print_accuracy() -> None:
    """Check the benchmark's solution along 50,000 simulated years."""
    report = accuracy(solve())
    errors = 100 * pd.DataFrame(report.euler_errors, index=["mean", "99th percentile", "largest"]).T
    print(f"\nEuler-equation errors, in percent\n{errors.round(3)}\n\nNodes with no solution: {report.failed_nodes}")
    for state, share in report.off_grid.items():
        print(f"Years with {state} off the grid: {share:.3%}")
    print(f"Years at the floor on banks' net worth: {report.at_floor:.3%}\nUnsettled years: {report.unsettled:.3%}")


def main() -> None:
    """Solve and simulate the paper's policies, which takes a few minutes the first time."""
    print_tables(abmbank.validate("intermediary", progress=True).checks)
    print_accuracy()


if __name__ == "__main__":
    main()
