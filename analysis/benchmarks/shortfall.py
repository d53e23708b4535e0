"""Time a 40-quarter crisis in the shortfall economy with 20,000 merchant banks."""

import timeit
from collections.abc import Callable

import abmbank
from abmbank.economies.shortfall import ShortfallModel

KEYS = {"periods": 40, "population.banks": 20_000}


def seconds(work: Callable[[], object]) -> float:
    """Return the best of three times, which leaves out compilation and the derivation of the equations."""
    return min(timeit.repeat(work, number=1, repeat=3))


def main() -> None:
    """Print each time beside its goal."""
    agents = seconds(lambda: ShortfallModel("shortfall-crisis", **KEYS).run_model())
    print(f"shortfall, a 40-quarter crisis with 20,000 merchant banks: {agents:.2f} s (goal: under 10 s)")
    recorded = seconds(lambda: abmbank.run("shortfall-crisis", set=KEYS))
    print(f"shortfall, the same as a run, with its reference and its calm counterfactual: {recorded:.2f} s")
    pooled = seconds(lambda: ShortfallModel("shortfall-pooled", **KEYS).run_model())
    print(f"shortfall, the crisis with pooled books and each lender's SEL: {pooled:.2f} s")


if __name__ == "__main__":
    main()
