"""Time cold solves of the intermediary economy, cubic against linear, and a run from the cache."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import abmbank
from abmbank.economies.intermediary import solve

SCENARIO = "intermediary-financial-recession"


def main() -> None:
    """Print each time beside its goal. The user's own cache is neither read nor written."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ABMBANK_CACHE"] = folder
        try:
            with warnings.catch_warnings(action="ignore"):
                measure()
        finally:
            os.environ.clear()
            os.environ.update(before)


def measure() -> None:
    """Compile on another economy, so that the timed solve starts from nothing."""
    abmbank.run(SCENARIO, set={"resolution": "coarse", "policy.requirement": 0.15})
    seconds = {}
    for interpolation in "linear", "cubic":
        start, cpu = time.perf_counter(), time.process_time()
        nodes = solve(interpolation=interpolation).grid.size
        wall, seconds[interpolation] = time.perf_counter() - start, time.process_time() - cpu
        took = f"{wall:.1f} s, {seconds[interpolation]:.1f} s of CPU"
        print(f"intermediary, cold {interpolation} solve on {nodes:,} nodes: {took} (goal: under 20 s on two cores)")
    print(f"intermediary, cubic over linear solve: {seconds['cubic'] / seconds['linear']:.2f} times (goal: at most 3)")

    start = time.perf_counter()
    abmbank.run(SCENARIO)
    print(f"intermediary, the first run, which values the policy for welfare: {time.perf_counter() - start:.1f} s")

    start = time.perf_counter()
    abmbank.run(SCENARIO)
    wall = time.perf_counter() - start
    print(f"intermediary, 40 years with 100,000 firms, with reference and no-shock run: {wall:.2f} s (goal: under 5 s)")

    start = time.perf_counter()
    subprocess.run([sys.executable, "-Wignore", "-c", f"import abmbank; abmbank.run({SCENARIO!r})"], check=True)
    print(f"intermediary, the same in a new process, from the disk cache: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
