"""Copper Mountain analyzers, through their S2VNA or S4VNA program. Close relatives of the ENA."""

import re

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import PARAMETERS, judge_change
from labx.drivers.analyzers.keysight_ena import KeysightEna
from labx.drivers.protocols import Calibration


class CopperMountain(KeysightEna):
    MODELS = re.compile(r"(m|s|sc|c)\d{4}|planar.*|[38]\d4/1")
    # These make it drive both ports. The data are read by parameter, not by trace.
    NEEDED_TRACES = ("S11", "S22")

    def _choose_format(self) -> None:
        if self._link.is_raw_socket:  # Which carries no binary data on these.
            self._change("FORM:DATA", "ASC")
        else:
            super()._choose_format()

    def _array(self, query: str, count: int) -> NDArray[np.float64]:
        if self._link.is_raw_socket:
            return np.array(self._link.ask(query, lambda reply: replies.numbers(reply, count)))
        return super()._array(query, count)

    def _calibration(self) -> tuple[Calibration, str]:
        return judge_change(self._found, self._stimulus()), ""

    def _read_traces(self, points: int) -> list[NDArray[np.float64]]:
        return [self._array(f"SENS1:DATA:CORR? {name}", 2 * points) for name in PARAMETERS]
