"""Users' agent classes in sweeps and on the command line."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import abmbank
from abmbank.cli import main
from abmbank.economies import buffer
from abmbank.economies.haircut import Bank
from abmbank.experiments.sweeps import agents as sending

pytestmark = pytest.mark.usefixtures("in_process", "own_modules")

RULES = """
import my_helper
from abmbank.economies.haircut import Bank

MOST = 5

class Careful(Bank):
    slack = 0.0

class Prudent(Careful):
    def choose_leverage(self, limit):
        return my_helper.lower(limit, MOST + self.slack)

class Clumsy(Bank):
    def choose_leverage(self, limit):
        return limit / 0
"""
HELPER = "def lower(a, b):\n    return min(a, b)\n"
WORDS = ["banking-crisis", "--set", "population={households=9, workers=9, banks=20}", "--no-report", "--out", "out"]


class Prudent(Bank):
    def choose_leverage(self, limit):
        return min(limit, 5)


@pytest.fixture
def own_modules(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "my_rules.py").write_text(RULES)
    (tmp_path / "my_helper.py").write_text(HELPER)
    yield
    forget_modules()


def forget_modules():
    for name in "my_rules", "my_helper":
        sys.modules.pop(name, None)


@pytest.fixture
def run_command(command, monkeypatch, capsys):
    def call(*words):
        monkeypatch.setattr(sys, "argv", ["abmbank", "run", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, capsys.readouterr().err

    return call


@pytest.mark.parametrize("where", [0.5, np.array([0, 1, 2])])
def test_each_run_equals_a_single_run_with_those_agents(small, where):
    result = abmbank.sweep(small, {"interbank.impact": [0, 0.3]}, seeds=2, agents={Prudent: where})
    assert result.manifest["custom_agents"] == ["Prudent"]
    last = result.runs.iloc[-1]
    alone = abmbank.run(small, seed=4, agents={Prudent: where}).headline["cases"]["no-shock"]["output_lost"]
    assert last["output_lost"] == alone != abmbank.run(small, seed=4).headline["cases"]["no-shock"]["output_lost"]


def test_what_a_run_stores_on_its_class_reaches_no_other_run(small):
    class Tiring(Bank):
        def choose_leverage(self, limit):
            type(self).asked = getattr(self, "asked", 0) + 1
            return max(1, limit - self.asked)

    together = abmbank.sweep(small, seeds=3, agents={Tiring: [0]}).runs.iloc[-1]
    alone = abmbank.sweep(small, seeds=1, seed=5, agents={Tiring: [0]}).runs.iloc[-1]
    assert together["output_mean"] == alone["output_mean"]
    assert not hasattr(Tiring, "asked")


def test_rows_from_an_iterator_also_play_in_the_comparisons(small):
    listed, lazy = (abmbank.run(small, agents={Prudent: rows}) for rows in ([0, 1, 2], iter([0, 1, 2])))
    assert lazy.headline["cases"] == listed.headline["cases"]


def test_agents_that_list_themselves_on_their_class_are_right_in_a_sweep_and_warned_of_in_a_run(small):
    class Herding(Bank):
        peers = ()

        def __init__(self, model):
            super().__init__(model)
            Herding.peers += (self,)

        def choose_leverage(self, limit):
            return min(limit, 100 / len(self.peers))

    swept = abmbank.sweep(small, seeds=1, agents={Herding: 0.5}).runs.iloc[0]
    assert Herding.peers == ()
    assert swept["output_lost"] == abmbank.sweep(small, seeds=1, agents={Prudent: 0.5}).runs["output_lost"][0]
    with pytest.warns(abmbank.ModelWarning, match="act differently without the shocks in period 0"):
        abmbank.run(small, agents={Herding: 0.5})


def test_draws_that_no_seed_fixes_are_warned_of(small):
    class Erratic(Bank):
        def __init__(self, model):
            super().__init__(model)
            self.most = np.random.default_rng().uniform(2, 5)

        def choose_leverage(self, limit):
            return min(limit, self.most)

    with pytest.warns(abmbank.ModelWarning, match="act differently without the shocks.* `self.random`"):
        abmbank.sweep(small, seeds=1, agents={Erratic: 0.5})


class Locking(Bank):
    lock = threading.Lock()


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ([Prudent], "must map your classes"),
        ({Prudent: [30]}, "whole numbers from 0 to 19"),
        ({Prudent: 2}, "share from 0 to 1"),
        ({"Prudent": 0.5}, "must be a subclass"),
        ({type("Other", (buffer.Bank,), {}): 0.5}, "must be a subclass"),
        ({Locking: 0.5}, "Locking cannot be sent"),
    ],
)
def test_agents_that_will_not_do_are_refused_before_any_run(small, tmp_path, agents, message):
    with pytest.raises(abmbank.InputError, match=message):
        abmbank.sweep(small, {"population.banks": [40, 20]}, agents=agents, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_worker_with_another_python_says_so(small, monkeypatch):
    versions = iter(["3.9"])
    monkeypatch.setattr(sending, "_python", lambda: next(versions, "3.12"))
    with pytest.warns(abmbank.ModelWarning) as warned:
        abmbank.sweep(small, seeds=1, agents={Prudent: 0.5})
    assert "code for Python 3.9, and it has 3.12" in str(warned[0].message)


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@pytest.mark.parametrize("flag", ["my_rules.py:Prudent=0.5", "my_rules:Prudent = 0.5"])
def test_the_flag_gives_what_python_does(command, run_command, flag):
    keys = {"population": {"households": 9, "workers": 9, "banks": 20}}
    expected = abmbank.run("banking-crisis", set=keys, agents={Prudent: 0.5})
    assert run_command(*WORDS, "--agents", flag)[0] == 0
    assert abmbank.load("out").aggregates.equals(expected.aggregates)
    assert command(*WORDS, "--agents", flag, "--seeds", "1", "--force")[0] == 0
    assert abmbank.load("out").runs["public_cost"][0] == expected.headline["public_cost"]


@pytest.mark.parametrize(
    ("file", "old", "new", "flag", "message"),
    [
        ("my_rules.py", "MOST = 5", "# A remark.\n\nMOST = 5\nUNUSED = 1", "Prudent=0.5", None),
        ("my_rules.py", "MOST = 5", "MOST = 6", "Prudent=0.5", "the code of Prudent was"),
        ("my_rules.py", "MOST + self", "MOST - self", "Prudent=0.5", "the code of Prudent was"),
        ("my_rules.py", "slack = 0.0", "slack = 0.1", "Prudent=0.5", "the code of Prudent was"),
        ("my_helper.py", "min(", "max(", "Prudent=0.5", "the code of Prudent was"),
        ("my_rules.py", "", "", "Prudent=[0]", "the share or rows of Prudent was 0.5 and is now [0]"),
        ("my_rules.py", "", "", None, "the share or rows of Prudent was 0.5 and is now null"),
    ],
)
@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
def test_resuming_notices_changed_agents(command, in_process, monkeypatch, file, old, new, flag, message):
    with monkeypatch.context() as patch:
        patch.setattr(in_process, "play", lambda *_: None)
        command(*WORDS, "--seeds", "1", "--agents", "my_rules.py:Prudent=0.5")
    forget_modules()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    status, _, err = command(*WORDS, "--seeds", "1", *(["--agents", f"my_rules.py:{flag}"] if flag else []))
    assert (status, (message or "") in err) == (2 if message else 0, True)


NOTEBOOK = """
import collections, dataclasses, enum, functools
import numpy as np
from abmbank.experiments.sweeps.digests import Digests

