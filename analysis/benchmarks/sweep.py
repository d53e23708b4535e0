"""Time 1,000 runs of banking-crisis on one worker and on two, and compare the memory of 1,000 and 10,000 runs.

Each figure is of the whole command, from its start to its saved tables, without the report. Every run also plays
its seed without the shocks. Memory is the peak of the summed resident sizes of the sweep and its workers.
"""

import contextlib
import subprocess
import sys
import tempfile
import time

import psutil

POPULATION = "population={banks=1000, households=4000, investors=1000, workers=4000, bond_firms=1000}"


def measure(seeds: int, workers: int) -> tuple[float, float]:
    """Return the seconds and the peak MiB of a sweep with two grid points."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["banking-crisis", "--set", POPULATION, "--vary", "policy.haircut=D,0.15", "--no-report"]
        words += ["--seeds", str(seeds), "--workers", str(workers), "--out", folder]
        started, peak = time.perf_counter(), 0
        sweep = psutil.Popen([sys.executable, "-m", "abmbank", "sweep", *words], stdout=subprocess.DEVNULL)
        while (status := sweep.poll()) is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(process.memory_info().rss for process in (sweep, *sweep.children())))
            time.sleep(0.2)
        if status:
            raise SystemExit("The sweep failed.")
        return time.perf_counter() - started, peak / 2**20


def main() -> None:
    """Print each figure beside its goal."""
    measure(seeds=1, workers=1)  # fills numba's cache
    two, memory = measure(seeds=500, workers=2)
    print(f"sweep, 1,000 runs of 40 quarters, 1,000 banks and 10,000 others: {two:.1f} s (goal: under 30 s)")
    one, _ = measure(seeds=500, workers=1)
    print(f"sweep, two workers against one ({one:.1f} s): {one / two:.2f} times as fast (goal: 1.7 or more)")
    _, more = measure(seeds=5_000, workers=2)
    print(f"sweep, peak memory: {memory:.0f} MiB for 1,000 runs and {more:.0f} MiB for 10,000 (goal: flat)")


if __name__ == "__main__":
    main()
