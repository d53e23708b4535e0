"""What a sweep will run: every grid point's scenario, checked before the first run starts."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abmbank.arguments import check_count, check_share
from abmbank.economies import economy_version
from abmbank.economies.economy import Series
from abmbank.economies.loading import Source, load_scenario
from abmbank.economies.memory import memory_needed
from abmbank.errors import InputError
from abmbank.experiments.runs.run import describe_economy, stored_scenario
from abmbank.experiments.sweeps import measures
from abmbank.experiments.sweeps.agents import Packed, pack_agents
from abmbank.experiments.sweeps.batches import Batch
from abmbank.experiments.sweeps.estimates import CONFIDENCE
from abmbank.experiments.sweeps.key_labels import key_label
from abmbank.experiments.sweeps.values import MAX_POINTS, as_text, values_of
from abmbank.experiments.sweeps.welfare import welfare_labels
from abmbank.population.model import AgentClasses
from abmbank.results.result import new_manifest
from abmbank.scenario.files import named_files
from abmbank.scenario.overrides import plain
from abmbank.scenario.schema import Scenario

MAX_RUNS = 1_000_000
MAX_PERIODS_PER_POINT = 100_000_000
"""A point's seeds times its periods: one series of that many numbers is held at once for its quantiles."""


@dataclass(frozen=True)
class Plan:
    """A checked sweep.

    Attributes:
        manifest: The result's manifest, less what only the runs can tell. Its `fingerprint` stands for everything
            that the runs' numbers depend on.
        points: The varied keys' values at each grid point. The last key changes fastest.
        scenarios: Every key of each point's scenario. Its network files go by their names in `files`.
        files: The contents of those files.
        seeds: The seeds, which all points share.
        memory: The bytes that the largest run needs.
        versions: The packages of users' economies.
        agents: The user's agent classes, if there are any.
    """

    manifest: dict[str, Any]
    points: list[dict[str, Any]]
    scenarios: list[dict[str, Any]]
    files: dict[str, bytes]
    seeds: range
    memory: int
    versions: dict[str, str]
    agents: Packed | None

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.points) * len(self.seeds)

    def batch(self, runs: list[tuple[int, int]]) -> Batch:
        """Pack some runs with all that a worker needs to play them."""
        scenarios = {point: self.scenarios[point] for point, _ in runs}
        names = {name for keys in scenarios.values() for name in named_files(keys).values()}
        files = {name: self.files[name] for name in names & self.files.keys()}
        return Batch(runs, scenarios, files, self.versions, self.agents)

    def in_order(self) -> Iterator[tuple[int, int]]:
        """Yield each run's point and seed, in the order that repeats the least work.

        One seed goes to every point first, so that solutions which are cached on disk are found side by side. Then
        workers stay with one solution at a time. Points that differ only in their shocks go together, seed by seed,
        because they share the run without them.
        """
        groups: dict[str, list[int]] = {}
        for point, keys in enumerate(self.scenarios):
            groups.setdefault(json.dumps(keys | {"shocks": []}), []).append(point)
        for seeds in self.seeds[:1], self.seeds[1:]:
            for points in groups.values():
                yield from ((point, seed) for seed in seeds for point in points)


