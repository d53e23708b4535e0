"""Where the run stands, and anything that went wrong."""

from typing import Any

import solara
from mesa.visualization.utils import update_counter

from abmbank.app.acting import requests_of
from abmbank.app.live import LiveModel, economy_of
from abmbank.app.style import panel
from abmbank.economies import get_economy
from abmbank.economies.model import EconomyModel
from abmbank.report.parts.words import counted, sentence_case

BUSY = "Working. A new policy may first have to be solved, which can take minutes in the intermediary economy."


@solara.component
def Status(model: LiveModel | EconomyModel[Any]) -> None:
    """Show the period, its failures, and any refused value, failed solve or warning."""
    update_counter.get()
    requests = requests_of(model)
    with panel("status"):
        solara.Text(_standing(economy_of(model)), classes=["abm-title", "abm-standing"])
        if requests.waiting:
            solara.Text(BUSY, classes=["abm-caption", "abm-busy"])
        if requests.refusal:
            solara.Error(f"Nothing was changed. {requests.refusal}", classes=["abm-message"])
        if isinstance(model, LiveModel):
            if model._run.error:
                solara.Error(f"{model._run.error} Change a value, or press Reset.", classes=["abm-message"])
            for caution in model._run.cautions:
                solara.Warning(caution, classes=["abm-caution"])


def _standing(model: EconomyModel[Any]) -> str:
    name, row, last = get_economy(model.economy).period_name, model.aggregates, model.settings.periods - 1
    if not row:
        return f"Before the first {name}. Press Step or \N{BLACK RIGHT-POINTING TRIANGLE}."
    return (
        f"{sentence_case(name)} {row['period']} (the last is {last}): {counted(row['failed_alone'], 'bank')} failed "
        f"alone, and {row['failed_by_contagion']:,} by contagion."
    )
