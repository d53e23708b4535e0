"""What a household adds to a period of a run, in each economy, beside haircut's and beside release 1.

The cost is a difference between four runs, so a slow moment in one would swamp it. Each is the best of three.
"""

import time
import timeit

from support.releases import beside_release_1

import abmbank

MANY, FEW, SHORT, LONG = 4_000_000, 1_000, 2, 22
KEYS = {"haircut": {}, "buffer": {}, "shortfall": {}, "intermediary": {"population.firms": 2_500}}
BEST_OF = {"timer": time.process_time, "number": 1, "repeat": 3, "setup": "import gc; gc.enable()"}


def seconds(economy, households, periods):
    """Return the least processor time of a calm run on one thread, with everything that a result records."""
    keys = KEYS[economy] | {"population.households": households, "population.banks": 100, "periods": periods}
    return min(timeit.repeat(lambda: abmbank.run({"economy": economy}, set=keys, threads=1), **BEST_OF))


def nanoseconds():
    """Return each economy's cost for a household and a period. Set-up and the other agents are subtracted."""
    costs = {}
    for economy in KEYS:
        seconds(economy, FEW, LONG)  # loads the kernels, and fills the cache of solutions
        many, few = (seconds(economy, size, LONG) - seconds(economy, size, SHORT) for size in (MANY, FEW))
        costs[economy] = 1e9 * (many - few) / ((MANY - FEW) * (LONG - SHORT))
    found = {f"ns in {economy}": cost for economy, cost in costs.items()}
    haircut = costs.pop("haircut")
    return found | {
        f"times haircut's in {economy} (goal: 2 at most)": cost / haircut for economy, cost in costs.items()
    }


if __name__ == "__main__":
    beside_release_1("A household's period", nanoseconds, repeats=1)
