"""The economy of docs/own-economy.md, installed by pip.

It stands for every economy that users have written: if a change breaks it, mend the change, not the page.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import abmbank
from abmbank.cli import main
from abmbank.economies.installed import load_installed
from abmbank.experiments.sweeps.batches import play_batch
from abmbank.experiments.sweeps.plan import plan_sweep

PAGE = (Path(__file__).parents[2] / "docs" / "own-economy.md").read_text("utf-8")
FILES = dict(re.findall(r"^```\w+ (\S+)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE))
SMALL = {"economy": "tiny", "periods": 3, "population": {"banks": 30}}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    project, site = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("site")
    for name in "tinybank.py", "pyproject.toml":
        (project / name).write_text(FILES[name])
    offline = "--no-index", "--no-build-isolation", "--no-compile", "--disable-pip-version-check"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, project], check=True)
    return site


@pytest.fixture(autouse=True)
def site(installed, tmp_path, monkeypatch):
    """A copy of the installed package, which a test may edit."""
    monkeypatch.syspath_prepend(copy := shutil.copytree(installed, tmp_path / "site"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.chdir(tmp_path)
    yield copy
    restart()


def restart():
    load_installed.cache_clear()
    sys.modules.pop("tinybank", None)


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))
    restart()


def test_the_manuals_commands_work_and_their_results_outlive_the_package(site, monkeypatch):
    assert FILES["tinybank.py"].count("\n") < 100
    Path("bad-year.toml").write_text(FILES["bad-year.toml"])
    for line in re.findall(r"^abmbank (?:run|cascade|sweep) .*", PAGE, re.MULTILINE):
        extra = {"run": ["--no-report"], "sweep": ["--workers", "1"]}.get(line.split()[1], [])
        monkeypatch.setattr(sys, "argv", shlex.split(line) + extra)
        with pytest.raises(SystemExit) as stopped:
            main()
        assert stopped.value.code == 0, line
    shutil.rmtree(site)
    restart()
    run, sweep = abmbank.load("bad-year"), abmbank.load("by-leverage")
    assert run.aggregates["books_residual"].max() < 1e-12
    assert run.headline["failed_by_contagion"] > 0
    same = sweep.runs.set_index(["parameters.leverage", "seed"]).loc[10, 1]
    assert same["output_lost"] == run.headline["cases"]["no-shock"]["output_lost"] > 0
    assert same["bank_equity_mean"] == pytest.approx(run.aggregates["bank_equity"].mean())
    assert "the tiny economy of the abmbank manual" in Path("by-leverage/report.html").read_text("utf-8")
    assert "tinybank 0.1 (code" in abmbank.write_report("bad-year").read_text("utf-8")
    with pytest.raises(abmbank.InputError, match="install its package"):
        abmbank.run("bad-year")


def test_many_equal_banks_follow_the_reference():
    result = abmbank.run(SMALL, set={"population": {"banks": 40_000, "bank_sigma": 0}})
    # A bank's net worth has a standard deviation of 0.72 of its equity, so 0.02 is over five standard errors.
    np.testing.assert_allclose(result.aggregates["output"], result.reference["output"], rtol=0.02)


def test_own_agents_of_an_own_economy_reach_a_worker():
    import tinybank

    class Unlevered(tinybank.Bank):
        def choose_leverage(self, limit):
            return 1

    plan = plan_sweep(SMALL | {"periods": 1}, {}, 1, {}, 0.1, 0.95, {Unlevered: 1.0})
    (outcome,) = play_batch(plan.batch([(0, 1)])).outcomes
    assert (outcome.error, outcome.statistics.get("credit_mean")) == (None, pytest.approx(1))


def test_an_economy_needs_no_people_and_can_count_its_own_agents(site):
    source = site / "tinybank.py"
    edit(source, '{"bank": ("equity",)}, {"household": None}', "{}, {}")
    edit(source, "class TinyScenario", "class Counts(custom.Population):\n    households: int = 5\nclass TinyScenario")
    edit(source, "    settable =", "    population: Counts = Counts()\n    settable =")
    edit(source, "Household, 100", "Household, self.settings.population.households")
    abmbank.run(SMALL, set={"population.households": 7, "shocks": [{"start": 1, "fail": {"largest": 1}}]}, out="out")
    result = abmbank.load("out")
    assert (len(result.agents("household")), len(result.distributions)) == (7, 0)
    assert "<svg" in Path("out/report.html").read_text("utf-8")


def test_an_edited_economy_is_another_sweep_and_no_worker_plays_it_for_this_one(site):
    before = plan_sweep(SMALL, {}, 1, {}, 0.1, 0.95)
    edit(site / "tinybank.py", "0.7 * net_worth", "0.6 * net_worth")
    assert plan_sweep(SMALL, {}, 1, {}, 0.1, 0.95).manifest["fingerprint"] != before.manifest["fingerprint"]
    (outcome,) = play_batch(before.batch([(0, 1)])).outcomes
    assert (outcome.machine_fault, "It has tinybank 0.1 (code" in outcome.error) == (True, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy", "import numpie", "of the package tinybank .* cannot be imported. ModuleNotFoundError"),
        ("ECONOMY = custom.Economy(", "ECONOMY = dict(", "must name an Economy"),
        ('"tiny", Tiny', '"small", Tiny', "TinyModel.economy is 'small'"),
        ("distributed, people =", "distributed, folk =", "needs the attribute 'people'"),
        ('featured=("output"', 'featured=("gdp"', "features 'gdp'"),
    ],
)
def test_a_broken_economy_says_what_is_wrong(site, old, new, message):
    edit(site / "tinybank.py", old, new)
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.run(SMALL)


def test_a_name_belongs_to_one_package_and_ours_are_taken(site):
    rival = shutil.copytree(site / "tinybank-0.1.dist-info", site / "rival-0.1.dist-info")
    edit(rival / "METADATA", "Name: tinybank", "Name: rival")
    edit(rival / "entry_points.txt", "tiny =", "haircut = nothing:at_all\ntiny =")
    with pytest.raises(abmbank.InputError, match="both have an economy called 'tiny'"):
        abmbank.run(SMALL)
    assert abmbank.run(SMALL | {"economy": "haircut"}, set={"population.households": 9}).complete


def test_validation_is_refused_with_a_reason():
    with pytest.raises(abmbank.InputError, match="no published figures"):
        abmbank.validate("tiny")


@pytest.mark.parametrize(
    ("old", "new"),
    [("sizes.copy()", "sizes"), ("equity=self.layout.sizes.copy()", "equity=1 / 30"), ("=owed / 5", "=list(owed / 5)")],
)
def test_columns_and_amounts_are_copied_and_a_number_stands_for_all(site, old, new):
    equal = {"population.bank_sigma": 0, "periods": 5}
    before = abmbank.run(SMALL, set=equal).aggregates["output"]
    edit(site / "tinybank.py", old, new)
    np.testing.assert_allclose(abmbank.run(SMALL, set=equal).aggregates["output"], before, rtol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("len(equity), p.leverage)", "len(equity), 10)", "results of choose_leverage must be floats"),
        ("Household, 100", "Household, 100, consumption=np.ones(5)", r"consumption has the shape \(5,\). Give 100"),
        ('"household", Household', '"bank", Household', "already a population 'bank'"),
        ("outflow=owed / 5", "outflow=owed[:5]", "outflow has the shape"),
        ("outflow=owed / 5", "outflow=owed * 2", "outflow is .* for bank 0, but is a part of its deposits"),
        ("pledged=repaid / 10", "pledged=repaid * 2", "is a part of its assets"),
        ("assets=repaid,", "assets=-repaid,", "assets is -.* must be 0 or more"),
        ("recovery=p.recovery\n", "recovery=80\n", "recovery is 80"),
        (', "public_cost": insurance', "", "advance returns lacks public_cost"),
        ('("equity",)', '("equty",)', "distributed needs the column 'equty' of bank. Did you mean 'equity'"),
        ('("equity",)', '"equity"', "a tuple of columns"),
        ('{"household": None}', '{"households": None}', "people names 'households', which is no population"),
    ],
)
def test_a_slip_in_the_model_is_refused(site, old, new, message):
    edit(site / "tinybank.py", old, new)
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.run(SMALL)
