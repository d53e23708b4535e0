"""Stress tests that a release saved can be repeated."""

from pathlib import Path

import pandas as pd

import abmbank

FORMAT_1 = Path(__file__).with_name("format-1")


def test_a_stress_test_of_format_1_can_be_repeated():
    stored, again = abmbank.load(FORMAT_1 / "stress"), abmbank.stress(FORMAT_1 / "stress")
    for name, table in stored.tables.items():
        pd.testing.assert_frame_equal(again.tables[name][table.columns], table, check_dtype=False, rtol=1e-9)
