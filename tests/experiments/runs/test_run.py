import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank import threads
from abmbank.economies.haircut import Household
from abmbank.experiments.runs import playing
from abmbank.experiments.validation.convergence import fit_slope
from abmbank.experiments.validation.validate import check_convergence
from abmbank.population.statistics import describe

SMALL = {"periods": 14, "population": {"households": 505, "investors": 100, "workers": 300, "banks": 200}}


@pytest.fixture(scope="module")
def crisis(tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "crisis"
    return abmbank.run("banking-crisis", set=SMALL | {"output.snapshots": [3]}, out=out, report=False)


def assert_same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True, check_dtype=False, obj=name)


def test_a_saved_run_loads_exactly_and_can_be_repeated_from_its_folder(crisis):
    assert_same_tables(abmbank.load(crisis.path), crisis)
    assert_same_tables(abmbank.run(crisis.path), crisis)
    assert list(crisis.reference.columns) == list(crisis.aggregates.columns)


@pytest.mark.parametrize("turnover", [0, 0.01])
def test_threads_and_the_time_of_reading_change_no_number(monkeypatch, turnover):
    """Columns are read as they are written, unless a user's agent might edit them."""
    monkeypatch.setattr(threads, "cores", lambda: 5)
    sizes = {"households": 2 * threads.CHUNK + 77, "workers": threads.CHUNK + 1, "turnover": turnover}
    keys = {"periods": 5, "shocks.0.start": 2, "population": sizes, "output.snapshots": [1]}
    result = abmbank.run("banking-crisis", set=keys, threads=5)
    assert_same_tables(result, abmbank.run("banking-crisis", set=keys, threads=1))
    assert_same_tables(result, abmbank.run("banking-crisis", set=keys, agents={type("Same", (Household,), {}): [0]}))

    recorded = result.distributions.set_index(["period", "agent_type", "variable"])
    for period in 1, result.headline["worst_period"], 4:
        for name, column in ("household", "capital"), ("household", "consumption"), ("worker", "consumption"):
            values = result.agents(name, period)[column].to_numpy()
            assert recorded.loc[period, name, column].to_dict() == describe(values)


def test_what_a_users_agent_edits_is_recorded_and_carried_on():
    class Lucky(Household):
        def step(self):
            self.model.households["capital"][:] *= 1.5

    result = abmbank.run("haircut-steady-state", set=SMALL | {"periods": 3}, agents={Lucky: [0]})
    means = result.distributions.pivot(index="period", columns=["agent_type", "variable"], values="mean")
    opening = result.aggregates["household_capital"]
    np.testing.assert_allclose(505 * means["household", "capital"][:2], opening[1:], rtol=1e-13)
    assert opening[1] > 1.4 * opening[0]


def test_every_failure_is_recorded_with_the_parts_of_its_loss(crisis):
    defaults, aggregates = crisis.defaults, crisis.aggregates.set_index("period")
    counts = defaults.groupby("period").size().reindex(aggregates.index, fill_value=0)
    assert counts.tolist() == (200 * aggregates["default_rate"]).round().tolist()
    assert (defaults["round"] > 0).sum() == aggregates["failed_by_contagion"].sum() > 0
    assert (defaults["equity_at_failure"] < 0).all()
    alone = defaults["equity_before"] < defaults["shock_loss"]
    assert (alone == (defaults["round"] == 0)).all()
    by_loan = crisis.losses.groupby(["period", "lender"])["loss"].sum()
    contagion = defaults[~alone].set_index(["period", "bank"])["interbank_loss"]
    np.testing.assert_allclose(by_loan.loc[contagion.index], contagion, rtol=1e-9)
    assert defaults["outside_loss"].sum() == pytest.approx(aggregates["taxes"].sum())


@pytest.mark.parametrize("sample", [0, 150])
def test_a_sample_holds_true_rows_and_changes_no_other_table(crisis, sample):
    keys = SMALL | {"output.snapshots": [3], "output.sample": sample}
    result = abmbank.run("banking-crisis", set=keys)
    for name, table in result.tables.items():
        if "row" in table:
            assert (len(table), table["row"].is_unique) == (sample, True)
            whole = crisis.tables[name].iloc[table["row"]].reset_index(drop=True)
            assert table.drop(columns="row").equals(whole), name
        else:
            assert table.equals(crisis.tables[name]), name
    assert len(result.agents("bank", 3)) == 200
    if sample:
        assert result.agents("household", 3)["row"].equals(result.agents("household")["row"])
        assert len(result.agents("investor")) == 100
    else:
        with pytest.raises(abmbank.InputError, match=r"output\.sample = 0"):
            result.agents("household")


