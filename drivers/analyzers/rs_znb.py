"""Rohde & Schwarz ZNB, ZNA, ZND, ZNL and ZVA analyzers."""

import re

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.scpi_analyzer import ScpiAnalyzer
from labx.drivers.protocols import Calibration, Pause

_LABELS: dict[str, Calibration] = {
    "cal": "on",
    "cai": "interpolated",
    "cal int": "interpolated",
    "cal off": "off",
}


class RohdeSchwarzZnb(ScpiAnalyzer):
    MODELS = re.compile(r"z(n[abcdl]|v[abt])[a-z]*\d*(-\dport)?")
    FREQUENCY_QUERY = "CALC1:DATA:STIM?"

    def _arm(self) -> None:
        self._change("INIT1:CONT", "OFF")
        self._change("SENS1:SWE:COUN", str(self._averages))
        self._change("FORM", "REAL,64")
        self._change("FORM:BORD", "SWAP")

    def _find_traces(self) -> None:
        self._send("CALC1:PAR:DEF:SGR 1,2")
        self.undo.append("CALC1:PAR:DEL:SGR")

    def _calibration(self) -> tuple[Calibration, str]:
        # Both queries are known from the ZVA's manual alone.
        label = self._ask_if_able("SENS1:CORR:SST?", replies.quoted)
        if label is None:
            return "unknown", ""
        date = self._ask_if_able("SENS1:CORR:DATE?", replies.quoted)
        return _LABELS.get(label.strip().casefold(), "doubtful"), date or ""

    def _trigger(self, pause: Pause) -> None:
        self._send("INIT1:IMM")
        self._link.wait_for("*OPC?", replies.flag, self._longest_sweep, pause)

    def _read_traces(self, points: int) -> list[NDArray[np.float64]]:
        return np.split(self._array("CALC1:DATA:SGR? SDAT", 8 * points), 4)
