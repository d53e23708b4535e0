"""The options of a stress test, each declared once.

The keyword of `abmbank.stress`, the flag, the key of a test's file, the check, the manifest's entry and the row in
docs/stress-options.md all come from its declaration here. Nothing heavy is imported, because `--help` reads it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from operator import attrgetter
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

from abmbank.errors import InputError
from abmbank.experiments.stress import kinds
from abmbank.experiments.stress.keywords import (
    SHARE,
    SWITCH,
    Kind,
    Needs,
    Option,
    check_all,
    choice,
    count,
    declared,
    number,
)
from abmbank.interbank.spiral.reactions import MAX_DAYS, MEANINGS, SWITCH_OF, Reactions

if TYPE_CHECKING:
    import pandas as pd

    from abmbank.interbank.reading.sources import Source

EX_ANTE = ("merton", "black-cox", "merton-en")
RULES = ("clearing", "furfine", "debtrank", *EX_ANTE)
METHODS = ("max-entropy", "sparse")
DEGREE = 4
MAX_NETWORKS = 100_000
MAX_DRAWS = 5_000_000

INPUT = "Input"
SHOCK = "The shock"
CONTAGION = "How losses spread"
SPIRAL = "Banks that react"
QUESTIONS = "Questions"
RANDOM = "Random shocks"
ESTIMATES = "With only interbank totals"
READING = "Reading files"
NOTES = "Notes"
OUTPUT = "Output"


def _rule(rule: str, *others: str) -> Needs:
    refusal = f"{{name}} plays no part in the rule {{options.rule}}. Leave it out, or use --rule {rule}."
    return Needs(lambda options: options.rule in (rule, *others), refusal)


def _sparse(refusal: str) -> Needs:
    return Needs(lambda options: options.reconstruct == "sparse", f"{refusal} Add --reconstruct sparse.")


_CLEARING = _rule("clearing")
_DRAWS = Needs(lambda options: options.draws, "{name} plays a part only in random shocks. Add --draws, such as 10000.")


_SPIRAL = Needs(
    lambda options: options.reactions, "{name} plays a part only if banks react. Add a switch, such as --runs."
)
_CASH_NEEDED = Needs(
    lambda options: options.runs or options.margin_calls or options.hoarding,
    "{name} plays no part while no bank needs cash. Add --runs, --margin-calls or --hoarding.",
)


def _reaction(name: str, kind: Kind) -> Option:
    needs = _SPIRAL if name == "days" else _CLEARING
    if switch := SWITCH_OF.get(name):
        refusal = f"{name} plays no part without its switch. Add --{switch.replace('_', '-')}, or leave it out."
        needs = Needs(attrgetter(switch), refusal)
    return Option(SPIRAL, kind, MEANINGS[name], needs=needs)


@dataclass(eq=False)
class Options:
    """The arguments of `abmbank.stress`, checked before any file is read."""

    banks: Annotated[
        "Source",
        Option(
            INPUT,
            kinds.TABLE,
            "Balance sheets: CSV, xlsx, xls, ods, Parquet or Stata, perhaps packed.",
            "A file or table of balance sheets, or a networkx graph whose nodes hold them and whose edges point from "
            "lender to borrower. Or a whole test, as a TOML file or a saved result's folder; the other arguments then "
            "override it.",
        ),
    ]
    loans: Annotated[
        "Source | None",
        Option(
            INPUT,
            kinds.TABLE,
            "A list of loans, or a matrix: the row lends to the column.",
            "A file, table, array or graph: a list of loans, or a matrix in which the row lends to the column. With "
            "none, the loans are estimated from the banks' `interbank_assets` and `interbank_liabilities`.",
        ),
    ] = None
    _: KW_ONLY
    holdings: Annotated[
        "Source | None",
        Option(INPUT, kinds.TABLE, "What banks hold: bank, asset and amount, or a column per asset.", needs=_CLEARING),
    ] = None
    assets: Annotated[
        "Source | None",
        Option(INPUT, kinds.TABLE, "Each asset's shock, price impact and haircuts.", needs=_CLEARING),
    ] = None

    shock: Annotated[
        "float | Mapping[Any, float] | pd.Series[float] | None",
        Option(
            SHOCK,
            kinds.SHOCK,
            "The share of their assets that all banks lose, such as 0.05.",
            "The share of their assets that all banks lose, or a share for each of some banks by name.",
        ),
    ] = None
    fail: Annotated[
        str | Iterable[str],
        Option(
            SHOCK, kinds.BANKS, "Wind this bank up in round 0. Repeat for more.", "Banks that are wound up in round 0."
        ),
    ] = ()
    fail_loss: Annotated[float, Option(SHOCK, SHARE, "The share of its assets that such a bank loses.")] = 1.0

    rule: Annotated[
        str, Option(CONTAGION, choice(RULES, "NAME"), "clearing, furfine, debtrank, merton, black-cox or merton-en.")
    ] = "clearing"
    alpha: Annotated[
        float, Option(CONTAGION, SHARE, "The share of a failed bank's assets that is recovered.", needs=_CLEARING)
    ] = 1.0
    beta: Annotated[
        float,
        Option(CONTAGION, SHARE, "The share of a failed bank's interbank receipts that is recovered.", needs=_CLEARING),
    ] = 1.0
    impact: Annotated[
        float,
        Option(CONTAGION, number(0), "Fire sales: prices fall by exp(-X * share of all assets sold).", needs=_CLEARING),
    ] = 0.0
    senior: Annotated[bool, Option(CONTAGION, SWITCH, "Pay outside debt before unsecured loans.", needs=_CLEARING)] = (
        False
    )
    mark: Annotated[
        bool,
        Option(
            CONTAGION,
            SWITCH,
            "Survivors ignore the fire-sale price.",
            "Whether survivors value their assets at the fire-sale price.",
            needs=_CLEARING,
        ),
    ] = True
    recovery: Annotated[
        float | None,
        Option(
            CONTAGION,
            SHARE,
            "Furfine and the three ex-ante rules: the share of a claim that is recovered in default; by default 0.",
            needs=_rule("furfine", *EX_ANTE),
        ),
    ] = None

    deleverage: Annotated[bool, _reaction("deleverage", SWITCH)] = Reactions.deleverage
    leverage_buffer: Annotated[float, _reaction("leverage_buffer", SHARE)] = Reactions.leverage_buffer
    leverage_target: Annotated[float, _reaction("leverage_target", SHARE)] = Reactions.leverage_target
    margin_calls: Annotated[bool, _reaction("margin_calls", SWITCH)] = Reactions.margin_calls
    haircut_slope: Annotated[float, _reaction("haircut_slope", number(0))] = Reactions.haircut_slope
    hoarding: Annotated[bool, _reaction("hoarding", SWITCH)] = Reactions.hoarding
    hoard_share: Annotated[float, _reaction("hoard_share", SHARE)] = Reactions.hoard_share
    runs: Annotated[bool, _reaction("runs", SWITCH)] = Reactions.runs
    run_share: Annotated[float, _reaction("run_share", SHARE)] = Reactions.run_share
    run_threshold: Annotated[float, _reaction("run_threshold", SHARE)] = Reactions.run_threshold
    central_bank_haircut: Annotated[float | None, _reaction("central_bank_haircut", SHARE)] = (
        Reactions.central_bank_haircut
    )
    leverage_floor: Annotated[float, _reaction("leverage_floor", SHARE)] = Reactions.leverage_floor
    days: Annotated[int, _reaction("days", count(1, MAX_DAYS))] = Reactions.days

    importance: Annotated[bool, Option(QUESTIONS, SWITCH, "Fail each bank in turn, and rank them.")] = False
    reverse: Annotated[
        float | None,
        Option(QUESTIONS, kinds.SHARE_OF_BANKS, "Find the smallest shock that fails this share of banks."),
    ] = None
    rescue: Annotated[
        str | Iterable[str],
        Option(
            QUESTIONS,
            kinds.BANKS,
            "Compare with rescuing this bank. Repeat for more.",
            "Compare with rescuing each of these banks, one at a time.",
        ),
    ] = ()
    no_collateral: Annotated[bool, Option(QUESTIONS, SWITCH, "Compare with unsecured loans.", needs=_CLEARING)] = False
    haircut_scan: Annotated[
        float | None,
        Option(
            QUESTIONS,
            kinds.STEP,
            "Try the central bank's haircut from 0 to 1 in these steps, such as 0.05.",
            needs=_CASH_NEEDED,
        ),
    ] = None
    minimum: Annotated[
        float | None, Option(QUESTIONS, SHARE, "Find what each bank lacks to reach this capital ratio, such as 0.03.")
    ] = None

    draws: Annotated[
        int | None,
        Option(
            RANDOM,
            count(2, MAX_DRAWS),
            "Draw this many random shocks, on top of any other.",
            needs=_rule("clearing", "furfine"),
        ),
    ] = None
    volatility: Annotated[
        float | None,
        Option(RANDOM, SHARE, "The log standard deviation of assets, for banks with none of their own.", needs=_DRAWS),
    ] = None
    correlation: Annotated[
        float, Option(RANDOM, SHARE, "The correlation between any two banks' shocks.", needs=_DRAWS)
    ] = 0.0

    reconstruct: Annotated[
        str | None,
        Option(ESTIMATES, choice(METHODS, "METHOD"), "With no loans: max-entropy (the default) or sparse."),
    ] = None
    rest_of_world: Annotated[
        str | None,
        Option(ESTIMATES, kinds.NAME, "Close totals that disagree with a party of this name, which never fails."),
    ] = None
    networks: Annotated[
        int | None,
        Option(
            ESTIMATES,
            count(1, MAX_NETWORKS),
            "How many sparse networks to draw; by default 100.",
            needs=_sparse("Only sparse reconstruction draws several networks."),
        ),
    ] = None
    degree: Annotated[
        int,
        Option(
            ESTIMATES,
            count(2, 1_000),
            "Loans per bank in a sparse network.",
            needs=_sparse("degree plays a part only in sparse reconstruction."),
        ),
    ] = DEGREE
    seed: Annotated[int, Option(ESTIMATES, count(0, 2**63), "Seeds the sparse networks and the random shocks.")] = 1

    decimal: Annotated[
        str | None, Option(READING, kinds.DECIMAL, "point or comma, if 1,234 could be read both ways.")
    ] = None
    encoding: Annotated[str | None, Option(READING, kinds.ENCODING, "For text that is not UTF-8, such as cp1250.")] = (
        None
    )
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            READING,
            kinds.HEADERS,
            "Your header for a column, as in equity=CET1.",
            'Your header for a column, such as `{"equity": "CET1"}`.',
            flag="--column",
        ),
    ] = None
    sheet: Annotated[
        str | Mapping[str, str] | None,
        Option(
            READING,
            kinds.SHEETS,
            "The sheet to read, or the file in a zip, as in loans=Repo. Repeat for more tables.",
            'The sheet to read, or the file in a zip: a name, or one for each table, such as `{"loans": "Repo"}`.',
        ),
    ] = None
    where: Annotated[
        Mapping[str, Any] | None,
        Option(
            READING,
            kinds.CONDITIONS,
            "Read only such rows, as in quarter=2023Q4. Repeat for more.",
            'Read only the rows with this value, or one of these, such as `{"quarter": "2023Q4"}`.',
        ),
    ] = None
    transpose: Annotated[
        bool | None,
        Option(READING, SWITCH, "In the matrix, the row borrows from the column. By default its labels decide."),
    ] = None
    skip_bad_rows: Annotated[
        bool, Option(READING, SWITCH, "Leave out rows that have a problem, and count them in every output.")
    ] = False

    notes: Annotated[
        str | Iterable[str],
        Option(
            NOTES,
            kinds.SENTENCES,
            "A sentence for every output to repeat, such as a source or an assumption. Repeat for more.",
            "Sentences for every output to repeat, such as sources and assumptions.",
            flag="--note",
        ),
    ] = ()

    out: Annotated[
        str | PathLike[str] | None,
        Option(
            OUTPUT,
            kinds.FOLDER,
            "The result folder; by default a new one under results/.",
            "A folder to save the result in. By default Python writes nothing.",
        ),
    ] = None
    problems: Annotated[
        str | PathLike[str] | None,
        Option(OUTPUT, kinds.FILE, "A CSV file in which to list every problem of the input."),
    ] = None
    threads: Annotated[int | None, Option(OUTPUT, count(1), "Cores to use; by default all.")] = None
    report: Annotated[
        bool,
        Option(OUTPUT, kinds.WISH, "Do not write report.html.", "Whether the saved result has a `report.html`."),
    ] = True
    force: Annotated[bool, Option(OUTPUT, kinds.WISH, "Replace an earlier result in the folder.")] = False
    progress: Annotated[bool, Option(OUTPUT, Kind(kinds.WISH.check, None), "Whether to show progress bars.")] = False

    def __post_init__(self) -> None:
        check_all(self)
        if self.leverage_buffer > self.leverage_target:
            buffer, target = self.leverage_buffer, self.leverage_target
            raise InputError(f"leverage_buffer is {buffer:g}, above leverage_target, {target:g}. Lower the buffer.")
        for name in ("reverse", "rescue", "no_collateral", "draws") if self.reactions else ():
            if getattr(self, name):
                raise InputError(
                    f"{name} cannot be asked of banks that react. Leave it out, or leave out the spiral's switches, "
                    "its floor, and the tables of holdings and assets."
                )

    @property
    def reactions(self) -> Reactions | None:
        """How banks react, or None if there is no spiral."""
        reactions = Reactions(**self.about(SPIRAL))
        return reactions if reactions.any or self.holdings is not None or self.assets is not None else None

    @property
    def common_shock(self) -> float | None:
        """The shock, if one is given for all banks."""
        return self.shock if isinstance(self.shock, float) else None

    @property
    def own_shocks(self) -> dict[str, float]:
        """The shocks that are given bank by bank."""
        return self.shock if isinstance(self.shock, dict) else {}

    def about(self, *topics: str) -> dict[str, Any]:
        """Return the values of the options under some topics."""
        return {name: getattr(self, name) for name, entry in OPTIONS.items() if entry.option.topic in topics}

    def record(self) -> dict[str, Any]:
        """Return what a manifest keeps: the options that decide the numbers."""
        unused = {INPUT, OUTPUT, *[SPIRAL] * (self.reactions is None), *[NOTES] * (not self.notes)}
        values = self.about(*{entry.option.topic for entry in OPTIONS.values()} - unused)
        shock = {"shock": self.common_shock, "shocks": self.own_shocks}
        return shock | values | shock | {"columns": self.columns or {}}


OPTIONS = declared(Options)
