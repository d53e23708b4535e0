import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from abmbank.errors import InputError
from abmbank.interbank.network import Network
from abmbank.interbank.topologies import TOPOLOGIES, build_network


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("sizes", [[1], [1, 2], [0, 0, 0, 0, 0, 0], [1e30, 1, 0, 0, 0, 5], range(1, 200)])
@pytest.mark.parametrize("degree", [1, 4, 300])
def test_every_bank_has_different_lenders(topology, sizes, degree):
    size = len(sizes)
    network = build_network(topology, np.array(sizes, float), degree, np.random.default_rng(0))
    lenders = size - 1 if topology == "complete" else min(degree, size - 1)
    assert len(set(zip(network.lender, network.borrower, strict=True))) == size * lenders
    assert (network.lender != network.borrower).all()
    assert network.lender.dtype == network.borrower.dtype == np.int32
    assert_allclose(np.bincount(network.borrower, network.weight, size), float(size > 1))


def test_core_periphery_draws_by_size_without_replacement():
    rng, sizes = np.random.default_rng(0), np.array([4.0, 1, 2, 3])
    left_out = [6 - build_network("core-periphery", sizes, 2, rng).lender[:2].sum() for _ in range(3000)]
    # Bank 0 draws two of the sizes 1, 2, 3: it misses the first with chance 2/6*3/4 + 3/6*2/3.
    assert_allclose(np.bincount(left_out)[1:] / 3000, [7 / 12, 4 / 15, 3 / 20], atol=0.03)


def test_scale_free_hubs_are_the_large_banks():
    network = build_network("scale-free", np.arange(20_000.0, 0, -1), 8, np.random.default_rng(0))
    borrowers = np.bincount(network.lender)[:300]
    assert np.polyfit(np.log(np.arange(1, 301)), np.log(borrowers), 1)[0] == pytest.approx(-2 / 3, abs=0.04)


def test_too_many_loans_are_refused():
    with pytest.raises(InputError, match="the limit is"):
        build_network("complete", np.ones(100_000), 8, np.random.default_rng(0))


def test_to_and_from_networkx():
    graph = nx.MultiDiGraph([("A", "B", {"amount": 1}), ("C", "B", {"amount": 1}), ("A", "B", {"amount": 2})])
    graph.add_node("D")
    back = Network.from_networkx(graph).to_networkx()
    assert list(back) == ["A", "B", "C", "D"]
    assert list(back.edges(data="weight")) == [("A", "B", 0.75), ("C", "B", 0.25)]
    assert len(Network.from_networkx(nx.path_graph(3)).lender) == 4


def test_a_list_of_edges_is_not_a_graph():
    with pytest.raises(InputError, match="Give a networkx graph"):
        Network.from_networkx([("A", "B")])


@pytest.mark.parametrize("edge", [("A", "A", {}), ("A", "B", {"amount": -1}), ("A", "B", {"weight": "x"})])
def test_bad_edges_are_named(edge):
    with pytest.raises(InputError, match="'A'"):
        Network.from_networkx(nx.DiGraph([edge]))
