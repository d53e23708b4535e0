"""One stress test: a shock, a rule for spreading it, and the totals that describe the outcome."""

from dataclasses import dataclass, field, replace

import numpy as np

from abmbank.arrays import Array, Bools, Floats
from abmbank.errors import InputError
from abmbank.experiments.stress.options import EX_ANTE, Options
from abmbank.interbank.clearing.engine import Terms, clear
from abmbank.interbank.debtrank import debtrank
from abmbank.interbank.reading.names import nearest_bank
from abmbank.interbank.settlement import Settlement
from abmbank.interbank.spiral.reactions import Reactions
from abmbank.interbank.system import BankingSystem
from abmbank.spreadsheets.columns import shown, warn


@dataclass(frozen=True, eq=False)
class Stress:
    """What happens to the banks.

    Attributes:
        rule: One of `options.RULES`. Furfine's is clearing with `terms.recovery` set and no collateral.
        terms: How failed banks are wound up.
        shock: The share of its assets that each bank loses.
        fail: Banks that are wound up in round 0.
        fail_loss: The least share of its assets that such a bank loses.
        rescue: Banks that pay in full whatever they lose.
        factor: Multiplies what is left of each bank's assets: one random draw, or a row for each of several.
        reactions: How banks react before clearing, or None if they do not.
        unsettled: For each spiral played, by this stress or a copy of it, whether its days ran out.
    """

    rule: str
    terms: Terms
    shock: Floats
    fail: Bools
    fail_loss: float
    rescue: Bools
    factor: Floats | None = None
    reactions: Reactions | None = None
    unsettled: list[bool] = field(default_factory=list)

    @property
    def total_shock(self) -> Floats:
        """The share of its assets that each bank loses, named failures included."""
        shock = np.maximum(self.shock, self.fail * self.fail_loss)
        return np.asarray(shock if self.factor is None else 1 - (1 - shock) * self.factor)

    def revalue(self, system: BankingSystem) -> tuple[Settlement, Floats]:
        """Return the outcome of an ex-ante rule, and what a claim on each bank is worth."""
        from abmbank.interbank.valuation import revalue

        if (sigma := system.measure("sigma_equity")) is None:
            raise InputError(
                f"The rule {self.rule} needs the volatility of each bank's equity. Add a column 'sigma_equity' to "
                "the table of banks, or name yours with --column sigma_equity=HEADER."
            )
        terms = self.rule, sigma, self.terms.recovery or 0.0
        return revalue(system.links, system.books, *terms, self.total_shock, self.fail, self.rescue)

    def apply(self, system: BankingSystem) -> Settlement:
        """Shock the system and let the losses spread."""
        if self.rule == "debtrank":
            settlement = debtrank(system.links, system.books, self.total_shock, self.fail, self.rescue)
        elif self.rule in EX_ANTE:
            settlement = self.revalue(system)[0]
        elif self.reactions is not None:
            from abmbank.interbank.spiral.engine import spiral

            settlement = spiral(system.positions, self.reactions, self.terms, self.total_shock, self.fail)
            self.unsettled.append(not (settlement.spiral and settlement.spiral.settled))
        else:
            settlement = clear(system.links, system.books, self.terms, self.total_shock, self.fail, self.rescue)
        return replace(settlement, names=system.names, types=system.types)


def stress_on(system: BankingSystem, options: Options) -> Stress:
    """Return what the options do to this system. A bank's own shock replaces the common one."""
    own, failing = system.shock.copy(), list(options.fail)
    own[rows_of("shock", list(options.own_shocks), system.names)] = list(options.own_shocks.values())
    if options.common_shock and (count := int((~np.isnan(own)).sum())):
        warn(f"{count:,} of {len(own):,} banks have a shock of their own, which replaces the common shock.")
    if options.rule != "clearing" and system.books.collateral.any():
        warn(f"The rule {options.rule} ignores collateral.")
    if options.fail_loss != 1 and not (failing or options.importance):
        warn("fail_loss plays no part, since no bank is made to fail. Add --fail or --importance.")
    _caution_about_spiral(system, options)
    terms = Terms(options.alpha, options.beta, options.impact, options.senior, options.mark)
    if options.rule in ("furfine", *EX_ANTE):
        terms = Terms(secured=0.0, recovery=options.recovery or 0.0)
    nobody: Bools = np.zeros(len(own), bool)
    fail = nobody.copy()
    fail[rows_of("fail", failing, system.names)] = True
    shock = np.where(np.isnan(own), options.common_shock or 0.0, own)
    return Stress(options.rule, terms, shock, fail, options.fail_loss, nobody, reactions=options.reactions)


