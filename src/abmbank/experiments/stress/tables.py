"""The work of a stress test: every question on every network, gathered into tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from abmbank.arrays import Array, Table
from abmbank.errors import InputError
from abmbank.experiments.stress import questions, scan
from abmbank.experiments.stress.capital import capital
from abmbank.experiments.stress.contagion import Stress, rows_of, shareholder_loss, stress_on, summarize
from abmbank.experiments.stress.options import EX_ANTE, Options
from abmbank.interbank.clearing.rounds import TIE
from abmbank.interbank.debtrank import stress_levels
from abmbank.interbank.reconstruction import Totals
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.system import BankingSystem
from abmbank.progress import task
from abmbank.spreadsheets.columns import warn

NETWORKS = 100
"""The size of an ensemble, unless the user gives another."""

MAX_WORK = 10**11
"""The limit on clearings times the banks and loans in each."""


class _Mean:
    """The mean of tables of one shape. A single table keeps its whole numbers."""

    def __init__(self) -> None:
        self.sums: Table = {}
        self.count = 0

    def add(self, table: Table) -> None:
        self.sums = {name: self.sums.get(name, 0) + column for name, column in table.items()}
        self.count += 1

    def result(self) -> Table:
        return self.sums if self.count == 1 else {name: column / self.count for name, column in self.sums.items()}


class _Answers:
    """What the networks have said so far: the first one's headline and tables, a row for each, and means."""

    def __init__(self) -> None:
        self.headline: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.ensemble: list[dict[str, float]] = []
        self.outcomes, self.ranking, self.cases, self.scans = _Mean(), _Mean(), _Mean(), _Mean()


