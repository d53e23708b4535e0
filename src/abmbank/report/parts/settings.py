"""The keys of a scenario, as tables."""

from abmbank.report.parts.blocks import settings_table
from abmbank.report.parts.words import dotted
from abmbank.results.result import Result


def scenario(result: Result, text: str) -> list[object]:
    """Return the keys that made a result, after some words about them."""
    keys = dotted(result.manifest["scenario"])
    main = {key: keys.pop(key) for key in list(keys) if key.split(".")[0] in ("policy", "interbank", "shocks")}
    return [
        text,
        settings_table("Policy, network and shocks", dict(list(main.items())[:300]), folded=False),
        f"And {len(main) - 300:,} more keys of shocks, in manifest.json." * (len(main) > 300),
        settings_table("Calibration, population and all other keys", keys),
    ]
