"""The frame of an instrument that does not speak SCPI: a command table and an error queue."""

import re
from collections import deque
from collections.abc import Callable, Iterable
from threading import Condition

Handler = Callable[..., str | bytes | None]
NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_MOST_REMEMBERED = 1000


class RefusedError(Exception):
    """Its arguments are the error's code and text."""


class Dialect:
    TERMINATOR = b"\n"
    SYNTAX_ERROR: tuple[int, str]

    def __init__(self) -> None:
        self.lock = Condition()
        self.errors: deque[tuple[int, str]] = deque(maxlen=30)
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self._looked_up: dict[str, tuple[Handler, tuple[str | None, ...]]] = {}

    def on(self, pattern: str, handler: Handler) -> None:
        """The pattern's groups are passed to the handler."""
        self._commands.append((re.compile(pattern), handler))

    def report_fault(self) -> None:
        self.errors.append((999, "Hardware fault"))

    def statements(self, message: str) -> Iterable[str]:
        return filter(None, map(str.strip, message.upper().split(";")))

    def handle(self, message: str) -> bytes:
        replies = b""
        with self.lock:
            try:
                for statement in self.statements(message):
                    reply = self._execute(statement)
                    replies += reply.encode() + self.TERMINATOR if isinstance(reply, str) else reply
            except RefusedError as error:
                self.errors.append((error.args[0], error.args[1]))
        return replies

    def _execute(self, statement: str) -> str | bytes:
        handler, groups = self._looked_up.get(statement) or self._look_up(statement)
        return handler(*groups) or b""

    def _look_up(self, statement: str) -> tuple[Handler, tuple[str | None, ...]]:
        """The first definition wins, so a later one never makes what is remembered wrong."""
        for pattern, handler in self._commands:
            if match := pattern.fullmatch(statement):
                if len(self._looked_up) < _MOST_REMEMBERED:
                    self._looked_up[statement] = handler, match.groups()
                return handler, match.groups()
        raise RefusedError(*self.SYNTAX_ERROR)
