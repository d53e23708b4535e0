"""The economies, one folder each, and the registry that finds them."""

import importlib
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from abmbank.economies.economy import Economy

ECONOMIES = ("haircut", "shortfall", "buffer", "intermediary")
"""Each is a package here that defines `ECONOMY`."""


def get_economy(name: object) -> "Economy[Any]":
    """Return the economy of this name, ours or an installed package's, importing it on first use."""
    if isinstance(name, str) and name in ECONOMIES:
        return cast("Economy[Any]", importlib.import_module(f"{__name__}.{name}").ECONOMY)
    from abmbank.economies.installed import load_installed

    return load_installed(str(name)).economy


def economy_version(name: str) -> dict[str, str]:
    """Return the package of a user's economy with its version, for a manifest. Ours add nothing."""
    if name in ECONOMIES:
        return {}
    from abmbank.economies.installed import load_installed

    installed = load_installed(name)
    return {installed.package: installed.version}
