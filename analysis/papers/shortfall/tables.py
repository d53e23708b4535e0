"""Print Tables 3 to 7 of Jondeau and Sahuc (2018) beside ours. Each cell reads "ours (the paper's)"."""

from collections.abc import Mapping, Sequence

import pandas as pd

from abmbank.economies.shortfall import Parameters, Policy, Solution

SHOCKS = ("technology", "preference", "investment", "markups", "spending", "monetary", "risk")
VARIANCE_SHARES = {
    "output": (22.4, 17.0, 30.9, 8.4, 3.2, 5.4, 12.8),
    "consumption": (7.7, 31.1, 15.9, 7.1, 8.9, 8.5, 20.8),
    "investment": (5.4, 4.1, 36.8, 8.4, 7.6, 10.0, 27.8),
    "hours": (5.8, 39.9, 19.4, 14.3, 4.3, 6.0, 10.3),
    "inflation": (11.5, 23.4, 18.5, 28.9, 3.5, 7.2, 7.1),
    "safe_rate": (9.6, 25.0, 37.8, 7.7, 5.7, 5.2, 9.1),
    "securities": (32.2, 6.5, 25.5, 8.1, 4.0, 6.9, 16.8),
    "deposits": (30.9, 1.4, 14.0, 12.5, 21.3, 14.3, 5.7),
    "merchant_leverage": (17.6, 0.2, 3.6, 17.4, 29.7, 22.9, 8.4),
}
CRISIS = {
    "output": (-5.72, -5.03),
    "consumption": (-1.67, -2.88),
    "investment": (-15.18, -15.20),
    "hours": (-4.78, -5.46),
    "inflation": (-1.81, -2.78),
    "safe_rate": (-3.82, -3.24),
}
"""The data, and the paper's simulation."""
STRESS = {
    "good": ("Merchants that need sell nothing", 48.9),
    "fire_sale": ("Merchants that survive by a fire sale", 25.5),
    "merchant_default": ("Merchants that default", 25.6),
    "merchant_cash": ("Change in their cash", -75.2),
    "loans": ("Change in loans", -45.4),
    "merchant_residual": ("Change in their assets less loans", 8.0),
    "merchant_leverage": ("Their leverage on that residual", 1.9),
    "deposit_survive": ("Deposit banks that outlive a default", 19.4),
    "deposit_default": ("Deposit banks that default", 6.2),
    "deposit_cash": ("Change in deposit banks' cash", 66.2),
    "deposit_equity": ("Change in deposit banks' equity", -45.7),
    "deposit_leverage": ("Deposit banks' leverage", 13.1),
    "sel": ("SEL, % of quarterly output", 2.8),
}
SENSITIVITIES = (
    ("stress_dispersion", 0.10, 0.0),
    ("stress_dispersion", 0.40, 14.0),
    ("haircut", 0.25, 28.0),
    ("liquidation_cost", 0.65, 19.0),
    ("fire_sale_cost", 0.03, 3.1),
)
RULE_ROWS = (*CRISIS, "securities", "deposits", "merchant_default", "deposit_default", "shortfall")
TABLE_6 = {
    "static": (-5.03, -2.88, -15.20, -5.46, -2.78, -3.24, -20.78, -13.68, 25.62, 6.20, 2.83),
    "output": (-5.29, -2.66, -16.31, -5.75, -2.87, -3.34, -19.52, -13.70, 23.89, 9.36, 5.07),
    "credit": (-5.11, -2.11, -16.57, -5.63, -2.91, -3.32, -11.53, -14.73, 19.84, 11.32, 7.02),
    "sel": (-3.71, -2.69, -10.99, -4.15, -2.03, -2.32, -10.07, -25.68, 16.71, 4.24, 1.89),
    "output-sel": (-3.94, -2.59, -12.09, -4.49, -2.09, -2.40, -9.54, -25.07, 15.71, 6.13, 3.13),
    "credit-sel": (-3.77, -2.56, -11.40, -4.25, -2.06, -2.36, -6.41, -24.36, 17.26, 5.00, 2.34),
}
TABLE_7 = {
    "smooth-output": (-5.13, -2.84, -15.48, -5.57, -2.82, -3.28, -20.72, -13.78, 25.28, 7.03, 3.37),
    "smooth-credit": (-5.14, -2.14, -16.66, -5.65, -2.93, -3.34, -13.12, -13.63, 20.53, 11.46, 7.08),
    "smooth-sel": (-3.23, -2.71, -9.35, -3.69, -1.60, -1.83, -7.38, -29.04, 15.25, 3.89, 1.71),
    "smooth-output-sel": (-3.37, -2.70, -9.81, -3.85, -1.58, -1.82, -7.18, -29.14, 14.45, 4.86, 2.33),
    "smooth-credit-sel": (-3.08, -2.75, -8.75, -3.52, -1.48, -1.69, -6.45, -29.98, 15.08, 3.53, 1.51),
}
WELFARE_AND_LEVERAGE = {
    "static": (-125.86, 1.88, 13.26),
    "output": (-125.85, 1.87, 16.42),
    "credit": (-125.80, 1.84, 19.32),
    "sel": (-125.75, 1.80, 12.02),
    "output-sel": (-125.75, 1.79, 13.83),
    "credit-sel": (-125.74, 1.81, 12.58),
    "smooth-output": (-125.86, 1.88, 13.99),
    "smooth-credit": (-125.81, 1.84, 19.45),
    "smooth-sel": (-125.72, 1.79, 11.81),
    "smooth-output-sel": (-125.72, 1.78, 12.77),
    "smooth-credit-sel": (-125.72, 1.79, 11.51),
}
"""The other rows of Tables 6 and 7: welfare, and the leverage of merchants and of deposit banks."""
BOTH_SHOCKS = {"risk": 2.3, "investment": -0.31}


