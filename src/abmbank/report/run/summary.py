"""A run in a few plain sentences, for the terminal and the top of the report."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from abmbank.report.parts.notices import why_incomplete
from abmbank.report.parts.welfare import cost_of_shocks
from abmbank.report.parts.words import (
    OF_A_YEAR,
    bank_noun,
    counted,
    listed,
    number,
    plural,
    sentence_case,
    share,
    spaced,
)
from abmbank.report.run import measures
from abmbank.report.run.people import who_lost
from abmbank.report.run.shocks import describe_shock
from abmbank.results.result import Result

Line = tuple[str, str]
"""A topic, and its sentences."""

_COMMON_PRICES = {
    "shortfall": ("capital_price", "capital"),
    "buffer": ("capital_price", "capital"),
    "intermediary": ("bond_price", "firms' bonds"),
}
"""By economy: the column with the price of the asset that all its banks hold, and that asset."""


class Case(NamedTuple):
    """How a counterfactual is named: in a sentence, and as the topic of a comparison with it."""

    words: str
    topic: str


_CASES = {
    "no-shock": Case("without the shocks", "Cost of the shocks"),
    "guaranteed": Case("with interbank loans guaranteed", "Cost of the network"),
    "ring-fenced": Case("with ring-fenced books", "Effect of pooling"),
    "full-pooling": Case("if owners evened out all of each bank's gains and losses", "Effect of banks' past"),
    "no-spiral": Case("if banks did not react", "Cost of the spiral"),
    "no-emergency-lending": Case("with no emergency lending", "Emergency lending"),
    "static": Case("under a static requirement", "Effect of the rule"),
}


def case_name(case: str) -> Case:
    """Return the words for one of a run's counterfactuals."""
    return _CASES.get(case, Case(f"in the case '{case}'", sentence_case(spaced(case))))


def failures_against(ours: dict[str, int], others: dict[str, int]) -> str:
    """Return such words as "12 failures instead of 30", for each type of bank that `failures_by_kind` counts."""
    if len(ours) == 1 or list(ours) != list(others):
        return f"{counted(sum(ours.values()), 'failure')} instead of {sum(others.values()):,}"
    (first, count), (second, more) = ours.items()
    return (
        f"{counted(count, 'failure')} of {first} instead of {others[first]:,}, and {more:,} of {second} instead of "
        f"{others[second]:,}"
    )


def summarize_run(result: Result) -> list[Line]:
    """Return (topic, sentence) pairs: what happened, what was lost, who failed, what it cost, and who paid."""
    story = _Story(result)
    return [
        *why_incomplete(result),
        *story.shocks(),
        *story.output(),
        *cost_of_shocks(result),
        *story.gambling(),
        *map(story.failures, measures.failures(result)),
        *story.spiral(),
        ("Deposit insurance", story.insurance()),
        ("Taxpayers", story.taxes()),
        *story.who_bore(),
        *who_lost(result),
        *((case_name(case).topic, story.against(case)) for case in result.headline["cases"] if case != "no-shock"),
    ]


