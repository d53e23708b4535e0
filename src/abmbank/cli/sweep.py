"""The command `sweep`."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from abmbank.cli.agents import Agents, imported_agents
from abmbank.cli.common import Force, NoReport, Out, ScenarioArgument, Set, overrides, print_topics, whereabouts
from abmbank.errors import InputError, ModelWarning, SolveError

Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=A,B,C", help="Run each value of a dotted key; a range is START:STOP:STEP. Repeatable."),
]


def sweep(
    scenario: ScenarioArgument,
    vary: Vary = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs at each grid point.")] = 100,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The first seed; by default the scenario's.")] = None,
    assignments: Set = None,
    classes: Agents = None,
    crisis_threshold: Annotated[
        float, typer.Option(metavar="X", help="It is a systemic crisis if this share of banks fails in one period.")
    ] = 0.1,
    risk_level: Annotated[
        float, typer.Option(metavar="X", help="The level of value at risk and expected shortfall.")
    ] = 0.95,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; by default one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Out = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Run a scenario over many seeds and a grid of values. Repeat the command to resume it."""
    from abmbank.experiments.sweeps.plan import plan_sweep
    from abmbank.experiments.sweeps.sweep import carry_out
    from abmbank.progress import show_progress
    from abmbank.report.parts.words import counted
    from abmbank.report.sweep.summary import summarize_sweep
    from abmbank.results.folder import RESULTS, new_folder
    from abmbank.results.unfinished import find_unfinished

    changes = overrides(assignments) | ({} if seed is None else {"seed": seed})
    with imported_agents(classes) as agents:
        plan = plan_sweep(scenario, _varied(vary or []), seeds, changes, crisis_threshold, risk_level, agents)
    out = out or find_unfinished(RESULTS, plan.manifest["fingerprint"])
    with new_folder(f"{Path(scenario).stem}-sweep", out) as folder, show_progress():
        try:
            result = carry_out(plan, workers, scheduler, folder, not no_report, force)
        except KeyboardInterrupt:
            print(f"Stopped. Repeat the command to go on from the runs saved in {folder}.", file=sys.stderr)
            raise
    for message in result.manifest["warnings"]:
        warnings.warn(message, ModelWarning, stacklevel=1)
    print(f"{result.manifest['name']}: a sweep of {counted(plan.runs, 'run')}\n")
    print_topics([*summarize_sweep(result), *whereabouts(folder, not no_report)])
    if result.headline["failed_runs"] == plan.runs:
        raise SolveError(f"Every run failed. {folder / 'runs.csv'} gives the reasons.")


def _varied(options: Sequence[str]) -> dict[str, str]:
    varied = {}
    for option in options:
        key, equals, values = (part.strip() for part in option.partition("="))
        if not (key and equals):
            raise InputError(f"--vary {option} is not KEY=A,B,C. Write it like policy.haircut=0.1,0.2.")
        if key in varied:
            raise InputError(f"--vary names {key} twice. Give all its values at once, as A,B,C.")
        varied[key] = values
    return varied
