"""The commands `run` and `scenarios`."""

from pathlib import Path
from typing import Annotated

import typer

import abmbank
from abmbank.cli.agents import Agents, imported_agents
from abmbank.cli.collector import import_for_good, spare_the_exit
from abmbank.cli.common import (
    Force,
    NoReport,
    Out,
    ScenarioArgument,
    Set,
    overrides,
    print_topics,
    whereabouts,
)
from abmbank.errors import InputError, suggestion


def run(
    scenario: ScenarioArgument,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replace the scenario's seed.")] = None,
    assignments: Set = None,
    classes: Agents = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all.")] = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Simulate a scenario, and save its tables and report."""
    # Mesa comes first: its loggers search every module loaded, once for each import that is under way.
    import_for_good(["mesa", "abmbank.experiments.runs.run", *["abmbank.report.run.page"] * (not no_report)])
    from abmbank.economies import ECONOMIES
    from abmbank.report.parts.words import counted
    from abmbank.report.run.summary import summarize_run
    from abmbank.results.folder import new_folder

    with imported_agents(classes) as agents, new_folder(Path(scenario).stem, out) as folder:
        result = abmbank.run(
            scenario,
            out=folder,
            seed=seed,
            set=overrides(assignments),
            agents=agents,
            threads=threads,
            report=not no_report,
            force=force,
            progress=True,
        )
    keys, economy = result.manifest["scenario"], result.manifest["economy"]
    if not classes and economy["name"] in ECONOMIES:
        spare_the_exit()
    length = counted(keys["periods"], economy["period_name"])
    print(f"{result.manifest['name']}: the {economy['name']} economy, {length}, seed {keys['seed']}\n")
    print_topics([*summarize_run(result), *whereabouts(folder, not no_report)])


def scenarios(name: Annotated[str | None, typer.Argument(help="The scenario to print.")] = None) -> None:
    """List the bundled scenarios, or print one to copy."""
    texts = abmbank.scenarios()
    if name is None:
        print_topics((key, text.partition("\n")[0].lstrip("# ")) for key, text in texts.items())
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(
            f"No bundled scenario is called '{name}'.{suggestion(name, texts)} `abmbank scenarios` lists them."
        )
