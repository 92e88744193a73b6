"""Puts a finished file in its place."""

import time
from contextlib import suppress
from pathlib import Path

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 1.0, 1.0)


def replace_file(finished: Path, target: Path) -> None:
    """Tries for 5 s, as Windows refuses while a virus scanner or sync client has either open."""
    for seconds in _PAUSES:
        with suppress(PermissionError):
            finished.replace(target)
            return
        time.sleep(seconds)
    finished.replace(target)
