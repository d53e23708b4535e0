"""Running a sweep from start to end, or from where it was stopped."""

import json
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from abmbank.arguments import check_count
from abmbank.economies.loading import Source
from abmbank.errors import InputError, ModelWarning, SolveError
from abmbank.experiments.saving import ShownResult, load, save
from abmbank.experiments.sweeps import welfare
from abmbank.experiments.sweeps.cluster import DaskWorkers
from abmbank.experiments.sweeps.dispatch import Workers, dispatch
from abmbank.experiments.sweeps.local import LocalWorkers, default_workers
from abmbank.experiments.sweeps.plan import Plan, plan_sweep
from abmbank.experiments.sweeps.tables import sweep_tables
from abmbank.population.model import AgentClasses
from abmbank.progress import notice, show_progress, task
from abmbank.results.journal import Journal
from abmbank.results.result import Result
from abmbank.results.unfinished import UnfinishedFolder
from abmbank.scenario.overrides import plain, with_seed
from abmbank.threads import cores


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    seeds: int = 100,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    agents: AgentClasses | None = None,
    crisis_threshold: float = 0.1,
    risk_level: float = 0.95,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    report: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run a scenario on many seeds, at every combination of some keys' values.

    Args:
        scenario: A TOML file, a bundled name, the folder of an earlier run, or a dictionary of keys.
        vary: Dotted keys, each with a list of values or text such as "0.1:0.3:0.05".
        seeds: The number of runs at each grid point. They count up from the scenario's seed.
        seed: Replaces the scenario's seed.
        set: Dotted keys to change at every point.
        agents: Your subclasses of the agents, each with a list of rows or a share of its population.
        crisis_threshold: A run has a systemic crisis if at least this share of banks fails in one period.
        risk_level: The level of value at risk and expected shortfall.
        workers: How many local processes to use; by default one per core. It never changes the numbers.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        out: A folder for the result. Runs are saved there as they end, and the same call resumes a stopped sweep.
            By default nothing is kept on disk.
        report: Whether the saved result has a `report.html`.
        force: Whether to replace a finished or different result in `out`.
        progress: Whether to show a progress bar.

    Returns:
        The tables `runs`, `summary`, `differences` and `fans`. Runs that fail are listed and counted in them.

    Raises:
        InputError: Before any run, if a key, a value, the folder or the scheduler will not do.
        SolveError: If the workers cannot go on.
    """
    overrides = with_seed(set, seed)
    plan = plan_sweep(scenario, {} if vary is None else vary, seeds, overrides, crisis_threshold, risk_level, agents)
    with show_progress(progress):
        result = carry_out(plan, workers, scheduler, out, report, force)
    for message in result.manifest["warnings"]:
        warnings.warn(message, ModelWarning, stacklevel=2)
    return result


def carry_out(
    plan: Plan, workers: int | None, scheduler: str | None, out: str | PathLike[str] | None, report: bool, force: bool
) -> Result:
    """Play the runs that `out` does not hold yet, and return the result. See `sweep` for the arguments."""
    count = _worker_count(plan, plain(workers), scheduler)
    folder = None if out is None else UnfinishedFolder(out, plan.manifest, plan.runs, force)
    if folder is not None and folder.holds_result(report):
        notice(f"{folder.path} already holds this sweep, finished. Add --force to run it again.")
        return load(folder.path)
    with ExitStack() as stack:
        pool: Workers = LocalWorkers(count) if scheduler is None else DaskWorkers(scheduler)
        with closing(pool):
            journal = stack.enter_context(closing(Journal(None) if folder is None else folder.open()))
            _play_missing(plan, pool, journal, folder)
        result, faults = _result(plan, journal), journal.faults
        if faults:
            again = "Repeat the sweep" + (" with the same folder, to try just these again." if folder else ".")
            result.manifest["warnings"].append(f"A fault of the machine stopped {faults:,} of the runs. {again}")
        if folder is not None:
            save(result, folder.path, report=report, force=True)
    if folder is not None and not faults:
        folder.tidy()
    return result


def _worker_count(plan: Plan, workers: object, scheduler: str | None) -> int:
    if workers is None:
        return default_workers(plan.memory)
    if scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    return min(check_count("workers", workers), cores())


def _play_missing(plan: Plan, pool: Workers, journal: Journal, folder: UnfinishedFolder | None) -> None:
    saved = len(journal)
    if saved:
        notice(f"Resuming: {saved:,} of {plan.runs:,} runs are already saved.")
    missing = (run for run in plan.in_order() if not journal.has(*run))
    with task("Sweeping", plan.runs - saved) as advance:
        try:
            for outcomes in dispatch(pool, plan.batch, missing, plan.runs - saved):
                journal.add(outcomes)
                saved += len(outcomes)
                if folder is not None:
                    folder.note_progress(saved)
                for _ in outcomes:
                    advance()
        except SolveError as error:
            if folder is None:
                raise
            raise SolveError(f"{error} {saved:,} runs are saved in {folder.path}; repeat the sweep to go on.") from None


def _result(plan: Plan, journal: Journal) -> Result:
    tables = sweep_tables(plan, journal)
    runs = tables["runs.csv"]
    headline = {"points": len(plan.points), "runs": plan.runs, "failed_runs": int(runs["error"].notna().sum())}
    manifest = plan.manifest | {"error": None, "headline": headline, "warnings": _warnings(runs)}
    if "welfare_percent" in runs:
        manifest["welfare"] = welfare.method(plan.scenarios, plan.seeds, journal)
    scenarios = json.dumps(plan.scenarios, indent=1).encode()
    return ShownResult(manifest, tables, plan.files | {"scenarios.json": scenarios})


def _warnings(runs: pd.DataFrame) -> list[str]:
    messages = []
    for column, what in ("error", "failed, and the estimates leave them out"), ("warning", "gave a warning"):
        if len(rows := np.flatnonzero(runs[column].notna())):
            first = runs.iloc[rows[0]]
            messages.append(
                f"{len(rows):,} of {len(runs):,} runs {what}; see the column '{column}' of the runs. "
                f"The first is point {first['point']}, seed {first['seed']}. {first[column]}"
            )
    return messages
