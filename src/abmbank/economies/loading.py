"""From a file, a bundled name or a mapping to the checked scenario of an economy."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from abmbank.arguments import user_path
from abmbank.economies import ECONOMIES, get_economy
from abmbank.economies.banks import check_forced_failures, read_layout
from abmbank.economies.memory import check_memory
from abmbank.economies.people.shares import SHARED, load_shares
from abmbank.errors import InputError, ModelWarning, suggestion
from abmbank.interbank.network import Network
from abmbank.scenario.checking import check
from abmbank.scenario.files import locate, named_files, read_text, read_toml
from abmbank.scenario.overrides import apply_overrides
from abmbank.scenario.schema import Scenario

Source = str | PathLike[str] | Mapping[str, Any] | Scenario
"""A scenario file, a bundled name, a result folder, or the keys themselves."""


def load_scenario(
    source: Source, overrides: Mapping[str, Any] | None = None, network: Network | None = None
) -> Scenario:
    """Read a scenario, apply dotted overrides, and check all that can be checked before a run.

    Files named in a scenario file are looked for beside it, and those in overrides in the working folder.
    A `network` takes the place of the scenario's topology.

    Raises:
        InputError: With the source, the key and the mend.
    """
    keys, origin = _read(source)
    if overrides:
        origin += " with its overrides"
        keys = apply_overrides(keys, overrides)
    if "economy" not in keys:
        stray = next((key for key in keys if suggestion(str(key), ["economy"])), None)
        found = f"{stray} is not a known key. Did you mean 'economy'?" if stray else "economy is missing."
        raise InputError(f'{origin}: {found} Put economy = "haircut" (or {", ".join(ECONOMIES[1:])}) at the top.')
    try:
        schema = get_economy(keys["economy"]).model.scenario_class
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    settings: Scenario = check(schema, keys, origin)
    try:
        if network is None and settings.interbank.from_file:
            layout = read_layout(settings.interbank)
            network = layout.network
            for caution in layout.cautions:
                warnings.warn(caution, ModelWarning, stacklevel=1)
        if network is not None:
            settings = check(schema, apply_overrides(keys, {"population.banks": network.size}), origin)
        check_forced_failures(settings, None if network is None else network.names)
        check_memory(settings)
        _check_people(settings)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return settings


def _check_people(settings: Scenario) -> None:
    if settings.people is None:
        return
    economy = get_economy(settings.economy)
    if not economy.model.has_income_streams():
        raise InputError(
            f"the {settings.economy} economy does not report its streams of income, so it cannot have [people]. "
            "Remove that table."
        )
    table = load_shares(settings.people)
    if economy.pays_transfers and not table.shares[SHARED.index("transfers")].any():
        raise InputError(
            f"{settings.people.shares}: the column 'transfers' is all zero, but the {settings.economy} economy pays "
            "transfers. Give some group a share of them."
        )
    for caution in table.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=1)


def _read(source: Source) -> tuple[dict[str, Any], str]:
    if isinstance(source, Scenario):
        return source.model_dump(), source.name or "scenario"
    if isinstance(source, Mapping):
        return apply_overrides(source, {}), "scenario"
    if not isinstance(source, str | PathLike):
        raise InputError(f"A scenario is a file, a bundled name or a dictionary, not {type(source).__name__}.")
    path = locate(source)
    keys = _read_manifest(path) if path.suffix == ".json" else read_toml(path)
    keys.setdefault("name", path.stem[:200])
    for (table, key), name in named_files(keys).items():
        # A topology without a dot is a mistyped word, and is refused as one.
        if "." in name or key != "topology":
            keys[table][key] = str(path.parent / user_path(name))
    return keys, str(source)


def _read_manifest(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        manifest = json.loads(text)
        if "scenario" not in manifest and manifest["kind"] == "stress":
            raise InputError(f"{path.parent} holds a stress test. To repeat it: abmbank stress {path.parent}")
        keys = dict(manifest["scenario"])
        copies = {name: size["bytes"] for name, size in dict(manifest.get("sizes", {})).items() if "rows" not in size}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not the manifest of a run. A scenario is a TOML file.") from None
    for name, size in copies.items():
        if (copy := path.with_name(Path(name).name)).is_file() and (found := copy.stat().st_size) != size:
            message = f"{copy} has {found:,} bytes, but was saved with {size:,}, so this may not repeat that result."
            warnings.warn(message, ModelWarning, stacklevel=1)
    if custom := manifest.get("custom_agents"):
        message = f"{path.parent} was run with the agent classes {custom}. They play only if you give them again."
        warnings.warn(message, ModelWarning, stacklevel=1)
    return keys
