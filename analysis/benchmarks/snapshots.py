"""What a sample in the snapshots saves, in a crisis with 100,000,000 households.

Release 1 always saves everybody, which needs some GB of temporary space and of memory.
"""

import resource
import sys
import tempfile
from pathlib import Path

from support.releases import beside_release_1

import abmbank

KEYS = {"periods": 14, "population.households": 100_000_000}


def costs(sample):
    """Return the size of the result, and the most memory that the process has held."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            abmbank.run("banking-crisis", set=KEYS | {"output.sample": sample}, out=folder, report=False)
        except abmbank.InputError:
            abmbank.run("banking-crisis", set=KEYS, out=folder, report=False)
        written = sum(file.stat().st_size for file in Path(folder).iterdir())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"MB written": written / 1e6, "MiB of memory": peak / 2**20}


if __name__ == "__main__":
    beside_release_1("100,000,000 households, with a sample of 10,000 of each type", costs, 10_000, repeats=2)
