"""Where the economy is solved: knots for capital, firms' leverage, banks' net worth and government debt."""

from typing import Literal

import numpy as np

from abmbank.arrays import Floats
from abmbank.economies.intermediary import chain
from abmbank.economies.intermediary.parameters import FLOOR, Parameters, Policy, constants
from abmbank.economies.intermediary.steady_state import steady_state
from abmbank.solvers.interpolation import Grid

Resolution = Literal["coarse", "standard", "fine"]
AXES = ("capital", "leverage", "bank_net_worth", "government_debt")

_CAPITAL = np.array([1.85, 2.0, 2.1, 2.2, 2.35])
_DEBT = np.array([0.3, 0.55, 0.8, 1.1, 1.45])
# Knots in thousandths at five requirements; others lie on the line between their neighbours.
_REQUIREMENTS = (0.05, 0.07, 0.09, 0.15, 0.25)
_LEVERAGE = (
    (310, 340, 360, 375, 390, 405, 420, 440),
    (310, 340, 360, 375, 390, 405, 420, 440),
    (310, 340, 360, 375, 390, 405, 420, 440),
    (265, 295, 315, 330, 345, 360, 380, 410),
    (210, 245, 265, 280, 295, 315, 350, 410),
)
_NET_WORTH = (
    (-40, -25, -10, 0, 10, 20, 25, 30, 35, 40, 45, 50, 55, 60, 70, 90),
    (-40, -25, -10, 0, 10, 20, 30, 40, 45, 50, 55, 60, 65, 70, 80, 100),
    (-40, -20, 0, 10, 20, 30, 40, 50, 55, 60, 65, 70, 75, 80, 95, 120),
    (0, 20, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 170, 200),
    (0, 20, 40, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 180, 200),
)
_COARSE_CAPITAL, _COARSE_DEBT = np.array([1.85, 2.0, 2.15, 2.35]), np.array([0.3, 0.7, 1.1, 1.45])
_COARSE_LEVERAGE, _COARSE_NET_WORTH = [0, 2, 4, 5, 7], [0, 2, 4, 6, 8, 10, 12, 15]
_FINE_KNOTS = (6, 15, 21, 7)
_LEAST_SCALE, _WIDER = 0.1, (0.85, 1.08)
_OFF_CENTRE = np.array([0.04, 0.06, 0.3, 0.3])
"""How far from its usual place each state's median may lie, as a share, before its axis is moved."""


def _knots(anchors: tuple[tuple[int, ...], ...], requirement: float) -> Floats:
    return np.array([np.interp(requirement, _REQUIREMENTS, knot) for knot in np.transpose(anchors)]) / 1000


def _refined(axis: Floats, knots: int) -> Floats:
    """Return more knots, densest where the axis's own are."""
    return np.asarray(np.interp(np.linspace(0, len(axis) - 1, knots), np.arange(len(axis)), axis))


def first_scales(parameters: Parameters, policy: Policy) -> Floats:
    """Guess how far other parameters stretch each axis, from the steady state.

    Leverage is left alone: in the steady state firms borrow up to their cap, which under risk they seldom do.
    """
    if parameters == Parameters():
        return np.ones(len(AXES))
    ours, papers = steady_state(parameters, policy).year, steady_state(Parameters(), policy).year
    scales = [1.0 if name == "leverage" else getattr(ours, name) / getattr(papers, name) for name in AXES]
    return np.asarray(np.maximum(np.round(scales, 3), _LEAST_SCALE))


def centred_scales(policy: Policy, scales: Floats, medians: Floats) -> Floats:
    """Stretch each axis on which a simulated path's median is far from where the knots are densest."""
    leverage, net_worth = _knots(_LEVERAGE, policy.requirement), _knots(_NET_WORTH, policy.requirement)
    wanted = medians / [_CAPITAL[2], leverage[3:5].mean(), net_worth[9], _DEBT[1:3].mean()]
    far = np.abs(wanted / scales - 1) > _OFF_CENTRE
    return np.where(far, np.clip(wanted, np.maximum(scales / 2, _LEAST_SCALE), 2 * scales), scales)


def grid_for(
    parameters: Parameters, policy: Policy, resolution: Resolution, scales: Floats, wide: bool = False
) -> Grid:
    """Return a grid of 6,400, 32,000 or 132,300 nodes that follows the requirement, with its axes stretched.

    `wide` moves the ends of the leverage axis out, at a cost in accuracy: a path that leaves it may not come back.
    """
    capital, debt = _CAPITAL, _DEBT
    leverage, net_worth = _knots(_LEVERAGE, policy.requirement), _knots(_NET_WORTH, policy.requirement)
    if wide:
        leverage[[0, -1]] *= _WIDER
    if resolution == "coarse":
        capital, debt = _COARSE_CAPITAL, _COARSE_DEBT
        leverage, net_worth = leverage[_COARSE_LEVERAGE], net_worth[_COARSE_NET_WORTH]
    elif resolution == "fine":
        capital, leverage, net_worth, debt = map(_refined, (capital, leverage, net_worth, debt), _FINE_KNOTS)
    net_worth = net_worth * np.where(net_worth < 0, constants(parameters).net_worth_floor / FLOOR, scales[2])
    return Grid(chain.STATES, (capital * scales[0], leverage * scales[1], net_worth, debt * scales[3]))
