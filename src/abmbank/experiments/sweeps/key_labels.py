"""Words for a varied key, to stand on an axis."""

import re

from abmbank.report.parts.words import sentence_case, spaced
from abmbank.scenario.checking import dotted_keys
from abmbank.scenario.schema import Scenario

_TITLES = {
    "interbank.banks": "File of balance sheets",
    "interbank.books": "Lenders' books",
    "interbank.guaranteed": "Interbank loans are guaranteed",
    "interbank.impact": "Price impact of fire sales",
    "interbank.senior": "Depositors are senior",
    "interbank.topology": "Interbank network",
    "parameters.bank_deadweight": "Share of the resolution loss destroyed",
    "parameters.firm_deadweight": "Share of a firm's default loss destroyed",
    "parameters.policy_rate": "Gross policy rate",
    "parameters.printed_labour_demand": "Labour demand as printed",
    "parameters.xi": "Mean loss of a risky firm",
    "policy.haircut": "Haircut",
    "policy.requirement": "Capital requirement",
    "policy.rule": "Rule for the capital requirement",
    "policy.sel_response": "Response to stressed expected loss",
    "population.gamma_spread": "Spread of banks' deposit outflows",
    "population.holdings": "Banks per investor",
    "shocks.0.start": "First period of the shock",
    "shocks.0.length": "Length of the shock, in periods",
    "shocks.0.surprise": "The shock is a surprise",
    "shocks.0.fail.largest": "Largest banks made to fail",
    "shocks.0.fail.banks": "Banks made to fail",
}
"""Keys whose description gives their values or their effect, rather than a name."""
_LONGEST = 64


def key_label(settings: Scenario, key: str) -> str:
    """Return the start of a parameter's description, since its name may be a symbol; or else the key as words."""
    if not (shock := re.match(r"shocks\.\d+", key)):
        return _label(settings, key)
    label = _label(settings, f"shocks.0{key[shock.end() :]}")
    return f"{label} ({shock[0]})" if len(settings.shocks) > 1 else label


def _label(settings: Scenario, key: str) -> str:
    table, _, name = key.rpartition(".")
    fields = dict(dotted_keys(type(settings)))
    if table == "shocks.0.set":
        own = f"policy.{name}" if f"policy.{name}" in fields else f"parameters.{name}"
        return f"{_label(settings, own)}, in the shock"
    if table == "shocks.0.impulse":
        return f"Impulse to {spaced(name)}"
    if key in _TITLES:
        return _TITLES[key]
    if table in ("parameters", "population", "interbank") and key in fields:
        start = re.split(r"[;:]|\.(?: [A-Z]|$)| \(", fields[key].description or "")[0]
        if 0 < len(start) <= _LONGEST and start[0].isupper() and not start.startswith("The same"):
            return start
    return sentence_case(spaced(key.removeprefix("parameters.")).replace("shocks.0", "shock").replace(".", " "))
