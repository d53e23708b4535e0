"""Moving and deleting files that another program may have open.

Windows refuses both while a file is open. A virus scanner or an indexer lets go within moments, so we try again.
"""

import time
from collections.abc import Callable
from pathlib import Path

PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
"""The seconds between attempts."""


def move(source: Path, target: Path) -> None:
    """Rename a file or folder in one step. A file at `target` is replaced."""
    _patiently(lambda: source.replace(target))


def delete(file: Path) -> None:
    """Remove a file, if it is there."""
    _patiently(lambda: file.unlink(missing_ok=True))


def _patiently(action: Callable[[], object]) -> None:
    for pause in PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()
