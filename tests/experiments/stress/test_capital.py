import numpy as np
import pandas as pd
import pytest

import abmbank
from abmbank import InputError
from abmbank.report import figures
from abmbank.report.stress.summary import summarize_stress

BANKS = pd.DataFrame({"bank": ["A", "B"], "assets": [100.0, 50.0], "liabilities": [75.0, 67.0]})
LOANS = pd.DataFrame({"lender": ["B"], "borrower": ["A"], "amount": [20.0]})


def test_the_shortfall_is_over_the_assets_left_after_the_cascade():
    # A keeps 85.5 against debts of 95, and so pays 90%: B gets 18, and keeps 1 of equity on 68 of assets.
    result = abmbank.stress(BANKS.assign(loss=[14.5, 0]), LOANS, minimum=0.03)
    assert result.banks["shock"].tolist() == pytest.approx([0.145, 0])
    assert result.banks["capital_ratio"].tolist() == pytest.approx([-9.5 / 85.5, 1 / 68])
    assert result.banks["capital_shortfall"].tolist() == pytest.approx([0.03 * 85.5 + 9.5, 0.03 * 68 - 1])
    assert result.headline["below_minimum"] == 2
    assert result.headline["capital_shortfall"] == pytest.approx(12.065 + 1.04)
    assert "2 of 2 banks end with equity below 3% of the assets" in dict(summarize_stress(result))["Capital"]
    assert len(figures.capital(result).axes) == 2


def test_risk_weighted_assets_are_used_and_kept_for_a_repeat(tmp_path):
    abmbank.stress(BANKS.assign(RWA=[40, 50]), LOANS, out=tmp_path / "first", report=False)
    result = abmbank.stress(tmp_path / "first", minimum=0.08)
    assert result.banks["capital_ratio"].tolist() == pytest.approx([5 / 40, 3 / 50])
    assert result.banks["capital_shortfall"].tolist() == pytest.approx([0, 1])
    assert "risk-weighted" in dict(summarize_stress(result))["Capital"]


def test_a_bank_just_at_the_minimum_lacks_nothing_and_one_with_no_assets_has_no_ratio():
    banks = pd.DataFrame({"bank": ["A", "B"], "assets": [0.7, 10], "equity": [0.021, 1], "shock": [0, 1]})
    with pytest.warns(abmbank.ModelWarning, match="owe each other nothing"):
        table = abmbank.stress(banks, minimum=0.03).banks
    assert table["capital_shortfall"].tolist() == [0, 9]
    assert np.isnan(table["capital_ratio"][1])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"loss": [101, 0]}, "row 1, column 'loss': a loss of 101 is more than the bank's assets"),
        ({"loss": [1, 0], "shock": [0.1, None]}, "row 1, column 'loss': the bank also has a shock"),
        ({"loss": [-1, 0]}, "row 1, column 'loss'.*negative"),
        ({"rwa": [40, None]}, "row 2, column 'rwa': the value is missing"),
        ({"rwa": [40, 0]}, "row 2, column 'rwa'.*above 0"),
    ],
)
def test_bad_columns_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        abmbank.stress(BANKS.assign(**columns), LOANS, minimum=0.03)


def test_a_faulty_measure_stops_no_test_that_does_not_use_it():
    result = abmbank.stress(BANKS.assign(rwa=["high", "low"], volatility=[12, 30]), LOANS, shock=0.1)
    assert result.headline == abmbank.stress(BANKS, LOANS, shock=0.1).headline


def test_the_eba_banks_lack_50_210_after_their_adverse_loss():
    banks = abmbank.stress("eba2016").attachments["input-banks.csv"]
    headline = abmbank.stress(banks, columns={"loss": "adverse_loss"}, minimum=0.03).headline
    assert (headline["failed"], headline["below_minimum"], headline["capital"]["below_before"]) == (0, 12, 1)
    assert headline["capital_shortfall"] == pytest.approx(50_210, abs=0.5)
