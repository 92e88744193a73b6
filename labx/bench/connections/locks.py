"""Keeps two sessions on this computer off one instrument, and lets `labx off` take over.

The locks are the operating system's, so they go when their process dies.
"""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from filelock import FileLock, Timeout

from labx.bench.connections.shared_folder import lock_for_reader, shared_folder
from labx.bench.plan.addresses import instrument_key
from labx.errors import InstrumentError

_GUARD_SECONDS = 120.0
_HANDOVER_SECONDS = 4.0
_POLL_SECONDS = 0.02


@contextmanager
def hold_bench(
    addresses: Sequence[str], on_takeover: Callable[[], None], on_wait: Callable[[float], None]
) -> Iterator[None]:
    """`on_wait` is called again and again, with the seconds so far, while a guard is at work."""
    with ExitStack() as stack:
        for address in addresses:
            if not _acquire(stack, address, "session", 0.2):
                raise InstrumentError(
                    f"Another labx is using {address}. Wait for it, or stop it with 'labx off'."
                )
        for address in addresses:
            _await_guard(address, on_wait)
        requests = [_path(address, "stop") for address in addresses]
        # One that another account left, and that cannot be removed, counts only when renewed.
        old = {request: _made_at(request) for request in requests}
        _withdraw(requests)
        released = Event()
        stack.callback(released.set)

        def watch() -> None:
            while not released.wait(0.03):
                if any(_made_at(request) not in (None, old[request]) for request in requests):
                    on_takeover()

        Thread(target=watch, name="labx takeover", daemon=True).start()
        yield


@contextmanager
def hold_as_guard(addresses: Sequence[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for address in addresses:
            _acquire(stack, address, "guard", 5.0)
        yield


@contextmanager
def take_over(addresses: Sequence[str]) -> Iterator[bool]:
    """Ask any holder to stop, and go on whether it does or not. Yields whether it did."""
    with ExitStack() as stack:
        try:
            requests = [_path(address, "stop") for address in addresses]
            for request in requests:
                request.mkdir(exist_ok=True)
                with suppress(OSError):
                    os.utime(request)
            free = all(_acquire(stack, each, "session", _HANDOVER_SECONDS) for each in addresses)
        except (OSError, InstrumentError):
            free = False
        # A holder that is frozen must find the request when it wakes.
        if free:
            _withdraw(requests)
        yield free


def leave_note(addresses: Sequence[str], text: str) -> None:
    """For whoever next takes this bench."""
    with suppress(OSError):
        (path := _note_path(addresses)).unlink(missing_ok=True)
        # Never through a link that another account has put there.
        with path.open("x", encoding="utf-8", errors="replace") as note:
            note.write(text)
        path.chmod(0o644)


def take_note(addresses: Sequence[str]) -> str:
    """What the guard last said of this bench, once. Ask with the bench held."""
    text = ""
    with suppress(OSError):
        if (path := _note_path(addresses)).is_file() and not path.is_symlink():
            text = path.read_text(encoding="utf-8", errors="replace")
            path.unlink()
    return text


def _await_guard(address: str, on_wait: Callable[[float], None]) -> None:
    for tenths in range(round(10 * _GUARD_SECONDS)):
        with ExitStack() as probe:
            if _acquire(probe, address, "guard", 0.1):
                return
        on_wait(tenths / 10)
    raise InstrumentError(f"A guard is still bringing {address} down. Run 'labx off' to see why.")


def _made_at(request: Path) -> int | None:
    with suppress(OSError):
        return request.stat().st_mtime_ns
    return None


def _withdraw(requests: Sequence[Path]) -> None:
    for request in requests:
        with suppress(OSError):
            request.rmdir()


def _acquire(stack: ExitStack, address: str, role: str, seconds: float) -> bool:
    try:
        if _is_read_only(path := _path(address, role)):  # Left by another account.
            return _acquire_as_reader(stack, path, seconds)
        lock = FileLock(path, mode=0o666, thread_local=False)
        lock.acquire(seconds, poll_interval=_POLL_SECONDS)
    except Timeout:
        return False
    except OSError as error:
        raise InstrumentError(
            f"Cannot lock {address} through {error.filename}: {error.strerror}. "
            "Make that folder writable for all users."
        ) from error
    stack.callback(lock.release)
    return True


def _is_read_only(path: Path) -> bool:
    """By trying, as `os.access` ignores the access lists of Windows."""
    try:
        os.close(os.open(path, os.O_RDWR))
    except OSError as error:
        return isinstance(error, PermissionError) and path.is_file()
    return False


def _acquire_as_reader(stack: ExitStack, path: Path, seconds: float) -> bool:
    descriptor, deadline = os.open(path, os.O_RDONLY), time.monotonic() + seconds
    stack.callback(os.close, descriptor)
    while not lock_for_reader(descriptor):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _path(address: str, role: str) -> Path:
    return _named(instrument_key(address), role)


def _note_path(addresses: Sequence[str]) -> Path:
    return _named(" ".join(sorted(set(map(instrument_key, addresses)))), "note")


def _named(key: str, role: str) -> Path:
    return shared_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.{role}"
