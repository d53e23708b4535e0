"""Measure the same code on release 1 and on this checkout, and print the ratio.

    from support.releases import beside_release_1

    def seconds(banks):
        start = time.perf_counter()
        abmbank.run("banking-crisis", set={"population.banks": banks})
        return time.perf_counter() - start

    if __name__ == "__main__":
        beside_release_1("A crisis with 1,000 banks", seconds, 1_000, goal=2)

Each call has a process of its own, which imports the benchmark's script. So the top of the script must import only what
release 1 has. A command that the function starts gets the same release.
"""

import inspect
import io
import json
import os
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[3]
COMMIT = "07ee6cd"
COPY = CHECKOUT / "build" / "release-1"
"""Git ignores it. It stays, so that release 1 compiles its kernels once and not for every benchmark."""

Costs = dict[str, float]


def beside_release_1(
    label: str, cost: Callable[..., float | Costs], *arguments: object, goal: float | None = None, repeats: int = 3
) -> Costs:
    """Print and return release 1's cost over today's, so that 2 means twice as fast or half as large.

    Args:
        label: What is measured.
        cost: A function at the top level of the script. It returns seconds, or several costs by their unit, such as
            `{"s": 1.2, "GiB": 0.5}`.
        *arguments: Its arguments, which JSON must be able to hold.
        goal: The ratio that the first cost should reach.
        repeats: The two take turns this often, and each one's least counts. From 2 on, that leaves out compiling.
    """
    trees = [CHECKOUT, *_release_1()]
    turns = [[measure(tree, cost, *arguments) for tree in trees] for _ in range(repeats)]
    today, *earlier = ({unit: min(turn[unit] for turn in own) for unit in own[0]} for own in zip(*turns, strict=True))
    ratios = {unit: old[unit] / today[unit] for old in earlier for unit in today}
    for place, (unit, value) in enumerate(today.items()):
        line = f"{label}: {value:,.3g} {unit}"
        if ratios:
            line += f", against {earlier[0][unit]:,.3g} in release 1: a ratio of {ratios[unit]:,.2f}"
        print(line + (f" (goal: {goal:g})" if goal and ratios and place == 0 else ""), flush=True)
    return ratios


def measure(tree: Path, cost: Callable[..., float | Costs], *arguments: object) -> Costs:
    """Call the function once, in a new process that takes abmbank from this tree."""
    script = Path(inspect.getfile(cost)).resolve()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree / "src"), str(script.parent)])}
    if tree != CHECKOUT:
        environment["ABMBANK_CACHE"] = str(tree / "solutions")
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        words = tree, script, cost.__name__, json.dumps(arguments), answer
        subprocess.run([sys.executable, "-P", Path(__file__).resolve(), *words], env=environment, check=True)
        found = json.loads(answer.read_text())
    return found if isinstance(found, dict) else {"s": found}


def _release_1() -> list[Path]:
    if not COPY.is_dir():
        try:
            words = ["git", "-C", CHECKOUT, "archive", COMMIT, "src", "scenarios"]
            archive = subprocess.run(words, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            print(f"There are no ratios, since git cannot find release 1 ({COMMIT}) here. Use a full clone.")
            return []
        shutil.rmtree(partial := COPY.with_suffix(".partial"), ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11 before 3.11.4 has none.
            files.extractall(partial)
        partial.rename(COPY)
    return [COPY]


def _answer(tree: str, script: str, name: str, arguments: str, answer: str) -> None:
    if not Path(origin := find_spec("abmbank").origin).is_relative_to(Path(tree, "src")):
        sys.exit(f"abmbank would come from {origin}, and not from {tree}.")
    Path(answer).write_text(json.dumps(runpy.run_path(script)[name](*json.loads(arguments))))


if __name__ == "__main__":
    _answer(*sys.argv[1:])
