"""The exogenous state: five levels of TFP by two of uncertainty. State 2 i + j has TFP i and uncertainty j."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from abmbank.arrays import Floats, Ints
from abmbank.compiled import rule
from abmbank.economies.intermediary.parameters import Parameters, Policy, bond_targets
from abmbank.population.draws import Streams

STATES = 10
NAMED_STATES = {
    "deep-recession": 0,
    "deep-financial-recession": 1,
    "recession": 2,
    "financial-recession": 3,
    "normal": 4,
    "uncertainty": 5,
    "boom": 6,
    "uncertain-boom": 7,
    "strong-boom": 8,
    "uncertain-strong-boom": 9,
}
NORMAL = NAMED_STATES["normal"]
REGIMES = {"expansion": (4, 6, 8), "recession": (0, 2), "financial-recession": (1, 3)}
"""The groups of states over which Table III takes its means."""

# Columns of `state_table`. The chances of next year's ten states follow them.
TFP, EFFICIENCY, SLUMP, DISPERSION, REQUIREMENT, BOND_TARGET, CHANCES = range(7)

_CELLS, _CELL_WIDTH = 1500, 0.002
_SCORE_CELLS, _TOP_SCORE = 4096, 8.5


def transition_matrix(parameters: Parameters) -> Floats:
    """Return the chance of moving from each state (row) to each state (column)."""
    stay = (1 + parameters.tfp_persistence) / 2
    tfp = np.ones((1, 1))
    for _ in range(4):  # Rouwenhorst's recursion
        same = np.pad(tfp, (0, 1)) + np.pad(tfp, (1, 0))
        tfp = stay * same + (1 - stay) * (np.pad(tfp, ((0, 1), (1, 0))) + np.pad(tfp, ((1, 0), (0, 1))))
        tfp[1:-1] /= 2
    low, high = parameters.stay_low, parameters.stay_high
    return np.asarray(np.kron(tfp, [[low, 1 - low], [1 - high, high]]), dtype=np.float64)


def state_table(parameters: Parameters, policy: Policy) -> Floats:
    """Return a row per state. `SLUMP` is TFP over the mean that the fiscal rules assume, capped at 1."""
    tfp = np.repeat(np.exp(parameters.tfp_sd * np.arange(-2, 3)), 2)
    mean_tfp = math.exp(0.5 * parameters.tfp_sd**2 / (1 - parameters.tfp_persistence**2))
    return np.column_stack(
        [
            tfp,
            tfp * parameters.labour**parameters.alpha,
            np.minimum(1, tfp / mean_tfp),
            np.tile([parameters.dispersion_low, parameters.dispersion_high], 5),
            np.tile(policy.requirements, 5),
            np.tile(bond_targets(policy), 5),
            transition_matrix(parameters),
        ]
    )


def next_states(matrix: Floats, states: Ints, uniforms: Floats) -> Ints:
    """Move each state on by a year, given a uniform draw for each."""
    bounds = np.cumsum(matrix, axis=1)[states, :-1]
    return np.asarray((uniforms[:, None] >= bounds).sum(axis=1))


def random_paths(
    parameters: Parameters, states: Ints, years: int, seed: int, stream: str, forced: int | None = None
) -> Ints:
    """Return a row of years after each of these states. `forced` replaces the first year's draw."""
    matrix, generator = transition_matrix(parameters), Streams(seed).generator(stream)
    path = np.empty((len(states), years), np.int64)
    for year, uniforms in enumerate(generator.random((years, len(states)))):
        path[:, year] = next_states(matrix, states, uniforms) if year or forced is None else forced
        states = path[:, year]
    return path


def gamma_table(parameters: Parameters) -> Floats:
    """Tabulate firms' productivity (gamma, mean 1) for `gamma_distribution`: c.d.f., density and its slope."""
    shape = np.array([[parameters.dispersion_low], [parameters.dispersion_high]]) ** -2.0
    level = np.maximum(np.arange(_CELLS + 1) * _CELL_WIDTH, 1e-300)
    density = np.exp(shape * np.log(shape * level) - shape * level - np.log(level) - special.gammaln(shape))
    slope = density * ((shape - 1) / level - shape)
    return np.stack([special.gammainc(shape, shape * level), density, slope], axis=-1)


@rule
def gamma_distribution(table: Floats, state: int, level: float) -> tuple[float, float]:
    """Return the c.d.f. and the density of productivity at a level, by cubic Hermite interpolation."""
    position = min(level / _CELL_WIDTH, _CELLS - 1e-9) if level > 0 else 0.0
    cell, uncertainty = int(position), state & 1
    t = position - cell
    rise, before, after = t * t * (3 - 2 * t), _CELL_WIDTH * t * (1 - t) ** 2, _CELL_WIDTH * t * t * (t - 1)
    cdf0, cdf1 = table[uncertainty, cell, 0], table[uncertainty, cell + 1, 0]
    density0, density1 = table[uncertainty, cell, 1], table[uncertainty, cell + 1, 1]
    slope0, slope1 = table[uncertainty, cell, 2], table[uncertainty, cell + 1, 2]
    return (
        cdf0 + rise * (cdf1 - cdf0) + before * density0 + after * density1,
        density0 + rise * (density1 - density0) + before * slope0 + after * slope1,
    )


@lru_cache(maxsize=4)
def gamma_quantiles(dispersion: float) -> Floats:
    """Tabulate productivity at evenly spaced normal scores, for `productivity`."""
    shape, scores = dispersion**-2, np.linspace(-_TOP_SCORE, _TOP_SCORE, _SCORE_CELLS + 1)
    tail = special.ndtr(-np.abs(scores))
    return np.where(scores < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)) / shape


def productivity(quantiles: Floats, scores: Floats) -> Floats:
    """Turn standard normal draws into productivity of the same rank, to within 1e-6."""
    position = np.clip((scores + _TOP_SCORE) * (_SCORE_CELLS / (2 * _TOP_SCORE)), 0, _SCORE_CELLS - 1e-9)
    cell = position.astype(np.intp)
    low = quantiles[cell]
    return np.asarray(low + (position - cell) * (quantiles[cell + 1] - low))
