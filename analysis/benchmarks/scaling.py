"""Time and memory of every economy at 1, 10 and 100 times its default population."""

import time
import tracemalloc

import abmbank

ECONOMIES = ("haircut", "shortfall", "buffer", "intermediary")
PERIODS = 8


def run(economy, counts):
    """Run the paper's own model."""
    return abmbank.run({"economy": economy, "periods": PERIODS, "population": counts})


def measure(economy, counts):
    """Return the seconds of a run, and the most MiB that Python and numpy hold for it."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        run(economy, counts)
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    run(economy, counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 2**20


def main():
    """Print each figure beside its goal."""
    print(f"{PERIODS} periods. Goal: time and memory grow by no more than the population.")
    for economy in ECONOMIES:
        default = run(economy, {}).manifest["scenario"]["population"]
        counts = {key: count for key, count in default.items() if type(count) is int}
        found = {scale: measure(economy, {key: n * scale for key, n in counts.items()}) for scale in (1, 10, 100)}
        for scale, (seconds, memory) in found.items():
            growth = f"{seconds / found[1][0]:5.1f} and {memory / found[1][1]:5.1f} times the default's"
            print(f"{economy:<13}{scale:>4} times: {seconds:6.2f} s, {memory:7.1f} MiB; {growth}")


if __name__ == "__main__":
    main()
