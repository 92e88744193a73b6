"""Keeps the speed of the host out of the tests.

What must come is waited for with PATIENCE, which only a failing test uses up. Where a reply is
meant not to come, `lockstep` makes a short timeout safe.
"""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from threading import Condition, local
from unittest.mock import patch

from pyvisa_py.tcpip import TCPIPSocketSession

PATIENCE = 300
SHORT_TIMEOUT = 0.1


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


@dataclass
class _Connection:
    unanswered: int = 0
    """Lines that were sent, and that the server has not finished with."""
    broken: bool = False
    """Closed, or stalled on purpose."""


@contextmanager
def lockstep(*servers):
    """A VISA write in this process returns only when the server has sent all that it will.

    A timeout therefore starts with the reply already there, and expires only if none is coming.
    Set a server's `on_message` before this, and connect inside it. A query that blocks until a
    sweep ends blocks the write, so such a sweep cannot be abandoned.
    """
    changed, serving = Condition(), local()
    by_socket, by_address = {}, {}
    send = TCPIPSocketSession.write

    def write(session, data):
        with changed:
            if session.interface not in by_socket:
                address = session.interface.getsockname()
                by_socket[session.interface] = by_address[address] = _Connection()
            connection = by_socket[session.interface]
            connection.unanswered += data.count(b"\n")
        status = send(session, data)
        with changed:
            assert changed.wait_for(
                lambda: connection.broken or not connection.unanswered, PATIENCE
            )
        return status

    def report(finished=0, broken=False):
        with changed:
            if serving.connection:
                serving.connection.unanswered -= finished
                serving.connection.broken |= broken
                changed.notify_all()

    def watch(server):
        answer, on_message = server.answer, server.on_message

        class Handler(server.RequestHandlerClass):
            def handle(self):
                serving.connection, readline = None, self.rfile.readline

                def next_line(limit):
                    report(finished=1)
                    line = readline(limit)
                    serving.connection = serving.connection or by_address.get(self.client_address)
                    return line

                with patch.object(self.rfile, "readline", next_line):
                    super().handle()
                report(broken=True)

        def answer_in_turn(message):
            # So that nothing sent after a stall was reported can overtake the stalled message.
            with server.instrument.lock:
                serving.stalled = False
                reply = answer(message)
            if serving.stalled and serving.connection:
                with changed:
                    serving.connection.broken = False
            return reply

        def hear(message):
            fault = on_message(message)
            serving.stalled = fault == "timeout"
            report(broken=serving.stalled)
            return fault

        return patch.multiple(
            server, RequestHandlerClass=Handler, answer=answer_in_turn, on_message=hear
        )

    with ExitStack() as stack:
        stack.enter_context(patch.object(TCPIPSocketSession, "write", write))
        for server in servers:
            stack.enter_context(watch(server))
        yield
