import json

import numpy as np
import pytest

import abmbank
from abmbank import InputError
from abmbank.economies.loading import load_scenario
from abmbank.scenario.overrides import parse_assignment

CLEAN = '# Crédit crunch\neconomy = "haircut"\nname = "a # b"\nperiods = 7  # très court\n[policy]\nhaircut = 0.2\n'


@pytest.mark.parametrize("name", abmbank.scenarios())
def test_bundled_scenarios_load_say_what_they_show_and_survive_json(name):
    settings = load_scenario(name)
    assert abmbank.scenarios()[name].startswith("# ")
    assert load_scenario(json.loads(json.dumps(settings.model_dump()))) == settings


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    settings = load_scenario(tmp_path / "s.toml")
    assert (settings.name, settings.periods, settings.policy.haircut) == ("a # b", 7, 0.2)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "s.toml").write_bytes('economy = "haircut"\nname = "Crédit"\n'.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: this is not UTF-8 text\. Save it as UTF-8"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("perods = 3", "perods is not a known key. Did you mean 'periods'?"),
        ("banks = 3", "Did you mean 'population.banks'?"),
        ("[population]\nbank = 3", "population.bank is not a known key. Did you mean 'banks'?"),
        ("[policy]\nhaircut = 11", "policy.haircut is 11, but must be below 1. If you mean 11%, write 0.11."),
        ('[policy]\nhaircut = "optmal"', "Did you mean 'optimal'?"),
        ("[policy]\nhaircut = nan", "policy.haircut is nan"),
        ("[policy]\nhaircut = 11%", "line 3: broken TOML"),
        ("[policy]\nhaircut = 0,11", "Write decimals with a point"),
        ("[parameters]\neta = nan", "parameters.eta is nan, but must be a finite number"),
        ("[parameters]\neta = 98", "write 0.98"),
        ("[parameters]\na_low = 2", "parameters.a_low is 2, but must be at most a_high"),
        ("[population]\nbanks = 0", "population.banks is 0, but must be at least 1"),
        ("[population]\nbanks = 2.5", "must be a whole number"),
        ("[population]\nbanks = true", "is true, but must be a whole number"),
        ("[population]\nhouseholds = 1_000_000_000_000", "population.households"),
        ("[population]\nbanks = 2_000_000_000", "GiB. Lower population.banks"),
        ("[population]\nholdings = 5000", "population.holdings is 5000, but there are 1000 banks"),
        ("[population]\ngamma_spread = 0.1", "outside 0 to 1"),
        ('calibration = "eur"', "Did you mean 'euro'?"),
        ('[interbank]\ntopology = "rign"', "Did you mean 'ring'?"),
        ('[interbank]\ntopology = "none.csv"', "none.csv, which does not exist"),
        ("[shocks]\nstart = 1", "Write [[shocks]]"),
        ("[[shocks]]\nstart = 1", "shocks.0 does nothing"),
        ("[[shocks]]\nstart = 40\nset = {eta = 0.5}", "shocks.0.start is 40, but the run has periods 0 to 39"),
        ("[[shocks]]\nstart = 39\nlength = 2\nset = {eta = 0.5}", "last until period 40"),
        ("[[shocks]]\nstart = 1\nset = {etta = 0.5}", "shocks.0.set.etta is not known. Did you mean 'eta'?"),
        ("[[shocks]]\nstart = 1\nset = {eta = 1.5}", "shocks.0.set.eta is 1.5, but must be at most 1"),
        ("[[shocks]]\nstart = 1\nset = {haircut = 11}", "shocks.0.set.haircut is 11"),
        ("[[shocks]]\nstart = 1\nsurprise = true\nset = {gamma = 0.5}", "cannot be a surprise"),
        ("[[shocks]]\nstart = 1\nimpulse = {tfp = 1}", "This economy takes no impulse"),
        ("[[shocks]]\nstart = 1\nfail = {banks = [1000]}", "no such bank. Banks are numbered 0 to 999"),
        ("[[shocks]]\nstart = 1\nfail = {banks = [-1]}", "no such bank"),
        ("[[shocks]]\nstart = 1\nfail = {largest = 1001}", "there are 1000 banks"),
        ("[output]\nsnapshots = [40]", "output.snapshots asks for period 40"),
        ("[markov]\nstates = [{}, {}]\ntransition = [[1, 0], [0.5, 0.4]]", "markov.transition.1 sums to 0.9"),
        ("[markov]\nstates = [{eta = 2}]\ntransition = [[1]]", "markov.states.0.eta is 2"),
    ],
)
def test_bad_scenarios_name_the_file_the_key_and_the_mend(tmp_path, lines, message):
    (tmp_path / "mine.toml").write_text(f'economy = "haircut"\n{lines}\n')
    with pytest.raises(InputError) as caught:
        load_scenario(tmp_path / "mine.toml")
    assert "mine.toml" in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "economy is missing"),
        ({"Economy": "haircut"}, "Did you mean 'economy'"),
        ({"economy": "haircat"}, "Did you mean 'haircut'"),
        ("banking-crises", "Did you mean 'banking-crisis'"),
    ],
)
def test_unknown_scenarios_and_economies(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


def test_shocks_of_one_period_are_checked_together():
    shocks = [{"start": 1, "set": {"a_low": 1.1}}, {"start": 1, "set": {"a_high": 1.2}}]
    assert len(load_scenario({"economy": "haircut", "shocks": shocks}).shocks) == 2
    with pytest.raises(InputError, match=r"shocks\.0\.set\.a_low is 1\.1"):
        load_scenario({"economy": "haircut", "shocks": shocks}, {"shocks.0.length": 2})


def test_all_problems_are_listed_at_once():
    with pytest.raises(InputError, match=r"(?s)periods is 0.*seed is -1"):
        load_scenario({"economy": "haircut", "periods": 0, "seed": -1})


def test_overrides_reach_tables_and_lists_and_leave_the_rest_as_calibrated():
    texts = ["population.banks=5e3", "shocks.0.set.eta=.7", "policy.haircut=S", "interbank.senior=False"]
    texts += ["parameters.eta = 0.9", "shocks.1={start=3, fail={banks=[4, 17]}}"]
    plain = load_scenario("banking-crisis")
    changed = load_scenario("banking-crisis", dict(map(parse_assignment, texts)) | {"seed": np.int64(5)})
    assert (changed.population.banks, changed.policy.haircut, changed.seed) == (5000, "S", 5)
    assert changed.interbank.senior is False
    assert changed.shocks[0].set == {"eta": 0.7, "a_low": 0.6}
    assert changed.shocks[1].fail.banks == [4, 17]
    assert changed.parameters == plain.parameters.model_copy(update={"eta": 0.9})
    assert changed.initial == plain.initial


@pytest.mark.parametrize(
    ("text", "message"), [("seed", "KEY=VALUE"), ("seed.x=1", "single value"), ("shocks.5.start=1", "list of 1")]
)
def test_bad_overrides(text, message):
    with pytest.raises(InputError, match=message):
        load_scenario("banking-crisis", dict([parse_assignment(text)]))
