"""The explorer's view of a bank's past."""

import pytest

import abmbank
from abmbank.report.cascade import history as module
from abmbank.report.cascade.data import Cascades
from abmbank.report.cascade.explorer import explorer

KEYS = {
    "economy": "shortfall",
    "periods": 5,
    "horizon": 40,
    "population": {"banks": 60, "households": 5, "pooling": 0.3},
    "output": {"history": True},
    "shocks": [{"start": 1, "fail": {"banks": [50]}}, {"start": 4, "fail": {"banks": [50, 51, 52]}}],
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return abmbank.run(KEYS, out=tmp_path_factory.mktemp("history") / "run")


def test_a_chosen_bank_shows_its_own_ratios_since_it_last_failed_against_its_kind(visit, result):
    page = visit(result.path / "report.html")
    merchants = result.history.query("type == 'merchant'").pivot(index="period", columns="bank", values="capital_ratio")
    for name, first in ("51", 0), ("50", 2):
        page.fill("#search", name)
        page.press("#search", "Enter")
        text, last = page.inner_text("#past-text"), merchants.loc[4]
        assert f"went into quarter 4 with {last[name]:.2%}. The median of its kind had {last.median():.2%}" in text
        assert f"from {last.quantile(0.05):.2%} to {last.quantile(0.95):.2%}" in text
        assert ("took the place of a bank that failed in quarter 1" in text) == (first > 0)
        heights = page.eval_on_selector_all("#past circle", "all => all.map(one => -one.cy.baseVal.value)")
        own = merchants[name][first:].reset_index(drop=True)
        assert len(heights) == len(own)
        assert own.corr(type(own)(heights)) > 0.999


def test_where_room_runs_out_the_worst_period_keeps_its_past(result, monkeypatch):
    plain = explorer(Cascades(result), "quarter", "goods", 72)
    monkeypatch.setattr(module, "MOST_BYTES", 2_300)
    periods = module.with_history(plain, result.history).data["periods"]
    assert {entry["period"]: "past" in entry for entry in periods} == {1: False, 4: True}
    assert module.with_history(plain, None) is plain
