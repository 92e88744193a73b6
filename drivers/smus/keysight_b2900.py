"""Keysight B2900 source-measure units."""

import re

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Ratings, Reading, SourceSetup
from labx.drivers.smus.scpi_smu import ScpiSmu, on_off

_COMPLIANCE = 6
_OVERFLOW = 8192


class KeysightB2900(ScpiSmu):
    MODELS = re.compile(r"b29[016][012][a-z]*")
    CHANNELS = 2
    OUTPUT = ":OUTP{n}"
    FUNCTION = ":SOUR{n}:FUNC:MODE"
    LEVEL = ":SOUR{n}:{forced}"
    RANGE = ":SOUR{n}:{forced}:RANG"
    LIMIT = ":SENS{n}:{other}:PROT"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link, channel)
        if channel == 2 and re.match(r"b29\d[01]", link.model):
            raise UnsuitableError(f"{link.address} has one channel. Correct the plan.")

    def ratings(self) -> Ratings:
        return Ratings(((6, 3.03), (21, 1.515), (210, 0.105)))

    def _options(self, setup: SourceSetup) -> list[str]:
        return [
            # Protection opens a channel at its limit. On a gate, that turns the device fully on.
            ":OUTP{n}:PROT OFF",
            ":OUTP{n}:OFF:MODE NORM",
            ":SOUR{n}:{forced}:RANG:AUTO OFF",
            ":SENS{n}:{other}:RANG:AUTO ON",
            f":SENS{{n}}:{{other}}:NPLC {setup.nplc:.9g}",
            f":SENS{{n}}:REM {on_off(setup.four_wire)}",
        ]

    def _prepare_to_read(self) -> None:
        self._do(
            ":OUTP{n}:ON:AUTO 0",  # Otherwise a measurement switches the output on.
            ':SENS{n}:FUNC "VOLT","CURR"',
            ":FORM:ELEM:SENS VOLT,CURR,STAT",
        )

    def _read(self) -> Reading:
        query = self._fill(":MEAS? (@{n})")
        volts, amps, status = self._link.ask(query, lambda reply: replies.numbers(reply, 3))
        return Reading(
            replies.valid(volts),
            replies.valid(amps),
            in_compliance=bool(int(status) & _COMPLIANCE),
            overflow=bool(int(status) & _OVERFLOW),
        )
