"""VXI-11's core channel: ONC RPC over TCP. The address holds the port, so no portmapper runs."""

import struct
from collections import deque
from contextlib import suppress

from labx.sim_instruments.server import LONGEST_MESSAGE, Client, CutOff, InstrumentServer
from labx.sim_instruments.transports.conversation import Conversation

_CORE_PROGRAM = 0x0607AF
_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK = 10, 11, 12, 15, 23
_NO_SUCH_PROGRAM, _NO_SUCH_PROCEDURE = 1, 3
_INVALID_LINK, _OUT_OF_RESOURCES, _TIMEOUT = 4, 9, 15
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_COUNT_REACHED, _TERMINATOR_SEEN, _END_SEEN = 1, 2, 4
_LAST_FRAGMENT = 1 << 31
_LINK = 1
_LARGEST_WRITE = 1 << 14


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class _Call:
    """An XDR record, taken from the front."""

    def __init__(self, record: bytes) -> None:
        self._rest = record

    def words(self, count: int) -> tuple[int, ...]:
        taken, self._rest = self._rest[: 4 * count], self._rest[4 * count :]
        return struct.unpack(f">{count}I", taken)

    def opaque(self) -> bytes:
        (length,) = self.words(1)
        taken, self._rest = self._rest[:length], self._rest[length + -length % 4 :]
        return taken


class _CoreChannel(Client):
    """It carries one link at a time."""

    def converse(self) -> None:
        self._link: Conversation | None = None
        self._unread: deque[tuple[bytes, bool]] = deque()
        try:
            with suppress(struct.error):
                while True:
                    reply = self._reply(_Call(self._record()))
                    self.wfile.write(_words(_LAST_FRAGMENT | len(reply)) + reply)
                    if self._link and self._is_destroyed:
                        return
        finally:
            if self._link:
                self._link.end()

    def _record(self) -> bytes:
        record, mark = b"", 0
        while not mark & _LAST_FRAGMENT:
            mark = int.from_bytes(self.receive(4))
            record += self.receive(mark & ~_LAST_FRAGMENT)
            if len(record) > LONGEST_MESSAGE:
                raise ConnectionAbortedError
        return record

    def _reply(self, call: _Call) -> bytes:
        number, _, _, program, _, procedure = call.words(6)
        for _ in ("credentials", "verifier"):
            call.words(1), call.opaque()
        accepted = _words(number, 1, 0, 0, 0)
        if program != _CORE_PROGRAM:
            return accepted + _words(_NO_SUCH_PROGRAM)
        if procedure not in (_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK):
            return accepted + _words(_NO_SUCH_PROCEDURE)
        return accepted + _words(0) + self._carry_out(procedure, call)

    def _carry_out(self, procedure: int, call: _Call) -> bytes:
        if procedure == _CREATE_LINK:
            if self._link:
                return _words(_OUT_OF_RESOURCES, 0, 0, 0)
            self._link = Conversation(self.server, self.request, self._keep)
            self._is_destroyed = False
            return _words(0, _LINK, 0, _LARGEST_WRITE)
        if call.words(1) != (_LINK,) or not self._link:
            return _words(_INVALID_LINK, *[0] * {_WRITE: 1, _READ: 2}.get(procedure, 0))
        if procedure == _WRITE:
            (_, _, flags), data = call.words(3), call.opaque()
            self._link.hear(data, bool(flags & _END_FLAG))
            return _words(0, len(data))
        if procedure == _READ:
            return self._read(self._link, call)
        if procedure == _CLEAR:
            self._link.clear()
            self._unread.clear()
        self._is_destroyed = procedure == _DESTROY_LINK
        return _words(0)

    def _keep(self, reply: bytes, tag: int) -> None:
        self._unread.append((reply, not isinstance(reply, CutOff)))

    def _read(self, link: Conversation, call: _Call) -> bytes:
        count, milliseconds, _, flags, character = call.words(5)
        terminator = bytes([character & 0xFF]) if flags & _TERMINATOR_FLAG else None
        with link.changed:
            link.changed.wait_for(lambda: self._unread or link.is_over, milliseconds / 1000)
            if not self._unread:
                return _words(_TIMEOUT, 0) + _opaque(b"")
            reply, ends = self._unread.popleft()
            data, reason = reply[:count], 0
            if terminator and terminator in data:
                data, reason = data[: data.index(terminator) + 1], _TERMINATOR_SEEN
            if rest := reply[len(data) :]:
                self._unread.appendleft((rest, ends))
        reason |= _COUNT_REACHED * (len(data) == count) | _END_SEEN * (ends and not rest)
        return _words(0, reason) + _opaque(data)


class Vxi11Server(InstrumentServer):
    ADDRESS = "TCPIP0::127.0.0.1,{port}::inst0::INSTR"
    CLIENT = _CoreChannel
