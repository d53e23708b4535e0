"""The haircut economy with banks that react."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abmbank
from abmbank import InputError, ModelWarning
from abmbank.economies.haircut import HaircutModel
from abmbank.economies.loading import load_scenario
from abmbank.report.run.summary import summarize_run

SMALL = {
    "population": {"banks": 200, "households": 50, "investors": 50, "workers": 20, "bond_firms": 5},
    "periods": 3,
    "shocks.0.start": 1,
}


def played(scenario="funding-run", **keys):
    model = HaircutModel(load_scenario(scenario, SMALL | keys))
    return [(model.play(), model.aggregates) for _ in range(3)]


def crisis(**keys):
    return played(**keys)[1][1]


@pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
@settings(max_examples=15)
@given(
    st.sampled_from([0, 0.5, 1]),
    st.sampled_from([0, 0.6, 1]),
    st.sampled_from([0, 0.3, 3]),
    st.sampled_from([0, 0.2, 1]),
    st.booleans(),
    st.sampled_from([{"a_high": 0.97}, {"eta": 0.8, "a_low": 0.6}]),
)
def test_the_books_balance_every_quarter(secured, share, impact, haircut, senior, shock):
    market = {"secured": secured, "share": share, "impact": impact, "senior": senior}
    keys = {"interbank": market, "spiral.central_bank_haircut": haircut, "shocks.0.set": shock}
    for settlement, row in played(**keys, **{"shocks.0.fail": {"largest": 1}}):
        assert row["books_residual"] < 1e-12
        assert row["failed_alone"] == np.count_nonzero(settlement.spiral.default_day == 0)


def test_solvent_banks_fail_for_want_of_cash_and_the_haircut_decides_how_many():
    settlement, row = played()[1]
    failed = pd.DataFrame(settlement.defaults()).query("cause == 'illiquid'")
    assert len(failed) == row["failed_illiquid"] > 10
    assert (failed["equity_at_failure"] > 0).all()
    assert settlement.shock_loss.min() > 0 > played()[0][0].shock_loss.min()  # a lucky bank gains in a calm quarter
    rates = [crisis(**{"spiral.central_bank_haircut": haircut})["default_rate"] for haircut in (0.3, 1)]
    assert 1.5 * row["default_rate"] < rates[0] < rates[1]


def test_a_table_with_no_switch_changes_nothing():
    rows = [[row for _, row in played("banking-crisis", **keys)] for keys in ({}, {"spiral": {"uninsured": 0.5}})]
    assert rows[0] == rows[1]


def test_a_run_compares_with_no_spiral_and_no_lending_and_repeats(tmp_path):
    result = abmbank.run("funding-run", set=SMALL, out=tmp_path / "a", report=False)
    failures = result.counterfactuals.query("period == 1").set_index("case")["default_rate"]
    assert failures.index.tolist() == ["no-shock", "no-spiral", "no-emergency-lending"]
    assert failures["no-spiral"] < result.aggregates.loc[1, "default_rate"] < failures["no-emergency-lending"]
    lent = result.days.groupby("period")["central_bank_lent"].sum()
    assert lent.tolist() == pytest.approx(result.aggregates["emergency_lending"].tolist())
    assert dict(summarize_run(result))["Bank failures"].startswith(f"{result.headline['failed_alone']} alone")
    assert abmbank.run(tmp_path / "a").aggregates.equals(result.aggregates)


def test_a_spiral_that_has_not_settled_says_so():
    with pytest.warns(ModelWarning, match="had not settled"):
        played(**{"spiral.days": 1})


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ("funding-run", {"interbank.guaranteed": True}, "interbank.guaranteed = false"),
        ("funding-run", {"spiral.deleverage": True}, "spiral.deleverage plays no part"),
        ("funding-run", {"spiral.uninsured": 0}, "spiral.runs needs deposits that can run"),
        ("banking-crisis", {"spiral.hoard_share": 0.5}, "spiral.hoard_share plays no part without its switch"),
        ("banking-crisis", {"spiral.run_share": 0.5}, "spiral.run_share plays no part without its switch"),
        *(
            ({"economy": name}, {"spiral.runs": True}, "spiral is a table that only the haircut economy has")
            for name in ("shortfall", "buffer", "intermediary")
        ),
    ],
)
def test_refusals(scenario, keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario, keys)
