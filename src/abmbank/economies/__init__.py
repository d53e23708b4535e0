"""The economies, one folder each, and the registry that finds them."""

import importlib
from typing import TYPE_CHECKING, Any, cast

from abmbank.errors import InputError, suggestion

if TYPE_CHECKING:
    from abmbank.economies.economy import Economy

ECONOMIES = ("haircut", "shortfall", "buffer", "intermediary")
"""Each is a package here that defines `ECONOMY`."""


def get_economy(name: object) -> "Economy[Any]":
    """Return the economy of this name, importing it on first use."""
    if not isinstance(name, str) or name not in ECONOMIES:
        raise InputError(
            f"economy is {name!r}, but must be one of {', '.join(ECONOMIES)}.{suggestion(str(name), ECONOMIES)}"
        )
    return cast("Economy[Any]", importlib.import_module(f"{__name__}.{name}").ECONOMY)
