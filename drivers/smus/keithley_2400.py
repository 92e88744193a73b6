"""Keithley 2400 SourceMeter. It reads with :READ?, since :MEAS? resets the limit."""

import re
from functools import cached_property

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.protocols import Range, Ratings, Reading, SourceSetup
from labx.drivers.smus.ranges import ranges
from labx.drivers.smus.scpi_smu import ScpiSmu, on_off, protection_step, with_status

# Compliance is at the limit, or at the top of the measuring range.
_READING = with_status(compliance=8 | 65536, overflow=1)
_VOLTS = ranges({0.2: 600e-6, 2: 600e-6, 20: 2.4e-3})
_SMALL_AMPS = ranges({1e-6: 600e-12, 1e-5: 2e-9, 1e-4: 20e-9, 1e-3: 200e-9})
_AMPS = _SMALL_AMPS + ranges({1e-2: 2e-6, 0.1: 20e-6, 1: 900e-6})
_TO_3_AMPS = _AMPS[1:] + ranges({3: 2.7e-3})
_100_VOLTS = Ratings(((21, 3.15), (105, 1.05)), "", (*_VOLTS, Range(105, 12e-3)), _TO_3_AMPS)
_SHEETS = {
    "2400": Ratings(((21, 1.05), (210, 0.105)), "", (*_VOLTS, Range(210, 24e-3)), _AMPS),
    "2401": Ratings(((21, 1.05),), "", _VOLTS, _AMPS),
    "2410": Ratings(
        ((21, 1.05), (1100, 0.021)),
        volt_ranges=(*_VOLTS, Range(1100, 0.1)),
        amp_ranges=_SMALL_AMPS + ranges({2e-2: 4e-6, 0.1: 20e-6, 1: 900e-6}),
    ),
    "2420": Ratings(((21, 3.15), (63, 1.05)), "", (*_VOLTS, Range(63, 7.2e-3)), _TO_3_AMPS),
    "2425": _100_VOLTS,
    "2430": _100_VOLTS,
    "2440": Ratings(
        ((10.5, 5.25), (42, 1.05)),
        volt_ranges=_VOLTS[:2] + ranges({10: 1.2e-3, 40: 4.8e-3}),
        amp_ranges=_AMPS[1:] + ranges({5: 5.4e-3}),
    ),
}
_PROTECTION_STEPS = {
    "2400": (20, 40, 60, 80, 100, 120, 160),
    "2401": (20,),
    "2410": (20, 40, 100, 200, 300, 400, 500),
    "2420": (6, 12, 18, 24, 30, 36, 48),
    "2425": (10, 20, 30, 40, 50, 60, 80),
    "2430": (10, 20, 30, 40, 50, 60, 80),
    "2440": (4, 8, 12, 16, 20, 24, 32),
}


class Keithley2400(ScpiSmu):
    MODELS = re.compile(rf"model ({'|'.join(_SHEETS)})\b.*")
    LEVEL = ":SOUR:{forced}:LEV"
    _protocol_checked = False

    def ratings(self) -> Ratings:
        self._check_protocol()
        return self._data_sheet()

    def configure(self, setup: SourceSetup) -> None:
        self._check_protocol()
        self._send(":SENS:RES:MODE MAN")  # Automatic ohms would take over the source.
        if self._model == "2430":
            self._send(":SOUR:FUNC:SHAP DC")
        super().configure(setup)

    @cached_property
    def _model(self) -> str:
        match = Keithley2400.MODELS.fullmatch(self._link.model)
        return match[1] if match else ""

    def _check_protocol(self) -> None:
        # Firmware that does not know the query has only the SCPI protocol.
        if not self._protocol_checked and self._ask_if_able(":SYST:MEP?", replies.flag) is False:
            raise UnsuitableError(
                f"{self._link.address} is set to the 488.1 GPIB protocol. "
                "Choose SCPI in the communication menu on its front panel."
            )
        self._protocol_checked = True

    def _data_sheet(self) -> Ratings:
        return _SHEETS.get(self._model) or Ratings(())

    def _options(self, setup: SourceSetup) -> list[str]:
        return [f":SYST:RSEN {on_off(setup.four_wire)}", ":OUTP:SMOD NORM"]

    def _protection(self, setup: SourceSetup) -> list[str]:
        step = protection_step(_PROTECTION_STEPS.get(self._model, ()), setup)
        return [f":SOUR:VOLT:PROT {step or 'NONE'}"]

    def _prepare_to_read(self) -> None:
        # Otherwise a reading may run a sweep, wait for a trigger or end with the output off.
        self._do_together(
            ":SOUR:CLE:AUTO OFF",
            ":SOUR:{forced}:MODE FIX",
            ":SOUR:DEL:AUTO ON",
            ":ARM:COUN 1",
            ":ARM:SOUR IMM",
            ":TRIG:COUN 1",
            ":TRIG:SOUR IMM",
            ":TRIG:DEL 0",
        )
        # Unless voltage is measured too, its field repeats the setpoint, even in compliance.
        self._do_together(
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            ":SENS:AVER OFF",
            ":SYST:AZER ON",
            ":FORM:DATA ASC",
            ":FORM:ELEM VOLT,CURR,STAT",
        )

    def _read(self) -> Reading | None:
        if self._protocol_checked:
            return self._ask_if_on(":READ?", _READING)
        # A shutdown must also work under 488.1, where a query has to stand alone.
        return self._link.ask(":READ?", _READING)
