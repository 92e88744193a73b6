"""Keysight ENA analyzers of the E5071C's generation. Missing traces are added after the user's."""

import re

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import PARAMETERS, judge_change
from labx.drivers.analyzers.scpi_analyzer import ScpiAnalyzer
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Pause


class KeysightEna(ScpiAnalyzer):
    MODELS = re.compile(r"e50(6[123]|7[012])[a-z]")
    FREQUENCY_QUERY = "SENS1:FREQ:DATA?"
    NEEDED_TRACES: tuple[str, ...] = PARAMETERS

    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self._traces: list[int] = []

    def _arm(self) -> None:
        self._choose_format()
        self._change("TRIG:SOUR", "BUS")
        self._change("INIT1:CONT", "ON")
        self._change("SOUR1:POW:PORT:COUP", "ON")  # Or each port keeps a power of its own.
        if self._averages > 1:
            self._change("TRIG:AVER", "ON")

    def _choose_format(self) -> None:
        self._change("FORM:DATA", "REAL")  # 64 bits here, unlike on the PNA.
        self._change("FORM:BORD", "SWAP")

    def _find_traces(self) -> None:
        count = round(self._number("CALC1:PAR:COUN?"))
        defined = [self._setting(f"CALC1:PAR{n}:DEF").upper() for n in range(1, count + 1)]
        if active := self._ask_if_able("SERV:CHAN1:TRAC:ACT?", replies.number):
            self.undo.append(f"CALC1:PAR{active:.0f}:SEL")
        if missing := [name for name in self.NEEDED_TRACES if name not in defined]:
            self._change("CALC1:PAR:COUN", str(count + len(missing)))
            for number, name in enumerate(missing, start=count + 1):
                self._send(f"CALC1:PAR{number}:DEF {name}")
        self._traces = [(defined + missing).index(name) + 1 for name in self.NEEDED_TRACES]

    def _calibration(self) -> tuple[Calibration, str]:
        kinds = {self._setting(f"SENS1:CORR:TYPE{n}").split(",")[0].upper() for n in self._traces}
        name = ", ".join(sorted(kinds))
        if "NONE" in kinds:
            return "off", name
        if not all(re.fullmatch(r"(SOLT|TRL)[234]", kind) for kind in kinds):
            return "doubtful", name
        return judge_change(self._found, self._stimulus()), name

    def _one_way_seconds(self, points: int, bandwidth: float) -> float:
        return 1.2 * points / bandwidth

    def _trigger(self, pause: Pause) -> None:
        # Only this trigger makes *OPC? wait. The error queue would be silent until it has.
        self._link.write("TRIG:SING")
        self._link.wait_for("*OPC?", replies.flag, self._longest_sweep, pause)
        self._check("TRIG:SING")

    def _read_traces(self, points: int) -> list[NDArray[np.float64]]:
        traces = []
        for number in self._traces:
            self._send(f"CALC1:PAR{number}:SEL")
            traces.append(self._array("CALC1:DATA:SDAT?", 2 * points))
        return traces
