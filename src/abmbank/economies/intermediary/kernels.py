"""What the two compiled loops share: the sweep of time iteration (`sweeping`), and simulation (`simulating`)."""

from typing import NamedTuple

from abmbank.arrays import Floats
from abmbank.compiled import rule
from abmbank.economies.intermediary.parameters import Constants
from abmbank.economies.intermediary.year import UNKNOWNS

POLICIES = 7
"""Columns of the policy table: the first four unknowns, the capital price, the bond price over its face value,
and banks' value."""
NEXT_CAPITAL, NEXT_DEBT, NEXT_LEVERAGE, NEXT_NET_WORTH, TRANSITIONS = 0, 1, 2, 12, 22
"""Columns of the transition table. Leverage and net worth move with prices, so they have one per next state."""
WORK = (UNKNOWNS + 2, 2 * UNKNOWNS)
"""The shape of the space in which Newton's method keeps a Jacobian."""
ROOM = 4 * max(POLICIES, UNKNOWNS)
"""The length of the array into which `look_up` writes."""


class Economy(NamedTuple):
    """What the kernels need to know that does not change while they iterate."""

    constants: Constants
    states: Floats
    gamma: Floats
    axes: Floats
    cubic: bool


@rule
def copy_row(source: Floats, target: Floats) -> None:
    """Copy a row; numba takes seconds to compile an assignment to a slice."""
    for i in range(len(source)):
        target[i] = source[i]
