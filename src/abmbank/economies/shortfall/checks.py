"""What the equations do not say about a path: whether it is an equilibrium, and what to warn of."""

from collections.abc import Mapping
from types import SimpleNamespace

from abmbank.economies.shortfall import equations
from abmbank.errors import SolveError
from abmbank.solvers.paths import Path

BINDING = 1e-9
"""A smaller `rationing` is the solver's rounding."""


def check_path(path: Path, given: Mapping[str, float]) -> None:
    """Refuse a path that solves the equations but is no equilibrium, in any of its quarters.

    Raises:
        SolveError: If lenders would earn more at a lower rate, or banks have no equity or no deposits.
    """
    now, ahead = equations.named(path.values[:-1]), equations.named(path.values[1:])
    p = SimpleNamespace(**{**given, **{name: values[:-1] for name, values in path.inputs.items()}})
    if equations.past_peak(now, ahead, p).any():
        raise SolveError(
            "no interbank rate covers the lenders' costs, because a higher one causes so many defaults that they "
            "earn less. Try a smaller shock, or a higher parameters.haircut."
        )
    if min(now.merchant_equity.min(), now.deposit_equity.min(), now.deposits.min()) <= 0:
        raise SolveError("banks' equity and deposits cannot all stay positive. Try a smaller shock.")


def overinvestment(invested_share: float) -> str | None:
    """Return the warning that is due if merchants invest more than their equity."""
    if invested_share <= 1 + 1e-9:
        return None
    return (
        f"merchant banks invest {invested_share:.1%} of their equity, so their cash is negative. "
        "It counts as borrowing from the government at the safe rate."
    )


def rationed(path: Path) -> str | None:
    """Return the warning that is due if credit is rationed in some quarter of a path."""
    binds = path["rationing"] > BINDING
    if not binds.any():
        return None
    spread = (path["interbank_rate"] - path["safe_rate"])[binds].max()
    return (
        f"credit is rationed{'' if binds[0] else ' in a later quarter'}: the interbank rate stops "
        f"{100 * spread:.1f} points a quarter above the safe rate, because a higher one would cause so many defaults "
        "that lenders earn less. Rationing is our extension, and a crisis this deep is far beyond the paper's."
    )
