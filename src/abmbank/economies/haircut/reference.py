"""The representative-agent path of a scenario."""

from collections.abc import Iterator

from abmbank.economies.economy import Row
from abmbank.economies.haircut.conditions import conditions
from abmbank.economies.haircut.equilibrium import equilibrium
from abmbank.economies.haircut.scenario import HaircutScenario


def reference(settings: HaircutScenario) -> Iterator[Row]:
    """Yield each period's aggregates. The paper has no network, fire sales or forced failures."""
    households, investors = settings.initial.household_capital, settings.initial.investor_capital
    for now in conditions(settings):
        row = equilibrium(now.known, households, investors, now.rule, now.realized)
        households, investors = row.pop("next_household_capital"), row.pop("next_investor_capital")
        yield row | {"macro_state": now.macro_state}
