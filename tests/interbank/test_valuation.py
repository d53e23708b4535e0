import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import abmbank
from abmbank.interbank.valuation import VALUATIONS, Outlook

# The sample of NEVA (Bardoscia; Barucca and others, 2020), and the equities that it computes.
BANKS = pd.DataFrame({"bank": list("ABC"), "assets": [10, 5, 3], "liabilities": [9, 4, 2], "sigma_equity": 0.2})
LOANS = pd.DataFrame({"lender": list("ABC"), "borrower": list("BCA"), "amount": 0.5})
NEVA = {
    "merton": [0.099862956, 0.549997323, 0.671199580],
    "black-cox": [0.099727207, 0.549969052, 0.613029321],
    "merton-en": [0.099861005, 0.549997183, 0.670156846],
}


@pytest.mark.parametrize("rule", NEVA)
def test_equities_are_nevas(rule):
    result = abmbank.stress(BANKS, LOANS, rule=rule, shock=0.09, recovery=0.6)
    assert result.banks["equity_after"].tolist() == pytest.approx(NEVA[rule], abs=1e-9)
    assert result.loans["paid"].tolist() == pytest.approx(np.roll(0.5 * result.banks["claim_value"], -1))


@pytest.mark.parametrize("equity", [-9.0, -2.0, 0.5, 3.0, 12.0])
def test_merton_en_is_the_expected_payment(equity):
    assets, debts, sigma, recovery = 10.0, 6.0, 0.4, 0.7
    law = stats.lognorm(sigma, scale=assets * np.exp(-(sigma**2) / 2))
    broke = max(assets - equity, 0)
    paid = integrate.quad(lambda a: law.pdf(a) * max(equity + debts + a - assets, 0) / debts, 0, broke)[0]
    outlook = Outlook(*np.array([[assets], [debts], [sigma]]), recovery)
    value = VALUATIONS["merton-en"](outlook, np.array([equity]))
    assert value[0] == pytest.approx(law.sf(broke) + recovery * paid, abs=1e-7)


@pytest.mark.parametrize(
    ("rule", "recovery", "twin"),
    [
        ("merton", 0.4, {"rule": "furfine", "recovery": 0.4}),
        ("black-cox", 0.4, {"rule": "furfine", "recovery": 0.4}),
        ("merton-en", 1.0, {}),
    ],
)
@pytest.mark.parametrize("stress", [{"shock": 0.05}, {"fail": "Dogwood"}, {"shock": 1.0}])
def test_with_no_volatility_they_are_the_rules_after_the_event(rule, recovery, twin, stress):
    banks, loans = abmbank.example_system()
    banks, loans = banks.assign(sigma_equity=0), loans.drop(columns="collateral")
    ours, theirs = (abmbank.stress(banks, loans, **stress, **k) for k in ({"rule": rule, "recovery": recovery}, twin))
    assert theirs.headline["failed"] > 0
    np.testing.assert_allclose(ours.banks["equity_after"], theirs.banks["equity_after"], atol=1e-8)


@pytest.mark.parametrize("rule", NEVA)
def test_losses_add_up_and_are_explained(rule, tmp_path):
    result = abmbank.stress(BANKS, LOANS, rule=rule, shock={"A": 0.3, "C": 0.25}, rescue="A", out=tmp_path / "out")
    totals, failed = result.headline, result.defaults
    assert failed["bank"].tolist() == ["A", "C"]
    assert failed["round"].tolist() == [0, 1]
    assert (failed["equity_at_failure"] < 0).all()
    assert totals["shock_loss"] + totals["liquidation_cost"] == pytest.approx(
        totals["shareholder_loss"] + totals["outside_loss"]
    )
    assert result.what_if["failed"].tolist() == [2, 0]
    assert abmbank.cascade(tmp_path / "out").has_edge("A", "C")


def test_the_volatility_of_equity_is_asked_for():
    with pytest.raises(abmbank.InputError, match="Add a column 'sigma_equity'"):
        abmbank.stress(BANKS.drop(columns="sigma_equity"), LOANS, rule="merton")
