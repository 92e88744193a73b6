"""Keithley 2450, 2460 and 2470 SourceMeters, in their own SCPI language."""

import re

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Ratings, Reading, SourceSetup
from labx.drivers.smus.scpi_smu import ScpiSmu, on_off

_HIGH_CURRENT = ((7.35, 7.35), (10.5, 5.25), (21, 4.2), (105, 1.05))
_CORNERS = {
    "2450": ((21, 1.05), (210, 0.105)),
    "2460": _HIGH_CURRENT,
    "2461": _HIGH_CURRENT,
    "2470": ((21, 1.05), (210, 0.105), (1100, 0.0105)),
}


class Keithley2450(ScpiSmu):
    MODELS = re.compile(rf"model ({'|'.join(_CORNERS)})\b.*")
    LIMIT = ":SOUR:{forced}:{limit}"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link, channel)
        language = self._word("*LANG?", "SCPI2400", "SCPI", "TSP")
        if language != "SCPI":
            raise UnsuitableError(
                f"{link.address} is set to the {language} command set. Choose SCPI in its system "
                "settings, with no device connected, since that restarts it."
            )

    def ratings(self) -> Ratings:
        match = self.MODELS.fullmatch(self._link.model)
        side = {"FRON": "front", "REAR": "rear"}[self._word(":ROUT:TERM?", "FRON", "REAR")]
        return Ratings(_CORNERS[match[1]] if match else (), f"{side} terminals")

    def _options(self, setup: SourceSetup) -> list[str]:
        return [
            ":SENS:{other}:RANG:AUTO 1",
            f":SENS:{{other}}:NPLC {setup.nplc:.9g}",
            f":SENS:{{other}}:RSEN {on_off(setup.four_wire)}",
            ":OUTP:{forced}:SMOD NORM",
        ]

    def _prepare_to_read(self) -> None:
        # Without readback, the source value is only the setpoint.
        self._do(':SENS:FUNC "{other}"', ":SOUR:{forced}:READ:BACK ON")
        # Another user may have left the readings in ohms or watts, or with an offset.
        unit = "AMP" if self._forces == "volts" else "VOLT"
        self._do(f":SENS:{{other}}:UNIT {unit}", ":SENS:{other}:REL:STAT OFF")

    def _read(self) -> Reading:
        pair = self._link.ask(':READ? "defbuffer1", SOUR, READ', lambda r: replies.numbers(r, 2))
        volts, amps = map(replies.valid, pair if self._forces == "volts" else pair[::-1])
        limited = self._flag(self._fill(self.LIMIT) + ":TRIP?")
        return Reading(volts, amps, limited, overflow=None in (volts, amps))
