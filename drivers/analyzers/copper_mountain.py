"""Copper Mountain analyzers, through their S2VNA or S4VNA program. Close relatives of the ENA."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import parameter_name
from labx.drivers.analyzers.keysight_ena import KeysightEna


class CopperMountain(KeysightEna):
    MODELS = re.compile(r"(m|s|sc|c)\d{4}[a-z]?|planar.*|[38]\d[48]/1")
    ATTENUATOR = None
    PROCESSING = ()

    @property
    def _needed_traces(self) -> tuple[str, ...]:
        """These make it drive each port. The data are read by parameter, not by trace."""
        return tuple(parameter_name(port, port) for port in self._ports)

    def _choose_format(self) -> None:
        if self._link.is_raw_socket:  # Which carries no binary data on these.
            self._send("FORM:DATA ASC")
        else:
            super()._choose_format()

    def _array(self, query: str, count: int) -> NDArray[np.float64]:
        if self._link.is_raw_socket:
            return np.array(self._link.ask(query, lambda reply: replies.numbers(reply, count)))
        return super()._array(query, count)

    def _read_traces(self, points: int) -> Iterator[NDArray[np.float64]]:
        for name in self._parameters:
            yield self._array(f"{self._sens}:DATA:CORR? {name}", 2 * points)
