"""A scenario's shocks, in words."""

from typing import Any

from abmbank.report.parts.words import counted, dotted, listed, plural, setting

_FORCED = {
    "haircut": ("bank", "and those firms' output is destroyed"),
    "shortfall": ("merchant bank", "which households receive instead, so that no capital is destroyed"),
    "buffer": ("bank", "and those firms' capital is destroyed"),
    "intermediary": ("bank", "which are partly destroyed and otherwise go to households"),
}
"""By economy: the banks that a shock can force to fail, and what becomes of their claims on firms."""


def describe_shock(shock: dict[str, Any], manifest: dict[str, Any]) -> str:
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
    if shock["fail"]:
        effects.append(_forced(shock["fail"], manifest["economy"]["name"]))
    return f"{when}{', after banks have lent' * bool(shock['surprise'] and shock['set'])}, {listed(effects)}"


def _forced(fail: dict[str, Any], economy: str) -> str:
    noun, fate = _FORCED.get(economy, ("bank", None))
    count = fail["largest"] or len(fail["banks"])
    if fail["largest"]:
        who = f"the largest {noun}" if count == 1 else f"the {count:,} largest {plural(noun)}"
    elif count > 5:
        who = counted(count, noun)
    else:
        who = f"{noun if count == 1 else plural(noun)} {listed(fail['banks'])}"
    return f"{who} {'loses its' if count == 1 else 'lose their'} claims on firms{f', {fate}' if fate else ''}"