class Study:
    """A system, the stress on it, and the networks on which it is tried: the given one, or estimates."""

    def __init__(self, system: BankingSystem, options: Options, label: str) -> None:
        self.system, self.options, self.stress = system, options, stress_on(system, options)
        self.rescued = rows_of("rescue", list(options.rescue), system.names)
        self.source, self.count, self.totals, loans = system.source, 1, None, len(system.books.amount)
        if system.source == "totals":
            self.totals = Totals(system.names, system.lending, system.borrowing, label, options.rest_of_world)
            self.source = options.reconstruct or "max-entropy"
            self.count = (options.networks or NETWORKS) if self.source == "sparse" else 1
            loans = self.totals.count_loans(self.source, options.degree)
        elif options.reconstruct is not None or options.rest_of_world is not None:
            flag = "--reconstruct" if options.reconstruct else "--rest-of-world"
            raise InputError(
                "Reconstruction needs the columns interbank_assets and interbank_liabilities, and no loans. "
                + (f"{label} lacks them." if system.source == "none" else f"Leave out --loans or {flag}.")
            )
        size = len(system.names)
        clearings = self.count * (1 + size * options.importance + 36 * bool(options.reverse) + len(self.rescued))
        clearings += options.draws or 0
        clearings += self.count * len(scan.haircuts(options.haircut_scan)) if options.haircut_scan else 0
        if system.portfolios is not None:
            clearings, loans = clearings * options.days, loans + len(system.portfolios.amount)
        if clearings * (size + loans) > MAX_WORK:
            raise InputError(
                f"This would clear {size:,} banks and {loans:,} loans {clearings:,} times; the limit on clearings "
                f"times (banks + loans) is {MAX_WORK:,}. Use fewer networks or draws, or leave out --importance."
                + " A day of a spiral counts as a clearing, and a holding as a loan."
                * bool(options.reactions)
            )
        # With no shock of its own, a reverse stress test shows the cascade at the shock that it finds.
        unshocked = options.common_shock is None and not options.own_shocks and np.isnan(system.shock).all()
        self.shows_reverse = bool(options.reverse and unshocked and not options.draws)
        self.draws = None
        if options.draws:
            from abmbank.experiments.stress.draws import Draws, factors_on

            factors = factors_on(system, options, label)
            self.draws = Draws(options.draws, factors, self.stress, self._network, self.count)

    def about_network(self) -> dict[str, Any]:
        """Return what the manifest says of where the loans came from."""
        about = {"source": self.source, "estimated": self.totals is not None, "networks": self.count}
        if self.totals is not None and (name := self.options.rest_of_world) is not None:
            about["rest_of_world"] = {"name": name, "lends": self.totals.rest[0], "borrows": self.totals.rest[1]}
        return about

    def _network(self, number: int) -> BankingSystem:
        if self.totals is None:
            return self.system
        loans = self.totals.estimate(self.source, self.options.degree, self.options.seed, number)
        return self.system.with_loans(*loans)

    def _networks(self) -> Iterator[BankingSystem]:
        with task("Networks", self.count) as advance:
            for number in range(self.count):
                yield self._network(number)
                advance()

    def carry_out(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """Return the headline and the tables. The cascade shown is the first network's; the rest are means."""
        answers = _Answers()
        for system in self._networks():
            self._ask_further(system, self._settle(system, answers), answers)
        self._conclude(answers)
        if self.draws:
            answers.headline["draws"], columns, drawn = self.draws.carry_out()
            banks = answers.tables["banks.csv"].rename(columns={"default_frequency": "default_frequency_without_draws"})
            answers.tables |= drawn | {"banks.csv": banks.assign(**columns)}
        return answers.headline, answers.tables

    def _settle(self, system: BankingSystem, answers: _Answers) -> Stress:
        """Add one network's outcome, and return the stress that led to it."""
        options, stress, row, first = self.options, self.stress, {}, not answers.ensemble
        if options.reverse:
            row["reverse_shock"] = found = questions.smallest_shock(system, stress, options.reverse)
            if self.shows_reverse:
                stress = replace(stress, shock=np.full(len(system.names), 1.0 if math.isnan(found) else found))
        settlement = stress.apply(system)
        if first:
            answers.headline, answers.tables = _describe(system, settlement, stress)
        if options.minimum is not None:
            figures, columns = capital(system, settlement, options.minimum)
            row |= {name: figures[name] for name in ("below_minimum", "capital_shortfall")}
            if first:
                answers.headline |= figures
                answers.tables["banks.csv"] = answers.tables["banks.csv"].assign(**columns)
        answers.ensemble.append({"network": len(answers.ensemble)} | summarize(settlement) | row)
        failed = settlement.default_round >= 0
        answers.outcomes.add({"default_frequency": failed, "equity_after_mean": settlement.equity_after})
        return stress

    def _ask_further(self, system: BankingSystem, stress: Stress, answers: _Answers) -> None:
        """Put to one network the questions that settle it many times."""
        options = self.options
        if options.importance:
            with task("Failing each bank", len(system.names)) as advance:
                answers.ranking.add(questions.importance(system, self.stress, advance))
        if options.haircut_scan:
            answers.scans.add(scan.scan(system, stress, options.haircut_scan))
        if self.rescued or options.no_collateral:
            totals, by_bank = _compare(system, stress, self.rescued, options.no_collateral)
            answers.cases.add({str(name): column.to_numpy() for name, column in totals.items()})
            answers.tables.setdefault("what_if_banks.csv", by_bank)
            answers.tables["what_if.csv"] = pd.DataFrame({"case": totals.index} | answers.cases.result())

    def _conclude(self, answers: _Answers) -> None:
        """Complete the headline and the tables, once every network has answered."""
        options, names, tables = self.options, self.system.names, answers.tables
        if options.reverse:
            found = answers.ensemble[0]["reverse_shock"]
            answers.headline["reverse"] = {
                "share": options.reverse,
                "banks": questions.banks_needed(options.reverse, len(names)),
                "shock": None if math.isnan(found) else found,
                "shown": self.shows_reverse,
            }
        if options.importance:
            tables["importance.csv"] = _rank(names, answers.ranking.result())
        if options.haircut_scan:
            haircuts = np.array(scan.haircuts(options.haircut_scan), float)
            grid = pd.DataFrame({"haircut": haircuts} | answers.scans.result())
            tables["haircut_scan.csv"] = grid.assign(settled=grid["settled"] == 1)
        if any(played := self.stress.unsettled):
            cases_left = f" in {sum(played):,} of the {len(played):,} cases played" * (len(played) > 1)
            warn(f"The spiral had not settled by the end of day {options.days - 1}{cases_left}. Raise --days.")
        if self.source == "sparse":
            tables["ensemble.csv"] = pd.DataFrame(answers.ensemble)
            means = {name: 1.0 * column for name, column in answers.outcomes.result().items()}
            tables["banks.csv"] = tables["banks.csv"].assign(**means)


def _describe(
    system: BankingSystem, settlement: Settlement, stress: Stress
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    names = cast(Array, system.name_column)
    types = pd.Series(["bank"]).array.repeat(len(names)) if system.types is None else system.types
    rounds = settlement.default_round.astype(np.int64)
    settlement = replace(settlement, default_round=rounds, names=names, types=cast(Array, types))
    sums = None if system.source == "totals" else (system.lending, system.borrowing)
    banks = pd.DataFrame(settlement.banks(sums)).assign(
        shock=stress.total_shock, markdown=settlement.markdown, shareholder_loss=shareholder_loss(settlement)
    )
    if system.rest is not None:
        banks["lent_to_rest"], banks["owed_to_rest"] = system.rest
    if stress.rule == "debtrank":
        banks["stress"] = stress_levels(settlement)
    elif stress.rule in EX_ANTE:
        banks["claim_value"] = stress.revalue(system)[1]
    tables = {
        "banks.csv": banks.astype({"interbank_assets": float, "interbank_liabilities": float}),
        "loans.csv": system.loan_table.assign(
            **{k: pd.Series(v, copy=False) for k, v in settlement.payments().items()}
        ),
        "defaults.csv": pd.DataFrame({"period": 0, **settlement.defaults()}),
        "losses.csv": pd.DataFrame({"period": 0, **settlement.losses(survivors=stress.rule in ("debtrank", *EX_ANTE))}),
    }
    if (days := settlement.spiral) is not None:
        tables |= {"days.csv": pd.DataFrame(days.days()), "prices.csv": pd.DataFrame(days.prices())}
    totals = summarize(settlement)
    equity = settlement.equity_before
    sizes = {"banks": len(banks), "loans": len(settlement.amount), "equity_before": float(equity.clip(min=0).sum())}
    if (insolvent := equity < -TIE * (settlement.outside + system.borrowing)).any():
        sizes |= {"insolvent_before": int(insolvent.sum()), "deficit_before": float(-equity[insolvent].sum())}
    return sizes | totals | {"worst_period": 0 if totals["failed"] else None}, tables


def _compare(
    system: BankingSystem, stress: Stress, rescued: list[int], no_collateral: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the totals of each case, and its outcome for each bank."""
    totals, by_bank = {}, []
    for case, outcome, cost in questions.what_if(system, stress, rescued, no_collateral):
        totals[case] = summarize(outcome) | {"rescue_cost": cost}
        columns = {"bank": system.names, "equity_after": outcome.equity_after, "default_round": outcome.default_round}
        by_bank.append(pd.DataFrame({"case": case, **columns}).astype({"default_round": np.int64}))
    return pd.DataFrame.from_dict(totals, orient="index"), pd.concat(by_bank, ignore_index=True)


def _rank(names: Array, measures: Table) -> pd.DataFrame:
    """Sort by damage. Banks whose damage agrees to within rounding share a rank, and follow their names."""
    table = pd.DataFrame({"bank": names} | measures)
    damage = (table["damage"] / (table["damage"].max() or 1)).round(10)
    table.insert(0, "rank", damage.rank(method="min", ascending=False).astype(int))
    table["vulnerability_rank"] = table["brought_down"].rank(method="min", ascending=False).astype(int)
    return table.sort_values(["rank", "bank"], ignore_index=True)
