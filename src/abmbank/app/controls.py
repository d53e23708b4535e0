"""Sliders for the policy and the network, the scenario's shocks, and the download."""

import re
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from abmbank.app import terms
from abmbank.app.acting import act, requests_of
from abmbank.app.live import LiveModel
from abmbank.app.style import caption, panel
from abmbank.economies import get_economy
from abmbank.report.parts.words import listed, sentence_case, setting
from abmbank.scenario.schema import Shock


@solara.component_vue("assets/inputs.vue", vuetify=False)
def Inputs(terms: list[dict[str, Any]], refused: int, event_change: Any = None) -> None:
    """Show controls as `terms.controls` describes them. Each refusal puts them back to these values."""


@solara.component
def Controls(model: object) -> None:
    """Change the scenario of a `LiveModel`, and download it."""
    if isinstance(model, LiveModel):
        _Controls(model)
    else:
        solara.Info("These controls need a LiveModel.")


@solara.component
def _Controls(model: LiveModel) -> None:
    update_counter.get()
    settings = model.model.settings

    def change(sent: dict[str, Any]) -> None:
        model.change(terms.read_change(model.model.settings, sent["key"], sent["value"]))

    def remove(gone: Shock) -> None:
        model.change({"shocks": [shock.model_dump() for shock in model.model.settings.shocks if shock != gone]})

    text = solara.use_memo(lambda: terms.scenario_text(settings), [settings])
    with panel("controls"):
        refused = requests_of(model).refused
        Inputs(
            terms=terms.controls(settings), refused=refused, event_change=lambda sent: act(model, partial(change, sent))
        )
        caption("A change holds from the start: the run is played again, with the same luck, up to where it was.")
        for shock in settings.shocks:
            with solara.Div(classes=["abm-shock"]):
                solara.Text(_in_words(shock, get_economy(settings.economy).period_name))
                solara.Button("Remove", text=True, small=True, on_click=partial(act, model, partial(remove, shock)))
        stem = re.sub(r"[^\w-]+", "-", settings.name or settings.economy)[:80]
        solara.FileDownload(text, f"my-{stem}.toml", "Download scenario", mime_type="application/toml")


def _in_words(shock: Shock, period: str) -> str:
    effects = [f"{key} = {setting(value)}" for key, value in shock.set.items()]
    effects += [f"impulse {key} = {setting(value)}" for key, value in shock.impulse.items()]
    if shock.fail is not None:
        largest = "the largest bank" if shock.fail.largest == 1 else f"the {shock.fail.largest} largest banks"
        banks = [f"bank {bank}" for bank in shock.fail.banks] or [largest]
        effects.append(f"failure of {listed(banks, 3)}")
    last = shock.start + shock.length - 1
    when = f"{period} {last}" if shock.length == 1 else f"{period}s {shock.start} to {last}"
    return f"{sentence_case(when)}: {', '.join(effects)}"
