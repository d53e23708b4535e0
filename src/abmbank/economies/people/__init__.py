"""People who differ: families that own unequal slices of an economy's incomes, and move none of its aggregates."""

from abmbank.economies.people.agents import Person

__all__ = ["Person"]
