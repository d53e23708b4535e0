"""The first-order solution around a steady state, by ordered QZ (Klein 2000)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from abmbank.arrays import Floats
from abmbank.errors import SolveError
from abmbank.solvers.paths import Inputs, Path, check_finite, whole_paths
from abmbank.solvers.system import SteadyState


class BlanchardKahnError(SolveError):
    """The linearized system has no stable solution, or many."""


@dataclass(frozen=True)
class FirstOrder:
    """In deviations of levels from the steady state, `x[t] = P x[t-1] + sum over j of F^j G w[t+j]`.

    Attributes:
        steady: The point of approximation.
        transition: P.
        impact: G, with a column per input w.
        anticipation: F, which carries inputs that are known in advance back by a period.
        roots: The moduli of the 2n roots, rising. The first n are stable.
        residual: The largest scaled residual of `lead P^2 + current P + lag = 0`.
    """

    steady: SteadyState
    transition: Floats
    impact: Floats
    anticipation: Floats
    roots: Floats
    residual: float

    def path(self, inputs: Inputs, periods: int, start: Floats | None = None) -> Path:
        """Return the levels when all of `inputs` become known in period 0.

        `start` holds the levels in the period before; by default, the steady state.
        """
        steady, names = self.steady, self.steady.system.inputs
        start = steady.values if start is None else start
        paths = whole_paths(steady, inputs, periods)
        news = np.zeros((periods, len(start)))
        for name, values in paths.items():
            news += np.outer(values - steady.given[name], self.impact[:, names.index(name)])
        for period in reversed(range(periods - 1)):
            news[period] += self.anticipation @ news[period + 1]
        state = start - steady.values
        check_finite("the starting state", state)
        for period in range(periods):
            state = news[period] = self.transition @ state + news[period]
        return Path(steady.system.variables, steady.values + news, start, paths, self.residual)

    def impulse_response(self, name: str, size: float, periods: int) -> dict[str, Floats]:
        """Return each variable's deviation from the steady state after a surprise to an input in period 0."""
        path = self.path({name: self.steady.given[name] + size}, periods)
        return {variable: path[variable] - self.steady[variable] for variable in path.variables}


def solve_first_order(steady: SteadyState, margin: float = 1e-9, tolerance: float = 1e-8) -> FirstOrder:
    """Find the one stable solution of `lead E x[t+1] + current x[t] + lag x[t-1] + forcing w[t] = 0`.

    Args:
        steady: The system and its steady state.
        margin: A root is stable if its modulus is below `1 - margin`.
        tolerance: The largest residual accepted.

    Raises:
        BlanchardKahnError: If there is no stable solution, or more than one.
    """
    lag, current, lead, forcing = (
        block / steady.scale[:, None] for block in (steady.lag, steady.current, steady.lead, steady.forcing)
    )
    check_finite("a derivative at the steady state", np.hstack([lag, current, lead, forcing]))
    size = len(lag)
    identity, zero = np.eye(size), np.zeros((size, size))
    # The pencil acts on (x[t-1], x[t]).
    try:
        _, _, alpha, beta, _, vectors = linalg.ordqz(
            np.block([[zero, identity], [-lag, -current]]),
            np.block([[identity, zero], [zero, lead]]),
            sort=lambda alpha, beta: np.abs(alpha) < (1 - margin) * np.abs(beta),
        )
    except ValueError as error:
        raise BlanchardKahnError("The roots of the linearized equations cannot be ordered.") from error
    if np.any(np.maximum(np.abs(alpha), np.abs(beta)) < size * np.finfo(float).eps):
        raise BlanchardKahnError("The linearized equations are not independent: some variable is left free.")
    with np.errstate(divide="ignore", over="ignore"):
        roots = np.sort(np.abs(alpha) / np.abs(beta))
    stable = int(np.sum(roots < 1 - margin))
    if stable != size:
        verdict = "there are many stable solutions" if stable > size else "there is no stable solution"
        nearest = roots[np.argmin(np.abs(roots - 1))]
        raise BlanchardKahnError(
            f"The Blanchard-Kahn condition fails: {stable} of {2 * size} roots are stable where {size} must "
            f"be, so {verdict}. The root nearest to one has modulus {nearest:.4f}."
        )
    past, present = vectors[:size, :size], vectors[size:, :size]
    if np.linalg.matrix_rank(past) < size:
        raise BlanchardKahnError(
            "The Blanchard-Kahn rank condition fails: the stable roots do not reach every starting state."
        )
    transition = np.linalg.solve(past.T, present.T).T
    transition[:, ~lag.any(axis=0)] = 0
    response = current + lead @ transition
    residual = float(np.abs(response @ transition + lag).max())
    if not residual <= tolerance:
        raise SolveError(f"The first-order solution is inaccurate: its residual is {residual:.2g}.")
    impact, anticipation = (-np.linalg.solve(response, block).astype(float) for block in (forcing, lead))
    return FirstOrder(steady, transition, impact, anticipation, roots, residual)
