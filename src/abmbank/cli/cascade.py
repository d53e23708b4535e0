"""The command `cascade`."""

import io
import textwrap
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

import abmbank
from abmbank.arguments import user_path
from abmbank.errors import InputError


def cascade(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result of a run or a stress test.")],
    period: Annotated[int | None, typer.Option(metavar="T", help="A period of a run; by default the worst.")] = None,
    bank: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this bank's failure.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=0, help="Banks listed per round, or beside a chain.")] = 10,
    graphml: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the graph as GraphML.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
) -> None:
    """Show who failed on which day or in which round, and why."""
    from abmbank.experiments.cascade import choose_period, failure_periods, find_bank, rows_of_period, with_cascades
    from abmbank.report.cascade.days import day_by_day, own_days
    from abmbank.report.cascade.text import explain, of_each_kind, round_by_round
    from abmbank.report.page import check_tables
    from abmbank.report.parts.notices import notes, skipped_rows
    from abmbank.report.parts.words import counted, listed, money
    from abmbank.report.run.measures import bank_kinds

    if graphml is not None:
        graphml = user_path(graphml)
        if graphml.is_dir():
            raise InputError(f"{graphml} is a folder. Give a file, such as {graphml / 'cascade.graphml'}.")
        if graphml.exists() and not force:
            raise InputError(f"{graphml} exists. Choose another name, or add --force to replace it.")
    result = with_cascades(folder)
    check_tables(result)
    name = None if bank is None else find_bank(result, bank)
    period = choose_period(result, period, name)
    defaults = rows_of_period(result.defaults, period)
    when = f" in period {period}" * (result.kind == "run")
    if result.manifest.get("network", {}).get("estimated"):
        print(f"The network is an estimate ({result.manifest['network']['source']}), not data.")
    for note in [*map(" ".join, skipped_rows(result)), *notes(result)]:
        print(textwrap.fill(note, 110), end="\n\n")
    if "days" in result.tables:
        print(*day_by_day(rows_of_period(result.days, period)), sep="\n", end="\n\n")
    if name is None:
        kinds = bank_kinds(result) if result.kind == "run" else {}
        failed = of_each_kind(defaults["type"], kinds) if len(kinds) > 1 else counted(len(defaults), "bank")
        print(
            f"{failed} failed{when}. Losses are as they stood when each failed.\n"
            if len(defaults)
            else f"No bank failed{when}."
        )
        lines = round_by_round(defaults, limit, len(kinds) > 1) if len(defaults) else iter(())
        elsewhere = result.defaults["period"].value_counts().drop(period, errors="ignore").index.tolist()
    else:
        graph = abmbank.cascade(result, period, name)
        lines = explain(graph, name, limit) if name in graph else iter(())
        elsewhere = [other for other in failure_periods(result, name) if other != period]
        if name in graph and when:
            print(f"Bank {name}{when}")
        elif name not in graph:
            banks = rows_of_period(result.banks, period)
            equity = banks.loc[banks["bank"].isin([name]), ["equity_before", "equity_after"]].to_numpy()
            change = "".join(f" Its equity went from {money(old)} to {money(new)}." for old, new in equity)
            print(f"Bank {name} did not fail{when}.{change}")
        if "days" in result.tables:
            lines = chain(own_days(name, *(rows_of_period(t, period) for t in (result.banks, result.loans))), lines)
    for line in lines:
        print(line)
    if elsewhere:
        what = "failures, worst first" if name is None else "its failure"
        print(f"\nOther periods with {what}: {listed(elsewhere, 10)}.")
    elif when:
        print(f"\n{'No bank failed in any' if name is None else 'It failed in no'} other period.")
    if graphml is not None:
        import networkx as nx

        from abmbank.results.folder import replace_file

        content = io.BytesIO()
        nx.write_graphml(abmbank.cascade(result, period, name), content)
        replace_file(graphml, content.getvalue())
        print(f"\nThe graph is in {graphml}.")
