"""The frame of an instrument that does not speak SCPI: a command table and an error queue."""

import re
from collections import deque
from collections.abc import Callable, Iterable
from threading import Condition

Handler = Callable[..., str | bytes | None]
NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"


class RefusedError(Exception):
    """Its arguments are the error's code and text."""


class Dialect:
    TERMINATOR = b"\n"
    SYNTAX_ERROR: tuple[int, str]

    def __init__(self) -> None:
        self.lock = Condition()
        self.errors: deque[tuple[int, str]] = deque(maxlen=30)
        self._commands: list[tuple[re.Pattern[str], Handler]] = []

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
        for pattern, handler in self._commands:
            if match := pattern.fullmatch(statement):
                return handler(*match.groups()) or b""
        raise RefusedError(*self.SYNTAX_ERROR)
