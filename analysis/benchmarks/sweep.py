"""Time 1,000 runs on one worker and on two, and compare the memory of 1,000 and 10,000 runs.

Each figure is of the whole command, from its start to its saved tables, without the report. The runs are those of
banking-crisis, without its [people], and with Markov crises in place of its shock, so that each is one simulation. With
the shock, each also plays its seed without it, which doubles the work.
Memory is the peak of the summed resident sizes of all processes.
"""

import contextlib
import subprocess
import sys
import tempfile
import time

import psutil

POPULATION = "population={banks=1000, households=4000, investors=1000, workers=4000, bond_firms=1000}"
MARKOV = "markov={states=[{}, {eta=0.8, a_low=0.6}], transition=[[0.975, 0.025], [0.5, 0.5]]}"


def measure(seeds: int, workers: int, twins: bool = False) -> tuple[float, float]:
    """Return the seconds and the peak MiB of a sweep with two grid points."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["banking-crisis", "--set", POPULATION, "--vary", "policy.haircut=D,0.15", "--no-report"]
        words += ["--set", "people=false", "--seeds", str(seeds), "--workers", str(workers), "--out", folder]
        words += [] if twins else ["--set", "shocks=[]", "--set", MARKOV]
        started, peak = time.perf_counter(), 0
        sweep = psutil.Popen([sys.executable, "-m", "abmbank", "sweep", *words], stdout=subprocess.DEVNULL)
        while (status := sweep.poll()) is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(process.memory_info().rss for process in (sweep, *sweep.children())))
            time.sleep(0.2)
        if status:
            raise SystemExit("The sweep failed.")
        return time.perf_counter() - started, peak / 2**20


def machine_ceiling() -> float:
    """Return how much faster this machine does two plain Python loops side by side than one after the other."""

    def seconds(copies: int) -> float:
        started = time.perf_counter()
        loop = [sys.executable, "-c", "sum(len(str(i)) for i in range(30_000_000))"]
        for process in [subprocess.Popen(loop) for _ in range(copies)]:
            process.wait()
        return time.perf_counter() - started

    return sum(2 * seconds(1) for _ in range(2)) / sum(seconds(2) for _ in range(2))


def main() -> None:
    """Print each figure beside its goal."""
    measure(seeds=1, workers=1)  # fills numba's cache
    two, memory = measure(seeds=500, workers=2)
    print(f"sweep, 1,000 runs of 40 quarters, 1,000 banks and 10,000 others: {two:.1f} s (goal: under 30 s)")
    one, _ = measure(seeds=500, workers=1)
    print(f"sweep, two workers against one ({one:.1f} s): {one / two:.2f} times as fast (goal: 1.7 or more)")
    print(f"  two plain Python loops on this machine: {machine_ceiling():.2f} times as fast")
    paired, _ = measure(seeds=500, workers=2, twins=True)
    print(f"sweep, the same with a shock, so 1,000 runs and their 1,000 no-shock twins: {paired:.1f} s")
    _, more = measure(seeds=5_000, workers=2)
    print(f"sweep, peak memory: {memory:.0f} MiB for 1,000 runs and {more:.0f} MiB for 10,000 (goal: flat)")


if __name__ == "__main__":
    main()
