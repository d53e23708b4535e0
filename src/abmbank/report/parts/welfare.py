"""Welfare in words, for a sweep and for a comparison."""

from collections.abc import Mapping
from typing import Any

from abmbank.report.parts.words import listed, percent, plural, setting

MEANING = "the lasting change in consumption that is worth as much"


def gain(value: float) -> str:
    """Write a change in welfare."""
    return percent(value, "+", digits=3)


def by_type(types: Mapping[str, float]) -> str:
    """Return such words as "savers +0.10% and borrowers -0.20%"."""
    return listed(f"{plural(name)} {gain(value)}" for name, value in types.items())


def caveats(method: Mapping[str, Any]) -> str:
    """Say whether the transition is counted, how types are weighted, and how much rests on the time after the run."""
    if method["same_start"]:
        text = "All start from the same state, so the cost of getting from one to another is counted."
    elif (policy := method["policy_to_start_from"]) is None:
        text = "They start from different states, so the cost of getting from one to another is not counted."
    else:
        keys = " ".join(f"--set initial.policy.{key}={setting(value)}" for key, value in policy.items())
        text = (
            "Each starts where its own policy leads in the long run, so the cost of getting there is not counted. "
            f"To count it, run them with {keys}."
        )
    if len(method["types"]) > 1:
        shares = listed(f"{plural(name)} {share:.0%}" for name, share in method["types"].items())
        text += f" Types count by the value of their consumption: {shares}."
    return text + (
        f" {method['afterwards']:.0%} of the weight falls after the last period, when the paper's own equations take "
        "over, with no scheduled shocks, no contagion and no rules of your own."
    )
