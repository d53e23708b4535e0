"""A run in a few plain sentences, for the terminal and the top of the report."""

from typing import Any, NamedTuple

import pandas as pd

from abmbank.report.cascade.data import SOUND_BOOKS
from abmbank.report.parts.notices import why_incomplete
from abmbank.report.parts.words import counted, dotted, listed, number, percent, plural, sentence_case, setting, spaced
from abmbank.results.result import Result


class Case(NamedTuple):
    """How a counterfactual is named: in a sentence, and as the topic of a comparison with it."""

    words: str
    topic: str


_CASES = {
    "no-shock": Case("without the shocks", "Cost of the shocks"),
    "guaranteed": Case("with interbank loans guaranteed", "Cost of the network"),
    "ring-fenced": Case("with ring-fenced books", "Effect of pooling"),
    "static": Case("under a static requirement", "Effect of the rule"),
}


def case_name(case: str) -> Case:
    """Return the words for one of a run's counterfactuals."""
    return _CASES.get(case, Case(f"in the case '{case}'", sentence_case(spaced(case))))


def period_output(result: Result) -> float:
    """Return the yardstick of a run's costs: the mean output of a period, without the shocks if that is known."""
    headline = result.headline
    return float(headline["cases"].get("no-shock", headline)["output"] / headline["periods"])


def stopped_before_shocks(result: Result) -> bool:
    """Say whether a run ended before any of its shocks was played, so that it tells nothing of their cost."""
    starts = [shock["start"] for shock in result.manifest["scenario"]["shocks"]]
    return bool(starts) and min(starts) >= result.headline["periods"]


def gains(incidence: pd.DataFrame) -> pd.Series:
    """Return what the shocks add to the consumption and final wealth of each row of `incidence`, in goods."""
    wealth = (incidence["wealth"] - incidence["wealth_no_shock"]).fillna(0)
    return incidence["consumption"] - incidence["consumption_no_shock"] + wealth


def bank_count(result: Result) -> int:
    """Return the number of banks of every type."""
    periods = result.banks["period"]
    return int(((periods == periods.iloc[0]) & (result.banks["type"] != SOUND_BOOKS)).sum())


def _describe_shock(shock: dict[str, Any], manifest: dict[str, Any]) -> str:
    """Return such words as "in quarter 10, gamma is 0.8 instead of 0.99"."""
    period_name, meanings = manifest["economy"]["period_name"], manifest["economy"].get("shock_keys", {})
    usual = {key.rpartition(".")[2]: value for key, value in dotted(manifest["scenario"] | {"shocks": []}).items()}

    def named(key: str) -> str:
        meaning = meanings.get(key, "").partition(". ")[0].rstrip(".")
        return f"{key} ({meaning[:1].lower()}{meaning[1:]})" if meaning else key

    def changed(key: str, value: float | str) -> str:
        before = usual.get(key)
        instead = "" if before is None else f" instead of {f'{before:.4g}' if isinstance(before, float) else before}"
        return f"{named(key)} is {setting(value)}{instead}"

    first, last = shock["start"], shock["start"] + shock["length"] - 1
    when = f"in {period_name} {first}" if first == last else f"in {plural(period_name)} {first} to {last}"
    effects = [changed(key, value) for key, value in shock["set"].items()]
    if shock["impulse"]:
        values = (f"{named(key)} = {setting(value)}" for key, value in shock["impulse"].items())
        effects.append(f"an unforeseen impulse arrives: {', '.join(values)}")
    if fail := shock["fail"]:
        if fail["largest"]:
            who = "the largest bank" if fail["largest"] == 1 else f"the {fail['largest']:,} largest banks"
        elif len(fail["banks"]) > 5:
            who = counted(len(fail["banks"]), "bank")
        else:
            who = f"bank{'s' * (len(fail['banks']) > 1)} {listed(fail['banks'])}"
        effects.append(f"the claims of {who} on firms become worthless")
    return f"{when}{', after banks have lent' * bool(shock['surprise'] and shock['set'])}, {listed(effects)}"


def summarize_run(result: Result) -> list[tuple[str, str]]:
    """Return (topic, sentence) pairs: what happened, what was lost, who failed, what it cost, and who paid."""
    story, lines = _Story(result), why_incomplete(result)
    if story.shocks:
        lines.append(("Shock" if len(story.shocks) == 1 else "Shocks", story.shock()))
    if result.manifest["scenario"].get("aggregate_risk"):
        lines.append(
            ("Aggregate risk", f"Random shocks arrive in every {story.period}, the same in each case compared.")
        )
    lines += [story.output(), ("Bank failures", story.failures())]
    lines += [("Deposit insurance", story.insurance()), ("Who bore it", story.who_bore())]
    return lines + [(case_name(case).topic, story.against(case)) for case in story.cases if case != "no-shock"]


