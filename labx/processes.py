"""Starts labx's helper processes. Run as a script, it is the go-between of `start_orphan`."""

import subprocess
import sys
from contextlib import suppress
from typing import Any

_NO_WINDOW, _NEW_GROUP, _BELOW_NORMAL, _LEAVE_JOB = 0x0800_0000, 0x200, 0x4000, 0x0100_0000
_IS_WINDOWS = sys.platform == "win32"
_PIPES: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def start_helper(module: str, low_priority: bool = False) -> "subprocess.Popen[bytes]":
    """With pipes both ways, and out of the terminal's reach: Ctrl-C is for labx alone."""
    # Linux shares the cores evenly among sessions, so a low priority counts only within one.
    detached: dict[str, Any] = {"process_group": 0} if low_priority else {"start_new_session": True}
    if _IS_WINDOWS:
        detached = {"creationflags": _NO_WINDOW | _NEW_GROUP | _BELOW_NORMAL * low_priority}
    return subprocess.Popen(_command(module), **_PIPES, **detached)


def start_orphan(module: str, **options: Any) -> "subprocess.Popen[bytes]":
    """A helper that is no descendant of labx, so that it outlives a kill of labx's whole tree.

    The result is a go-between, which ends at once. Its pipes lead to the helper.
    """
    go_between = [sys.executable, "-I", "-S", __file__]
    return _start_apart([*go_between, *_command(module)], **_PIPES | options)


def _command(module: str) -> list[str]:
    # -P keeps the user's own modules in the current folder from shadowing any of ours.
    return [sys.executable, "-P", "-m", module]


def _start_apart(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    if not _IS_WINDOWS:
        return subprocess.Popen(command, start_new_session=True, **options)
    flags = _NO_WINDOW | _NEW_GROUP
    with suppress(OSError):  # A job may forbid its processes to leave.
        return subprocess.Popen(command, creationflags=flags | _LEAVE_JOB, **options)
    return subprocess.Popen(command, creationflags=flags, **options)


if __name__ == "__main__":
    _orphan = _start_apart(sys.argv[1:], stdin=sys.stdin, stdout=sys.stdout)
