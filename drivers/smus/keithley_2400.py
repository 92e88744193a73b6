"""Keithley 2400 SourceMeter. It reads with :READ?, since :MEAS? resets the limit."""

import re

from labx.drivers import replies
from labx.drivers.protocols import Ratings, Reading, SourceSetup
from labx.drivers.smus.scpi_smu import ScpiSmu, on_off

_OVERFLOW = 1
_COMPLIANCE = 8 | 65536  # At the limit, or at the top of a fixed measuring range.
_CORNERS = {
    "2400": ((21, 1.05), (210, 0.105)),
    "2401": ((21, 1.05),),
    "2410": ((21, 1.05), (1100, 0.021)),
    "2420": ((21, 3.15), (63, 1.05)),
    "2425": ((21, 3.15), (105, 1.05)),
    "2430": ((21, 3.15), (105, 1.05)),
    "2440": ((10.5, 5.25), (42, 1.05)),
}


class Keithley2400(ScpiSmu):
    MODELS = re.compile(rf"model ({'|'.join(_CORNERS)})\b.*")
    LEVEL = ":SOUR:{forced}:LEV"

    def ratings(self) -> Ratings:
        match = self.MODELS.fullmatch(self._link.model)
        return Ratings(_CORNERS[match[1]] if match else ())

    def configure(self, setup: SourceSetup) -> None:
        self._send(":SENS:RES:MODE MAN")  # Automatic ohms would take over the source.
        super().configure(setup)

    def _options(self, setup: SourceSetup) -> list[str]:
        return [
            ":SOUR:{forced}:MODE FIX",
            ":SENS:{other}:RANG:AUTO 1",
            f":SENS:CURR:NPLC {setup.nplc:.9g}",
            f":SYST:RSEN {on_off(setup.four_wire)}",
            ":OUTP:SMOD NORM",
        ]

    def _prepare_to_read(self) -> None:
        # Unless voltage is measured too, its field repeats the setpoint, even in compliance.
        self._send(
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            ":FORM:ELEM VOLT,CURR,STAT",
            ":TRIG:COUN 1",
        )

    def _read(self) -> Reading:
        volts, amps, status = self._link.ask(":READ?", lambda reply: replies.numbers(reply, 3))
        return Reading(
            replies.valid(volts),
            replies.valid(amps),
            in_compliance=bool(int(status) & _COMPLIANCE),
            overflow=bool(int(status) & _OVERFLOW),
        )