class _Story:
    def __init__(self, result: Result) -> None:
        self.result, self.headline, self.cases = result, result.headline, result.headline["cases"]
        self.period: str = result.manifest["economy"]["period_name"]
        self.shocks = result.manifest["scenario"]["shocks"]
        self.calm: dict[str, Any] | None = None if stopped_before_shocks(result) else self.cases.get("no-shock")

    def _percent(self, amount: float, sign: str = "") -> str:
        return percent(100 * amount / period_output(self.result), sign)

    def _share(self, amount: float) -> str:
        return f"{self._percent(amount)} of one {self.period}'s output"

    def shock(self) -> str:
        text = " ".join(f"{sentence_case(_describe_shock(shock, self.result.manifest))}." for shock in self.shocks[:3])
        return text + f" And {len(self.shocks) - 3:,} more." * (len(self.shocks) > 3)

    def output(self) -> tuple[str, str]:
        if stopped_before_shocks(self.result):
            return "Output lost", "Not known: the run stops before any shock has been played out."
        if self.calm is None:
            why = "" if self.shocks else " The scenario schedules no shock to measure a loss against."
            return "Output", f"{number(period_output(self.result))} a {self.period} on average.{why}"
        lost = self.calm["output_lost"]
        text = f"{self._share(abs(lost))} in all, against the same seed without the shocks."
        if self.calm["trough_percent"] < -1e-6:
            trough, when = percent(-self.calm["trough_percent"]), self.calm["trough_period"]
            text += f" At the trough, in {self.period} {when}, output is {trough} lower."
        return "Output lost" if lost >= 0 else "Output gained", text

    def failures(self) -> str:
        headline, worst = self.headline, self.headline["worst_period"]
        text = f"{headline['failed_alone']:,} alone and {headline['failed_by_contagion']:,} by contagion"
        text = "None" if worst is None else text
        if self.calm is not None:
            usual = self.calm["failed_alone"], self.calm["failed_by_contagion"]
            text += f" ({'{:,} and {:,}'.format(*usual) if any(usual) else 'none'} without the shocks)"
        if headline["failed_alone"] + headline["failed_by_contagion"] > bank_count(self.result):
            text += f"; a bank can fail in more than one {self.period}"
        if worst is not None:
            rounds = self.result.defaults.loc[self.result.defaults["period"] == worst, "round"]
            banks = counted(bank_count(self.result), "bank")
            text += f". {sentence_case(self.period)} {worst} is the worst, with {len(rounds):,} of {banks} failing"
            if rounds.max() > 0:
                text += f", {int((rounds > 0).sum()):,} of them by contagion, up to round {rounds.max():,}"
        return f"{text}."

    def insurance(self) -> str:
        if not (self.headline["deposit_insurance"] or (self.calm and self.calm["deposit_insurance"])):
            return "Nothing is paid."
        calm = f" ({self._percent(self.calm['deposit_insurance'])} without the shocks)" if self.calm else ""
        guaranteed = self.result.manifest["scenario"]["interbank"].get("guaranteed")
        note = " This includes what the guarantee of interbank loans pays." if guaranteed else ""
        return f"{self._share(self.headline['deposit_insurance'])}{calm}.{note}"

    def who_bore(self) -> str:
        payers, cost = sentence_case(self.result.manifest["economy"]["taxpayers"]), self.headline["public_cost"]
        net = ", net of premiums" * (cost < (1 - 1e-9) * self.headline["deposit_insurance"])
        text = f"{payers} paid {self._share(cost) if cost else 'nothing'} for failed banks{net}."
        if cost < 0:
            text = f"{payers} paid nothing on net: premiums exceeded the payouts by {self._share(-cost)}."
        if "incidence" in self.result.tables:
            change = gains(self.result.incidence).groupby(self.result.incidence["agent_type"], sort=False).sum()
            parts = listed(
                f"{plural(str(name))} {'gained' if gap > 0 else 'lost'} {self._percent(abs(gap))}"
                for name, gap in change.items()
            )
            text += f" Through the shocks, {parts} of one {self.period}'s output, in consumption plus final wealth."
        return text

    def against(self, case: str) -> str:
        other, ours = self.cases[case], self.headline
        failures = [figures["failed_alone"] + figures["failed_by_contagion"] for figures in (other, ours)]
        change = "higher" if other["output_lost"] >= 0 else "lower"
        payer = "deposit insurance and the guarantee" if case == "guaranteed" else "deposit insurance"
        text = (
            f"{sentence_case(case_name(case).words)}, output would be {change}"
            f" by {self._share(abs(other['output_lost']))}, with {counted(failures[0], 'failure')} instead of "
            f"{failures[1]:,}, and {payer} would pay {self._percent(other['deposit_insurance'])} instead of "
            f"{self._percent(ours['deposit_insurance'])}."
        )
        return self._pooling() + text if case == "ring-fenced" else text

    def _pooling(self) -> str:
        pooled, others = self.result.aggregates, self.result.counterfactuals
        fenced = others[others["case"] == "ring-fenced"]
        parts = [
            f"{1 - pooled[name].sum() / fenced[name].sum():.1%} of the {words}"
            for name, words in (("deposit_insurance", "realized shortfall"), ("sel", "stressed expected loss"))
            if name in pooled and fenced[name].sum() > 0 and fenced[name].sum() >= pooled[name].sum()
        ]
        return f"Pooling removes {listed(parts)}. " if parts else ""
