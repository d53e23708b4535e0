"""Every bank's balance sheet in every period."""

import pandas as pd
import pytest

import abmbank
from abmbank.economies import get_economy

KEYS = {
    "haircut": {"population": {"households": 30, "investors": 9, "workers": 12, "banks": 20, "bond_firms": 3}},
    "shortfall": {"population": {"banks": 20, "households": 5, "pooling": 0.5}, "horizon": 40},
    "buffer": {"population": {"banks": 400, "households": 5}},
    "intermediary": {"population": {"banks": 200, "firms": 2_000, "pooling": 0.5}, "resolution": "coarse"},
}


@pytest.mark.parametrize("economy", KEYS)
def test_the_history_has_the_loans_that_each_period_settled_and_who_failed_on_them(economy, tmp_path):
    keys = {"economy": economy, "periods": 3, "shocks": [{"start": 1, "fail": {"banks": [17]}}]} | KEYS[economy]
    abmbank.run(keys | {"output": {"history": True}}, out=tmp_path / "run", report=False)
    result = abmbank.load(tmp_path / "run")
    history = result.history
    lent = history[history["type"] != "deposit"].groupby("period")["loans"].sum()
    assert lent.tolist() == pytest.approx(result.aggregates["credit"].tolist())
    failed = history[history["default_round"] >= 0].rename(columns={"default_round": "round"})
    named = [set(table[["period", "bank", "round"]].itertuples(index=False)) for table in (failed, result.defaults)]
    assert named[0] == named[1] != set()
    model = get_economy(economy).model(keys)
    for _ in range(3 - model.lends_ahead):
        model.step()
    equity = sum(kind["equity"].sum() for name, kind in model.populations.items() if name in ("bank", "merchant_bank"))
    if economy == "intermediary":
        equity = model.aggregates["bank_capital_ratio"] * lent[2]
    assert history.query("period == 2 and type != 'deposit'")["equity"].sum() == pytest.approx(equity)
    pd.testing.assert_frame_equal(abmbank.run(keys).aggregates, result.aggregates, check_exact=True)


def test_a_history_past_the_limit_is_refused_before_any_work():
    with pytest.raises(abmbank.InputError, match=r"output.history would keep 40,000,000 .* 5,000,000\. Lower"):
        abmbank.run({"economy": "haircut", "population": {"banks": 1_000_000}, "output": {"history": True}})