def _caution_about_spiral(system: BankingSystem, options: Options) -> None:
    """Warn where a spiral would look milder than meant, as when the tables give a switch nothing to act on."""
    if (given := system.portfolios) is None:
        return
    if options.runs and not given.uninsured.any():
        warn("No debt can run, so runs plays no part. Give the banks a column 'uninsured'.")
    elif options.runs and given.uninsured.max() <= 1 and given.uninsured.sum() < 0.01 * system.books.outside.sum():
        warn("The column 'uninsured' looks like shares, but was read as amounts. Multiply shares by the outside debt.")
    if not options.margin_calls and given.assets.haircut_shock.any():
        warn("Some assets have a haircut_shock, which plays no part without --margin-calls.")
    own_ratios = np.fmax(given.leverage_buffer, given.leverage_target)
    if not options.deleverage and not np.isnan(own_ratios).all():
        warn("Some banks have a leverage_buffer or a leverage_target, which play no part without --deleverage.")
    if options.margin_calls and not system.books.collateral.any():
        warn("No loan has collateral, so margin_calls plays no part.")
    if options.deleverage and np.isnan(given.assets.impact).all():
        warn("No asset has an impact, so none can be sold, and banks deleverage with their cash alone.")
    if options.rest_of_world is not None:
        warn("A claim on the rest of the world counts as cash, so in the spiral a bank can spend it at once.")
    lends = options.central_bank_haircut is not None or options.haircut_scan
    if not lends and (given.assets.central_bank_haircut < 1).any():
        warn("Some assets have a central_bank_haircut, but the central bank lends only with --central-bank-haircut.")


def rows_of(option: str, wanted: list[str], names: Array) -> list[int]:
    """Return the row of each bank that an option names."""
    rows = {name: row for row, name in enumerate(names)} if wanted else {}
    for name in wanted:
        if name not in rows:
            raise InputError(
                f"{option} names {shown(name)}, which is not among the banks.{nearest_bank(name, [*rows])}"
            )
    return [rows[name] for name in wanted]


def shareholder_loss(settlement: Settlement) -> Floats:
    """Return what each bank's owners lose."""
    failed = settlement.default_round >= 0
    return owners_loss(settlement.equity_before, settlement.equity_after, failed, settlement.liquidation_cost)


def owners_loss(before: Floats, after: Floats, failed: Bools, cost: Floats) -> Floats:
    """Return the fall in owners' equity. They keep what is left after winding up, and never owe anything."""
    return np.asarray(np.maximum(before, 0.0) - np.maximum(after - failed * np.maximum(cost, 0.0), 0.0))


def summarize(settlement: Settlement) -> dict[str, float]:
    """Return the totals of an outcome. Owners and outside creditors bear the shock, markdown and costs."""
    rounds, alone = settlement.default_round, settlement.alone
    return {
        "failed": int((rounds >= 0).sum()),
        "failed_alone": int(alone.sum()),
        "failed_by_contagion": int(((rounds >= 0) & ~alone).sum()),
        "last_round": int(rounds.max()),
        "unpaid": float((settlement.amount - settlement.paid).sum()),
        "shock_loss": float(settlement.shock_loss.sum()),
        "markdown": float(settlement.markdown.sum()),
        "liquidation_cost": float(settlement.liquidation_cost.sum()),
        "shareholder_loss": float(shareholder_loss(settlement).sum()),
        "outside_loss": float(settlement.outside_loss.sum()),
    } | ({} if settlement.spiral is None else settlement.spiral.totals())
