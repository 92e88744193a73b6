"""Serves one simulated instrument on a loopback TCP port, to any number of clients."""

import socket
import socketserver
from contextlib import suppress
from threading import Thread
from typing import Protocol

_LONGEST_MESSAGE = 1 << 16


class Instrument(Protocol):
    def handle(self, message: str) -> bytes:
        """The reply with its terminator, or nothing."""


class InstrumentServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, instrument: Instrument) -> None:
        super().__init__(("127.0.0.1", 0), _Client)
        self.instrument = instrument
        self.clients: set[socket.socket] = set()
        self.address = f"TCPIP0::127.0.0.1::{self.server_address[1]}::SOCKET"
        Thread(target=self.serve_forever, args=(0.02,), name=self.address, daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: InstrumentServer

    def handle(self) -> None:
        self.server.clients.add(self.request)
        try:
            with suppress(ConnectionError):
                while (line := self.rfile.readline(_LONGEST_MESSAGE)).endswith(b"\n"):
                    if reply := self.server.instrument.handle(line.decode("latin-1").strip()):
                        self.wfile.write(reply)
        finally:
            self.server.clients.discard(self.request)
