"""Time a cold solve of the intermediary economy, and a run that finds its solution in the cache."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import abmbank
from abmbank.economies.intermediary import Policy, solve

SCENARIO = "intermediary-financial-recession"


def main() -> None:
    """Print each time beside its goal. The user's own cache is neither read nor written."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ABMBANK_CACHE"] = folder
        try:
            measure()
        finally:
            os.environ.clear()
            os.environ.update(before)


def measure() -> None:
    """Compile on another economy, so that the timed solve starts from nothing."""
    with warnings.catch_warnings(action="ignore"):
        abmbank.run(SCENARIO, set={"resolution": "coarse", "policy.requirement": 0.15})
    start, cpu = time.perf_counter(), time.process_time()
    nodes = solve(policy=Policy()).grid.size
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    print(
        f"intermediary, cold solve on {nodes:,} nodes: {wall:.1f} s, {cpu:.1f} s of CPU (goal: under 20 s on two cores)"
    )

    start = time.perf_counter()
    abmbank.run(SCENARIO)
    wall = time.perf_counter() - start
    print(f"intermediary, 40 years with 100,000 firms, with reference and no-shock run: {wall:.2f} s (goal: under 5 s)")

    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import abmbank; abmbank.run({SCENARIO!r})"], check=True)
    print(f"intermediary, the same in a new process, from the disk cache: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
