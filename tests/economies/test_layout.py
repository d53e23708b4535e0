"""The banks' network, which is drawn once for a run and its comparisons."""

import numpy as np

from abmbank.economies import banks
from abmbank.economies.buffer import BufferModel


def network(**keys):
    return BufferModel(keys={"population.banks": 60, "population.households": 5} | keys).layout.network


def test_each_model_has_its_own_copy_of_the_network_that_its_keys_give():
    first = network()
    lenders = first.lender.copy()
    first.lender[:] = 0
    np.testing.assert_array_equal(network().lender, lenders)
    changes = {"seed": 77, "population.banks": 61, "population.bank_sigma": 2.5, "interbank.degree": 3}
    for key, value in (changes | {"interbank.topology": "ring"}).items():
        network()
        assert not np.array_equal(network(**{key: value}).lender, lenders), key


def test_a_network_too_large_to_keep_is_drawn_alike(monkeypatch):
    kept = network()
    monkeypatch.setattr(banks, "_KEPT_LOANS", 0)
    np.testing.assert_array_equal(network().lender, kept.lender)
