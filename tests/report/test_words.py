import numpy as np

import abmbank
from abmbank.report.stress_summary import summarize_stress
from abmbank.report.words import counted, listed


def test_counts_and_lists():
    counts = [counted(count, "bank") for count in (0, 1, 1.0, 2.5, np.int64(12_000), 12_000.0)]
    assert counts == ["0 banks", "1 bank", "1 bank", "2.5 banks", "12,000 banks", "12,000 banks"]
    assert [listed([1]), listed("abc", 3), listed("abcd", 2)] == ["1", "a, b and c", "a, b and 2 more"]


def test_the_terms_of_clearing_are_explained():
    result = abmbank.stress(*abmbank.example_system(), shock=0.04, alpha=0.9, beta=0.75, impact=np.log(2))
    assert dict(summarize_stress(result))["Rule"].startswith(
        "Clearing. A failed bank recovers 90% of its assets (alpha) and 75% of what other banks pay it (beta). "
        "Fire sales would cut prices by 50.0% if all banks failed"
    )
