"""Ten million agents in the haircut economy, beside a plain Mesa agent and a bare numba pass."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import mesa
import numba
import numpy as np

import abmbank
from abmbank.economies.haircut import HaircutModel, Household

POPULATION = {"households": 4_750_000, "workers": 4_750_000, "investors": 479_000, "banks": 10_000}
AGENTS = 10_000_000  # with 10,000 loan-financed and 1,000 bond-financed firms
SHORT, LONG, REPEATS, PAIRS = 5, 205, 3, 11


class PlainAgent(mesa.Agent):
    """The least that a Mesa agent can do."""

    wealth = 1.0

    def step(self):
        """Multiply by one random draw."""
        self.wealth *= self.random.random()


class OwnHousehold(Household):
    """A user's class. It might edit any column, so with one of them the model has to read all columns afresh."""


@numba.njit
def bare_pass(column):
    """Read and write each value once."""
    for row in range(len(column)):
        column[row] = column[row] * 1.0000001


def seconds(work):
    """Return the time that a call takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def plain_agent():
    """Return the seconds per agent of Mesa's usual step, `shuffle_do`, and of `do`, which keeps the order."""
    model = mesa.Model(rng=1)
    PlainAgent.create_agents(model, 1_000_000)
    calls = model.agents.shuffle_do, model.agents.do
    return [min(seconds(lambda call=call: call("step")) for _ in range(REPEATS)) / 1e6 for call in calls]


def run(periods, threads, agents=None):
    """Run the steady state, with everything that a result records."""
    keys = {"population": POPULATION, "periods": periods}
    return abmbank.run("haircut-steady-state", set=keys, threads=threads, agents=agents)


def period(*case):
    """Return the seconds per period: a long run less a short one, so that the set-up drops out.

    An untimed run comes first. Otherwise only the short one would pay for memory that is new to the process.
    """
    _, short, long = (seconds(partial(run, length, *case)) for length in (SHORT, SHORT, LONG))
    return (long - short) / (LONG - SHORT)


def bare_period():
    """Return the seconds of one bare pass over every column of numbers."""
    model = HaircutModel(population=POPULATION)
    model.step()
    columns = [x for kind in model.populations.values() for x in kind.columns.values() if x.dtype.kind == "f"]
    return min(seconds(lambda: [bare_pass(column) for column in columns]) for _ in range(10))


def peak_memory(periods):
    """Return the most GiB that the whole command holds, for a crisis with its counterfactuals and report."""
    settings = [f"--set=population.{key}={count}" for key, count in (POPULATION | {"holdings": "all"}).items()]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "abmbank", "run", "banking-crisis", f"--set=periods={periods}", *settings]
        with subprocess.Popen([*command, "--out", folder], stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("The run failed.")
    return usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main():
    """Print each figure beside its goal."""
    # First, because a child process starts from its parent's peak.
    memory = {periods: peak_memory(periods) for periods in (20, 160)}
    one, two = run(SHORT, 1), run(SHORT, 2)
    identical = all(table.equals(two.tables[name]) for name, table in one.tables.items())
    del one, two
    # The two take turns, so that a slow minute of the machine falls on both.
    pairs = np.array([(period(1), period(2)) for _ in range(PAIRS)])
    single, gains = np.median(pairs[:, 0]), pairs[:, 0] / pairs[:, 1]
    custom = np.median([period(1, {OwnHousehold: [0]}) for _ in range(REPEATS)])
    bare, (shuffled, ordered) = bare_period(), plain_agent()
    each = single / AGENTS
    print(f"A period of {AGENTS:,} agents, one thread: {1e3 * single:.1f} ms, {1e9 * each:.2f} ns an agent")
    for name, plain in ("shuffle_do", shuffled), ("do", ordered):
        print(f"  plain Mesa, {name}: {1e9 * plain:.0f} ns an agent, {plain / each:.0f} times ours (goal: 50, aim 100)")
    print(f"  bare numba pass: {1e3 * bare:.1f} ms; ours is {single / bare:.1f} times that (aim: 5 or less)")
    print(
        f"  two threads: {np.median(gains):.2f} times as fast (goal: 1.5), the median of {PAIRS} pairs from "
        f"{gains.min():.2f} to {gains.max():.2f}; identical tables: {identical}"
    )
    print(f"  with an agent of a user's class: {1e3 * custom:.1f} ms, {custom / bare:.1f} times the bare pass")
    for periods, peak in memory.items():
        print(f"Peak memory over {periods} periods: {peak:.2f} GiB (goal: 1.5, whatever the length)")


if __name__ == "__main__":
    main()
