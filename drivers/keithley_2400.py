"""Keithley 2400 SourceMeter.

It never sends *RST, :CONF or :MEAS, which reset the limit and switch the output.
"""

import re

from labx.drivers.errors import InstrumentError, UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Reading, SourceState
from labx.drivers.scpi import ScpiDriver

_OVERFLOW = 1
_COMPLIANCE = 8 | 65536  # At the limit, or at the top of a fixed measuring range.
_INVALID = 9e37


class Keithley2400(ScpiDriver):
    MODELS = re.compile(r"model 24(00|01|10|20|25|30|40)\b.*")

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        if channel != 1:
            raise UnsuitableError(f"The 2400 at {link.address} has one channel. Set channel = 1.")
        self._function = "VOLT"
        self._ready_to_read = False

    def state(self) -> SourceState:
        on = self._flag(":OUTP?")
        self._function = "CURR" if self._word(":SOUR:FUNC?").startswith("CURR") else "VOLT"
        level = self._link.query_number(f":SOUR:{self._function}:LEV?")
        return SourceState(on, "amps" if self._function == "CURR" else "volts", level)

    def configure(self, largest_volts: float, limit_amps: float) -> None:
        self._function = "VOLT"
        self._send(
            ":SENS:RES:MODE MAN",  # Automatic ohms would take over the source.
            ":SOUR:FUNC VOLT",
            ":SOUR:VOLT:MODE FIX",
            ":SOUR:VOLT:LEV 0",
            ":SENS:CURR:RANG:AUTO 1",
            # Range and limit are refused as a pair if they allow too much power, so the limit
            # left by the last user is lowered first.
            f":SENS:CURR:PROT {min(limit_amps, 1e-4):.9g}",
            f":SOUR:VOLT:RANG {largest_volts:.9g}",
            ":SENS:CURR:NPLC 1",
            ":SYST:RSEN OFF",
            ":OUTP:SMOD NORM",
        )
        self.set_current_limit(limit_amps)
        self._prepare_to_read()

    def set_level(self, level: float) -> None:
        self._send(f":SOUR:{self._function}:LEV {level:.9g}")

    def set_current_limit(self, amps: float) -> None:
        self._set(":SENS:CURR:PROT", amps)

    def set_output(self, on: bool) -> None:
        self._send(f":OUTP {'ON' if on else 'OFF'}")
        if self._flag(":OUTP?") != on:
            raise InstrumentError(
                f"The output of {self._link.address} did not turn {'on' if on else 'off'}. "
                "Check its interlock and front panel."
            )

    def read(self) -> Reading:
        if not self._ready_to_read:
            self._prepare_to_read()
        volts, amps, status = self._link.query_numbers(":READ?", 3)
        self._check(":READ?")
        return Reading(
            volts if abs(volts) < _INVALID else None,
            amps if abs(amps) < _INVALID else None,
            in_compliance=bool(int(status) & _COMPLIANCE),
            overflow=bool(int(status) & _OVERFLOW),
        )

    def _prepare_to_read(self) -> None:
        # Unless voltage is measured too, its field repeats the setpoint, even in compliance.
        self._send(
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            ":FORM:ELEM VOLT,CURR,STAT",
            ":TRIG:COUN 1",
        )
        self._ready_to_read = True
