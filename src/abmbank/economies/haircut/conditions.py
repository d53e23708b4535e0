"""What holds in each period of a scenario: the same for the agents and the reference."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from abmbank.economies.haircut.equilibrium import HaircutRule
from abmbank.economies.haircut.parameters import Parameters
from abmbank.economies.haircut.scenario import HaircutScenario
from abmbank.population.draws import Streams


class Conditions(NamedTuple):
    """A period's exogenous values.

    Attributes:
        known: The parameters when banks lend.
        realized: The parameters after any surprise.
        rule: The central bank's rule.
        macro_state: The state of the Markov chain; 0 if there is none.
    """

    known: Parameters
    realized: Parameters
    rule: HaircutRule
    macro_state: int


def macro_states(settings: HaircutScenario) -> list[int]:
    """Draw the Markov state of every period."""
    if settings.markov is None:
        return [0] * settings.periods
    states = [settings.markov.start]
    for draw in Streams(settings.seed).uniforms("macro state", 0, settings.periods)[1:]:
        bounds = list(accumulate(settings.markov.transition[states[-1]]))
        states.append(sum(draw * bounds[-1] >= bound for bound in bounds[:-1]))
    return states


def conditions(settings: HaircutScenario) -> Iterator[Conditions]:
    """Yield each period's conditions. Shocks override the Markov state, and trend growth scales the result."""
    for period, state in enumerate(macro_states(settings)):
        announced: dict[str, Any] = dict(settings.markov.states[state]) if settings.markov else {}
        surprise: dict[str, Any] = {}
        for shock in settings.shocks_in(period):
            (surprise if shock.surprise else announced).update(shock.set)
        rule = announced.pop("haircut", settings.policy.haircut)
        known = _in_period(settings.parameters, announced, period)
        realized = _in_period(settings.parameters, announced | surprise, period) if surprise else known
        yield Conditions(known, realized, rule, state)


def _in_period(p: Parameters, changes: dict[str, Any], period: int) -> Parameters:
    if p.growth_bond or p.growth_loan:
        rates = {"a_bond": p.growth_bond, "a_low": p.growth_loan, "a_high": p.growth_loan}
        grown = {key: changes.get(key, getattr(p, key)) * (1 + rate) ** period for key, rate in rates.items()}
        changes = changes | grown
    return p.model_copy(update=changes) if changes else p