def test_snapshots_hold_the_asked_the_worst_and_the_last_period(crisis):
    worst = int(crisis.aggregates["default_rate"].idxmax())
    assert crisis.headline["worst_period"] == worst
    assert sorted(set(crisis.banks["period"])) == sorted(set(crisis.loans["period"])) == [3, worst, 13]
    for period in 3, worst:
        opening = crisis.aggregates["household_capital"][period + 1]
        assert crisis.agents("household", period)["capital"].sum() == pytest.approx(opening, rel=1e-13)
    with pytest.raises(abmbank.InputError, match=r"output\.snapshots"):
        crisis.agents("household", 4)


def test_losses_are_measured_against_the_same_seed_without_the_shock(crisis):
    calm = abmbank.run("banking-crisis", set=SMALL | {"shocks": []})
    lost = (calm.aggregates["output"] - crisis.aggregates["output"]).sum()
    assert crisis.headline["cases"]["no-shock"]["output_lost"] == pytest.approx(lost)
    assert lost > 0
    sums = crisis.incidence.groupby("agent_type").sum()
    for name in "household", "investor", "worker":
        assert sums["consumption"][name] == pytest.approx(crisis.aggregates[f"{name}_consumption"].sum())
        assert sums["consumption_no_shock"][name] == pytest.approx(calm.aggregates[f"{name}_consumption"].sum())
    households = crisis.incidence.query("agent_type == 'household'")
    assert households["agents"].sum() == 505
    assert households["wealth"].is_monotonic_increasing
    assert households["wealth"].sum() == pytest.approx(crisis.agents("household")["capital"].sum())


def test_the_bundled_crisis_is_large_and_its_cascade_goes_past_round_1():
    result = abmbank.run("banking-crisis")
    assert sum(len(result.agents(name)) for name in ("household", "investor", "worker")) >= 200_000
    assert result.defaults["round"].max() > 1
    assert result.aggregates["books_residual"].max() < 1e-9


def test_the_agents_leave_the_knife_edge_and_the_reference_stays():
    result = abmbank.run("haircut-regime-switch", set={"population": {"households": 1000, "workers": 10}})
    assert set(result.reference["regime"]) == {"D"}
    assert result.aggregates["regime"].iloc[-1] == "S"
    assert result.aggregates["investor_capital"].iloc[-1] > 8


def test_users_agents_are_in_the_counterfactuals_too(tmp_path):
    class Frugal(Household):
        def save(self, wealth):
            return 0.999 * wealth

    result = abmbank.run("banking-crisis", set=SMALL, agents={Frugal: 0.1}, out=tmp_path, report=False)
    calm = result.counterfactuals.query("case == 'no-shock'")
    assert calm["output"][:10].tolist() == result.aggregates["output"][:10].tolist()
    assert result.manifest["custom_agents"] == ["Frugal"]
    with pytest.warns(abmbank.ModelWarning, match="Frugal"):
        abmbank.run(tmp_path)


def test_an_agent_that_its_user_keeps_can_be_read_after_the_run():
    kept = []
    mine = type("Kept", (Household,), {"step": lambda self: kept.append(self)})
    result = abmbank.run("haircut-steady-state", set=SMALL, agents={mine: [7]})
    assert kept[-1].capital == result.agents("household")["capital"][7]
    assert kept[-1].model.period == 14


@pytest.mark.parametrize("agents", [None, {type("Same", (Household,), {}): [0]}])
def test_a_large_models_arrays_are_gone_before_the_next_is_played(monkeypatch, agents):
    columns, alive, play = [], [], playing.play

    def watch(model, *arguments):
        alive.append(sum(column() is not None for column in columns))
        columns.append(weakref.ref(model.workers["efficiency"]))
        return play(model, *arguments)

    monkeypatch.setattr(playing, "play", watch)
    monkeypatch.setattr(playing, "WORTH_COLLECTING", 0)
    gc.disable()
    try:
        abmbank.run("banking-crisis", set=SMALL, agents=agents)
    finally:
        gc.enable()
    assert alive == [0, 1, 1]  # The first model's are the result's last snapshot.


