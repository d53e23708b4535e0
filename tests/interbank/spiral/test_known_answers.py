"""Results that other programs, papers or pencil and paper give."""

import math

import numpy as np
import pandas as pd
import pytest

import abmbank

pytestmark = pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")


def table(**columns):
    return pd.DataFrame(columns)


@pytest.mark.parametrize(("days", "multiple", "tolerance"), [(1, 1.95425, 1e-5), (30, 3.4347, 1e-4)])
def test_small_shocks_give_greenwood_landier_and_thesmar(days, multiple, tolerance):
    ratios = [0.1, 0.05]
    banks = table(bank=["a", "b"], assets=[100, 200], equity=10, leverage_buffer=ratios, leverage_target=ratios)
    holdings = table(bank=["a", "b"], x=[60, 50], y=[40, 150])
    assets = table(asset=["x", "y"], shock=[1e-6, 0], impact=[0.02, 0.03])
    result = abmbank.stress(banks, holdings=holdings, assets=assets, deleverage=True, days=days)
    assert result.banks["spiral_loss"].sum() / 20 / 1e-6 == pytest.approx(multiple, rel=tolerance)


@pytest.mark.parametrize(("repo", "z", "all_hoard"), [(0, 7, True), (0, 8, False), (9, 14, True), (9, 15, False)])
def test_hoarding_spreads_as_in_gai_haldane_and_kapadia(repo, z, all_hoard):
    banks = table(bank=range(51), total_assets=100.0, equity=4.0, cash=2.0)
    banks.loc[50, ["total_assets", "equity"]] = 1000.0  # the fund
    borrower = np.repeat(range(50), z)
    loans = table(lender=(borrower + np.tile(range(1, z + 1), 50)) % 50, borrower=borrower, amount=15 / z)
    options = {}
    if repo:
        loans = pd.concat([loans, table(lender=50, borrower=range(50), amount=repo, collateral=10, asset="bonds")])
        options["holdings"] = table(bank=range(50), asset="bonds", amount=10)
        options |= {"assets": table(asset=["bonds"], haircut=0.1, haircut_shock=0.1), "margin_calls": True}
    result = abmbank.stress(banks, loans, hoarding=True, fail="0", fail_loss=0, days=100, **options)
    assert (result.banks["hoard_day"][:50] >= 0).sum() == (50 if all_hoard else 1)


def dealer(shock, impact, **options):
    banks = table(bank=["dealer", "fund"], assets=[100, 0], liabilities=0)
    loans = table(lender=["fund"], borrower="dealer", amount=80, collateral=100)
    assets = table(asset=["other"], shock=shock, impact=impact, haircut=0.2)
    return abmbank.stress(banks, loans, assets=assets, margin_calls=True, days=200, **options)


@pytest.mark.parametrize(
    ("slope", "at_no_impact", "sold", "price"),
    [(0, 21.052632, 25.662324, 0.937888), (1, 36.842105, 47.326945, 0.927784)],
)
def test_a_dealer_sells_to_meet_margin(slope, at_no_impact, sold, price):
    assert dealer(0.05, 0, haircut_slope=slope).headline["sold"] == pytest.approx(at_no_impact, abs=1e-6)
    result = dealer(0.05, 0.05, haircut_slope=slope)
    assert (result.headline["sold"], result.prices["price"].iloc[-1]) == pytest.approx((sold, price), abs=1e-6)
    fall = 1 - dealer(1e-5, 0.05, haircut_slope=slope).prices["price"].iloc[-1]
    assert fall / 1e-5 == pytest.approx(1 / (1 - 0.05 * (0.8 + slope) / 0.2), rel=1e-3)


def test_the_central_bank_stops_the_dealers_sales():
    bound = 1 - 0.8 / 0.95
    assert dealer(0.05, 0.05, central_bank_haircut=bound).headline["sold"] == 0
    assert dealer(0.05, 0.05, central_bank_haircut=bound + 1e-6).headline["sold"] > 0


def run(haircut, **options):
    bank = table(bank=["a"], assets=100, cash=5, liabilities=99, uninsured=80)
    return abmbank.stress(bank, shock=0.05, runs=True, central_bank_haircut=haircut, **options)


def test_a_run():
    assert [run(1 - 35 / 95 + step).headline["failed"] for step in (0, 1e-6)] == [0, 1]
    result = run(0.7, alpha=0.2)
    assert result.defaults.loc[0, ["cause", "day", "round"]].tolist() == ["illiquid", 0, 0]
    assert (result.defaults.loc[0, "shortfall"], result.headline["central_bank_loss"]) == pytest.approx((6.5, 9.5))


def test_capital_is_measured_against_what_is_left_after_the_days():
    result = dealer(0.05, 0, haircut_slope=0, minimum=0.25)
    assert result.banks.loc[0, "capital_ratio"] == pytest.approx(0.2)


def test_closed_banks_sell_at_the_mean_of_two_prices():
    banks = table(bank=["a", "b"], assets=[100, 300], liabilities=[99, 200])
    result = abmbank.stress(banks, assets=table(asset=["other"], shock=0.02, impact=0.4))
    price = 0.98 * math.exp(-0.4 / 4)
    assert result.banks["spiral_loss"].tolist() == pytest.approx([100 * (0.98 - price) / 2, 300 * (0.98 - price)])
