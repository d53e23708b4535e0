"""A model in Mesa's own dashboard, with no browser."""

import pytest

from abmbank.economies.haircut import HaircutModel

solara = pytest.importorskip("solara")
ipyvuetify = pytest.importorskip("ipyvuetify")
visualization = pytest.importorskip("mesa.visualization")


def test_the_dashboard_opens_steps_and_resets_to_the_same_scenario():
    keys = {"scenario": "banking-crisis", "population.banks": 200, "population.households": 100}
    first = HaircutModel(**keys)
    shown = solara.reactive(first)
    page = visualization.SolaraViz(shown, components=[], model_params=keys)
    _, screen = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    for label in "Step", "Reset", "Step":
        next(button for button in screen.find(ipyvuetify.Btn).widgets if label in str(button.children)).click()
    screen.close()
    assert shown.value is not first
    assert shown.value.settings == first.settings
    assert shown.value.aggregates == first.aggregates != {}
