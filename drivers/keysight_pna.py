"""Keysight PNA, PNA-X and Streamline analyzers, on channel 1.

It never presets and never deletes a trace that it did not make. It reads four named traces,
because sources disagree on the order of S21 and S12 in the one-block SNP transfer.
"""

import re
import time
from collections.abc import Callable

import numpy as np

from labx.drivers.errors import InstrumentError, UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Sweep, SweepRequest, SweepSettings
from labx.drivers.scpi import ScpiDriver

_PARAMETERS = ("S11", "S12", "S21", "S22")
# Worst first. DELT marks a changed setting, which may be harmless or may be an attenuator.
_CORRECTION: dict[str, Calibration] = {
    "NONE": "off",
    "INV": "off",
    "DELT": "doubtful",
    "INT": "interpolated",
    "MAST": "on",
}


class KeysightPna(ScpiDriver):
    MODELS = re.compile(r"(n52\d\d|e836\d|[pm]50\d\d|[pm]93\d\d|m98\d\d)[a-z]*")

    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self._undo: list[str] = []
        self._traces: list[str] = []
        self._averages = 1
        self._seconds = 0.0

    def prepare(self, request: SweepRequest) -> SweepSettings:
        self.set_rf(False)
        kind = self._word("SENS1:SWE:TYPE?")
        if not kind.startswith(("LIN", "LOG", "SEGM")):
            raise UnsuitableError(
                f"Channel 1 of {self._link.address} has sweep type {kind}. "
                "Recall a calibrated frequency sweep."
            )
        self._change("SENS1:SWE:MODE", "HOLD")
        self._change("TRIG:SOUR", "IMM")
        self._change("FORM", "REAL,64")
        self._change("FORM:BORD", "SWAP")
        self._find_traces()
        self._set_stimulus(request)

        self._averages = 1
        if self._flag("SENS1:AVER:STAT?") and self._word("SENS1:AVER:MODE?").startswith("SWE"):
            self._averages = round(self._link.query_number("SENS1:AVER:COUN?"))
            self._change("SENS1:SWE:GRO:COUN", str(self._averages))
        # A two-port measurement sweeps once from each port.
        self._seconds = 2 * self._averages * self._link.query_number("SENS1:SWE:TIME?")
        settings = SweepSettings(
            power_dbm=self._link.query_number("SOUR1:POW?"),
            start_hz=self._link.query_number("SENS1:FREQ:STAR?"),
            stop_hz=self._link.query_number("SENS1:FREQ:STOP?"),
            points=round(self._link.query_number("SENS1:SWE:POIN?")),
            if_bandwidth_hz=self._link.query_number("SENS1:BWID?"),
            averages=self._averages,
            seconds=self._seconds,
            calibration=self._calibration(),
            calibration_set=self._link.query("SENS1:CORR:CSET:ACT? NAME").strip('"'),
        )
        self._check("reading the settings")
        return settings

    def set_rf(self, on: bool) -> None:
        self._send(f"OUTP {int(on)}")

    def sweep(self, pause: Callable[[float], None]) -> Sweep:
        if self._averages > 1:
            # Without clearing, the average would still hold sweeps from the last bias.
            self._send("SENS1:AVER:CLE", "SENS1:SWE:MODE GRO")
        else:
            self._send("SENS1:SWE:MODE SING")
        self._wait_for_hold(pause)
        points = round(self._link.query_number("SENS1:SWE:POIN?"))
        traces = []
        for name in self._traces:
            self._select(name)
            traces.append(self._link.query_doubles("CALC1:DATA? SDATA", 2 * points))
        frequency = self._link.query_doubles("SENS1:X?", points)
        self._check("reading the sweep")
        s = np.stack([trace.view(np.complex128) for trace in traces], axis=1)
        return Sweep(frequency, s.reshape(-1, 2, 2))

    def restore(self) -> None:
        refused = []
        while self._undo:
            try:
                self._send(self._undo.pop())
            except InstrumentError as error:
                refused.append(error)
                self._link.query("*IDN?")  # Gives up on the rest if the link itself is gone.
        if refused:
            raise refused[0]

    def _wait_for_hold(self, pause: Callable[[float], None]) -> None:
        """Polling, unlike a blocked *OPC?, leaves the link free to turn RF off at once."""
        started = time.monotonic()
        # Band changes, retrace and other channels all add to the nominal time.
        allowed = 5 * self._seconds + 6 * self._link.timeout
        while self._word("SENS1:SWE:MODE?") != "HOLD":
            waited = time.monotonic() - started
            if waited > allowed:
                raise InstrumentError(
                    f"The sweep of {self._link.address} did not end in {allowed:.0f} s. "
                    "Check its trigger settings and other channels."
                )
            pause(min(0.05, 0.002 + waited / 20))
        self._link.query("*OPC?")

    def _change(self, header: str, value: str) -> None:
        self._remember(header)
        self._send(f"{header} {value}")

    def _remember(self, header: str) -> None:
        self._undo.append(f"{header} {self._link.query(f'{header}?')}")

    def _find_traces(self) -> None:
        words = self._link.query("CALC1:PAR:CAT:EXT?").strip('"').split(",")
        catalogue = dict(zip(words[::2], words[1::2], strict=False))
        if catalogue:
            try:
                selected = self._link.query_number("CALC1:PAR:MNUM?")
                self._undo.append(f"CALC1:PAR:MNUM {selected:.0f}")
            except InstrumentError:
                self._take_errors()  # It does not answer when no trace is selected.
        by_parameter = {parameter.upper(): name for name, parameter in reversed(catalogue.items())}
        self._traces = []
        for parameter in _PARAMETERS:
            name = by_parameter.get(parameter, f"labx_{parameter}")
            if parameter not in by_parameter:
                self._send(f"CALC1:PAR:DEF:EXT '{name}','{parameter}'")
                self._undo.append(f"CALC1:PAR:DEL '{name}'")
            self._traces.append(name)

    def _select(self, name: str) -> None:
        quoted = name.replace("'", "''")
        self._send(f"CALC1:PAR:SEL '{quoted}'")

    def _set_stimulus(self, request: SweepRequest) -> None:
        span = {
            "SENS1:FREQ:STAR": request.start_hz,
            "SENS1:FREQ:STOP": request.stop_hz,
            "SENS1:SWE:POIN": request.points,
        }
        if any(value is not None for value in span.values()):
            # A wider span turns correction off, and moving one end can push the other.
            for header in ("SENS1:CORR:STAT", *span):
                self._remember(header)
        self._remember("SOUR1:POW")
        for header, value in (span | {"SOUR1:POW": request.power_dbm}).items():
            if value is not None:
                self._set(header, value)

    def _calibration(self) -> Calibration:
        if not self._flag("SENS1:CORR:STAT?"):
            return "off"
        found = set()
        for name in self._traces:
            self._select(name)
            indicator = self._word("CALC1:CORR:IND?")
            found.add(_CORRECTION.get(indicator, "doubtful"))
        return next(state for state in _CORRECTION.values() if state in found)
