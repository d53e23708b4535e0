import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator

from abmbank.errors import SolveError
from abmbank.solvers.complementarity import solve_node
from abmbank.solvers.interpolation import Grid, interpolate
from abmbank.solvers.time_iteration import iterate, present_value
from abmbank.threads import use_threads

GRID = Grid(3, tuple(map(np.array, ([0.0, 1.0], [-1.0, 0.2, 0.3], [0.0, 0.1, 0.5, 2.0, 2.5], [-2.0, -1.0, 0.0, 1.5]))))
TABLE = np.random.default_rng(0).normal(size=(GRID.size, 2))


@given(st.integers(0, 2), st.tuples(*[st.floats(-3, 3) | st.sampled_from([0.0, 0.3, 2.5])] * 4))
def test_both_interpolations_equal_scipys_at_the_nearest_point_of_the_grid(state, point):
    nearest = [np.clip(value, axis[0], axis[-1]) for value, axis in zip(point, GRID.axes, strict=True)]
    expected = RegularGridInterpolator(GRID.axes, TABLE.reshape(*GRID.shape, 2)[state])(nearest)[0]
    out = np.empty(2)
    interpolate(GRID.packed(), TABLE, state, point, out)
    assert out == pytest.approx(expected, abs=1e-12)
    assert GRID.at(TABLE, np.array([state]), np.array([point]))[0] == pytest.approx(expected, abs=1e-12)


@given(st.integers(0, 1), st.tuples(*[st.floats(-1, 3)] * 4))
def test_cubic_weights_are_lagranges_on_the_four_knots_around_a_point(state, point):
    axes = [0, 1, 1.5, 2], [0, 0.1, 0.4, 1, 2], [0, 0.2, 0.3, 0.9, 1.2, 1.7, 2], [0, 0.5, 0.7, 1.9, 2]
    grid = Grid(2, tuple(np.array(axis, float) for axis in axes))
    table = np.random.default_rng(0).normal(size=(grid.size, 3))
    expected = table.reshape(*grid.shape, 3)[state]
    for axis, value in zip(grid.axes, np.clip(point, 0, 2), strict=True):
        first = min(max(np.count_nonzero(axis <= value) - 2, 0), len(axis) - 4)
        knots = slice(first, first + 4)
        cubics = np.polynomial.polynomial.polyfit(axis[knots], expected[knots].reshape(4, -1), 3)
        expected = np.polynomial.polynomial.polyval(value, cubics).reshape(expected.shape[1:])
    assert grid.at(table, np.array([state]), np.array([point]), cubic=True)[0] == pytest.approx(expected, abs=1e-8)


def test_an_iteration_that_flips_for_ever_converges_only_to_a_relaxed_tolerance():
    def sweep(rows, old, new):
        new[0][rows] = np.where(old[0][rows] > 0, -1e-6, 1e-6)
        return 0

    assert iterate(sweep, [np.ones((1, 1))], tolerance=1e-9, relaxed=(50, 1e-5), max_sweeps=99).sweeps == 50
    with pytest.raises(SolveError, match=r"after 99 sweeps .* must reach 1e-07"):
        iterate(sweep, [np.ones((1, 1))], tolerance=1e-9, relaxed=(50, 1e-7), max_sweeps=99)


def test_a_table_is_itself_at_the_nodes_and_overshoot_is_measured_by_axis():
    assert GRID.at(TABLE, *GRID.nodes()) == pytest.approx(TABLE)
    assert GRID.overshoot(np.array([[1.5, 0.0, -0.5, 1.5]]))[0] == pytest.approx([0.5, 0, 0.2, 0])
    with pytest.raises(ValueError, match="rising"):
        Grid(1, (np.array([1.0, 0.0]),) * 4)


def spend_up_to_a_limit(limit, unknowns):
    """Maximize log(c) - c / 2 subject to c <= limit."""
    spending, constraint = unknowns
    return 1 / spending - 0.5 - max(constraint, 0), limit - spending - max(-constraint, 0)


@given(st.floats(0.2, 5), st.floats(0.1, 6), st.floats(-1, 1), st.booleans())
def test_newton_finds_the_right_side_of_a_constraint_from_either_side(limit, spending, constraint, warm):
    unknowns = np.array([spending, constraint])
    assert solve_node(spend_up_to_a_limit, limit, unknowns, (0.0,), 1e-11, np.zeros((4, 4)), warm)
    assert unknowns == pytest.approx([limit, 1 / limit - 0.5] if limit < 2 else [2, 2 - limit], abs=1e-9)


def test_newton_says_when_there_is_no_solution():
    with np.errstate(all="ignore"):
        assert not solve_node(spend_up_to_a_limit, -1.0, np.array([1.0, 0.1]), (0.0,), 1e-11, np.zeros((4, 4)), False)


def saving_rate(rows, old, new):
    """Time iteration for Brock and Mirman's growth model, whose saving rate is alpha * beta = 0.3."""
    new[0][rows] = 0.3 / (1.3 - np.roll(old[0], 700, axis=0)[rows])
    return 0


def test_time_iteration_finds_a_closed_form_alike_on_any_number_of_threads():
    tables = []
    for count in 1, 2:
        tables.append(np.linspace(0, 0.8, 3_000)[:, None])
        with use_threads(count):
            reached = iterate(saving_rate, tables[-1:], tolerance=1e-12, max_sweeps=200)
    assert reached.residual <= 1e-12
    assert tables[0] == pytest.approx(0.3, abs=1e-10)
    assert np.array_equal(*tables)


def test_time_iteration_reports_the_residual_when_it_runs_out_of_sweeps():
    with pytest.raises(SolveError, match=r"after 1 sweeps the residual is 2\.3e-01"):
        iterate(saving_rate, [np.zeros((5, 1))], tolerance=1e-9, max_sweeps=1)


def test_tables_that_stand_still_because_nodes_fail_are_not_taken_for_a_solution():
    def stuck(rows, old, new):
        new[0][rows] = old[0][rows]
        return 1

    with pytest.raises(SolveError, match="1 of 5 nodes have no solution"):
        iterate(stuck, [np.zeros((5, 1))], tolerance=1e-9, max_sweeps=9)


def test_a_present_value_equals_a_direct_solve():
    rng = np.random.default_rng(1)
    matrix, flow = rng.dirichlet(np.ones(30), 30), rng.normal(size=30)
    expected = np.linalg.solve(np.eye(30) - 0.98 * matrix, flow)
    assert present_value(sparse.csr_array(matrix), flow, 0.98) == pytest.approx(expected, abs=1e-6)
