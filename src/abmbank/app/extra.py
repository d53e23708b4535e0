"""Says how to install what the live page needs."""

import importlib
import warnings

HOW_TO_INSTALL = 'The live page needs the extra "app". In abmbank\'s folder, run: pip install ".[app]"'


def require_extra() -> None:
    """Raise an `ImportError` that says what to do, if a package of the extra is missing."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*despite early return")  # Solara's remark on Mesa's own source.
            for name in "solara", "mesa.visualization", "tomlkit":
                importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise ImportError(HOW_TO_INSTALL, name="abmbank.app") from error
