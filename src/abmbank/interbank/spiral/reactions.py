"""How banks and the central bank react. Nothing heavy is imported, because `--help` reads the defaults."""

from dataclasses import dataclass

MAX_DAYS = 1_000


@dataclass(frozen=True)
class Reactions:
    """The spiral's switches, each followed by its settings. `MEANINGS` describes them."""

    deleverage: bool = False
    leverage_buffer: float = 0.04
    leverage_target: float = 0.05
    margin_calls: bool = False
    haircut_slope: float = 1.0
    hoarding: bool = False
    hoard_share: float = 1.0
    runs: bool = False
    run_share: float = 0.5
    run_threshold: float = 0.02
    central_bank_haircut: float | None = None
    leverage_floor: float = 0.0
    days: int = 30

    @property
    def any(self) -> bool:
        """Whether a switch is on, or there is a floor."""
        switches = self.deleverage, self.margin_calls, self.hoarding, self.runs
        return any(switches) or self.central_bank_haircut is not None or self.leverage_floor > 0


SWITCH_OF = {
    "leverage_buffer": "deleverage",
    "leverage_target": "deleverage",
    "haircut_slope": "margin_calls",
    "hoard_share": "hoarding",
    "run_share": "runs",
    "run_threshold": "runs",
}
"""The switch without which a setting plays no part."""

MEANINGS = {
    "deleverage": "Banks with thin equity sell assets and repay outside debt.",
    "leverage_buffer": "A bank deleverages when its equity is below this share of its total assets.",
    "leverage_target": "The share that it then aims for.",
    "margin_calls": "Secured lenders call margin when collateral falls or haircuts rise.",
    "haircut_slope": "Lenders' haircuts rise by this times the fall in an asset's price.",
    "hoarding": "Banks that lack cash call in their unsecured loans.",
    "hoard_share": "The share of those loans that they call.",
    "runs": "Uninsured creditors run from banks with thin equity.",
    "run_share": "The share of uninsured debt that is withdrawn in a run.",
    "run_threshold": "A run starts when equity at market prices is below this share of total assets.",
    "central_bank_haircut": "The central bank lends against assets at this haircut; by default it does not lend.",
    "leverage_floor": "A bank is closed when its equity is below this share of its total assets.",
    "days": "The most days for which banks react before clearing.",
}
