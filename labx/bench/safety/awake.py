"""Keeps Windows from going to sleep, which would leave a biased device unwatched."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CONTINUOUS, _SYSTEM_REQUIRED = 0x8000_0000, 0x1


@contextmanager
def keep_awake() -> Iterator[None]:
    """Leave it on the thread that entered it. The screen may still go dark."""
    before = _set_execution_state(_CONTINUOUS | _SYSTEM_REQUIRED)
    try:
        yield
    finally:
        _set_execution_state(_CONTINUOUS | before)


def _set_execution_state(state: int) -> int:
    """Returns the thread's former state."""
    before = 0
    if sys.platform == "win32":
        call = ctypes.WinDLL("kernel32").SetThreadExecutionState
        call.argtypes, call.restype = [ctypes.c_uint32], ctypes.c_uint32
        before = int(call(state))
    return before
