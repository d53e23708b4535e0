"""Banks that react before their debts are cleared: the `[spiral]` table, and the market that plays it.

A bank has one asset, the loan to its firm. What it sells goes to a liquidator, who borrows reserves from the central
bank, collects from the firms just what it paid, and repays. So the discount is output that is lost, and nobody's
income. Deposits are insured, and what is withdrawn waits at the central bank, so a run costs depositors nothing.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from abmbank.arrays import Floats
from abmbank.economies.banks import Layout
from abmbank.economies.market import InterbankMarket, Settled
from abmbank.interbank.clearing.engine import Books, Links, Terms
from abmbank.interbank.spiral.engine import spiral
from abmbank.interbank.spiral.positions import Portfolios, Positions, plain_assets
from abmbank.interbank.spiral.reactions import MAX_DAYS, MEANINGS, SWITCH_OF, Reactions
from abmbank.interbank.spiral.state import ratio
from abmbank.scenario.checking import BadKey
from abmbank.scenario.schema import Interbank, Section, Share


def _key(name: str, **limits: Any) -> Any:
    return Field(getattr(Reactions, name), description=MEANINGS[name], **limits)


class SpiralKeys(Section):
    """How banks and the central bank react in the days before each quarter's clearing."""

    deleverage: bool = Field(False, description="Must stay off: the haircut already caps leverage.")
    margin_calls: bool = _key("margin_calls")
    haircut_slope: float = _key("haircut_slope", ge=0)
    hoarding: bool = _key("hoarding")
    hoard_share: Share = _key("hoard_share")
    runs: bool = _key("runs")
    uninsured: Share = Field(0.0, description="The share of deposits that can run.")
    run_share: Share = _key("run_share")
    run_threshold: Share = _key("run_threshold")
    central_bank_haircut: Share | None = Field(
        None, description="The haircut on emergency loans; by default the quarter's own. At 1 there are none."
    )
    leverage_floor: Share = _key("leverage_floor")
    days: int = _key("days", ge=1, le=MAX_DAYS)

    @property
    def reactions(self) -> Reactions:
        """The keys that the engine takes."""
        return Reactions(**self.model_dump(exclude={"uninsured"}))

    @model_validator(mode="after")
    def _check_switches(self) -> Self:
        if self.deleverage:
            raise BadKey("deleverage", "plays no part in this economy, where the haircut caps leverage. Leave it out.")
        for name, switch in SWITCH_OF.items():
            forgotten = name in self.model_fields_set and switch not in self.model_fields_set
            if forgotten or (getattr(self.reactions, name) != getattr(Reactions, name) and not getattr(self, switch)):
                raise BadKey(name, f"plays no part without its switch. Add {switch} = true, or leave it out.")
        if self.runs and not self.uninsured:
            raise BadKey("runs", "needs deposits that can run. Add a line such as uninsured = 0.4.")
        if self.days != Reactions.days and not self.reactions.any:
            raise BadKey("days", "plays no part, since no switch is on. Add one, such as margin_calls = true.")
        return self


class SpiralMarket(InterbankMarket):
    """The interbank market, with days of reactions before clearing. A link is a secured and an unsecured loan."""

    def __init__(self, settings: Interbank, layout: Layout, keys: SpiralKeys) -> None:
        super().__init__(settings, layout)
        network, self._keys = layout.network, keys
        parts = {True: settings.secured, False: 1 - settings.secured}
        parts = {secured: share for secured, share in parts.items() if share > 0}
        self._loans = Links(network.size, np.tile(network.lender, len(parts)), np.tile(network.borrower, len(parts)))
        self._shares = settings.share * np.outer(list(parts.values()), network.weight).ravel()
        self._is_secured = np.repeat(list(parts), len(network.lender))

    def react(
        self, *, expected: Floats, assets: Floats, deposits: Floats, outflow: Floats, haircut: float, recovery: float
    ) -> Settled:
        """Play the days, and then clear. The arguments are those of `settle`, and the quarter's haircut."""
        settings, keys, size = self._settings, self._keys, len(assets)
        cash, _, outside, claims, debt, central_debt = self._positions(assets, deposits, outflow)[:, :size]
        amount = self._shares * outflow[self._loans.borrower]
        books = Books(cash, expected, outside, amount, self._is_secured * amount / (1 - haircut))
        loan_to_firm = replace(plain_assets([]), impact=np.array([settings.impact]), haircut=np.array([haircut]))
        no_row, common = np.zeros(0, np.int32), np.full(size, np.nan)
        portfolios = Portfolios(
            loan_to_firm, no_row, no_row, np.zeros(0), None, keys.uninsured * outside, common, common
        )
        emergency = haircut if keys.central_bank_haircut is None else keys.central_bank_haircut
        settlement = spiral(
            Positions(self._loans, books, portfolios, central_debt, central_debt / (1 - haircut)),
            replace(keys.reactions, central_bank_haircut=emergency),
            Terms(alpha=recovery, impact=settings.impact, senior=settings.senior, mark=False),
            shock=ratio(expected - assets, expected),  # negative for a lucky bank
            fail=np.zeros(size, bool),
        )
        assert settlement.spiral is not None
        central_loss = settlement.spiral.central_bank_loss
        return Settled(
            replace(settlement, names=self._names),
            outside,
            claims,
            debt,
            central_debt,
            insurance=float((settlement.outside_loss - central_loss).sum()),
            central_bank_loss=float(central_loss.sum()),
            liquidation=float((settlement.liquidation_cost + settlement.markdown).sum()),
        )
