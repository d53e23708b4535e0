"""100,000 random shocks to the 51 EBA banks, with their cascades. They should take under 5 s.

The banks meet their adverse loss first, and each lends to all the others. Each volatility is tried three times, on all
cores, and the median counts. More failures mean more work, so the second is the harder case.
"""

import statistics
import time

import abmbank

DRAWS, VOLATILITIES = 100_000, (0.02, 0.05)

if __name__ == "__main__":
    banks = abmbank.stress("eba2016").attachments["input-banks.csv"]
    options = {"columns": {"loss": "adverse_loss"}, "correlation": 0.5, "alpha": 0.9}
    abmbank.stress(banks, draws=10_000, volatility=0.02, **options)
    for volatility in VOLATILITIES:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            result = abmbank.stress(banks, draws=DRAWS, volatility=volatility, **options)
            times.append(time.perf_counter() - start)
        taken, failed = statistics.median(times), result.headline["draws"]["failed"]
        print(f"Volatility {volatility}, {failed:.1f} failures a draw: {taken:.2f} s, {taken / 5:.0%} of the goal")
