"""Networks drawn from bank sizes. Every bank borrows in equal parts from its lenders, unless stated."""

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel
from abmbank.errors import InputError, suggestion
from abmbank.interbank.network import Network

TOPOLOGIES = ("core-periphery", "random", "scale-free", "ring", "complete")

MAX_LOANS = 100_000_000


def build_network(topology: str, sizes: Floats, degree: int, rng: np.random.Generator) -> Network:
    """Give each bank `degree` different lenders, or all other banks if there are no more.

    - core-periphery: lenders are drawn in proportion to size, so the large banks form the core.
    - random: every other bank is as likely a lender.
    - scale-free: the k-th largest bank is drawn in proportion to k^(-2/3), which gives the number of a
      bank's borrowers a power law with exponent 2.5 (Goh, Kahng and Kim, 2001).
    - ring: a bank borrows from the `degree` banks that follow it.
    - complete: a bank borrows from all others, in proportion to their size; `degree` plays no part.
    """
    if topology not in TOPOLOGIES:
        raise InputError(
            f"Unknown topology '{topology}'.{suggestion(topology, TOPOLOGIES)} Choose from {', '.join(TOPOLOGIES)}."
        )
    size = len(sizes)
    degree = size - 1 if topology == "complete" else min(degree, size - 1)
    if size * degree > MAX_LOANS:
        raise InputError(
            f"A {topology} network of {size:,} banks with {degree:,} lenders each has {size * degree:,} "
            f"loans; the limit is {MAX_LOANS:,}. Use fewer banks or fewer lenders."
        )
    borrower = np.repeat(np.arange(size, dtype=np.int32), degree)
    weight = np.full(len(borrower), 1 / max(degree, 1))
    if topology == "ring" or degree in (0, size - 1):
        lender: Ints = (borrower + np.tile(np.arange(1, degree + 1, dtype=np.int32), size)) % size
        if topology == "complete":
            weight = _odds("core-periphery", sizes)[lender]
            weight /= np.bincount(borrower, weight, size)[borrower]
    else:
        lender = np.empty(len(borrower), np.int32)
        odds = _odds(topology, sizes)
        rank = np.argsort(odds, kind="stable")
        edges = np.concatenate(([0.0], np.cumsum(odds[rank])))
        _draw_lenders(edges, rank, rng.random((size, degree)), np.empty(degree + 1, np.int64), lender)
    return Network(size, lender, borrower, weight)


def _odds(topology: str, sizes: Floats) -> Floats:
    """Return each bank's relative chance of being a lender. A bank of size zero is a last resort."""
    if topology == "random" or not sizes.any():
        return np.ones(len(sizes))
    if topology == "core-periphery":
        return np.asarray(np.maximum(sizes / sizes.max(), 1e-12))
    odds = np.empty(len(sizes))
    odds[np.argsort(-sizes, kind="stable")] = np.arange(1, len(sizes) + 1) ** (-2 / 3)
    return odds


@kernel
def _draw_lenders(edges: Floats, rank: Ints, uniform: Floats, taken: Ints, lender: Ints) -> None:
    """Sample without replacement: bank `rank[k]` holds the stretch from `edges[k]` to `edges[k + 1]`.

    A draw steps over the stretches already `taken`, so a dominant bank causes no repeated draws.
    """
    size, degree = uniform.shape
    for own in range(size):
        taken[0] = own
        left = edges[size] - (edges[own + 1] - edges[own])
        for count in range(1, degree + 1):
            point = uniform[own, count - 1] * left
            for k in range(count):
                if point < edges[taken[k]]:
                    break
                point += edges[taken[k] + 1] - edges[taken[k]]
            pick, span = 0, size
            while span > 1:
                half = span // 2
                pick += half * (edges[pick + half] <= point)
                span -= half
            # Rounding can land a draw on a stretch that is taken; the next free one serves instead.
            k = 0
            while k < count:
                pick, k = ((pick + 1) % size, 0) if taken[k] == pick else (pick, k + 1)
            while k > 0 and taken[k - 1] > pick:
                taken[k] = taken[k - 1]
                k -= 1
            taken[k] = pick
            left -= edges[pick + 1] - edges[pick]
            lender[rank[own] * degree + count - 1] = rank[pick]
