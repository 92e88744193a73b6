"""HP 8753 and 8720 analyzers."""

import re

import numpy as np
from numpy.typing import NDArray

from labx.drivers import replies
from labx.drivers.analyzers.base import PARAMETERS, judge_change
from labx.drivers.analyzers.hp_analyzer import HpAnalyzer
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Pause, SweepRequest, SweepSettings


class Hp8753(HpAnalyzer):
    MODELS = re.compile(r"87(53|19|20|22)[a-z]*")

    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self._averages = 1

    def rf_is_on(self) -> bool:
        return self._flag("SOUP?;")

    def set_rf(self, on: bool) -> None:
        self._send(f"SOUP{int(on)};")
        self._confirm_output(on, self.rf_is_on())

    def prepare(self, request: SweepRequest) -> SweepSettings:
        if not any(self._flag(f"{kind}?;") for kind in ("LINFREQ", "LOGFREQ", "LISFREQ")):
            raise UnsuitableError(
                f"{self._link.address} sweeps power or time. Recall a calibrated frequency sweep."
            )
        self.undo.append("CONT;" if self._flag("CONT?;") else "HOLD;")
        self.undo += [f"{name};" for name in PARAMETERS if self._flag(f"{name}?;")]
        if request.changes_stimulus and self._flag("CORR?;"):
            self.undo.append("CORRON;")
        found = self._stimulus()
        self._apply(request)
        self._averages = round(self._value("AVERFACT")) if self._flag("AVERO?;") else 1
        start, stop, points = now = self._stimulus()
        bandwidth = self._value("IFBW")
        # Each of the four parameters sweeps both ways under a two-port correction.
        self._seconds = 8 * self._averages * self._value("SWET")
        calibration: Calibration = "off"
        if self._flag("CORR?;"):
            calibration = judge_change(found, now) if self._flag("CALIFUL2?;") else "doubtful"
        power = self._value("POWE")
        self._check("reading the settings")
        return SweepSettings(
            power, start, stop, points, bandwidth, self._averages, self._seconds, calibration
        )

    def _value(self, mnemonic: str) -> float:
        return self._number(f"{mnemonic}?;")

    def _trigger(self, pause: Pause) -> None:
        if self._averages > 1:
            self._send("AVERREST;")
        # OPC? goes first on these, and is answered when the next command has ended.
        command = f"OPC?;NUMG{self._averages};"
        self._link.wait_for(command, replies.flag, self._longest_sweep, pause)

    def _frequencies(self) -> NDArray[np.float64]:
        if self._flag("LINFREQ?;"):
            return super()._frequencies()
        # The limit test's listing is the one output that gives each point's frequency.
        points = round(self._value("POIN"))
        rows = self._link.ask("OUTPLIML;", lambda text: replies.numbers(text, 4 * points), points)
        return np.array(rows[::4])
