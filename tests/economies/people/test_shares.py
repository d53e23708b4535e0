"""A user's own table of shares."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abmbank
from abmbank.economies.haircut import HaircutModel
from abmbank.economies.loading import load_scenario
from abmbank.economies.people.shares import SHARED, first_rows, load_shares
from abmbank.errors import InputError, ModelWarning
from abmbank.population.survey import tenth_edges
from abmbank.scenario.schema import People

HEADER = "upto,wages,transfers,deposits,bank_equity,other_assets\n"
TABLE = HEADER + "50,30,60,10,0,2.5\n99.5,60,40,60,40,47.5\n100,10,0,30,60,50\n"
FEW = {"households": 20, "investors": 20, "workers": 20, "bond_firms": 2, "banks": 30}
CRISIS = {"economy": "haircut", "periods": 3, "population": FEW, "shocks": [{"start": 1, "fail": {"largest": 1}}]}


def saved(tmp_path, text, name="mine.csv"):
    (path := tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return str(path)


def test_each_group_gets_its_share_and_the_richest_come_first(tmp_path):
    model = HaircutModel(population=FEW, people={"count": 2_000, "shares": saved(tmp_path, TABLE)})
    table = pd.read_csv(tmp_path / "mine.csv")
    for name in SHARED:
        parts = np.split(model.populations["person"][f"{name}_share"], [10, 1_000])
        assert [100 * part.sum() for part in parts[::-1]] == pytest.approx(table[name].tolist(), rel=1e-12)


@given(st.integers(1_000, 2_000_000_000))
def test_the_tables_tenths_are_the_results_tenths(count):
    assert np.array_equal(first_rows(np.arange(10.0, 101, 10), count), tenth_edges(count))


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Shares, 2021\n\n" + TABLE.replace("bank_equity", "Bank Equity").replace("upto", "Up to") + "\n\n",
        HEADER + "50%,30%,60%,10%,0,2.5%\n99.5%,60%,40%,60%,40%,47.5%\n100%,10%,0%,30%,60%,50%\n",
        TABLE.replace("wages", "Wages (%)").replace("upto", "upto (%)") + "\nSource: our own survey\n",
        HEADER + "0.5,3,0.6,100,0,25\n0.995,6,0.4,600,400,475\n1,1,0,300,600,500\n",
    ],
    ids=["continental", "titled", "percent", "noted", "rescaled"],
)
def test_a_file_as_people_save_it_gives_the_same_table(text, tmp_path):
    clean = load_shares(People(shares=saved(tmp_path, TABLE)))
    found = load_shares(People(shares=saved(tmp_path, text, "other.csv")))
    assert found.upto.tolist() == [50, 99.5, 100]
    assert found.shares == pytest.approx(clean.shares, rel=1e-12)
    assert not clean.cautions


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (TABLE.replace("99.5,60", "99.5,600"), "'wages' sums to 640, but most sum to 100"),
        (HEADER + "50,30,60,10,0,2.5\n99.5,90,100,70,40,50\n100,100,100,100,100,100\n", "like a running total"),
        (HEADER + "0.5,0.3,0.6,0.1,0.1,0.1\n1,1,1,1,1,1\n", "like a running total"),
        (TABLE.replace("\n", ",1\n").replace("assets,1", "assets,Taxes"), "'Taxes' was not read"),
    ],
)
def test_a_likely_slip_that_rescaling_would_hide_is_mentioned(text, caution, tmp_path):
    (said,) = load_shares(People(shares=saved(tmp_path, text))).cautions
    assert caution in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("60,10,0", "60,-10,0"), "row 2, column 'deposits': '-10' is negative"),
        (TABLE.replace("60,10,0", "60,,0"), "row 2, column 'deposits': the value is missing"),
        (TABLE.replace("60,10,0", "60,10%,0"), "row 3, column 'deposits': '60' has no % sign"),
        (TABLE + "Total,100,100,100,100,100\n", "row 5, column 'upto': 'Total' is not a number"),
        (TABLE.replace("99.5", "50"), "row 3, column 'upto': '50' is not above '50'. List the groups from the poorest"),
        (TABLE.replace("\n50,", "\n0,"), "row 2, column 'upto': '0' is not above 0"),
        (TABLE.rsplit("100,", 1)[0], "row 3, column 'upto': the last group ends at '99.5', but must end at 100"),
        (TABLE.replace("99.5", "99.99").replace("\n50,", "\n99.98,"), "up to 99.99 holds none of 1,000 .* to 10,000"),
        (TABLE.replace("99.5", "99.99"), "up to 100 holds none of 1,000 .* to 10,000"),
        (TABLE.replace("deposits", "deposit"), "no column 'deposits'.* Did you mean 'deposit'"),
        (HEADER + "100,1,1,0,1,1\n", "'deposits' is all zero"),
        (HEADER, "no groups"),
        ("", "empty"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(text, message, tmp_path):
    with pytest.raises(InputError, match=f"(?s)mine.csv.*{message}"):
        load_scenario({"economy": "haircut", "people": {"count": 1_000, "shares": saved(tmp_path, text)}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shares": "euro"}, 'people.shares names the file euro, which does not exist. Give a file, or "us"'),
        ({"count": 999}, "people.count is 999, but must be at least 1,000"),
        ({"count": 2_000_000_000}, "GiB of memory.* Lower people.count"),
        ({"banks": 11}, "people.banks is 11, but must be at most 10"),
        ({"insured": -1}, "people.insured is -1, but must be at least 0"),
        ({"tax": "wage"}, "Did you mean 'wages'"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"economy": "haircut", "people": keys})


def test_an_economy_without_streams_refuses_people(monkeypatch):
    monkeypatch.delattr(HaircutModel, "_income_at_start")
    with pytest.raises(InputError, match=r"does not report its streams of income, so it cannot have \[people\]"):
        load_scenario({"economy": "haircut", "people": {}})


def test_identical_columns_without_spread_give_equal_groups(tmp_path):
    people = {"count": 1_001, "spread": 0, "shares": saved(tmp_path, HEADER + "35,1,1,1,1,1\n100,9,9,9,9,9\n")}
    table = abmbank.run(CRISIS | {"people": people}).who_loses
    gains = table[["gain_percent", "p10", "p90"]].to_numpy()
    assert gains[0, 0] < 0
    assert gains == pytest.approx(np.full((12, 3), gains[0, 0]), rel=1e-9)


def test_a_group_that_owns_nothing_has_no_gain_in_percent(tmp_path):
    people = {"count": 1_000, "shares": saved(tmp_path, HEADER + "15,0,50,0,0,0\n100,100,50,100,100,100\n")}
    with pytest.warns(ModelWarning, match="150 of 1,000 people have nothing to consume at rest"):
        result = abmbank.run(CRISIS | {"people": people})
    assert result.who_loses["gain_percent"].isna().tolist() == [True] + [False] * 11


def test_the_file_is_found_beside_its_scenario_and_travels_with_results(tmp_path):
    shares = saved(tmp_path, TABLE)
    scenario = saved(tmp_path, 'economy = "haircut"\n[people]\ncount = 1000\nshares = "mine.csv"\n', "mine.toml")
    first = abmbank.run(scenario, set=CRISIS, out=tmp_path / "run", report=False)
    sweep = abmbank.sweep(scenario, set=CRISIS, seeds=1, workers=1, out=tmp_path / "sweep", report=False)
    assert sweep.runs["output_lost"].tolist() == pytest.approx([first.headline["cases"]["no-shock"]["output_lost"]])
    (tmp_path / shares).unlink()
    pd.testing.assert_frame_equal(abmbank.run(tmp_path / "run").who_loses, first.who_loses)


@pytest.mark.filterwarnings("error:.*column")
def test_only_an_economy_that_pays_transfers_needs_shares_of_them(tmp_path):
    nothing = saved(tmp_path, TABLE.replace("30,60,10", "30,0,10").replace("60,40,60", "60,0,60"), "zeros.csv")
    some, none = (
        abmbank.run(CRISIS, set={"people": {"count": 1_000, "shares": file}}).who_loses
        for file in (saved(tmp_path, TABLE), nothing)
    )
    pd.testing.assert_frame_equal(none, some)
    with pytest.raises(InputError, match=r"zeros\.csv: the column 'transfers' is all zero, but the intermediary"):
        load_scenario({"economy": "intermediary", "people": {"shares": nothing}})
