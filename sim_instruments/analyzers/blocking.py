"""A command that holds up all others until a sweep ends, and the device clear that ends it."""

import time

from labx.sim_instruments.analyzers.channel import Channel


class ClearedError(Exception):
    """The rest of the message is dropped, and nothing is answered."""


class Blocker:
    def __init__(self) -> None:
        self.waiting = False
        self._cleared = False

    def wait_for(self, channel: Channel) -> None:
        """The caller keeps the instrument's lock, so other connections wait too."""
        self._cleared, self.waiting = False, True
        try:
            while seconds := channel.seconds_left:
                if self._cleared:
                    raise ClearedError
                time.sleep(min(seconds, 0.01))
        finally:
            self.waiting = False

    def clear(self) -> None:
        """From any thread. The sweep itself goes on."""
        self._cleared = True
