"""The folder through which all accounts on this computer lock instruments and leave word."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_IS_WINDOWS = sys.platform == "win32"
# Authenticated Users, by number as the name is translated, may modify all that is in the folder.
_GRANT = "*S-1-5-11:(OI)(CI)M"
_NO_WINDOW = 0x0800_0000


def shared_folder() -> Path:
    """One place for all users and shells, whatever their own temporary folders."""
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if _IS_WINDOWS else "/tmp"
    folder = Path(shared, "labx-locks")
    if not folder.is_dir():
        folder.mkdir(exist_ok=True)
        with suppress(OSError):
            folder.chmod(0o777)
    if _IS_WINDOWS:
        _open_to_all(folder)
    return folder


@cache
def _open_to_all(folder: Path) -> None:
    """Only its owner can, so each process tries until the mark says that one has."""
    mark = folder / "open-to-all"
    icacls = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "icacls.exe")
    with suppress(OSError, subprocess.SubprocessError):
        if not mark.exists():
            subprocess.run(
                [str(icacls), str(folder), "/grant", _GRANT],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=True,
                timeout=2,
                creationflags=_NO_WINDOW,
            )
            mark.touch()


def lock_for_reader(descriptor: int) -> bool:
    """The lock that filelock takes, which needs no right to write. Closing the file ends it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