def beside(ours: Mapping[str, float], names: Sequence[str], paper: Sequence[float], digits: int) -> dict[str, str]:
    """Return cells with our value and, in brackets, the paper's."""
    return {name: f"{ours[name]:.{digits}f} ({value:.{digits}f})" for name, value in zip(names, paper, strict=True)}


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table under its title."""
    print(f"\n{title}\n{table.to_string(float_format='{:.2f}'.format)}")


def main() -> None:
    """Print the tables."""
    print('Cells with brackets read "ours (the paper\'s)". docs/shortfall.md says why they differ.')
    solution = Solution()
    shares = solution.variance_decomposition()
    table = {name: beside(shares[name], SHOCKS, paper, 1) for name, paper in VARIANCE_SHARES.items()}
    show("Table 3. Shares of business-cycle variance, %", pd.DataFrame(table).T)

    crises = pd.DataFrame(CRISIS, index=["data", "paper"]).T
    cases = {
        "shortfall-crisis": (solution, {"risk": 2.3}),
        "shortfall-table-4": (Solution(Parameters(recapitalization=0)), BOTH_SHOCKS),
    }
    for name, (model, impulse) in cases.items():
        crises[name] = model.crisis(impulse)
    show("Table 4. Troughs in the first eight quarters of the crisis, % (rates: points a year)", crises)
    for name, (model, impulse) in cases.items():
        change = 100 * (model.path(impulse)["consumption"] / model.steady_state["consumption"] - 1)
        print(f"In {name}, consumption is lowest in quarter {change.argmin() + 1}, at {change.min():.2f}%.")

    stress = solution.stress_test()
    rows = {label: {"ours": stress[name], "paper": paper} for name, (label, paper) in STRESS.items()}
    show("Table 5. The stress test, %", pd.DataFrame(rows).T)
    rows = {
        f"{name} = {value}": {"ours": Solution(Parameters(**{name: value})).stress_test()["sel"], "paper": paper}
        for name, value, paper in SENSITIVITIES
    }
    show("Section 4.5. SEL with one parameter changed, % of quarterly output", pd.DataFrame(rows).T)

    static, gains = solution.welfare(), {}
    for title, rules in ("Table 6. Capital-ratio rules", TABLE_6), ("Table 7. Smoothed rules", TABLE_7):
        columns = {}
        for rule, paper in rules.items():
            model, (welfare, *leverage) = Solution(policy=Policy(rule=rule)), WELFARE_AND_LEVERAGE[rule]
            crisis = model.crisis()
            gains[rule] = model.welfare() - static, round(welfare - WELFARE_AND_LEVERAGE["static"][0], 2)
            columns[rule] = {"welfare, over static": "{:.4f} ({:.2f})".format(*gains[rule])}
            columns[rule] |= beside(
                crisis, (*RULE_ROWS, "merchant_leverage", "deposit_leverage"), (*paper, *leverage), 2
            )
            columns[rule]["peak SEL"] = f"{crisis['sel']:.2f}"
        show(f"{title} in the crisis", pd.DataFrame(columns))
    print("\nThe paper's SEL stands beside our realized shortfall. Our peak SEL stresses banks already weakened.")
    agreement = pd.DataFrame(gains).T.corr(method="spearman").iloc[0, 1]
    print(f"Welfare is {static:.3f} under the static rule.")
    print(f"The rank correlation of the rules' welfare with the paper's is {agreement:.2f}.")


if __name__ == "__main__":
    main()
