import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import abmbank
from abmbank.interbank.cascade import main_chain
from abmbank.report.cascade import explorer
from abmbank.report.cascade.data import Cascades
from abmbank.report.parts.blocks import as_json


@pytest.mark.parametrize("impact", [0, 0.1])
def test_the_banks_drawn_come_with_their_chains_and_cover_every_round(system, impact):
    result = abmbank.stress(*system([f"B{index}" for index in range(600)]), shock=0.035, alpha=0.7, impact=impact)
    cascade, graph = Cascades(result)[0], abmbank.cascade(result)
    rows = cascade.foremost(60)
    drawn, rounds = set(cascade.banks["bank"][rows]), cascade.banks["round"][rows]
    assert len(drawn) == 60 < result.headline["failed"]
    assert set(rounds) == set(result.banks["default_round"])
    for bank in cascade.banks["bank"][rows[rounds >= 0]]:
        assert {name for name, _ in main_chain(graph, bank)} <= drawn


def test_a_chain_longer_than_the_limit_is_drawn_from_its_start():
    names = [f"B{index}" for index in range(50)]
    banks = pd.DataFrame({"bank": names, "assets": np.arange(1.0, 51), "liabilities": np.arange(0.5, 50)})
    banks.loc[0, "assets"] += 100
    loans = pd.DataFrame({"lender": names[1:], "borrower": names[:-1], "amount": 100.0})
    cascade = Cascades(abmbank.stress(banks, loans, fail=["B0"], rule="furfine", recovery=0))[0]
    assert cascade.banks["bank"][cascade.foremost(10)].tolist() == [*names[:9], "B49"]


def test_the_order_of_a_tables_rows_does_not_matter(crisis):
    shuffled = {file: crisis.tables[name].sample(frac=1, random_state=0) for name, file in crisis.files.items()}
    cascades = Cascades(abmbank.Result(crisis.manifest, shuffled))
    for period, rows in crisis.defaults.groupby("period"):
        assert cascades[period].counts.tolist() == np.bincount(rows["round"]).tolist()


@pytest.mark.parametrize("room", [4_000, 60_000])
def test_the_explorers_data_keep_within_their_room_and_count_what_is_left_out(crisis, monkeypatch, room):
    monkeypatch.setattr(explorer, "MOST_BYTES", room)
    data = explorer.explorer(Cascades(crisis), "quarter", "goods", 200).data
    assert len(json.dumps(data["periods"], separators=(",", ":"))) <= room + 2 * len(data["periods"])
    counts = crisis.defaults["period"].value_counts()
    listed = {entry["period"]: entry["failed"] for entry in data["periods"] if entry["failed"]}
    assert listed == counts[list(listed)].to_dict()
    assert crisis.headline["worst_period"] in listed
    assert len(listed) + data["periodsLeftOut"] == len(counts)
    assert (data["periodsLeftOut"] > 0) == (room == 4_000)


@given(st.lists(st.floats(-1e12, 1e12)))
@example([0.0, 0.1, 1e-16, 9.9999996e-17, 999_999.96, 1e6, 12_345_678.9, -2 / 3, 1e-300])
def test_the_explorer_keeps_seven_digits_and_all_before_the_point(values):
    for value, kept in zip(values, explorer._rounded(np.array(values)), strict=True):
        if abs(value) >= 1e6:
            assert kept == round(value)
        else:
            assert float(f"{kept:.7g}") == kept
            assert abs(kept - value) <= 5.000001e-7 * abs(value)


def test_a_page_takes_any_name_but_no_missing_number():
    data = {"names": ["NaN", "Infinity", "Žlutá 銀行"], "loss": [0.1, 1e-300, 3]}
    for part in data, data | {"names": data["names"][2:]}:
        assert json.loads(as_json(part)) == part
    for number in np.nan, -np.inf:
        with pytest.raises(ValueError, match="not JSON"):
            as_json({"loss": [number]})


def test_the_explorer_is_the_same_whether_names_are_objects_or_pandas_text(system):
    result = abmbank.stress(*system([f"Bänk {index}" for index in range(60)]), shock=0.035, alpha=0.7)
    data = []
    for kind in object, "string[python]", "string[pyarrow]":
        for end in "lender", "borrower":
            result.loans[end] = result.loans[end].astype(kind)
        assert Cascades(result)[0].loans["lender"].dtype == kind
        data.append(explorer.explorer(Cascades(result), None, "", 60).data)
    assert data[0]["periods"][0]["loans"]["amount"]
    assert data[0] == data[1] == data[2]
