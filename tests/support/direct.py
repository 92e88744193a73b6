"""Lets links call a bench's servers directly, which is several times faster than their sockets.

A reply that is not there times out at once, so this needs no quiet host either. The wait that it
would have been is passed to `spend`.
"""

from contextlib import contextmanager
from unittest.mock import patch

from labx.drivers.link import VisaLink


class _Resource:
    chunk_size = 1 << 20

    def __init__(self, server, seconds, spend):
        self._server, self._unread, self._spend = server, b"", spend
        self.timeout = 1000 * seconds

    def write(self, command, termination):
        self._unread += self._server.answer(command.strip())

    def read_bytes(self, count, break_on_termchar):
        end = min(count, self._unread.find(b"\n") + 1 or count)
        if end > len(self._unread):
            self._spend(self.timeout / 1000)
            raise TimeoutError
        data, self._unread = self._unread[:end], self._unread[end:]
        return data

    def close(self):
        self._unread = b""


@contextmanager
def direct(*servers, spend=lambda seconds: None):
    by_address = {server.address: server for server in servers}

    def connect(link):
        link._resource = _Resource(by_address[link.address], link.timeout, spend)
        return link._resource

    with patch.object(VisaLink, "_connect", connect):
        yield
