"""Counter-based random draws: each is a function of (seed, stream, period, row) and of nothing else.

So a draw does not depend on threads or on earlier draws, and two policies run on one seed meet the same luck.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from abmbank.arrays import Floats
from abmbank.compiled import kernel
from abmbank.threads import over_chunks


@kernel
def uniform(key: np.uint64, row: int) -> float:
    """Return the row's draw, strictly between 0 and 1. The mixing is SplitMix64 (Steele and others, 2014)."""
    bits = key + np.uint64(row) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def fill_uniform(key: np.uint64, first_row: int, out: Floats) -> None:
    """Write the draws of consecutive rows."""
    for index in range(len(out)):
        out[index] = uniform(key, first_row + index)


@dataclass(frozen=True)
class Streams:
    """The random streams of one seed. A stream is named for what it draws, such as "depreciation"."""

    seed: int

    def key(self, stream: str, period: int = 0) -> np.uint64:
        """Return the key that kernels pass to `uniform`."""
        digest = hashlib.blake2b(f"{self.seed}/{stream}/{period}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def uniforms(self, stream: str, period: int, count: int) -> Floats:
        """Return a uniform draw for each of the first `count` rows."""
        key, draws = self.key(stream, period), np.empty(count)
        over_chunks(lambda rows: fill_uniform(key, rows.start, draws[rows]), count)
        return draws

    def normals(self, stream: str, period: int, count: int) -> Floats:
        """Return a standard normal draw for each of the first `count` rows."""
        draws = self.uniforms(stream, period, count)
        over_chunks(lambda rows: ndtri(draws[rows], out=draws[rows]), count)
        return draws

    def generator(self, stream: str, period: int = 0) -> np.random.Generator:
        """Return a numpy generator, for draws that do not belong to rows, such as a network."""
        return np.random.default_rng(int(self.key(stream, period)))
