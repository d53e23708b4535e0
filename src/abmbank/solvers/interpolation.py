"""Multilinear interpolation on a tensor grid of one discrete and four continuous states.

A table has a row per node: the discrete state varies slowest and the last axis fastest. A point outside the
grid takes the value at the nearest edge, because extrapolation can make time iteration settle on a false
solution.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import rule

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Point = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """The number of discrete states, and the rising knots (two or more) of each of the four axes."""

    states: int
    axes: tuple[Floats, ...]

    def __post_init__(self) -> None:
        if len(self.axes) != 4 or any(len(axis) < 2 or not np.all(np.diff(axis) > 0) for axis in self.axes):
            raise ValueError("A grid needs four axes, each of two or more rising knots.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of discrete states, then of knots on each axis."""
        return (self.states, *(len(axis) for axis in self.axes))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(np.prod(self.shape))

    def nodes(self) -> tuple[Ints, Floats]:
        """Return each node's discrete state, and its point as a row of four."""
        states, *knots = np.indices(self.shape).reshape(5, -1)
        return states, np.column_stack([axis[index] for axis, index in zip(self.axes, knots, strict=True)])

    def packed(self) -> Floats:
        """Return the axes as kernels take them: a row each, holding the number of knots and then the knots."""
        rows = np.zeros((4, 1 + max(self.shape[1:])))
        for row, axis in zip(rows, self.axes, strict=True):
            row[: 1 + len(axis)] = len(axis), *axis
        return rows

    def overshoot(self, points: Floats) -> Floats:
        """Return how far each point lies beyond each axis, as a share of that axis's length."""
        shares: Floats = np.abs(points - self.clamp(points)) / [axis[-1] - axis[0] for axis in self.axes]
        return shares

    def weights(self, states: Ints, points: Floats) -> "csr_array":
        """Return the matrix, points by nodes, whose product with a table interpolates it at the points."""
        from scipy.interpolate import NdBSpline
        from scipy.sparse import csr_array

        knots = tuple(np.r_[axis[0], axis, axis[-1]] for axis in self.axes)
        within = NdBSpline.design_matrix(np.ascontiguousarray(self.clamp(points)), knots, 1)
        first_rows = np.repeat(states * (self.size // self.states), np.diff(within.indptr))
        return csr_array((within.data, within.indices + first_rows, within.indptr), (len(points), self.size))

    def clamp(self, points: Floats) -> Floats:
        """Return the nearest points of the grid's box."""
        return np.clip(points, [axis[0] for axis in self.axes], [axis[-1] for axis in self.axes])


@rule
def _locate(axes: Floats, axis: int, value: float) -> tuple[int, int, float]:
    """Return the axis's number of knots, the cell that holds the value, and the weight of its upper knot."""
    size, cell = int(axes[axis, 0]), 0
    for knot in range(2, size):
        cell += value >= axes[axis, knot]
    low, high = axes[axis, cell + 1], axes[axis, cell + 2]
    return size, cell, min(max((value - low) / (high - low), 0.0), 1.0)


@rule
def interpolate(axes: Floats, table: Floats, state: int, point: Point, out: Floats) -> None:
    """Write every column of `table` at one point into `out`. `axes` comes from `Grid.packed`."""
    size0, cell0, weight0 = _locate(axes, 0, point[0])
    size1, cell1, weight1 = _locate(axes, 1, point[1])
    size2, cell2, weight2 = _locate(axes, 2, point[2])
    size3, cell3, weight3 = _locate(axes, 3, point[3])
    first = (((state * size0 + cell0) * size1 + cell1) * size2 + cell2) * size3 + cell3
    columns = table.shape[1]
    for column in range(columns):
        out[column] = 0.0
    for corner in range(4):
        up0, up1 = corner >> 1, corner & 1
        weight = (weight0 if up0 else 1 - weight0) * (weight1 if up1 else 1 - weight1)
        # Unsigned rows spare numba its test for negative indices.
        near = np.uint64(first + (up0 * size1 + up1) * size2 * size3)
        far, one = near + np.uint64(size3), np.uint64(1)
        for column in range(columns):
            low = table[near, column] + weight3 * (table[near + one, column] - table[near, column])
            high = table[far, column] + weight3 * (table[far + one, column] - table[far, column])
            out[column] += weight * (low + weight2 * (high - low))
