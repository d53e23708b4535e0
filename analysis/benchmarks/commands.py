"""The whole command for a 40-quarter crisis with its report, in buffer and in shortfall, beside release 1.

Single timings differ by a third on a shared machine, and the first turn may compile. So each release has eight turns.
"""

import os
import subprocess
import sys
import tempfile
import time

import psutil
from support.releases import beside_release_1


def processor_time():
    """Return the seconds that this process's finished children have used, on systems that say."""
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def seconds(scenario):
    """Time `abmbank run` on a bundled scenario, from the start of its process to the end."""
    # An installed package has its bytecode, so both releases may keep theirs from the first turn.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "abmbank", "run", scenario],
            cwd=folder,
            env=environment,
            capture_output=True,
            check=True,
        )
        waited = time.perf_counter() - start
    return {"s": waited} | ({"s of processor time": used} if (used := processor_time()) else {})


if __name__ == "__main__":
    for name in "buffer-recession", "shortfall-crisis":
        beside_release_1(f"abmbank run {name}", seconds, name, goal=1.5, repeats=8)
