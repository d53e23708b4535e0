"""Time 1,000 quarters of the buffer economy, in cal2 at a 10 bp buffer, where banks gamble most often."""

import timeit
from collections.abc import Callable

import numpy as np

import abmbank
from abmbank.economies.buffer import BufferModel, solve

QUARTERS = 1_000
SCENARIO = {
    "economy": "buffer",
    "calibration": "cal2",
    "periods": QUARTERS,
    "aggregate_risk": True,
    "population": {"banks": 10_000},
}


def seconds(work: Callable[[], object]) -> float:
    """Return the best of three times, which leaves out compilation."""
    return min(timeit.repeat(work, number=1, repeat=3))


def main() -> None:
    """Print each time beside its goal."""
    solution, rng = solve("cal2"), np.random.default_rng(1)
    draws = {name: rng.normal(0, sd, QUARTERS) for name, sd in solution.parameters.deviations.items()}
    reference = seconds(lambda: solution.simulate(draws, QUARTERS))
    print(f"buffer, {QUARTERS:,} quarters of the reference: {reference:.4f} s (goal: under 0.1 s)")
    agents = seconds(lambda: BufferModel(SCENARIO).run_model())
    print(f"buffer, {QUARTERS:,} quarters with 10,000 banks, set-up included: {agents:.2f} s (goal: under 3 s)")
    recorded = seconds(lambda: abmbank.run(SCENARIO))
    print(f"buffer, the same as a run, with its reference, distributions and every failure: {recorded:.2f} s")


if __name__ == "__main__":
    main()