def plan_sweep(
    source: Source,
    vary: Mapping[str, Iterable[Any] | str],
    seeds: int,
    overrides: Mapping[str, Any],
    crisis_threshold: float,
    risk_level: float,
    agents: AgentClasses | None = None,
) -> Plan:
    """Check a sweep, and lay out its grid. See `abmbank.sweep` for the arguments."""
    seeds, crisis_threshold, risk_level = plain([seeds, crisis_threshold, risk_level])
    check_share("The crisis threshold", crisis_threshold, zero=False)
    check_share("The risk level", risk_level, zero=False, one=False)
    values = _grid_values(vary, overrides)
    _check_size(math.prod(map(len, values.values())), check_count("seeds", seeds))
    points = [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]
    checked = [_load(source, overrides, point) for point in points]

    files: dict[str, bytes] = {}
    scenarios = [_portable(settings, files) for settings in checked]
    _check_distinct(points, scenarios)
    first = checked[0]
    if first.seed + seeds > 2**63:
        raise InputError(f"seed is {first.seed}, so {seeds:,} seeds would pass the largest, 2^63 - 1. Lower it.")
    if seeds * max(settings.periods for settings in checked) > MAX_PERIODS_PER_POINT:
        raise InputError(f"Seeds times periods can be at most {MAX_PERIODS_PER_POINT:,}. Lower one of them.")

    statistics: dict[str, Series] = {}
    series: dict[str, Series] = {}
    mixed = len({settings.economy for settings in checked}) > 1
    for settings in checked:
        statistics |= measures.statistic_labels(settings, mixed)
        series |= measures.series_labels(settings, mixed)
    statistics |= welfare_labels(checked)
    design = {
        "vary": values,
        "labels": {key: key_label(first, key) for key in values},
        "seeds": seeds,
        "first_seed": first.seed,
        "crisis_threshold": crisis_threshold,
        "risk_level": risk_level,
        "confidence": CONFIDENCE,
        "statistics": {name: label._asdict() for name, label in statistics.items()},
        "series": {name: label._asdict() for name, label in series.items()},
        "losses": [name for name in measures.LOSSES if name in statistics],
    }
    manifest = new_manifest(
        "sweep", first.name or first.economy, sweep=design, scenario=scenarios[0], economy=describe_economy(first)
    )
    versions = {name: version for each in checked for name, version in economy_version(each.economy).items()}
    manifest["versions"] |= versions
    packed, classes = pack_agents(agents, checked)
    design["agents"], manifest["custom_agents"] = classes, [entry["class"] for entry in classes]
    identity = json.dumps([list(values), scenarios, seeds, manifest["versions"], *classes], sort_keys=True)
    manifest["fingerprint"] = hashlib.sha256(identity.encode()).hexdigest()
    memory = max(map(memory_needed, checked))
    return Plan(manifest, points, scenarios, files, range(first.seed, first.seed + seeds), memory, versions, packed)


def _grid_values(vary: Mapping[str, Iterable[Any] | str], overrides: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError('vary must map dotted keys to their values, as in {"policy.haircut": [0.1, 0.2]}.')
    if "seed" in vary:
        raise InputError("vary: every grid point runs the same seeds. Give their number with --seeds instead.")
    for key in (key for key in vary if key in overrides):
        raise InputError(f"{key} is both varied and set. Keep one of the two.")
    return {key: values_of(key, given) for key, given in vary.items()}


def _check_size(points: int, seeds: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"The grid has {points:,} points, and can have at most {MAX_POINTS:,}. Vary fewer values.")
    if points * seeds > MAX_RUNS:
        raise InputError(f"The sweep has {points * seeds:,} runs, and can have at most {MAX_RUNS:,}. Use fewer seeds.")


def _label(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in point.items())


def _load(source: Source, overrides: Mapping[str, Any], point: Mapping[str, Any]) -> Scenario:
    try:
        return load_scenario(source, {**overrides, **point})
    except InputError as error:
        if not point:
            raise
        raise InputError(f"{error}\nThis was at the grid point {_label(point)}. Nothing has been run.") from None


def _portable(settings: Scenario, files: dict[str, bytes]) -> dict[str, Any]:
    """Return the scenario's keys, and add its files to `files` under names that follow from their contents."""
    keys, copies = stored_scenario(settings)
    for (table, key), name in named_files(keys).items():
        digest = hashlib.sha256(copies[name]).hexdigest()[:16]
        keys[table][key] = f"input-{key}-{digest}{Path(name).suffix}"
        files[keys[table][key]] = copies[name]
    return keys


def _check_distinct(points: list[dict[str, Any]], scenarios: list[dict[str, Any]]) -> None:
    seen: dict[str, dict[str, Any]] = {}
    for point, keys in zip(points, scenarios, strict=True):
        if (other := seen.setdefault(json.dumps(keys, sort_keys=True), point)) is not point:
            raise InputError(
                f"vary: the grid points {_label(other)} and {_label(point)} are the same scenario. "
                "Give each value once, with a point for decimals and no commas in thousands."
            )
