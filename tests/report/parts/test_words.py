import numpy as np
import pytest

import abmbank
from abmbank.report.parts.words import counted, listed, money
from abmbank.report.stress.summary import summarize_stress


def test_counts_and_lists():
    counts = [counted(count, "bank") for count in (0, 1, 1.001, 2.5, np.int64(12_000), 12_000.0)]
    assert counts == ["0 banks", "1 bank", "1 bank", "2.5 banks", "12,000 banks", "12,000 banks"]
    assert [listed([1]), listed("abc", 3), listed("abcd", 2)] == ["1", "a, b and c", "a, b and 2 more"]


def test_the_amounts_of_a_small_bank_are_written_alike():
    assert list(map(money, [1234.5678, 0.0006104, -3.036e-6, 2e-17])) == [
        "1,235",
        "0.0006104",
        "-0.000003036",
        "2.000e-17",
    ]


def test_the_terms_of_clearing_are_explained():
    result = abmbank.stress(*abmbank.example_system(), shock=0.04, alpha=0.9, beta=0.75, impact=np.log(2))
    assert dict(summarize_stress(result))["Rule"].startswith(
        "Clearing. A failed bank recovers 90% of its assets (alpha) and 75% of what other banks pay it (beta). "
        "Fire sales would cut prices by 50.0% if all banks failed"
    )


@pytest.mark.parametrize(("fail_loss", "lost"), [(0.5, "50%"), (0.01, "2%")])
def test_a_bank_that_is_made_to_fail_is_said_to_lose_what_it_loses(fail_loss, lost):
    result = abmbank.stress(*abmbank.example_system(), shock=0.02, fail=["Cedar"], fail_loss=fail_loss)
    cedar = result.defaults.set_index("bank").loc["Cedar"]
    assert f"{cedar['shock_loss'] / cedar['assets']:.0%}" == lost
    assert f"with {lost} of assets lost: Cedar" in dict(summarize_stress(result))["Shock"]
