"""What the SCPI analyzers share, on channel 1. None is ever preset or loses a user's trace."""

import re
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from labx.drivers.analyzers.base import AnalyzerDriver, Stimulus, to_sweep
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Pause, Sweep, SweepRequest, SweepSettings

_STIMULUS = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN")


class ScpiAnalyzer(AnalyzerDriver, ABC):
    FREQUENCY_QUERY: str

    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self._averages = 1
        self._found: Stimulus = (0.0, 0.0, 0)

    def rf_is_on(self) -> bool:
        return self._flag("OUTP?")

    def set_rf(self, on: bool) -> None:
        self._send(f"OUTP {int(on)}")
        self._confirm_output(on, self.rf_is_on())

    def set_power(self, dbm: float) -> None:
        self._set("SOUR1:POW", dbm)

    def prepare(self, request: SweepRequest) -> SweepSettings:
        kind = self._setting("SENS1:SWE:TYPE").upper()
        if not kind.startswith(("LIN", "LOG", "SEGM")):
            raise UnsuitableError(
                f"Channel 1 of {self._link.address} has sweep type {kind}. "
                "Recall a calibrated frequency sweep."
            )
        self._averages = 1
        if self._flag("SENS1:AVER:STAT?"):
            self._averages = round(self._number("SENS1:AVER:COUN?"))
        self._arm()
        self._find_traces()
        self._found = self._stimulus()
        if request.changes_stimulus:
            # A wider span turns correction off, and moving one end can push the other.
            for header in ("SENS1:CORR:STAT", *_STIMULUS):
                self._remember(header)
            wanted = request.start_hz, request.stop_hz, request.points
            for header, value in zip(_STIMULUS, wanted, strict=True):
                if value is not None:
                    self._set(header, value)
        self._remember("SOUR1:POW")
        self.set_power(request.power_dbm)

        start, stop, points = self._stimulus()
        bandwidth = self._number("SENS1:BAND?")
        # A two-port measurement sweeps once from each port.
        self._seconds = 2 * self._averages * self._one_way_seconds(points, bandwidth)
        corrected = self._flag("SENS1:CORR:STAT?")
        calibration, name = self._calibration() if corrected else ("off", "")
        power = self._number("SOUR1:POW?")
        self._check("reading the settings")
        return SweepSettings(
            power, start, stop, points, bandwidth, self._averages, self._seconds, calibration, name
        )

    def sweep(self, pause: Pause) -> Sweep:
        if self._averages > 1:
            # Without clearing, the average would still hold sweeps from the last bias.
            self._send("SENS1:AVER:CLE")
        self._trigger(pause)
        points = round(self._number("SENS1:SWE:POIN?"))
        traces = self._read_traces(points)
        frequency = self._array(self.FREQUENCY_QUERY, points)
        self._check("reading the sweep")
        return to_sweep(frequency, traces)

    @abstractmethod
    def _arm(self) -> None:
        """Choose the transfer format, and sweep only when triggered."""

    @abstractmethod
    def _find_traces(self) -> None:
        """Find or add what is needed to read all four S-parameters."""

    @abstractmethod
    def _calibration(self) -> tuple[Calibration, str]:
        """The state and name of a correction that is switched on."""

    @abstractmethod
    def _trigger(self, pause: Pause) -> None:
        """Sweep as often as the average needs, and return when that has ended."""

    @abstractmethod
    def _read_traces(self, points: int) -> list[NDArray[np.float64]]: ...

    def _one_way_seconds(self, points: int, bandwidth: float) -> float:
        return self._number("SENS1:SWE:TIME?")

    def _array(self, query: str, count: int) -> NDArray[np.float64]:
        return self._link.ask_doubles(query, count)

    def _stimulus(self) -> Stimulus:
        start, stop, points = (self._number(f"{header}?") for header in _STIMULUS)
        return start, stop, round(points)

    def _change(self, header: str, value: str) -> None:
        self._remember(header)
        self._send(f"{header} {value}")

    def _remember(self, header: str) -> None:
        self.undo.append(f"{header} {self._setting(header)}")

    def _setting(self, header: str) -> str:
        return self._link.ask(f"{header}?", _plain_setting)


def _plain_setting(reply: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9+\-., ]{1,40}", reply):
        raise ValueError("not a setting")
    return reply
