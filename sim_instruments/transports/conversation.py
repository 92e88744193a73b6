"""One client's commands and replies. They pass on a thread of their own, so a clear gets by."""

import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from threading import Condition, Thread

from labx.sim_instruments.server import LONGEST_MESSAGE, InstrumentServer


class Conversation:
    def __init__(
        self,
        server: InstrumentServer,
        connection: socket.socket,
        deliver: Callable[[bytes, int], None],
    ) -> None:
        """`deliver` gets each reply and its command's tag, and is called with `changed` held."""
        self.changed = Condition()
        self.is_over = False
        self._server, self._connection, self._deliver = server, connection, deliver
        self._commands: deque[tuple[bytes, int]] = deque()
        self._partial = b""
        self._clears = 0
        Thread(target=self._work, name=server.address, daemon=True).start()

    def hear(self, data: bytes, is_end: bool, tag: int = 0) -> None:
        """A command ends at a line feed, or with the message."""
        with self.changed:
            *lines, self._partial = (self._partial + data + b"\n" * is_end).split(b"\n")
            if len(self._partial) > LONGEST_MESSAGE:
                raise ConnectionAbortedError
            self._commands.extend((line, tag) for line in lines if line.strip())
            self.changed.notify_all()

    def clear(self) -> None:
        self.drop_pending()
        self._server.device_clear()

    def drop_pending(self) -> None:
        """The commands that wait, and the reply to the one that is being carried out."""
        with self.changed:
            self._commands.clear()
            self._partial = b""
            self._clears += 1

    def end(self) -> None:
        """Commands that have arrived are still carried out."""
        with self.changed:
            self.is_over = True
            self.changed.notify_all()

    def _work(self) -> None:
        try:
            with self._server.turn, suppress(OSError):
                while self._answer_next():
                    pass
        finally:
            with suppress(OSError):
                self._connection.shutdown(socket.SHUT_RDWR)
            self.end()

    def _answer_next(self) -> bool:
        with self.changed:
            self.changed.wait_for(lambda: self._commands or self.is_over)
            if not self._commands:
                return False
            (command, tag), clears = self._commands.popleft(), self._clears
        reply = self._server.answer(command.decode("latin-1").strip())
        with self.changed:
            if reply and clears == self._clears:
                self._deliver(reply, tag)
                self.changed.notify_all()
        return True
