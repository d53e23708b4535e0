"""How long the commands that a newcomer types first take, as whole processes."""

import os
import subprocess
import sys
import tempfile
import time


def seconds(words, folder):
    """Time one command, with a numba cache of its own in the folder."""
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run(
        [sys.executable, "-m", "abmbank", *words], cwd=folder, env=environment, capture_output=True, check=True
    )
    return time.perf_counter() - start


def main():
    """Print each figure beside its goal."""
    crisis = ["run", "banking-crisis"]
    with tempfile.TemporaryDirectory() as folder:
        print(f"abmbank --help: {min(seconds(['--help'], folder) for _ in range(5)):.2f} s (goal: 0.3)")
        print(f"banking-crisis with an empty numba cache: {seconds(crisis, folder):.1f} s (goal: 45)")
        print(f"banking-crisis with its report: {min(seconds(crisis, folder) for _ in range(3)):.1f} s (goal: 10)")


if __name__ == "__main__":
    main()
