"""Logs the VISA traffic, for bug reports."""

import sys
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from threading import Lock

_LONGEST = 300


class Trace:
    """Lines are kept until `write_to` names a file. If it never does, `close` prints them."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._lines: list[str] = []
        self._path: Path | None = None

    def __call__(self, address: str, direction: str, text: str) -> None:
        shown = ascii(text[:_LONGEST])[1:-1]
        if len(text) > _LONGEST:
            shown += "..."
        with self._lock:
            self._lines.append(f"{datetime.now():%H:%M:%S.%f} {address} {direction} {shown}\n")
            self._flush()

    def write_to(self, path: Path) -> None:
        with self._lock:
            self._path = path
            self._flush()

    def close(self) -> None:
        with suppress(OSError):
            sys.stderr.writelines(self._lines)

    def _flush(self) -> None:
        if self._path:
            # A full disk must not stop the commands that bring the bias down.
            with (
                suppress(OSError),
                self._path.open("a", encoding="ascii", errors="replace") as file,
            ):
                file.writelines(self._lines)
            self._lines.clear()
