"""Welfare in words, for a run, a sweep and a comparison."""

import math
from collections.abc import Mapping
from typing import Any

from abmbank.economies import welfare
from abmbank.report.parts.words import listed, percent, plural, setting
from abmbank.results.result import Result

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


def cost_of_shocks(result: Result) -> list[tuple[str, str]]:
    """Return the line of a run's summary that values its shocks, if they were valued."""
    if (change := result.headline["cases"].get("no-shock", {}).get(welfare.OVERALL)) is None:
        return []
    amount = f"{percent(abs(change), digits=2)} {'more' if change > 0 else 'less'}"
    return [("Welfare", f"Seen from the start, the shocks are worth as much as {amount} consumption for ever.")]


class RankedRuns:
    """Some results' welfare against the first one's.

    Attributes:
        gains: Each result's figures, by column. There are none unless two can be compared.
        labels: The words for those columns.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = results
        self._saved = {name: result.manifest.get("welfare") for name, result in results.items()}
        base = next(iter(self._saved.values()))
        found = {name: welfare.gains(saved, base) for name, saved in self._saved.items()}
        known = {
            name: figures for name, figures in found.items() if math.isfinite(figures.get(welfare.OVERALL, math.nan))
        }
        self.gains = known if len(known) > 1 else {}
        self._types = list(base["types"]) if base and self.gains else []
        groups = sum(welfare.column("top1") in figures for figures in self.gains.values()) > 1
        labels = welfare.labels(self._types, groups) if self.gains else {}
        self.labels = {column: f"{words} (% of consumption for ever)" for column, words in labels.items()}

    def lines(self) -> list[tuple[str, str]]:
        """Return the ranking and its method, or why there is none."""
        first, result = next(iter(self._results.items()))
        if result.kind != "run":
            return []
        why = "That needs finished runs of one economy with the same preferences, whose welfare was measured."
        if not self.gains:
            return [("Welfare", f"These runs cannot be ranked. {why}")]
        ranked = sorted(self.gains, key=lambda name: -self.gains[name][welfare.OVERALL])
        text = f"Best first, as {MEANING}, against {first}: "
        text += "; ".join(name if name == first else f"{name}, {self._gains_of(name)}" for name in ranked)
        text += ". One seed cannot tell this ranking from luck; a sweep can."
        if left_out := [name for name in self._results if name not in self.gains]:
            text += f" It leaves out {listed(left_out)}. {why}"
        runs = [saved for name, saved in self._saved.items() if saved and name in self.gains]
        method = welfare.method(runs, [self._results[name].manifest["scenario"] for name in self.gains])
        return [("Welfare", text), ("Its method", caveats(method))]

    def _gains_of(self, name: str) -> str:
        types = {kind: self.gains[name][welfare.column(kind)] for kind in self._types}
        return gain(self.gains[name][welfare.OVERALL]) + f" ({by_type(types)})" * (len(types) > 1)
