"""One VISA connection, made safe against the ways in which VISA libraries mislead."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyvisa
from numpy.typing import NDArray
from pyvisa.resources import MessageBasedResource

from labx.drivers.errors import InstrumentError

_MOST_STALE_LINES = 5000


class VisaLink:
    """Used by one thread at a time. After any fault it reconnects by itself on the next use."""

    def __init__(self, address: str, library: str = "", timeout: float = 5.0) -> None:
        """`library` is as for PyVISA: a vendor's if installed by default, or "@py"."""
        self.address = address
        self.timeout = timeout
        self.identity = ""
        self._library = library
        self._resource: MessageBasedResource | None = None
        try:
            # A refused socket seems to open, so only a reply shows that something is there.
            self.identity = self.query("*IDN?")
        except InstrumentError as error:
            raise InstrumentError(
                f"No instrument answers at {address} ({_reason(error.__cause__)}). "
                "Check the address, the cable, and that it is on and under remote control."
            ) from error

    def write(self, command: str) -> None:
        with self._exchange(command) as resource:
            resource.write(command)

    def query(self, command: str) -> str:
        with self._exchange(command) as resource:
            return resource.query(command).strip()

    def query_numbers(self, command: str, count: int) -> list[float]:
        with self._exchange(command) as resource:
            reply = resource.query(command).strip()
            numbers = [float(word) for word in reply.split(",")]
            if len(numbers) != count:
                raise ValueError(f"expected {count} numbers but got '{reply[:80]}'")
            return numbers

    def query_number(self, command: str) -> float:
        return self.query_numbers(command, 1)[0]

    def query_doubles(self, command: str, count: int) -> NDArray[np.float64]:
        """An IEEE 488.2 block of little-endian 64-bit numbers."""
        with self._exchange(command) as resource:
            values = resource.query_binary_values(command, "d", container=np.array)
            if len(values) != count:
                raise ValueError(f"expected {count} numbers but got {len(values)}")
            return np.array(values, dtype=np.float64)

    def close(self) -> None:
        # The resource only: PyVISA shares its resource manager with the rest of the program.
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    @contextmanager
    def _exchange(self, command: str) -> Iterator[MessageBasedResource]:
        try:
            yield self._resource or self._open()
        except Exception as error:  # Backends raise anything from OSError to a bare Exception.
            # A late reply would otherwise be taken for the answer to the next query.
            self.close()
            raise InstrumentError(
                f"{self.address} failed at '{command}' ({_reason(error)}). "
                "Check the instrument and its connection."
            ) from error

    def _open(self) -> MessageBasedResource:
        milliseconds = round(1000 * self.timeout)
        manager = pyvisa.ResourceManager(self._library)
        resource = manager.open_resource(self.address, open_timeout=milliseconds)
        if not isinstance(resource, MessageBasedResource):
            resource.close()
            raise ValueError("this kind of VISA resource takes no commands")
        self._resource = resource
        resource.timeout = milliseconds
        resource.read_termination = resource.write_termination = "\n"
        resource.encoding = "latin-1"
        _disable_nagle(resource)
        if self.identity:
            self._skip_stale_replies(resource)
        return resource

    def _skip_stale_replies(self, resource: MessageBasedResource) -> None:
        """GPIB and serial replies outlive a reconnection, and PyVISA-py's clear() can hang."""
        resource.write("*IDN?")
        if not any(resource.read().strip() == self.identity for _ in range(_MOST_STALE_LINES)):
            raise ValueError("it no longer gives its identity")


def _disable_nagle(resource: Any) -> None:
    """Saves 40 ms on each write that a query follows. PyVISA-py refuses the VISA attribute."""
    with suppress(AttributeError, KeyError, OSError):
        connection = resource.visalib.sessions[resource.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _reason(error: BaseException | None) -> str:
    if isinstance(error, pyvisa.VisaIOError):
        timed_out = error.error_code == pyvisa.constants.StatusCode.error_timeout
        return "no reply in time" if timed_out else str(error.description).rstrip(".")
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()).rstrip(".")
