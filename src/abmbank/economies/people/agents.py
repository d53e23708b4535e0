"""The person: a family that owns a slice of each of a paper's types."""

from typing import Any, NoReturn

from abmbank.errors import InputError
from abmbank.population.agents import Column, RowAgent


class _Given(Column[float]):
    """A column that follows from the scenario, so that a write could only be lost."""

    def __set__(self, agent: RowAgent, value: float) -> NoReturn:
        raise InputError(f"A person's {self.name} cannot be set. Change the keys of [people], such as people.shares.")


class Person(RowAgent):
    """Owns a fixed share of each stream of income. Row 0 is in the richest group, and the last in the poorest."""

    model: Any

    wages_share = _Given("Its share of all wages.")
    transfers_share = _Given("Its share of the government's transfers.")
    deposits_share = _Given("Its share of all deposits.")
    bank_equity_share = _Given("Its share of banks' equity.")
    other_assets_share = _Given("Its share of all other assets.")
    tax_share = _Given("Its share of the tax that pays for failed banks.")
    uninsured_share = _Given("Its deposits above the insurance limit, as a share of all deposits.")
    consumption = _Given("Goods consumed.")
    wealth = _Given("Its deposits, bank equity and other assets, plus what it has lent to other people.")
