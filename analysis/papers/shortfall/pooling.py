"""Print how much of the stressed expected loss is left when deposit banks pool their loans."""

import pandas as pd

from abmbank.economies.shortfall import ShortfallModel, Solution

BORROWERS = (1, 2, 5, 20)
CORRELATIONS = (0.0, 0.2, 0.5, 0.9)


def main() -> None:
    """Print steady-state SEL with equal merchant banks, by borrowers per lender and their correlation."""
    output, table = Solution().steady_state["output"], pd.DataFrame(index=pd.Index(BORROWERS, name="borrowers"))
    for correlation in CORRELATIONS:
        for borrowers in BORROWERS:
            model = ShortfallModel(
                population={"banks": borrowers, "bank_sigma": 0},
                interbank={"books": "pooled", "borrowers": borrowers, "correlation": correlation},
            )
            table.loc[borrowers, f"correlation {correlation}"] = 100 * model.insurer.sel / output
    print(f"SEL with pooled books, % of quarterly output\n{table.to_string(float_format='{:.3f}'.format)}")


if __name__ == "__main__":
    main()
