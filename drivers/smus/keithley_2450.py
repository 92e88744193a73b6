"""Keithley 2450, 2460 and 2470 SourceMeters, in their own SCPI language."""

import re
from dataclasses import replace

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Range, Ratings, Reading, SourceSetup
from labx.drivers.smus.ranges import ranges
from labx.drivers.smus.scpi_smu import ScpiSmu, on_off, protection_step

_VOLTS = ranges({0.02: 200e-6, 0.2: 200e-6, 2: 300e-6, 20: 2.4e-3, 200: 24e-3})
_AMPS = ranges(
    {1e-8: 100e-12, 1e-7: 150e-12, 1e-6: 400e-12, 1e-5: 1.5e-9, 1e-4: 15e-9}
    | {1e-3: 150e-9, 1e-2: 1.5e-6, 0.1: 15e-6, 1: 900e-6}
)
_HIGH_CURRENT = Ratings(
    ((7.35, 7.35), (10.5, 5.25), (21, 4.2), (105, 1.05)),
    volt_ranges=ranges({0.2: 200e-6, 2: 300e-6, 7: 2.4e-3, 10: 2.4e-3, 20: 2.4e-3, 100: 15e-3}),
    amp_ranges=ranges({1e-6: 700e-12}) + _AMPS[3:] + ranges({4: 2.5e-3, 5: 2.5e-3, 7: 5e-3}),
)
_SHEETS = {
    "2450": Ratings(((21, 1.05), (210, 0.105)), "", _VOLTS, _AMPS),
    "2460": _HIGH_CURRENT,
    "2461": _HIGH_CURRENT,
    "2470": Ratings(
        ((21, 1.05), (210, 0.105), (1100, 0.0105)), "", (*_VOLTS[1:], Range(1100, 0.1)), _AMPS
    ),
}
_PROTECTION_STEPS = {
    "2450": (2, 5, 10, *range(20, 181, 20)),
    "2460": (2, 5, 10, 20, 40, 60, 80),
    "2461": (2, 5, 10, 20, 40, 60, 80),
    "2470": (20, 40, 100, 200, 300, 400, 500),
}
_INTERLOCK_VOLTS = 21.0


class Keithley2450(ScpiSmu):
    MODELS = re.compile(rf"model ({'|'.join(_SHEETS)})\b.*")
    LIMIT = ":SOUR:{forced}:{limit}"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link, channel)
        match = self.MODELS.fullmatch(link.model)
        self._model = match[1] if match else ""
        language = self._word("*LANG?", "SCPI2400", "SCPI", "TSP")
        if language != "SCPI":
            raise UnsuitableError(
                f"{link.address} is set to the {language} command set. Choose SCPI in its system "
                "settings, with no device connected, since that restarts it."
            )
        link.write(":FORM:ASC:PREC 0")  # A short format would round the level that is found.

    def ratings(self) -> Ratings:
        side = {"FRON": "front", "REAR": "rear"}[self._word(":ROUT:TERM?", "FRON", "REAR")]
        closed = self._flag(":OUTP:INT:TRIP?")  # Despite its name.
        return replace(
            self._data_sheet(),
            note=f"{side} terminals",
            interlock_volts=None if closed else _INTERLOCK_VOLTS,
            has_high_capacitance=True,
        )

    def _data_sheet(self) -> Ratings:
        return _SHEETS.get(self._model) or Ratings(())

    def _options(self, setup: SourceSetup) -> list[str]:
        return [
            ":SOUR:VOLT:PROT NONE",  # Until the limit is set, which a lower one may not allow.
            f":SOUR:{{forced}}:HIGH:CAP {on_off(setup.high_capacitance)}",
            f":SENS:{{other}}:RSEN {on_off(setup.four_wire)}",
            ":OUTP:{forced}:SMOD NORM",
        ]

    def _protection(self, setup: SourceSetup) -> list[str]:
        step = protection_step(_PROTECTION_STEPS.get(self._model, ()), setup)
        return [f":SOUR:VOLT:PROT PROT{step}"] if step else []

    def _prepare_to_read(self) -> None:
        self._do_together(
            ':SENS:FUNC "{other}"',
            ":SOUR:{forced}:READ:BACK ON",  # Otherwise the source value is only the setpoint.
            ":SOUR:{forced}:DEL:AUTO ON",
            ":SENS:COUN 1",
            ":FORM:DATA ASC",
            ":FORM:ASC:PREC 0",
        )
        self._do_together(
            f":SENS:{{other}}:UNIT {'AMP' if self._forces == 'volts' else 'VOLT'}",
            ":SENS:{other}:REL:STAT OFF",
            ":SENS:{other}:AVER OFF",
            ":SENS:{other}:AZER ON",
            ":CALC:{other}:MATH:STAT OFF",
        )

    def _read(self) -> Reading | None:
        def parse(reply: str) -> Reading:
            values, limited = reply.split(";")
            pair = replies.numbers(values, 2)
            volts, amps = map(replies.valid, pair if self._forces == "volts" else pair[::-1])
            return Reading(volts, amps, replies.flag(limited), overflow=None in (volts, amps))

        return self._ask_if_on(f':READ? "defbuffer1", SOUR, READ;{self.LIMIT}:TRIP?', parse)
