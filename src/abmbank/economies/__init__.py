"""The economies, one folder each, and the registry that finds them."""

import importlib
from typing import TYPE_CHECKING, Any, cast

from abmbank.arguments import check_choice

if TYPE_CHECKING:
    from abmbank.economies.economy import Economy

ECONOMIES = ("haircut", "shortfall", "buffer", "intermediary")
"""Each is a package here that defines `ECONOMY`."""


def get_economy(name: object) -> "Economy[Any]":
    """Return the economy of this name, importing it on first use."""
    check_choice("economy", name, ECONOMIES)
    return cast("Economy[Any]", importlib.import_module(f"{__name__}.{name}").ECONOMY)
