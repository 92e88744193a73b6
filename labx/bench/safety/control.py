"""How other threads and signals ask a session to stop, pause or repeat a point."""

import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from labx.bench.safety.windows import stop_with_windows
from labx.errors import StoppedError


class Control:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.signalled = 0
        """The number of the signal that was heard, if one was."""
        self.bench_is_safe = threading.Event()
        self.bench_is_safe.set()
        self.paused = False
        self.repeats: deque[int] = deque()
        """Points to measure again, by index."""
        self._reason: BaseException | None = None

    def stop(self, reason: BaseException | None = None) -> None:
        """The first reason counts. A second Ctrl-C therefore cannot cut a shutdown short."""
        if self._reason is None:
            self._reason = reason or StoppedError(signal.SIGINT)
            self.stopping.set()

    def hear_signal(self, number: int) -> None:
        self.stop(StoppedError(number))
        self.signalled = number

    def now(self) -> float:
        """With `wait`, this is all the time that a session knows."""
        return time.monotonic()

    def wait(self, seconds: float) -> None:
        if self.stopping.wait(seconds) if seconds else self.stopping.is_set():
            raise self._reason or StoppedError(signal.SIGINT)


@contextmanager
def stop_on_signals(control: Control) -> Iterator[None]:
    """Handlers only ask. The session's own thread finishes its command and then shuts down."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {n: signal.signal(n, lambda n, _: control.hear_signal(n)) for n in numbers}
    try:
        with stop_with_windows(lambda: stop_and_wait(control)):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def stop_and_wait(control: Control) -> None:
    """Windows ends the process when this returns, or after about 5 s. Then the guard goes on."""
    control.hear_signal(signal.SIGTERM)
    control.bench_is_safe.wait(20)
