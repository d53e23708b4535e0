"""Running one scenario: the agents, the reference, and the counterfactuals that it is measured against."""

import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from abmbank.economies import economy_version, get_economy
from abmbank.economies.banks import read_layout
from abmbank.economies.loading import Source, load_scenario
from abmbank.economies.people.shares import load_shares
from abmbank.economies.welfare import OVERALL, Welfare, gains
from abmbank.errors import ModelWarning, SolveError
from abmbank.experiments.runs import people, playing, recording
from abmbank.experiments.runs.headline import incidence, output_lost, totals
from abmbank.experiments.runs.welfare import Appraisal
from abmbank.experiments.saving import ShownResult, noted_warnings, save_work
from abmbank.population.model import AgentClasses, reusable
from abmbank.progress import show_progress
from abmbank.results.folder import check_destination
from abmbank.results.result import Result, new_manifest
from abmbank.scenario.checking import dotted_keys
from abmbank.scenario.files import named_files
from abmbank.scenario.overrides import with_seed
from abmbank.scenario.schema import Scenario
from abmbank.threads import use_threads


class IncompleteRun(SolveError):
    """A run met a period with no equilibrium. `result` holds the periods before it."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[type, tuple[str, Result]]:
        return type(self), (str(self), self.result)


def run(
    scenario: Source,
    *,
    out: str | PathLike[str] | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    agents: AgentClasses | None = None,
    threads: int | None = None,
    report: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Simulate a scenario.

    Args:
        scenario: A TOML file, a bundled name, the folder of an earlier run, or a dictionary of keys.
        out: A folder to save the result in. By default nothing is written.
        seed: Replaces the scenario's seed.
        set: Dotted keys to change, such as `{"population.banks": 5000}`.
        agents: Your subclasses of the agents, each with a list of rows or a share of its population.
        threads: How many cores to use; by default all. It never changes the numbers.
        report: Whether the saved result has a `report.html`.
        force: Whether to replace an earlier result in `out`.
        progress: Whether to show a progress bar.

    Raises:
        InputError: Before any work, if the scenario or the folder will not do.
        IncompleteRun: If a period has no equilibrium. The finished periods are in its `result`, and in `out`.
        SolveError: If not even the first period has one.
    """
    settings = load_scenario(scenario, with_seed(set, seed))
    if out is not None:
        check_destination(out, force)
    cautions = read_layout(settings.interbank).cautions if settings.interbank.from_file else ()
    cautions += () if settings.people is None else load_shares(settings.people).cautions
    with noted_warnings() as noted, use_threads(threads), show_progress(progress):
        result = _simulate(settings, reusable(agents))
    result.manifest["warnings"] = [*cautions, *noted]
    if out is not None:
        with use_threads(threads):
            save_work(result, out, report=report, force=force)
    if not result.complete:
        kept = f"The periods before it are kept{'' if out is None else f' in {out}'}, marked as incomplete."
        raise IncompleteRun(f"{result.manifest['error']} {kept}", result)
    return result


def stored_scenario(settings: Scenario) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return every key of the scenario, and copies of the files that it names, under the names that it now has."""
    keys, copies = settings.model_dump(), {}
    for (table, key), name in named_files(keys).items():
        keys[table][key] = f"input-{key}{Path(name).suffix}"
        copies[keys[table][key]] = Path(name).read_bytes()
    return keys, copies


def describe_economy(settings: Scenario) -> dict[str, Any]:
    """Return what a report needs to know of an economy, for the manifest."""
    economy = get_economy(settings.economy)
    return {
        "name": settings.economy,
        "paper": economy.paper,
        "period_name": economy.period_name,
        "taxpayers": economy.taxpayers,
        "featured": list(economy.featured),
        "shock_keys": {
            key.rpartition(".")[2]: field.description
            for key, field in dotted_keys(type(settings))
            if key.startswith(("parameters.", "policy.")) and key.rpartition(".")[2] in settings.settable
        },
        "series": {name: series._asdict() for name, series in economy.series.items()},
    }


def _simulate(settings: Scenario, agents: AgentClasses | None) -> Result:
    keys, copies = stored_scenario(settings)
    recorder = recording.Recorder(settings)
    persons = people.Record(settings)
    path, deciles, welfare = _play(
        settings, agents, settings.periods, "Simulating", persons.follow("shocked"), recorder
    )
    if not path.rows:
        raise SolveError(path.error)
    periods, columns = len(path.rows), list(path.rows[0])
    reference = playing.reference_path(settings, periods)
    if reference.error:
        warnings.warn(f"The reference stops early. {reference.error}", ModelWarning, stacklevel=1)

    tables = {
        "aggregates.csv": pd.DataFrame(path.rows),
        "reference.csv": pd.DataFrame(reference.rows, columns=columns),
    }
    cases, others = {}, []
    for case, variant in settings.counterfactuals().items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            other, other_deciles, theirs = _play(variant, agents, periods, f"Comparing: {case}", persons.follow(case))
        if other.error:
            warnings.warn(f"There is no comparison with the case '{case}'. {other.error}", ModelWarning, stacklevel=1)
            continue
        if agents and case == "no-shock" and (doubt := playing.unrepeated(settings, path.rows, other.rows)):
            warnings.warn(doubt, ModelWarning, stacklevel=1)
        others += [{"case": case} | row for row in other.rows]
        cases[case] = totals(other.rows) | output_lost(path.rows, other.rows)
        if math.isfinite(gain := gains(welfare, theirs).get(OVERALL, math.nan)):
            cases[case][OVERALL] = gain
        if case == "no-shock" and path.error is None and len(deciles):
            tables["incidence.csv"] = incidence(deciles, other_deciles)
    tables["counterfactuals.csv"] = pd.DataFrame(others, columns=["case", *columns])
    tables |= recorder.tables()
    about_people = persons.finish(tables)

    manifest = new_manifest(
        "run",
        settings.name or settings.economy,
        complete=path.error is None,
        error=path.error,
        scenario=keys,
        custom_agents=[agent_class.__name__ for agent_class in agents or {}],
        headline=totals(path.rows) | {"periods": periods, "worst_period": recorder.worst_period, "cases": cases},
        welfare=welfare,
        economy=describe_economy(settings),
    )
    manifest["headline"] |= about_people
    manifest["versions"] |= economy_version(settings.economy)
    return ShownResult(manifest, tables, copies)


def _play(
    settings: Scenario,
    agents: AgentClasses | None,
    periods: int,
    description: str,
    follow_people: people.Follower,
    recorder: recording.Recorder | None = None,
) -> tuple[playing.Path, pd.DataFrame, Welfare | None]:
    path = playing.Path()
    with playing.new_model(settings, agents) as model:
        surveys = recording.Surveys(model, distributions=recorder is not None)
        deciles, appraisal = recording.Deciles(model), Appraisal(model)
        if recorder is not None:
            recorder.start(model)
        for settlement in playing.play(model, path, periods, description):
            found = surveys.close()
            deciles.record(model, found, model.period == periods)
            follow_people(model)
            appraisal.record()
            if recorder is not None:
                recorder.record(model, settlement, found)
        welfare = appraisal.close() if len(path.rows) == settings.periods else None
    return path, deciles.table(), welfare