def test_the_warnings_of_a_run_that_fails_reach_its_caller():
    class Broken(Household):
        def step(self):
            raise KeyError

    with pytest.warns(abmbank.ModelWarning, match="Lemma 3") as caught, pytest.raises(KeyError):
        abmbank.run({"economy": "haircut"}, set=SMALL | {"policy.haircut": 0.08}, agents={Broken: [0]})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: abmbank.run("banking-crisis", set=["periods=12"]), "set must map"),
        (lambda _: abmbank.run("banking-crisis", agents=[Household]), "agents must map"),
        (lambda _: abmbank.run("banking-crisis", agents={Household: [[0], [1, 2]]}), "must be whole numbers"),
        (lambda _: abmbank.run("banking-crisis", out=True), "is a bool"),
        (lambda _: abmbank.run("banking\0crisis"), "NUL"),
        (lambda _: abmbank.run({"economy": "haircut", "interbank": {"topology": "a\0.csv"}}), "topology"),
        (lambda _: abmbank.load(5), "path of a file"),
        (lambda result: abmbank.cascade(result.defaults), "is a DataFrame"),
        (lambda _: abmbank.validate(np.array(["haircut", "buffer"])), "Choose from"),
        (lambda result: abmbank.save(result.aggregates, "out"), "result is a DataFrame"),
        (lambda result: abmbank.write_report(result.aggregates, "out.html"), "source is a DataFrame"),
        (lambda result: abmbank.write_report(result, True), "out is a bool"),
        (lambda result: abmbank.compare(result, result, names="ab"), "Give a list"),
        (lambda _: abmbank.run("~no-such-user/mine.toml"), "no home folder"),
        (lambda _: abmbank.stress("~no-such-user/banks.csv"), "no home folder"),
        (lambda _: abmbank.reconstruct("~no-such-user/banks.csv"), "no home folder"),
        (lambda result: abmbank.write_report(result, "~no-such-user/out.html"), "no home folder"),
    ],
)
def test_unusable_arguments_are_refused(crisis, monkeypatch, tmp_path, call, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(abmbank.InputError, match=message):
        call(crisis)
    assert not any(tmp_path.iterdir())


def test_every_run_warns_of_its_network_file_and_keeps_the_warning(tmp_path):
    (tmp_path / "loans.csv").write_text("lender,borrower,amount\nÉté,B,1\nB,C,2\nC,Été,3\n", encoding="cp1252")
    keys = {"periods": 2, "population.households": 10, "interbank.topology": tmp_path / "loans.csv"}
    for _ in range(2):
        with pytest.warns(abmbank.ModelWarning, match="Windows-1252") as caught:
            result = abmbank.run("haircut-steady-state", set=keys)
        assert result.manifest["warnings"] == [str(item.message) for item in caught]
        assert len(caught) == 1


def test_a_run_with_no_equilibrium_keeps_its_finished_periods(tmp_path):
    with pytest.raises(abmbank.IncompleteRun, match="period 10") as caught:
        abmbank.run("euro-area-crisis", set=SMALL | {"shocks.0.set": {"eta": 0, "a_low": 0.01}}, out=tmp_path)
    for result in caught.value.result, abmbank.load(tmp_path):
        assert not result.complete
        assert result.aggregates["period"].tolist() == list(range(10))


def test_a_users_network_drives_a_run_and_travels_with_its_result(tmp_path):
    (tmp_path / "loans.csv").write_text("lender,borrower,amount\n007,NA,3\n=B,NA,1\nNA,007,2\n")
    (tmp_path / "banks.csv").write_text("bank,assets,liabilities\n007,10,9\nNA,60,50\n=B,30,20\n")
    (tmp_path / "mine.toml").write_text(
        'economy = "haircut"\nperiods = 2\n[interbank]\ntopology = "loans.csv"\nbanks = "banks.csv"\n'
        'guaranteed = false\n[[shocks]]\nstart = 1\nfail = { banks = ["NA"] }\n'
    )
    result = abmbank.run(tmp_path / "mine.toml", out=tmp_path / "out", report=False)
    loans = abmbank.load(tmp_path / "out").loans.query("period == 1").set_index("lender")
    assert loans["amount"]["007"] == pytest.approx(3 * loans["amount"]["=B"])
    assert result.defaults.query("period == 1 and round == 0")["bank"].tolist() == ["NA"]
    assert result.agents("bank")["equity"].idxmax() == 1
    (tmp_path / "loans.csv").unlink()
    assert_same_tables(abmbank.run(tmp_path / "out"), result)


@pytest.mark.parametrize(("power", "status"), [(-0.5, "pass"), (-0.25, "fail"), (0, "fail"), (None, "fail")])
def test_the_convergence_check_can_fail(power, status):
    sizes = np.array([100.0, 400, 1600, 6400])
    gaps = np.random.default_rng(0).normal(size=(4, 200)) * (0 if power is None else sizes[:, None] ** power)
    slope, margin = fit_slope(sizes, gaps**2)
    study = pd.DataFrame({"series": ["output"], "slope": slope, "margin": margin, "books_residual": 1e-8})
    checks = {check["id"]: check["status"] for check in check_convergence("haircut", study)}
    assert checks["convergence.output.slope"] == status
    assert checks["convergence.books"] == "fail"


def test_the_slopes_interval_has_its_stated_width():
    rng, sizes = np.random.default_rng(0), np.array([100.0, 400, 1600])
    fits = np.array([fit_slope(sizes, rng.chisquare(3, (3, 100)) / sizes[:, None]) for _ in range(2000)])
    assert fits[:, 0].mean() == pytest.approx(-0.5, abs=0.002)
    assert fits[:, 1].mean() == pytest.approx(3.39 * fits[:, 0].std(), rel=0.06)