@dataclasses.dataclass(frozen=True)
class Rule:
    most: float = {0}

Kind = enum.Enum("Kind", dict(LOW={1}))
TABLE = collections.defaultdict(list, names={{"a", "b", "c", "d"}}, weights=np.array([1.0, {2}]))

@functools.cache
def cached(x):
    return {3} if x in {{"p", "q", "r"}} else cached("p")

def make(bound):
    class Mine:
        rule, part = Rule(), functools.partial(min, {4})
        size = property(lambda self: [Kind.LOW, TABLE, cached("z"), bound, Mine])
    return Mine

print(Digests(lambda module: module == "__main__").of(make({5})).hex())
"""


def test_a_digest_is_the_same_in_every_process_and_follows_every_value(capsys):
    def in_a_process(seed):
        env = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", NOTEBOOK.format(*[1] * 6)], env=env, text=True)

    assert in_a_process("1") == in_a_process("2")
    for changed in *range(6), None, None:
        exec(NOTEBOOK.format(*(1 + (place == changed) for place in range(6))), {"__name__": "__main__"})
    *digests, again = capsys.readouterr().out.split()
    assert (len(set(digests)), again) == (7, digests[-1])


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("my_rules.py", "is not FILE.py:CLASS=WHO"),
        ("my_rules.py:Prudent=1", "a share such as 0.1 or 1.0, or rows such as [1]"),
        ("my_rules.py:Prudent=0,5", "a share such as"),
        ("my_rules.py:Prudnet=0.5", "Did you mean 'Prudent'"),
        (r"C:\work\rules.py:Prudent=0.5", r"no file C:\work\rules.py"),
        ("no_such_module:Prudent=0.5", "No module named"),
        ("json.py:Prudent=0.5", "Rename your file"),
        ("broken.py:Prudent=0.5", "broken.py, line 2: NameError"),
        ("my_rules.py:Clumsy=[0]", "my_rules.py, line 16: ZeroDivisionError"),
    ],
)
def test_a_bad_flag_or_rule_gets_a_message(run_command, flag, message):
    Path("json.py").touch()
    Path("broken.py").write_text("x = 1\ny = z\n")
    status, err = run_command(*WORDS, "--agents", flag)
    sys.modules.pop("broken", None)
    assert (status, message in err, Path("out").exists()) == (2, True, False), err


def test_neither_a_scenario_nor_a_result_imports_what_it_names(command, run_command):
    command(*WORDS, "--seeds", "1", "--agents", "my_rules.py:Prudent=0.5")
    forget_modules()
    manifest = json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"custom_agents": ["my_rules:Prudent"]}))
    with pytest.warns(abmbank.ModelWarning, match="only if you give them again"):
        assert abmbank.run("out").manifest["custom_agents"] == []
    for keys in (
        'economy = "my_rules:Prudent"',
        'economy = "my_rules"',
        'economy = "haircut"\nagents = "my_rules:A=1.0"',
    ):
        Path("s.toml").write_text(keys)
        assert run_command("s.toml")[0] == 2
    assert "my_rules" not in sys.modules
