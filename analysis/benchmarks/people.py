"""A period of ten million persons, beside one of ten million of the haircut economy's households."""

import time

import numpy as np

import abmbank

COUNT = 10_000_000
SHORT, LONG, REPEATS = 2, 32, 3
FEW = {"households": 1_000, "investors": 1_000, "workers": 1_000, "bond_firms": 100, "banks": 1_000}
CASES = {
    "households": ({"population": FEW | {"households": COUNT}}, None),
    "persons": ({"population": FEW, "people": {"count": COUNT}}, 2),
    "persons with two named banks": ({"population": FEW, "people": {"count": COUNT, "banks": 2}}, 4),
}


def seconds(keys, periods):
    """Return the processor time of a run on one thread, with the distributions of every period."""
    start = time.process_time()
    abmbank.run("haircut-steady-state", set=keys | {"periods": periods, "output.sample": 0}, threads=1)
    return time.process_time() - start


def main():
    """Print each case's time for a period: a long run less a short one, so that the set-up drops out."""
    seconds({"population": FEW, "people": {"count": 1_000_000, "banks": 2}}, SHORT)
    # The cases take turns, so that a slow minute of the machine falls on all of them.
    # Each run's best time counts: new memory can cost the set-up more than all the periods.
    turns = [[(seconds(keys, SHORT), seconds(keys, LONG)) for keys, _ in CASES.values()] for _ in range(REPEATS)]
    periods = np.diff(np.min(turns, axis=0))[:, 0] / (LONG - SHORT)
    for (name, (_, goal)), period in zip(CASES.items(), periods, strict=True):
        against = f"; {period / periods[0]:.2f} times the households (goal: {goal} or less)" if goal else ""
        print(f"A period of {COUNT:,} {name}: {1e3 * period:.1f} ms, {1e9 * period / COUNT:.2f} ns each{against}")


if __name__ == "__main__":
    main()
