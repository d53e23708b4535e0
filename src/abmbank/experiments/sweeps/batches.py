"""A batch of runs, and how a worker of any kind plays it."""

import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from abmbank.economies import economy_version
from abmbank.economies.economy import Row
from abmbank.economies.loading import load_scenario
from abmbank.economies.welfare import Welfare
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.runs.playing import new_model, unrepeated
from abmbank.experiments.runs.welfare import Appraisal
from abmbank.experiments.sweeps import measures
from abmbank.experiments.sweeps.agents import Packed
from abmbank.results.journal import Outcome
from abmbank.scenario.files import named_files
from abmbank.scenario.schema import Scenario
from abmbank.threads import use_threads

# Warning filters and the economies' solvers belong to the whole process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class Batch(NamedTuple):
    """Some runs, each a grid point and a seed, with all that they need.

    Attributes:
        runs: The points and seeds.
        scenarios: Those points' keys.
        files: The files that they name.
        versions: The packages of users' economies, as the sweep has them.
        agents: The user's agent classes, if there are any.
    """

    runs: list[tuple[int, int]]
    scenarios: dict[int, dict[str, Any]]
    files: dict[str, bytes]
    versions: dict[str, str]
    agents: Packed | None


class Played(NamedTuple):
    """What a worker sends back, with the seconds that it spent on reading the scenarios and on playing them."""

    outcomes: list[Outcome]
    reading: float
    playing: float


def play_batch(batch: Batch) -> Played:
    """Play the runs on one thread."""
    with _ONE_AT_A_TIME, use_threads(1), ExitStack() as stack:
        started = time.perf_counter()
        player = _Player(batch, stack)
        outcomes = [player.attempt(point, seed) for point, seed in batch.runs]
        return Played(outcomes, player.reading, time.perf_counter() - started - player.reading)


def _unpack(files: Mapping[str, bytes], stack: ExitStack) -> dict[str, Path]:
    """Write the files to a folder that lasts as long as the stack, and say where each is."""
    if not files:
        return {}
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="abmbank-", ignore_cleanup_errors=True)))
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return {name: folder / name for name in files}


class _Unfit(Exception):
    """This worker cannot do what the sweep has already done on its own machine."""


@contextmanager
def _setting_up(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _Unfit(f"Its worker could not load {what}. {_reason(error)}") from error


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, SolveError | InputError | _Unfit) else f"{type(error).__name__}: {error}"


def _is_machine_fault(error: BaseException | None) -> bool:
    """Say whether a disk, the memory or an installation is to blame, even behind an error of another kind."""
    if error is None:
        return False
    mine = isinstance(error, OSError | MemoryError | ImportError | _Unfit)
    return mine or _is_machine_fault(error.__cause__ or error.__context__)


class _Player:
    """Plays the runs of one batch, and keeps what they can share."""

    def __init__(self, batch: Batch, stack: ExitStack) -> None:
        self._batch, self._stack = batch, stack
        self._files: dict[str, Path] = {}
        self.reading = 0.0
        self._checked: dict[int, Scenario] = {}
        self._twins: dict[str, list[Row]] = {}

    def attempt(self, point: int, seed: int) -> Outcome:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ModelWarning)
                settings = self._settings(point).model_copy(update={"seed": seed})
                rows, inequality, welfare = self._play(settings)
                warning = " ".join(str(item.message) for item in caught if item.category is ModelWarning)
                calm = self._no_shock_rows(settings)
            if self._batch.agents and calm and (doubt := unrepeated(settings, rows, calm)):
                warning = f"{doubt} {warning}".strip()
            statistics = measures.statistics(settings.economy, rows, calm) | inequality
            paths = measures.paths(settings.economy, rows, calm)
        except (Exception, SystemExit) as error:
            # Whatever goes wrong in one run must not cost the others, nor drop out of the count.
            return Outcome(point, seed, {}, {}, error=_reason(error), machine_fault=_is_machine_fault(error))
        return Outcome(point, seed, statistics, paths, warning=warning or None, welfare=welfare)

    def _settings(self, point: int) -> Scenario:
        if point not in self._checked:
            started = time.perf_counter()
            with _setting_up("the scenario"):
                self._checked[point] = self._read(self._batch.scenarios[point])
            self.reading += time.perf_counter() - started
        return self._checked[point]

    def _read(self, keys: Mapping[str, Any]) -> Scenario:
        for package, version in economy_version(keys["economy"]).items():
            if version != (wanted := self._batch.versions.get(package)):
                raise InputError(f"It has {package} {version}, and the sweep has {wanted}.")
        self._files = self._files or _unpack(self._batch.files, self._stack)
        here = {".".join(key): self._files[name] for key, name in named_files(keys).items()}
        # The plan has warned of the files, and a run must not again.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            return load_scenario(keys, here)

    def _no_shock_rows(self, settings: Scenario) -> list[Row] | None:
        """Play the same seed without the shocks. Points that differ only in their shocks share this run."""
        if (twin := settings.counterfactuals().get("no-shock")) is None:
            return None
        if (key := twin.model_dump_json()) not in self._twins:
            try:
                self._twins[key] = self._play(twin, measure=False)[0]
            except SolveError as error:
                raise SolveError(f"The run without the shocks failed. {error}") from None
        return self._twins[key]

    def _play(self, settings: Scenario, measure: bool = True) -> tuple[list[Row], dict[str, float], Welfare | None]:
        with _setting_up("your agents"):
            agents = None if self._batch.agents is None else self._batch.agents.unpack()
        rows = []
        with new_model(settings, agents) as model:
            appraisal = Appraisal(model) if measure else None
            for _ in range(settings.periods):
                model.play()
                rows.append(model.aggregates)
                if appraisal is not None:
                    appraisal.record()
            if appraisal is None:
                return rows, {}, None
            if (welfare := appraisal.close()) is None and appraisal.problem:
                warnings.warn(appraisal.problem, ModelWarning, stacklevel=1)
            return rows, measures.inequality(model), welfare
