"""Networks of loans, their clearing and their cascades. Knows no economy."""

from abmbank.interbank.clearing import Books, Links, Terms, clear
from abmbank.interbank.network import Network
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.topologies import build_network

__all__ = ["Books", "Links", "Network", "Settlement", "Terms", "build_network", "clear"]
