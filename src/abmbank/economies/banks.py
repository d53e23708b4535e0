"""Who the banks are: their sizes, names and network, and which of them a shock forces to fail."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from abmbank.arrays import Array, Bools, Floats
from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.interbank.network import Network
from abmbank.interbank.topologies import build_network
from abmbank.population.draws import Streams
from abmbank.population.sizes import lognormal_sizes
from abmbank.scenario.schema import Interbank, Scenario

_KEPT_LOANS = 1_000_000
"""A larger network is not kept in memory for the next model."""


@dataclass(frozen=True)
class Layout:
    """The banks' base sizes, which sum to 1, and the network between them. `cautions` are about a user's files."""

    sizes: Floats
    network: Network
    cautions: tuple[str, ...] = ()

    @cached_property
    def names(self) -> Array | None:
        """The banks' names, if they came from a user's file or graph."""
        return None if self.network.names is None else np.array(list(self.network.names), dtype=object)


def lay_out(settings: Scenario, streams: Streams, network: Network | None = None) -> Layout:
    """Return the scenario's banks. Unless a file sizes them, they run from the largest, row 0, down."""
    interbank = settings.interbank
    if network is None and interbank.from_file:
        return read_layout(interbank)
    sizes = lognormal_sizes(settings.population.banks, settings.population.bank_sigma)
    if network is not None:
        return Layout(sizes, network)
    topology, banks, degree = interbank.topology, len(sizes), interbank.degree
    if banks * (banks if topology == "complete" else degree) > _KEPT_LOANS:
        return Layout(sizes, build_network(topology, sizes, degree, streams.generator("network")))
    return Layout(sizes, deepcopy(_draw_network(topology, banks, settings.population.bank_sigma, degree, streams)))


@lru_cache(maxsize=1)
def _draw_network(topology: str, banks: int, sigma: float, degree: int, streams: Streams) -> Network:
    """The last one is kept, because a run's comparisons have the same."""
    return build_network(topology, lognormal_sizes(banks, sigma), degree, streams.generator("network"))


def read_layout(interbank: Interbank) -> Layout:
    """Return the banks of a user's files, which are read again only when they change."""
    paths = [Path(name) for name in (interbank.topology, interbank.banks) if name is not None]
    for key, path in zip(("topology", "banks"), paths, strict=False):
        if not path.is_file():
            raise InputError(f"interbank.{key} names the file {path}, which does not exist.")
    stamps = tuple((path.resolve(), path.stat().st_mtime_ns, path.stat().st_size) for path in paths)
    layout = _read_layout(paths[0], paths[1] if len(paths) > 1 else None, stamps)
    return replace(layout, sizes=layout.sizes.copy())


@lru_cache(maxsize=2)
def _read_layout(loans: Path, banks: Path | None, stamps: object) -> Layout:
    from abmbank.interbank.reading.system import read_network

    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        try:
            network, sizes = read_network(loans, banks)
        except InputError as error:
            # A caution often explains the error that follows it.
            raise InputError(" ".join([str(error), *(str(item.message) for item in caught)])) from None
    return Layout(sizes, network, tuple(str(item.message) for item in caught if item.category is ModelWarning))


def check_forced_failures(settings: Scenario, names: Sequence[str] | Array | None) -> None:
    """Refuse a shock that fails a bank that does not exist."""
    count = settings.population.banks
    for index, shock in enumerate(settings.shocks):
        if shock.fail is None:
            continue
        if (shock.fail.largest or 0) > count:
            raise InputError(f"shocks.{index}.fail.largest is {shock.fail.largest}, but there are {count} banks.")
        for bank in shock.fail.banks:
            if _row(bank, count, names) is None:
                known = f"Banks are numbered 0 to {count - 1}."
                if names is not None:
                    known = f"Give its name in the network.{suggestion(str(bank), names)}"
                raise InputError(f"shocks.{index}.fail.banks has {bank!r}, and there is no such bank. {known}")


def forced_failures(settings: Scenario, period: int, sizes: Floats, names: Array | None) -> Bools:
    """Mark the banks that this period's shocks force to fail. `sizes` decides which are the largest."""
    forced = np.zeros(len(sizes), dtype=bool)
    for shock in settings.shocks_in(period):
        if shock.fail is not None:
            forced[np.argsort(-sizes, kind="stable")[: shock.fail.largest or 0]] = True
            for bank in shock.fail.banks:
                forced[_row(bank, len(sizes), names)] = True
    return forced


def _row(bank: int | str, count: int, names: Sequence[str] | Array | None) -> int | None:
    """Named banks go by name alone, so that a bank called "7" is never taken for row 7."""
    if names is None:
        return bank if isinstance(bank, int) and 0 <= bank < count else None
    return next((row for row, name in enumerate(names) if name == str(bank)), None)
