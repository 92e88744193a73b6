"""The HP 8510 analyzer, on a linear sweep. No command to turn its RF off is known."""

import re

from labx.drivers import replies
from labx.drivers.analyzers.hp_analyzer import HpAnalyzer
from labx.drivers.errors import UnsuitableError
from labx.drivers.protocols import Calibration, Pause, SweepRequest, SweepSettings

# A stepped two-port sweep of 201 points takes about 50 s.
_SECONDS_PER_POINT = 0.25


class Hp8510(HpAnalyzer):
    MODELS = re.compile(r"(hp)?8510.*")

    def rf_is_on(self) -> None:
        return None

    def set_rf(self, on: bool) -> None:
        """The session warns that RF stays on."""

    def prepare(self, request: SweepRequest) -> SweepSettings:
        self._take_errors()  # It has just been asked *IDN?, which it does not know.
        mode = (self._ask_if_able("SWEM?;", str) or "").upper()
        if any(word in mode for word in ("LIST", "SINGLE", "CW")):
            raise UnsuitableError(
                f"{self._link.address} is in sweep mode {mode}. Recall a ramp or step sweep."
            )
        self.undo.append("HOLD;" if "HOLD" in self._link.query("GROU?;").upper() else "CONT;")
        if request.changes_stimulus and self._calibration() == "on":
            self.undo.append("CORRON;")
        self._apply(request)
        start, stop, points = self._stimulus()
        self._seconds = _SECONDS_PER_POINT * points
        calibration, power = self._calibration(), self._value("POWE")
        self._check("reading the settings")
        return SweepSettings(power, start, stop, points, None, None, self._seconds, calibration)

    def _calibration(self) -> Calibration:
        """The form of this reply is not known, so anything but a plain yes or no is unknown."""
        on = self._ask_if_able("CORR?;", lambda reply: replies.flag(reply.strip('" ')))
        return "unknown" if on is None else "on" if on else "off"

    def _value(self, mnemonic: str) -> float:
        return self._number(f"{mnemonic};OUTPACTI;")

    def _trigger(self, pause: Pause) -> None:
        self._link.write("SING;")
        self._link.wait_for("OUTPSTAT;", replies.numbers, self._longest_sweep, pause)
