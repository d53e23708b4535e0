"""The person: a family that owns a slice of each of a paper's types."""

from typing import Any

from abmbank.population.agents import Column, RowAgent

GIVEN = "Change the keys of `[people]`, such as `people.shares`."


class Person(RowAgent):
    """Owns a fixed share of each stream of income. Row 0 is in the richest group, and the last in the poorest."""

    model: Any

    wages_share = Column[float]("Its share of all wages.", instead=GIVEN)
    transfers_share = Column[float]("Its share of the government's transfers.", instead=GIVEN)
    deposits_share = Column[float]("Its share of all deposits.", instead=GIVEN)
    bank_equity_share = Column[float]("Its share of banks' equity.", instead=GIVEN)
    other_assets_share = Column[float]("Its share of all other assets.", instead=GIVEN)
    tax_share = Column[float]("Its share of the tax that pays for failed banks.", instead=GIVEN)
    uninsured_share = Column[float](
        "Its deposits above the insurance limit, as a share of all deposits.", instead=GIVEN
    )
    consumption = Column[float]("Goods consumed.", instead=GIVEN)
    wealth = Column[float](
        "Its deposits, bank equity and other assets, plus what it has lent to other people.", instead=GIVEN
    )
