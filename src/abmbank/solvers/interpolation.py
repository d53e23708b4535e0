"""Interpolation on a tensor grid of one discrete and four continuous states.

Along each axis, linear weights use the two knots around a point. Cubic weights are Lagrange's on the four knots
around it, shifted inwards at the ends.

A table has a row per node: the discrete state varies slowest and the last axis fastest. A point outside the
grid takes the value at the nearest edge, because extrapolation can make time iteration settle on a false
solution.
"""

from dataclasses import dataclass

import numpy as np

from abmbank.arrays import Floats, Ints
from abmbank.compiled import kernel, rule
from abmbank.threads import over_chunks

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

    def at(self, table: Floats, states: Ints, points: Floats, cubic: bool = False) -> Floats:
        """Return a table, or one column, at each of these discrete states and points."""
        if len(table) != self.size or points.shape != (len(states), 4) or (cubic and min(self.shape[1:]) < 4):
            raise ValueError("Give a row per node and a point per state. Cubic weights need four knots on each axis.")
        rows, axes = np.array(table, np.float64, order="C").reshape(self.size, -1), self.packed()
        states, points = np.require(states, np.int64, ["C", "W"]), np.require(points, np.float64, ["C", "W"])
        found = np.empty((len(points), rows.shape[1]))
        over_chunks(lambda some: _look_up_all(axes, cubic, rows, states[some], points[some], found[some]), len(found))
        return found.reshape(len(points), *table.shape[1:])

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


@rule
def _stencil(axes: Floats, axis: int, value: float) -> tuple[int, int, tuple[float, float, float, float]]:
    """Return the axis's number of knots, the first of the four around the value, and their weights."""
    size, first = int(axes[axis, 0]), 0
    for knot in range(3, size - 1):
        first += value >= axes[axis, knot]
    x = min(max(value, axes[axis, 1]), axes[axis, size])
    a, b, c, d = axes[axis, first + 1], axes[axis, first + 2], axes[axis, first + 3], axes[axis, first + 4]
    weights = (
        (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d)),
        (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d)),
        (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d)),
        (x - a) * (x - b) * (x - c) / ((d - a) * (d - b) * (d - c)),
    )
    return size, first, weights


@rule
def interpolate_cubic(axes: Floats, table: Floats, state: int, point: Point, out: Floats) -> None:
    """Do as `interpolate` does, with cubic weights. Every axis needs four knots, and `out` room for four rows."""
    size0, first0, weights0 = _stencil(axes, 0, point[0])
    size1, first1, weights1 = _stencil(axes, 1, point[1])
    size2, first2, weights2 = _stencil(axes, 2, point[2])
    size3, first3, weights3 = _stencil(axes, 3, point[3])
    first = (((state * size0 + first0) * size1 + first1) * size2 + first2) * size3 + first3
    columns, flat = table.shape[1], table.flat
    # The last axis's four rows lie side by side in memory. Leaving that axis to the end lets the loop be vectorized.
    run, stride = np.uint64(4 * columns), np.uint64(size3 * columns)
    for entry in range(run):
        out[entry] = 0.0
    for i in range(4):
        for j in range(4):
            weight = weights0[i] * weights1[j]
            a, b, c, d = weight * weights2[0], weight * weights2[1], weight * weights2[2], weight * weights2[3]
            one = np.uint64((first + (i * size1 + j) * size2 * size3) * columns)
            two, three, four = one + stride, one + stride + stride, one + stride + stride + stride
            for entry in range(run):
                near = a * flat[one + entry] + b * flat[two + entry]
                out[entry] += near + c * flat[three + entry] + d * flat[four + entry]
    a, b, c, d = weights3
    for column in range(columns):
        near = a * out[column] + b * out[columns + column]
        out[column] = near + c * out[2 * columns + column] + d * out[3 * columns + column]


@rule
def look_up(axes: Floats, cubic: bool, table: Floats, state: int, point: Point, out: Floats) -> None:
    """Write a table's columns at a point into the first entries of `out`, which has room for four rows."""
    if cubic:
        interpolate_cubic(axes, table, state, point, out)
    else:
        interpolate(axes, table, state, point, out)


@kernel
def _look_up_all(axes: Floats, cubic: bool, table: Floats, states: Ints, points: Floats, found: Floats) -> None:
    out = np.empty(4 * table.shape[1])
    for row in range(len(states)):
        look_up(axes, cubic, table, states[row], (points[row, 0], points[row, 1], points[row, 2], points[row, 3]), out)
        for column in range(table.shape[1]):
            found[row, column] = out[column]