class _Story:
    def __init__(self, result: Result) -> None:
        self.result, self.headline, self.keys = result, result.headline, result.manifest["scenario"]
        self.period: str = result.manifest["economy"]["period_name"]
        self.length = counted(self.headline["periods"], self.period)
        self.calm = measures.calm_headline(result)

    def _percent(self, amount: float) -> str:
        return share(amount / measures.year_output(self.result))

    def _total(self, amount: float) -> str:
        return f"{self._percent(amount)} {OF_A_YEAR}"

    def shocks(self) -> list[Line]:
        shocks, lines = self.keys["shocks"], []
        if shocks:
            text = " ".join(f"{sentence_case(describe_shock(shock, self.result.manifest))}." for shock in shocks[:3])
            more = f" And {len(shocks) - 3:,} more." * (len(shocks) > 3)
            lines.append(("Shock" if len(shocks) == 1 else "Shocks", text + more))
        if self.keys.get("aggregate_risk"):
            text = f"Random shocks arrive in every {self.period}, the same in each case compared."
            lines.append(("Aggregate risk", text))
        return lines

    def output(self) -> list[Line]:
        if measures.stopped_before_shocks(self.result):
            return [("Output lost", "Not known: the run stops before any shock has been played out.")]
        if self.calm is None:
            why = "" if self.keys["shocks"] else " The scenario schedules no shock to measure a loss against."
            return [("Output", f"{number(measures.period_output(self.result))} a {self.period} on average.{why}")]
        lost, lines = self.calm["output_lost"], []
        fall, rise = measures.swing(self.result, -1), measures.swing(self.result, 1) if lost < 0 else None
        for topic, swing in ("Trough", fall), ("Peak", rise):
            if swing is not None:
                gap = f"In {self.period} {swing.period}, output is {_gap(swing.size)}"
                lines.append((topic, f"{gap} than with the same seed and no shocks."))
        total = f"{self._total(abs(lost))}, summed over the run's {self.length}."
        if main := rise or fall:
            lines.append(("Way back" if rise else "Recovery", self._way_back(main, "peak" if rise else "trough")))
            if abs(main.last) > abs(main.size) / 1_000:
                total += " The gap is still open at the end, so a longer run would give another total."
        return [*lines, ("Output lost" if lost >= 0 else "Output gained", total)]

    def _way_back(self, swing: measures.Swing, extreme: str) -> str:
        def since(period: int) -> str:
            return f"by {self.period} {period}, {counted(period - swing.period, self.period)} after the {extreme}"

        last = self.headline["periods"] - 1
        end = f"when the run ends, in {self.period} {last}, output is {_gap(swing.last)}"
        if swing.period == last:
            return f"Not within the run, which ends at the {extreme}. The gap may still be widening."
        if swing.closed is not None:
            return f"Nine tenths of that gap are closed {since(swing.closed)}. {sentence_case(end)}."
        half = "" if swing.halved is None else f" Half of the gap is closed {since(swing.halved)}."
        return f"Not within the run: {end}.{half}"

    def gambling(self) -> list[Line]:
        if "risky_share" not in self.result.aggregates:
            return []
        risky = _risky_periods(self.result.aggregates)
        text = f"Banks gamble on risky firms in none of the {self.length}"
        if risky:
            who = "Banks" if set(self.result.aggregates["regime"]) <= {"safe", "risky"} else "Some or all banks"
            text = f"{who} gamble on risky firms in {len(risky):,} of {self.length}, first in {self.period} {risky[0]}"
        if self.calm is not None and (usual := len(_risky_periods(measures.case_rows(self.result, "no-shock")))):
            text += f" (in {usual:,} without the shocks)"
        return [("Gambling", f"{text}.")]

    def failures(self, failed: measures.Failures) -> Line:
        only, total = len(measures.bank_kinds(self.result)) == 1, failed.alone + failed.by_contagion
        noun = bank_noun(failed.kind)
        text = f"{failed.alone:,} alone and {failed.by_contagion:,} by contagion" if total else "None"
        if self.calm is not None:
            usual = measures.failures_by_kind(self.result, measures.case_rows(self.result, "no-shock"))
            count = usual.get(plural(noun))
            if count and only:
                text += f" ({self.calm['failed_alone']:,} and {self.calm['failed_by_contagion']:,} without the shocks)"
            elif count is not None and (count or total):
                text += f" ({f'{count:,} in all' if count else 'none'} without the shocks)"
        if total > failed.banks:
            text += f"; a bank can fail in more than one {self.period}"
        topic = "Bank failures" if only else f"Failed {plural(noun)}"
        return topic, f"{text}. {self._worst(failed, only)}{self._common_price(failed)}" if total else f"{text}."

    def spiral(self) -> list[Line]:
        if "days" not in self.result.tables:
            return []
        rows = self.result.aggregates
        text = f"Of those failures, {int(rows['failed_illiquid'].sum()):,} are for want of cash. The central bank "
        if not (lent := rows["emergency_lending"]).any():
            return [("The spiral", f"{text}makes no emergency loans.")]
        text += f"lends most in {self.period} {lent.idxmax()}: {self._total(lent.max())}. Over the run it loses "
        lost = rows["central_bank_loss"].sum()
        return [("The spiral", f"{text}{self._total(lost) if lost else 'nothing'} on all its loans.")]

    def _worst(self, failed: measures.Failures, only: bool) -> str:
        rounds = failed.worst["round"]
        text = f"{sentence_case(self.period)} {failed.period} is the worst, with {len(rounds):,} of "
        text += f"{counted(failed.banks, 'bank')} failing ({share(len(rounds) / failed.banks)})"
        if "day" in failed.worst:
            text += f", {int((failed.worst['day'] != 0).sum()):,} of them after day 0"
        elif only and rounds.max() > 0:
            text += f", {int((rounds > 0).sum()):,} of them by contagion, up to round {rounds.max():,}"
        if (loans := measures.failed_loans(self.result, failed)) is not None:
            if self.keys["interbank"]["books"] == "pooled":
                return f"{text}. The failed hold {share(loans)} of the loans."
            why = "A bank counts as failed if the insurer pays for any one of its ring-fenced loans"
            return f"{text}. {why}, and those are {share(loans)} of all loans."
        assets = measures.failed_assets(self.result, failed)
        return f"{text}." if assets is None else f"{text}. The failed hold {share(assets)} of the assets."

    def _common_price(self, failed: measures.Failures) -> str:
        column, asset = _COMMON_PRICES.get(self.result.manifest["economy"]["name"], ("", ""))
        alone = failed.worst[failed.worst["round"] == 0]
        # A bank that a shock forces to fail loses all its assets, whatever their price.
        if self.calm is None or not column or np.isclose(alone["shock_loss"], alone["assets"], 1e-9, 0).all():
            return ""
        tables = self.result.aggregates, measures.case_rows(self.result, "no-shock")
        price, usual = (table[column].iloc[failed.period] for table in tables)
        if price > (1 - 1e-3) * usual:
            return ""
        return (
            f" Failing alone includes failing through the price of {asset}, common to all banks, which is then "
            f"{_gap(100 * (price / usual - 1))} than without the shocks."
        )

    def insurance(self) -> str:
        paid = self.headline["deposit_insurance"]
        if not (paid or (self.calm and self.calm["deposit_insurance"])):
            return "Nothing is paid."
        calm = f" ({self._percent(self.calm['deposit_insurance'])} without the shocks)" if self.calm else ""
        guaranteed = self.keys["interbank"].get("guaranteed")
        note = " This includes what the guarantee of interbank loans pays." if guaranteed else ""
        return f"{self._total(paid)} over the {self.length}{calm}.{note}"

    def taxes(self) -> str:
        payers, cost = sentence_case(self.result.manifest["economy"]["taxpayers"]), self.headline["public_cost"]
        if cost < 0:
            return f"{payers} paid no taxes for failed banks: premiums exceeded the payouts by {self._total(-cost)}."
        if not cost:
            others = " The losses fell on those banks' owners and lenders." * bool(len(self.result.defaults))
            return f"{payers} paid no taxes for failed banks.{others}"
        net = ", net of premiums" * (cost < (1 - 1e-9) * self.headline["deposit_insurance"])
        return f"{payers} paid {self._total(cost)} for failed banks{net}."

    def who_bore(self) -> list[Line]:
        if "incidence" not in self.result.tables:
            return []
        incidence, parts = self.result.incidence, []
        changes = measures.gains(incidence).groupby(incidence["agent_type"], sort=False).sum(min_count=1)
        for name, consumption, wealth in changes.itertuples():
            verbs = ["gained" if change > 0 else "lost" for change in (consumption, wealth)]
            text = f"{plural(name)} {verbs[0]} {self._percent(abs(consumption))} in consumption"
            if not math.isnan(wealth):
                link = "and" if verbs[0] == verbs[1] else f"but {verbs[1]}"
                text += f" {link} {self._percent(abs(wealth))} in final wealth"
            parts.append(text)
        return [("Who bore it", f"Through the shocks, in percent {OF_A_YEAR}, {'; '.join(parts)}.")]

    def against(self, case: str) -> str:
        other, rows = self.headline["cases"][case], measures.case_rows(self.result, case)
        gap, change = abs(other["output_lost"]), "higher" if other["output_lost"] >= 0 else "lower"
        text, mean = f"{sentence_case(case_name(case).words)}, output would be ", gap / self.headline["output"]
        if 100 * mean <= measures.NEGLIGIBLE:
            text += "the same."
        else:
            text += f"{share(mean)} {change} in the average {self.period}, which sums to {self._total(gap)}."
        if "risky_share" in rows:
            theirs, ours = (len(_risky_periods(table)) for table in (rows, self.result.aggregates))
            text += f" Banks would gamble in {counted(theirs, self.period)} instead of {ours:,}." * (theirs != ours)
        failed = (measures.failures_by_kind(self.result, table) for table in (rows, self.result.aggregates))
        payer = "Deposit insurance and the guarantee" if case == "guaranteed" else "Deposit insurance"
        would, did = other["deposit_insurance"], self.headline["deposit_insurance"]
        paid = f"{self._total(would)} instead of {self._percent(did)}" if would or did else "nothing either way"
        text += f" The run would have {failures_against(*failed)}. {payer} would pay {paid}."
        return self._pooling() + text if case == "ring-fenced" else text

    def _pooling(self) -> str:
        pooled, fenced = self.result.aggregates, measures.case_rows(self.result, "ring-fenced")
        parts = [
            f"{1 - pooled[name].sum() / fenced[name].sum():.1%} of the {words}"
            for name, words in (("deposit_insurance", "realized shortfall"), ("sel", "stressed expected loss"))
            if name in pooled and fenced[name].sum() > 0 and fenced[name].sum() >= pooled[name].sum()
        ]
        return f"Pooling removes {listed(parts)}. " if parts else ""


def _gap(percent: float) -> str:
    if abs(percent) <= measures.NEGLIGIBLE:
        return "where it would have been"
    return f"{share(abs(percent) / 100)} {'lower' if percent < 0 else 'higher'}"


def _risky_periods(rows: pd.DataFrame) -> list[int]:
    return [int(period) for period in rows.loc[rows["risky_share"] > 0, "period"]]
