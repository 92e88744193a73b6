"""Starts labx's helper processes."""

import subprocess
import sys
from typing import Any


def start_helper(module: str, low_priority: bool = False) -> "subprocess.Popen[bytes]":
    """With pipes both ways, and out of the terminal's reach: Ctrl-C is for labx alone."""
    # Linux shares the cores evenly among sessions, so a low priority counts only within one.
    detached: dict[str, Any] = {"process_group": 0} if low_priority else {"start_new_session": True}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        detached = {"creationflags": flags | subprocess.BELOW_NORMAL_PRIORITY_CLASS * low_priority}
    # -P keeps the user's own modules in the current folder from shadowing any of ours.
    command = [sys.executable, "-P", "-m", module]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **detached)
