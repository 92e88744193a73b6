"""Keysight PNA, PNA-X and Streamline analyzers.

It reads four named traces, because sources disagree on the order of S21 and S12 in the one-block
SNP transfer.
"""

import re
import time

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import PARAMETERS
from labx.drivers.analyzers.scpi_analyzer import ScpiAnalyzer
from labx.drivers.errors import InstrumentError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Pause

# Worst first. DELT marks a changed setting, which may be harmless or may be an attenuator.
_CORRECTION: dict[str, Calibration] = {
    "NONE": "off",
    "INV": "off",
    "DELT": "doubtful",
    "INT": "interpolated",
    "MAST": "on",
}


class KeysightPna(ScpiAnalyzer):
    MODELS = re.compile(r"(n52\d\d|e836\d|[pm]50[0-2]\d|[pm]93\d\d|m98\d\d)[a-z]*")
    FREQUENCY_QUERY = "CALC1:X?"

    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self._traces: list[str] = []
        self._mode = "SING"
        if link.model.startswith(("p", "m")):
            self.FREQUENCY_QUERY = "SENS1:X?"  # The help for CALC1:X? leaves these models out.

    def _arm(self) -> None:
        self._change("SENS1:SWE:MODE", "HOLD")
        self._change("TRIG:SOUR", "IMM")
        self._change("SOUR1:POW:COUP", "ON")  # Or port 2 keeps a power of its own.
        self._change("FORM", "REAL,64")
        self._change("FORM:BORD", "SWAP")
        self._mode = "SING"
        if self._averages > 1 and self._word("SENS1:AVER:MODE?", "SWE", "POIN") == "SWE":
            self._change("SENS1:SWE:GRO:COUN", str(self._averages))
            self._mode = "GRO"

    def _find_traces(self) -> None:
        words = self._link.ask("CALC1:PAR:CAT:EXT?", replies.quoted).split(",")
        catalogue = dict(zip(words[::2], words[1::2], strict=False))
        # It does not answer when no trace is selected.
        if catalogue and (selected := self._ask_if_able("CALC1:PAR:MNUM?", replies.number)):
            self.undo.append(f"CALC1:PAR:MNUM {selected:.0f}")
        by_parameter = {parameter.upper(): name for name, parameter in reversed(catalogue.items())}
        self._traces = []
        for parameter in PARAMETERS:
            name = by_parameter.get(parameter, f"labx_{parameter}")
            if parameter not in by_parameter:
                self._send(f"CALC1:PAR:DEF:EXT '{name}','{parameter}'")
                self.undo.append(f"CALC1:PAR:DEL '{name}'")
            self._traces.append(name)

    def _calibration(self) -> tuple[Calibration, str]:
        found = set()
        for name in self._traces:
            self._select(name)
            found.add(self._word("CALC1:CORR:IND?", *_CORRECTION))
        worst = next(state for indicator, state in _CORRECTION.items() if indicator in found)
        return worst, self._link.ask("SENS1:CORR:CSET:ACT? NAME", replies.quoted)

    def _trigger(self, pause: Pause) -> None:
        self._send(f"SENS1:SWE:MODE {self._mode}")
        # Polling, unlike a blocked *OPC?, leaves the analyzer free to turn RF off at once.
        started = time.monotonic()
        while self._word("SENS1:SWE:MODE?", "HOLD", "SING", "GRO", "CONT") != "HOLD":
            waited = time.monotonic() - started
            if waited > self._longest_sweep:
                raise InstrumentError(
                    f"The sweep of {self._link.address} did not end in {waited:.0f} s. "
                    "Check its trigger settings and other channels."
                )
            pause(min(0.05, 0.002 + waited / 20))
        self._link.wait_for("*OPC?", replies.flag, self._longest_sweep, pause)

    def _read_traces(self, points: int) -> list[NDArray[np.float64]]:
        traces = []
        for name in self._traces:
            self._select(name)
            traces.append(self._array("CALC1:DATA? SDATA", 2 * points))
        return traces

    def _select(self, name: str) -> None:
        quoted = name.replace("'", "''")
        self._send(f"CALC1:PAR:SEL '{quoted}'")
