"""The page of `abmbank app`: Mesa's dashboard, with our panels."""

from functools import cache
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from abmbank.app.acting import act, requests_of
from abmbank.app.aggregates import Aggregates
from abmbank.app.controls import Controls, Inputs
from abmbank.app.live import Draft, LiveModel
from abmbank.app.losers import WhoLoses
from abmbank.app.network import Network
from abmbank.app.status import BUSY, Status
from abmbank.app.style import caption, panel
from abmbank.economies import get_economy
from abmbank.economies.loading import load_scenario
from abmbank.errors import InputError
from abmbank.scenario.files import bundled, scenarios
from abmbank.scenario.schema import Scenario

OFFERED: dict[str, Scenario] = {}
"""The scenario that the command was given, under its name in the menu. The bundled ones follow it."""


class _Visit:
    """One browser tab. Its requests are those for another scenario."""

    def __init__(self) -> None:
        self.name = next(iter(OFFERED), "banking-crisis")
        self.shown: solara.Reactive[Any] | None = None
        self.opened = 0

    def open(self, name: Any) -> None:
        if name not in (*OFFERED, *bundled()):
            raise InputError("That scenario is not in the menu.")
        settings = OFFERED.get(name) or load_scenario(bundled()[name])
        if settings.people is None and get_economy(settings.economy).model.has_income_streams():
            settings = load_scenario(settings, {"people": True})
        model = LiveModel(Draft(settings))
        if self.shown is not None:
            self.shown.value.running = False  # Mesa's play button would go on stepping it.
        self.name, self.shown, self.opened = name, solara.reactive(model), self.opened + 1


@solara.component
def Layout(children: list[Any]) -> None:
    """Take the place of Solara's default frame, because the page has its own."""
    solara.Div(children=children, style={"height": "100vh"})


@solara.component
def Page() -> None:
    """Show the menu of scenarios, and the run of the one chosen."""
    update_counter.get()
    visit = solara.use_memo(_Visit, [])
    solara.use_effect(lambda: act(visit, lambda: visit.open(visit.name)), [])
    shown = visit.shown
    # Mesa's buttons keep their first arguments, and stay off once a run has ended. A new key makes them anew.
    key = "" if shown is None else f"{visit.opened} {shown.value._draft.revivals}"
    with solara.AppLayout(title="abmbank").key(f"page {key}"), solara.Div(classes=["abm-page"]):
        _menu(visit)
        if shown is not None:
            _dashboard(shown)


def _menu(visit: _Visit) -> None:
    def choose(sent: dict[str, Any]) -> None:
        act(visit, lambda: visit.open(sent["value"]))

    requests, names = requests_of(visit), list(dict.fromkeys([*OFFERED, *bundled()]))
    with panel("menu"):
        menu = {"key": "scenario", "label": "Scenario", "value": visit.name, "words": names}
        Inputs(terms=[menu], refused=requests.refused, event_change=choose)
        caption(_description(visit.name))
        if requests.waiting:
            solara.Text(BUSY, classes=["abm-caption", "abm-busy"])
        if requests.refusal:
            solara.Error(requests.refusal, classes=["abm-message"])


def _dashboard(shown: solara.Reactive[LiveModel]) -> None:
    model = shown.value
    with solara.Div(classes=["abm-buttons"]):  # They move to the sidebar, and leave an empty box here.
        SolaraViz(shown, components=[], model_params={"scenario": model._draft}, name="abmbank")
    with solara.Sidebar():
        Controls(model)
    Status(model)
    # SolaraViz gives each of its own components a box of one fixed size, which these would not fit.
    with solara.Div(classes=["abm-columns"]):
        with solara.Div():
            Network(model)
            WhoLoses(model)
        Aggregates(model)


@cache
def _description(name: str) -> str:
    return scenarios().get(name, "").partition("\n")[0].lstrip("# ")
