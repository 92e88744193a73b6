"""Carries events to listeners on a thread of its own, so that the instruments never wait."""

from collections.abc import Callable, Sequence
from queue import SimpleQueue
from threading import Thread
from typing import Self

from labx.events import Event

Listener = Callable[[Event], None]


class EventBus:
    def __init__(
        self, listeners: Sequence[Listener], on_fault: Callable[[Exception], None]
    ) -> None:
        """A listener that raises hears no more, and `on_fault` is told."""
        self._listeners, self._on_fault = list(listeners), on_fault
        self._queue: SimpleQueue[Event | None] = SimpleQueue()
        self._thread = Thread(target=self._deliver, name="labx events", daemon=True)

    def emit(self, event: Event) -> None:
        self._queue.put(event)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._queue.put(None)
        self._thread.join()

    def _deliver(self) -> None:
        while (event := self._queue.get()) is not None:
            for listener in list(self._listeners):
                try:
                    listener(event)
                except Exception as error:
                    self._listeners.remove(listener)
                    self._on_fault(error)
