"""Refusing a run that cannot fit in memory, before it starts."""

import contextlib
import math
from pathlib import Path

import psutil

from abmbank.errors import InputError
from abmbank.scenario.schema import Scenario

# Upper estimates for one copy of the state, working arrays included.
BYTES_PER_AGENT = 40
BYTES_PER_PERSON = 100
BYTES_PER_NAMED_BANK = 8
BYTES_PER_BANK = 500
BYTES_PER_LINK = 100
BYTES_PER_PERIOD = 20_000


def usable_memory() -> int:
    """Return the bytes of memory on this machine, or in this container if it has less."""
    total = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def _needs(settings: Scenario) -> dict[str, int]:
    """Return the bytes of one copy of the state, by the key that asks for them."""
    banks, interbank = settings.population.banks, settings.interbank
    needs = {f"population.{key}": size for key, size in settings.population.bytes_needed(BYTES_PER_AGENT).items()}
    if (people := settings.people) is not None:
        named = 0 if people.banks == "all" else people.banks
        # The run without the shocks is played while this one's people are still held.
        needs["people.count"] = 2 * people.count * (BYTES_PER_PERSON + named * BYTES_PER_NAMED_BANK)
    lenders = banks if interbank.topology == "complete" else min(interbank.degree, banks)
    return needs | {"population.banks": banks * (BYTES_PER_BANK + lenders * BYTES_PER_LINK)}


def memory_needed(settings: Scenario) -> int:
    """Return an upper estimate of the bytes that a run needs, with its snapshots."""
    needs, sample = _needs(settings), settings.output.sample
    most = math.inf if sample is None else 2 * BYTES_PER_AGENT * sample
    snapshot = sum(size if key == "population.banks" else min(size, most) for key, size in needs.items())
    snapshots = 1 + len(set(settings.output.snapshots))
    return int(sum(needs.values()) + snapshots * snapshot) + settings.periods * BYTES_PER_PERIOD


def check_memory(settings: Scenario) -> None:
    """Raise an `InputError` that names the key to lower, if the scenario needs more memory than there is."""
    needs, needed, usable = _needs(settings), memory_needed(settings), usable_memory()
    if needed > usable:
        key = max(needs, key=needs.__getitem__)
        also = " or interbank.degree, or use a sparse topology" if key == "population.banks" else ""
        also += ", or ask for fewer output.snapshots" if settings.output.snapshots else ""
        also += ", or set output.sample" if settings.output.sample is None and key != "population.banks" else ""
        raise InputError(
            f"the run would need about {needed / 2**30:,.1f} GiB of memory, and this machine has "
            f"{usable / 2**30:,.1f} GiB. Lower {key}{also}."
        )
