"""Shows the guard's message on Windows, where it has no console."""

import ctypes
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from labx.processes import start_orphan

_IS_WINDOWS = sys.platform == "win32"
_WARNING_ICON, _FOREGROUND, _TOPMOST = 0x30, 0x1_0000, 0x4_0000


def show_message(text: str) -> None:
    """From a process of its own, which holds no lock, pipe or folder while it awaits a click."""
    if _IS_WINDOWS:
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with suppress(OSError):
            start_orphan(__name__, cwd=Path(sys.executable).anchor, **silent).communicate(
                text.encode(errors="replace")
            )


if __name__ == "__main__":
    _text = sys.stdin.buffer.read().decode()
    if sys.platform == "win32":
        _style = _WARNING_ICON | _FOREGROUND | _TOPMOST
        ctypes.WinDLL("user32").MessageBoxW(None, _text, "labx", _style)
