"""Keeps two sessions on this computer off one instrument, and lets `labx off` take over.

The locks are the operating system's, so they go when their process dies.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from filelock import FileLock, Timeout

from labx.bench.plan.addresses import instrument_key
from labx.errors import InstrumentError

_GUARD_SECONDS = 120.0
_HANDOVER_SECONDS = 4.0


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
        _withdraw(requests)
        released = Event()
        stack.callback(released.set)

        def watch() -> None:
            while not released.wait(0.03):
                if any(map(Path.exists, requests)):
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
            free = all(_acquire(stack, each, "session", _HANDOVER_SECONDS) for each in addresses)
        except (OSError, InstrumentError):
            free = False
        # A holder that is frozen must find the request when it wakes.
        if free:
            _withdraw(requests)
        yield free


def _await_guard(address: str, on_wait: Callable[[float], None]) -> None:
    for tenths in range(round(10 * _GUARD_SECONDS)):
        with ExitStack() as probe:
            if _acquire(probe, address, "guard", 0.1):
                return
        on_wait(tenths / 10)
    raise InstrumentError(f"A guard is still bringing {address} down. Run 'labx off' to see why.")


def _withdraw(requests: Sequence[Path]) -> None:
    for request in requests:
        with suppress(OSError):
            request.rmdir()


def _acquire(stack: ExitStack, address: str, role: str, seconds: float) -> bool:
    try:
        lock = FileLock(_path(address, role), mode=0o666, thread_local=False)
        lock.acquire(seconds, poll_interval=0.02)
    except Timeout:
        return False
    except OSError as error:
        raise InstrumentError(
            f"Cannot lock {address} through {error.filename}: {error.strerror}. "
            "Make that folder writable for all users."
        ) from error
    stack.callback(lock.release)
    return True


def _path(address: str, role: str) -> Path:
    """One place for all users and shells, whatever their own temporary folders."""
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp"
    folder = Path(shared, "labx-locks")
    if not folder.is_dir():
        folder.mkdir(exist_ok=True)
        with suppress(OSError):
            folder.chmod(0o777)
    return folder / f"{hashlib.sha256(instrument_key(address).encode()).hexdigest()[:16]}.{role}"
