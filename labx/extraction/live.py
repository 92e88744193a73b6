"""Runs the live fitter in a process of low priority.

In a thread it would hold the interpreter lock against the instruments and the keyboard, and a
crash in it would take the session along.
"""

import atexit
import pickle
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, Self

from labx import events
from labx.data.dataset import Dataset, Point
from labx.data.deembedding import Dummies
from labx.data.result import Result
from labx.errors import FitError
from labx.extraction.settings import FitSettings
from labx.processes import start_helper


class _Worker:
    """It serves one fitter after another, since starting it takes a second."""

    def __init__(self) -> None:
        self.process = start_helper("labx.extraction.live_worker", low_priority=True)
        self.on_message: Callable[[str, Any], None] = lambda kind, value: None
        self.outbox: SimpleQueue[tuple[Any, ...] | None] = SimpleQueue()
        self._threads = [Thread(target=work, daemon=True) for work in (self._send, self._receive)]
        for thread in self._threads:
            thread.start()

    def end(self) -> None:
        self.outbox.put(None)
        self.process.kill()
        for thread in self._threads:
            thread.join()
        self.process.wait()

    def _send(self) -> None:
        assert self.process.stdin
        with suppress(OSError), self.process.stdin as pipe:
            while (message := self.outbox.get()) is not None:
                pickle.dump(message, pipe, protocol=5)
                pipe.flush()

    def _receive(self) -> None:
        assert self.process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self.process.stdout as pipe:
            while True:
                message = pickle.load(pipe)
                self.on_message(*message)
        self.on_message("died", None)


_idle: list[_Worker] = []


@atexit.register
def _end_idle_workers() -> None:
    while _idle:
        _idle.pop().end()


class FitProcess:
    """No method but `result` ever waits."""

    def __init__(self, settings: FitSettings, emit: Callable[[events.Event], None]) -> None:
        self.settings = settings
        self.latest: tuple[FitSettings, Result] | None = None
        """The newest joint fit, and the settings that gave it."""
        self._emit = emit
        self._answered, self._closed = Event(), Event()
        self._outcome: Result | Exception | None = None
        self._revision = 0
        self._before_refit: FitSettings | None = None
        self._died = False

    def __enter__(self) -> Self:
        while _idle and _idle[-1].process.poll() is not None:
            _idle.pop().end()
        self._worker = _idle.pop() if _idle else _Worker()
        self._worker.on_message = self._hear
        self._worker.outbox.put(("open", self.settings))
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.outbox.put(("close",))
        if self._closed.wait(0.5) and not self._died:
            _idle.append(self._worker)
        else:
            self._worker.on_message = lambda kind, value: None
            self._worker.end()

    def add(self, index: int, point: Point) -> None:
        """Points come in order, but one may be replaced."""
        self._worker.outbox.put(("add", index, point))

    def use_dummies(self, dummies: Dummies) -> None:
        self._worker.outbox.put(("use_dummies", dummies))

    def complete(self, dataset: Dataset, fit: bool = True) -> None:
        """Start the final fit. It owes nothing to the earlier ones, so its seed decides it."""
        self._worker.outbox.put(("complete", dataset, fit))

    def refit(self, settings: FitSettings) -> None:
        self._revision += 1
        self._answered.clear()
        self._before_refit, self.settings = self.settings, settings
        self._worker.outbox.put(("refit", settings, self._revision))

    def result(self, pause: Callable[[float], None]) -> Result:
        """Wait for the final fit under the latest settings."""
        while not (self._answered.wait(0.03) or self._died):
            pause(0)
        if isinstance(self._outcome, Result):
            return self._outcome
        raise self._outcome or FitError("The fitting process ended. It may have run out of memory.")

    def _hear(self, kind: str, value: Any) -> None:
        if kind == "event":
            self._emit(value)
        elif kind == "outcome":
            outcome, settings, final, revision = value
            if isinstance(outcome, Result):
                self.latest = settings, outcome
                self._emit(events.Fitted(outcome, provisional=not final))
            elif revision:
                self._emit(events.Notice(f"The fit failed: {outcome}", is_warning=True))
                if revision == self._revision and self._before_refit:
                    # A bad choice at the keyboard must not cost a session its result.
                    self.refit(self._before_refit)
                    self._before_refit = None
                    return
            if final and revision == self._revision:
                self._outcome = outcome
                self._answered.set()
        else:
            self._died = kind == "died"
            self._closed.set()
