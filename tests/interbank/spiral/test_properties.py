"""What holds in every system, and agreement with a plain implementation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from interbank.plain_spiral import plain_spiral, random_options, random_tables

import abmbank
from abmbank.interbank.spiral import engine

pytestmark = pytest.mark.filterwarnings("ignore::abmbank.ModelWarning")
seeds = st.integers(0, 2**32)
ACCOUNT = ["withdrawals", "margin_due", "loans_called", "cash_left", "receivable", "saleable", "shortfall"]


def close(values, scale=1):
    return pytest.approx(np.asarray(values), rel=1e-9, abs=1e-9 * scale)


def agrees(result, tables, options):
    plain = plain_spiral(**tables, **options)
    for name, column in plain.banks.items():
        assert result.banks[name].to_numpy() == (close(column) if column.dtype.kind == "f" else pytest.approx(column))
    for name, column in plain.loans.items():
        assert result.loans[name].to_numpy() == close(column)
    assert result.prices["price"].to_numpy() == close(plain.prices.ravel())
    assert result.prices["sold"].to_numpy() == close(plain.sales.ravel())
    rows = pd.Index(tables["banks"]["bank"]).get_indexer(result.defaults["bank"])
    assert close(plain.account[:, rows]) == result.defaults[ACCOUNT].to_numpy().T
    closed = result.defaults["day"].to_numpy() >= 0
    assert result.defaults["fire_sale_loss"].to_numpy()[closed] == close(plain.closing_loss[rows][closed])
    assert result.headline["settled"] == plain.settled


@given(seeds)
def test_the_plain_implementation_agrees(seed):
    tables, options = random_tables(seed), random_options(seed)
    agrees(abmbank.stress(**tables, **options), tables, options)


@given(seeds)
def test_the_identities_hold(seed):
    tables = random_tables(seed)
    result = abmbank.stress(**tables, **random_options(seed))
    totals, failed, days = result.headline, result.defaults, result.days
    caused = totals["shock_loss"] + totals["markdown"] + totals["liquidation_cost"]
    assert caused == close(totals["shareholder_loss"] + totals["outside_loss"])
    lost = failed["shock_loss"] + failed["fire_sale_loss"] + failed["interbank_loss"]
    assert failed["equity_at_failure"].to_numpy() == close(failed["equity_before"] - lost)
    assert failed["shortfall"].to_numpy() == close(failed[ACCOUNT[:-1]] @ np.array([1, 1, 1, -1, -1, -1]))
    assert ((failed["shortfall"] > 0) == (failed["cause"] == "illiquid")).all()
    assert totals["failed_alone"] == (failed["day"] == 0).sum()
    assert failed["day"].replace(-1, len(days)).is_monotonic_increasing


@given(seeds)
def test_cash_and_each_asset_are_conserved(seed):
    states, tables = [], random_tables(seed)
    with pytest.MonkeyPatch.context() as patch:
        hand_over = engine._hand_over
        patch.setattr(engine, "_hand_over", lambda *given: states.append(given) or hand_over(*given))
        result = abmbank.stress(**tables, **random_options(seed))
    ((positions, _, state, _),), banks = states, tables["banks"]
    stock = tables["holdings"].groupby("asset")["amount"].sum().reindex(tables["assets"]["asset"], fill_value=0)
    stock["other"] = banks["assets"].sum() - stock.sum()
    sold = result.prices.groupby("asset", sort=False)["sold"].sum()
    assert np.bincount(positions.asset, state.units, 4) + sold.to_numpy() == close(stock)
    assert np.bincount(
        positions.backing, state.collateral, len(state.units)
    ) + state.central_units + state.free == close(state.units)
    repaid = banks["liabilities"].sum() - state.outside.sum()
    assert repaid == close((result.days["withdrawn"] + result.days["deleveraged"]).sum())
    inflow = result.days["proceeds"].sum() + result.headline["central_bank_loan"] - repaid - state.cost.sum()
    assert result.days["cash"].iloc[-1] - banks["cash"].sum() == close(inflow)
    assert min(state.cash.min(), state.units.min(), state.amount.min()) >= -1e-12


@settings(max_examples=25)
@given(seeds, st.sampled_from([1e-6, 3.7, 1e9]))
def test_row_order_and_currency_unit_make_no_difference(seed, unit):
    tables, options = random_tables(seed), random_options(seed)
    money = {"assets", "cash", "liabilities", "uninsured", "amount", "collateral"}
    changed = {
        what: table.sample(frac=1, random_state=1).apply(
            lambda column: column * unit if column.name in money else column
        )
        for what, table in tables.items()
    }
    first = abmbank.stress(**tables, **options).banks.set_index("bank")
    second = abmbank.stress(**changed, **options).banks.set_index("bank").loc[first.index]
    for name in "cause", "default_day", "default_round", "run_day", "hoard_day":
        assert second[name].tolist() == first[name].tolist()
    for name in "sold", "equity_after", "outside_loss", "central_bank_loan", "central_bank_loss":
        assert second[name].to_numpy() / unit == close(first[name], 100)
