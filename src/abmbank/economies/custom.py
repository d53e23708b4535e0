"""What an economy in a package of your own is built from. docs/own-economy.md builds one."""

from abmbank.economies.economy import Economy, Series
from abmbank.economies.guards import EconomyModel, InterbankMarket
from abmbank.population.agents import Column, RowAgent
from abmbank.scenario.schema import Population, Scenario, Section

__all__ = [
    "Column",
    "Economy",
    "EconomyModel",
    "InterbankMarket",
    "Population",
    "RowAgent",
    "Scenario",
    "Section",
    "Series",
]
