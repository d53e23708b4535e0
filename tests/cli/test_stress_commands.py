import sys

import networkx as nx
import pytest

import abmbank
from abmbank.cli import main

BANKS = "bank,assets,liabilities\nA,10,5\nB,10,9\nC,10,11\nD,10,5\n"


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "banks.csv").write_text(BANKS)
    (tmp_path / "loans.csv").write_text("0,0,0,0\n4,0,0,0\n0,3,0,0\n0,0,0,0\n")

    def call(line):
        monkeypatch.setattr(sys, "argv", ["abmbank", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, " ".join(" ".join(capsys.readouterr()).split())

    return call


def test_the_example_with_every_question(command):
    questions = "--importance --reverse 0.5 --rescue Cedar --no-collateral"
    status, text = command(f"stress --example --shock 0.04 --alpha 0.9 --impact 0.1 {questions} --out a --no-report")
    assert status == 0
    for words in ("10 of 12 banks: 2 alone and 8 by contagion", "Rescue Cedar: 1 failure", "No collateral: 12"):
        assert words in text
    assert "Main chain: shock -> Cedar -> fire sale -> Ginkgo" in command("cascade a --bank Ginkgo")[1]
    status, again = command("stress --banks a/input-banks.csv --loans a/input-loans.csv --fail Cedar --no-report")
    assert status == 0
    assert "12 banks and 24 loans" in again


def test_a_chain_of_losses(command):
    text = command("stress --banks banks.csv --loans loans.csv --fail A --rule furfine --out a --no-report")[1]
    assert "the row lends to the column" in text
    assert "Round 2: 1 failure, by contagion C 2 0 0 3 -1" in command("cascade a --graphml a.graphml")[1]
    assert list(nx.read_graphml("a.graphml").edges(data="loss")) == [("A", "B", 4), ("B", "C", 3)]
    text = command("cascade a --bank C")[1]
    assert "shock -> A -> loan -> B -> loan -> C" in text
    assert "C failed in round 2: 2 equity before -3 loan of 3 to B, unsecured -1 equity left" in text
    assert command("cascade a --bank D") == (0, "Bank D did not fail. Its equity went from 5 to 5.")
    for words in ("a --bank E", "a --period 1", "a --graphml a.graphml", "nowhere"):
        assert command(f"cascade {words}")[0] == 2


def test_under_debtrank_a_chain_passes_through_survivors(command, tmp_path):
    (tmp_path / "banks.csv").write_text("bank,assets,liabilities,shock\nA,10,5,0.04\nB,10,9,\nC,10,11,\nD,10,5,\n")
    command("stress --banks banks.csv --loans loans.csv --rule debtrank --out a --no-report")
    text = command("cascade a --bank C")[1]
    assert "shock -> A -> loan -> B -> loan -> C" in text
    assert "B survived: 2 equity before -1.6 loan of 4 to A" in text


@pytest.mark.parametrize("method", ["max-entropy", "sparse --networks 3 --reverse 1 --importance"])
def test_an_estimated_network_is_called_one(command, tmp_path, method):
    (tmp_path / "banks.csv").write_text("id,assets,liabilities,lent,interbank_liabilities\nA,9,5,1,2\nB,9,5,2,1\n")
    line = f"stress --banks banks.csv --column interbank_assets=lent --reconstruct {method} --out a --no-report"
    assert "an estimate" in command(line)[1]
    assert "an estimate" in command("cascade a")[1]


@pytest.mark.parametrize("words", ["", "--example --banks banks.csv", "--banks none.csv", "--example --column x"])
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, words):
    assert command(f"stress {words}")[0] == 2
    assert not (tmp_path / "results").exists()


def test_the_cascade_of_a_run(command):
    population = {"households": 50, "workers": 50, "investors": 50, "banks": 200}
    result = abmbank.run("banking-crisis", set={"population": population, "periods": 12}, out="a", report=False)
    worst = result.defaults[result.defaults["period"] == result.headline["worst_period"]]
    assert f"{len(worst)} banks failed in period {result.headline['worst_period']}" in command("cascade a")[1]
    bank, number = worst["bank"].iloc[-1], worst["round"].iloc[-1]
    assert number > 0
    assert f"bank {bank} failed in round {number}" in command(f"cascade a --bank {bank} --graphml a.graphml")[1]
    assert set(nx.read_graphml("a.graphml")) == set(map(str, abmbank.cascade("a", bank=bank)))
    assert command("cascade a --bank 200")[0] == command("cascade a --period 12")[0] == 2


def test_a_run_without_failures_is_said_to_have_none_in_any_period(command):
    population = {"households": 50, "workers": 50, "investors": 50, "banks": 50}
    keys = {"population": population, "periods": 3, "policy.haircut": 0.3}
    assert abmbank.run("haircut-steady-state", set=keys, out="a", report=False).defaults.empty
    assert command("cascade a")[1].endswith("No bank failed in any other period.")
    assert command("cascade a --bank 3")[1].endswith("It failed in no other period.")


def test_a_failure_filtered_out_of_its_table_is_not_called_a_survival(command, tmp_path):
    command("stress --banks banks.csv --loans loans.csv --fail A --rule furfine --out a --no-report")
    file = tmp_path / "a" / "defaults.csv"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:2]))
    status, text = command("cascade a --bank C")
    assert status == 2
    assert "was written with 3" in text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reads these paths otherwise")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cascade a --graphml . --force", "is a folder"),
        ("cascade ~no-such-user", "no home folder"),
        ("stress --example --out ~no-such-user", "no home folder"),
        pytest.param(f"report {'a' * 300}", "too long", id="a long name"),
    ],
)
def test_a_path_that_cannot_be_used_gets_a_message(command, words, message):
    status, text = command(words)
    assert status == 2
    assert message in text
