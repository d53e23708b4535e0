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
        options, names = self.options, self.system.names
        headline: dict[str, Any] = {}
        tables: dict[str, pd.DataFrame] = {}
        ensemble: list[dict[str, float]] = []
        outcomes, ranking, cases, scans = _Mean(), _Mean(), _Mean(), _Mean()
        for system in self._networks():
            stress, row = self.stress, {}
            if options.reverse:
                row["reverse_shock"] = found = questions.smallest_shock(system, stress, options.reverse)
                if self.shows_reverse:
                    stress = replace(stress, shock=np.full(len(names), 1.0 if math.isnan(found) else found))
            settlement = stress.apply(system)
            if not ensemble:
                headline, tables = _describe(system, settlement, stress)
            if options.minimum is not None:
                figures, columns = capital(system, settlement, options.minimum)
                row |= {name: figures[name] for name in ("below_minimum", "capital_shortfall")}
                if not ensemble:
                    headline, tables["banks.csv"] = headline | figures, tables["banks.csv"].assign(**columns)
            ensemble.append({"network": len(ensemble)} | summarize(settlement) | row)
            outcomes.add(
                {"default_frequency": settlement.default_round >= 0, "equity_after_mean": settlement.equity_after}
            )
            if options.importance:
                with task("Failing each bank", len(names)) as advance:
                    ranking.add(questions.importance(system, self.stress, advance))
            if options.haircut_scan:
                scans.add(scan.scan(system, stress, options.haircut_scan))
            if self.rescued or options.no_collateral:
                totals, by_bank = _compare(system, stress, self.rescued, options.no_collateral)
                cases.add({str(name): column.to_numpy() for name, column in totals.items()})
                tables.setdefault("what_if_banks.csv", by_bank)
                tables["what_if.csv"] = pd.DataFrame({"case": totals.index} | cases.result())

        if options.reverse:
            found = ensemble[0]["reverse_shock"]
            headline["reverse"] = {
                "share": options.reverse,
                "banks": questions.banks_needed(options.reverse, len(names)),
                "shock": None if math.isnan(found) else found,
                "shown": self.shows_reverse,
            }
        if options.importance:
            tables["importance.csv"] = _rank(names, ranking.result())
        if options.haircut_scan:
            grid = pd.DataFrame({"haircut": np.array(scan.haircuts(options.haircut_scan), float)} | scans.result())
            tables["haircut_scan.csv"] = grid.assign(settled=grid["settled"] == 1)
        if any(played := self.stress.unsettled):
            cases_left = f" in {sum(played):,} of the {len(played):,} cases played" * (len(played) > 1)
            warn(f"The spiral had not settled by the end of day {options.days - 1}{cases_left}. Raise --days.")
        if self.source == "sparse":
            tables["ensemble.csv"] = pd.DataFrame(ensemble)
            tables["banks.csv"] = tables["banks.csv"].assign(**{k: 1.0 * v for k, v in outcomes.result().items()})
        if self.draws:
            headline["draws"], columns, drawn = self.draws.carry_out()
            banks = tables["banks.csv"].rename(columns={"default_frequency": "default_frequency_without_draws"})
            tables |= drawn | {"banks.csv": banks.assign(**columns)}
        return headline, tables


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
