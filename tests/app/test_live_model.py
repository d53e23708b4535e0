"""What the page shows is a run of the scenario that it offers for download."""

import subprocess
import sys
import tomllib
from xml.etree import ElementTree

import pandas as pd
import pytest

import abmbank
from abmbank import InputError
from abmbank.economies.haircut import Bank, HaircutModel
from abmbank.economies.loading import load_scenario

app = pytest.importorskip("abmbank.app", exc_type=ImportError)
solara, ipyvuetify = pytest.importorskip("solara"), pytest.importorskip("ipyvuetify")
terms, network = pytest.importorskip("abmbank.app.terms"), pytest.importorskip("abmbank.app.network")

SMALL = {"households": 50, "investors": 50, "workers": 50, "banks": 60, "bond_firms": 2}
pytestmark = pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")


def played(model, periods):
    for _ in range(periods):
        model.step()
    return model


@pytest.mark.parametrize(
    ("keys", "key", "sent"),
    [
        ({"economy": "haircut", "population": SMALL}, "policy.haircut", "0.2"),
        ({"economy": "shortfall", "population": {"banks": 200, "households": 20}}, "interbank.books", "pooled"),
        ({"economy": "buffer", "population": {"banks": 200, "households": 20}}, "policy.requirement", "0.11"),
        (
            {"economy": "intermediary", "resolution": "coarse", "population": {"firms": 500}},
            "interbank.guaranteed",
            False,
        ),
    ],
    ids=["haircut", "shortfall", "buffer", "intermediary"],
)
def test_a_changed_run_is_the_run_of_its_download(keys, key, sent):
    live = played(app.LiveModel(keys, periods=4, people={"count": 1_000}), 2)
    live.change(terms.read_change(live.model.settings, key, sent))
    live.fail(30)
    assert live.model.settlement.default_round[30] == 0
    assert ElementTree.fromstring(network.draw(live.model, True).svg).find("*[@data-row='30']").get("data-round") == "0"
    live.run_model()
    downloaded = tomllib.loads(terms.scenario_text(live.model.settings))
    table, name = key.split(".")
    assert str(downloaded[table][name]) == str(sent)
    expected = abmbank.run(downloaded)
    pd.testing.assert_frame_equal(live.datacollector.get_model_vars_dataframe(), expected.aggregates, check_exact=True)
    pd.testing.assert_frame_equal(live._run.who_loses, expected.who_loses, check_exact=True)


def test_who_loses_so_far_is_who_loses_in_a_run_that_ends_there():
    keys = {"population": SMALL, "people": {"count": 1_000}}
    live = played(app.LiveModel("banking-crisis", **keys), 10)
    assert live._run.who_loses is None
    played(live, 3).change({"people.tax": "head"})
    expected = abmbank.run("banking-crisis", set=keys | {"periods": 13, "people.tax": "head"})
    pd.testing.assert_frame_equal(live._run.who_loses, expected.who_loses, check_exact=True)


@pytest.mark.parametrize("name", abmbank.scenarios())
def test_a_download_holds_the_whole_scenario_and_the_controls_its_values(name):
    settings = load_scenario(name)
    assert load_scenario(tomllib.loads(terms.scenario_text(settings))) == settings
    shown = {}
    for control in terms.controls(settings):
        shown |= terms.read_change(settings, control["key"], control["value"])
    assert len(shown) > 6
    assert load_scenario(settings, shown) == settings


@pytest.mark.parametrize(
    ("key", "sent", "message"),
    [
        ("interbank.topology", "loans.csv", "must be one of core-periphery"),
        ("interbank.banks", "banks.csv", "cannot change"),
        ("seed", '{ topology = "loans.csv" }', "must be a number"),
        ("interbank.secured", "1.5", "interbank.secured"),
        ("periods", "5", "shocks.0.start"),
    ],
)
def test_a_bad_value_or_a_file_is_refused_and_changes_nothing(key, sent, message):
    live = played(app.LiveModel(population=SMALL), 1)
    before = live.model
    with pytest.raises(InputError, match=message):
        live.change(terms.read_change(before.settings, key, sent))
    assert live.model is before


def test_a_users_banks_keep_their_names_as_text_and_their_file(tmp_path, monkeypatch):
    names = ["<b>North</b>", "7", "{{ 7 * 7 }} & co"]
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"lender": names, "borrower": names[1:] + names[:1], "amount": 1}).to_csv("loans.csv", index=False)
    live = app.LiveModel({"economy": "haircut", "population": SMALL, "interbank": {"topology": "loans.csv"}})
    live.fail("7")
    titles = [title.text for title in ElementTree.fromstring(network.draw(live.model, True).svg).iter("title")]
    assert {title.partition(":")[0] for title in titles} == {f"Bank {name}" for name in names}
    assert any(title.startswith("Bank 7: failed alone") for title in titles)
    assert "interbank.topology" not in [control["key"] for control in terms.controls(live.model.settings)]
    topology = tomllib.loads(terms.scenario_text(live.model.settings))["interbank"]["topology"]
    assert topology == str(tmp_path.resolve() / "loans.csv")


def test_the_end_of_a_run_refuses_a_failure_and_a_longer_run_goes_on():
    live = played(app.LiveModel({"economy": "haircut", "population": SMALL}, periods=2), 3)
    assert (live.steps, live.running) == (2, False)
    with pytest.raises(InputError, match="has ended"):
        live.fail(0)
    live.change({"periods": 3})
    assert played(live, 1).model.period == 3


def texts(screen):
    return " ".join(
        str(widget.children) for kind in (ipyvuetify.Html, ipyvuetify.Alert) for widget in screen.find(kind).widgets
    )


@pytest.mark.parametrize("kind", [app.LiveModel, HaircutModel])
def test_the_panels_work_in_a_users_own_dashboard(kind):
    from mesa.visualization import SolaraViz

    keys = {"scenario": "banking-crisis", "population": SMALL}
    components = [app.Status, app.Aggregates, app.Network, app.WhoLoses, app.Controls]
    page = SolaraViz(kind(**keys), components=components, model_params=keys)
    _, screen = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    for label in "Step", "Step", "Reset", "Step":
        next(button for button in screen.find(ipyvuetify.Btn).widgets if label in str(button.children)).click()
    shown = texts(screen)
    screen.close()
    assert "Quarter 0 " in shown
    assert f"'{played(HaircutModel(**keys), 1).aggregates['output']:.4f}'" in shown


def test_an_error_in_a_users_rule_stops_the_run_with_a_message():
    class Reckless(Bank):
        def choose_leverage(self, limit):
            return None

    live = played(app.LiveModel(population=SMALL, agents={Reckless: [0]}), 2)
    _, screen = solara.render(app.Status(live), handle_error=False)
    assert not live.running
    assert "choose_leverage returned" in texts(screen)
    screen.close()


def test_without_the_extra_the_command_says_how_to_install_it():
    code = "import sys; sys.modules['solara'] = None; from abmbank.cli import main; main()"
    ran = subprocess.run([sys.executable, "-c", code, "app"], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr.count("\n")) == (2, 1)
    assert 'pip install ".[app]"' in ran.stderr
