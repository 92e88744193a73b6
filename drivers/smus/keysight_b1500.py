"""Keysight B1500 and E5270 mainframes, which speak FLEX. The channel is the module's slot.

A channel takes no setting while its switch is open, and closes it at 0 V with a 100 µA limit.
"""

import re
from dataclasses import replace

from labx.drivers import replies
from labx.drivers.checked import CheckedDriver
from labx.drivers.errors import InstrumentError, OutputOffError, UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Forced, Ratings, Reading, SourceSetup, SourceState
from labx.drivers.smus.flex_modules import AUTO_RANGE, MODULES, Module

_Datum = tuple[str, float | None]
"""A status letter and a value."""


class KeysightB1500(CheckedDriver):
    """Each measuring command names its own range, which never limits the output.

    So a level needs no ramp mode, and the modes differ only in the ADC.
    """

    MODELS = re.compile(r"(b150[05]|e52[67]\d)[a-z]?")
    ERROR_QUERY = "ERRX?"

    def __init__(self, link: VisaLink, channel: int) -> None:
        super().__init__(link)
        link.terminator = "\r\n"
        modules = link.ask("UNT?", _modules)
        if not 1 <= channel <= len(modules) or modules[channel - 1] == "0":
            fitted = ", ".join(f"{n} ({name})" for n, name in enumerate(modules, 1) if name != "0")
            raise UnsuitableError(
                f"{link.address} has no module in slot {channel}. Set channel to one of: {fitted}."
            )
        self._channel, self._name = channel, modules[channel - 1]
        self._module = MODULES.get(self._name[:5], Module())
        self._setup = SourceSetup("volts", 0.0, 1e-4)
        self._range, self._level = AUTO_RANGE, 0.0
        self._format_chosen = self._fast = False

    def ratings(self) -> Ratings:
        module = self._module
        volts, amps = tuple(module.volts.values()), tuple(module.amps.values())
        return Ratings(module.corners, f"module {self._name}", volts, amps)

    def state(self) -> SourceState:
        output = self._link.ask(f"*LRN? {self._channel}", self._parse_output)
        if output is None:
            return SourceState(False, self._setup.forces, 0.0)
        forces, self._range, self._level, limit = output
        self._setup = replace(self._setup, forces=forces, limit=limit)
        return SourceState(True, forces, self._level)

    def configure(self, setup: SourceSetup) -> None:
        """Four-wire sensing is a matter of cabling on these."""
        self._range = self._module.range_code(setup.forces, setup.largest)
        self._setup, self._level = setup, 0.0
        self._format_chosen = False
        if self._module.has_series_resistor:
            self._send(f"SSR {self._channel},0")
        self._choose_adc(fast=False)  # So that a refusal comes before any bias.
        self._free_fast_adc()

    def set_level(self, level: float) -> None:
        command = "DV" if self._setup.forces == "volts" else "DI"
        limit = self._setup.limit
        try:
            self._send(f"{command} {self._channel},{self._range},{level:.9g},{limit:.9g}")
        except InstrumentError:
            # An open switch refuses every level, but is as good as 0.
            if level or not self._link.is_open or self._is_on():
                raise
        self._level = level

    def set_limit(self, limit: float) -> None:
        self._setup = replace(self._setup, limit=limit)
        self.set_level(self._level)
        self.state()
        self._confirm("the limit", limit, self._setup.limit)

    def set_output(self, on: bool) -> None:
        self._send(f"{'CN' if on else 'CL'} {self._channel}")
        if on:
            self.set_limit(self._setup.limit)
        self._confirm_output(on, self.state().on)

    def glance(self) -> Reading:
        self._get_ready()
        if not self._fast:
            self._choose_adc(fast=True)
        # A negative code fixes the range. What is forced is read on its source range.
        amp_code, volt_code = -self._module.range_code("amps", self._setup.limit), AUTO_RANGE
        if self._setup.forces == "amps":
            amp_code, volt_code = AUTO_RANGE, -self._module.range_code("volts", self._setup.limit)
        if self._link.model.startswith("b"):
            amps, volts = self._measure("IV", amp_code, volt_code)
            return _reading(volts, amps)
        return _reading(*self._measure("V", volt_code), *self._measure("I", amp_code))

    def read(self) -> Reading:
        self._get_ready()
        # Every time, since the other channels share the ADCs' settings.
        self._choose_adc(fast=False)
        reading = _reading(*self._measure("V"), *self._measure("I"))
        self._check("taking a reading")
        self._free_fast_adc()
        return reading

    def _free_fast_adc(self) -> None:
        """The other channels' glances need its short integration back."""
        if not self._module.has_fine_adc:
            self._choose_adc(fast=True)

    def _is_on(self) -> bool:
        return self._link.ask(f"*LRN? {self._channel}", self._parse_output) is not None

    def _get_ready(self) -> None:
        if not self._is_on():
            raise OutputOffError(
                f"Channel {self._channel} of {self._link.address} is off, so it cannot be read. "
                "Check its interlock, and that nothing else commands it."
            )
        if not self._format_chosen:
            self._send("FMT 1,0")
            self._format_chosen = True

    def _choose_adc(self, fast: bool) -> None:
        """AV sets the fast ADC: samples if positive, and line cycles if negative."""
        channel, cycles = self._channel, max(1, round(self._setup.nplc))
        self._fast = False
        if self._module.has_fine_adc:
            self._send(f"AAD {channel},0;AV 1" if fast else f"AAD {channel},1;AIT 1,2,{cycles}")
        else:
            self._send(f"AV {1 if fast else -cycles}")
        self._fast = fast

    def _measure(self, quantities: str, *range_codes: int) -> list[_Datum]:
        letter = chr(ord("A") + self._channel - 1)

        def parse(reply: str) -> list[_Datum]:
            data = reply.split(",")
            for quantity, datum in zip(quantities, data, strict=True):
                if not re.fullmatch(rf"[A-Z]{letter}{quantity}.{{11,13}}", datum):
                    raise ValueError("not this channel's reading")
            return [(datum[0], replies.valid(replies.number(datum[3:]))) for datum in data]

        arguments = ",".join(map(str, (self._channel, *range_codes)))
        return self._link.ask(f"T{quantities} {arguments}", parse)

    def _parse_output(self, reply: str) -> tuple[Forced, int, float, float] | None:
        if re.fullmatch(r"CL\s*\d*", reply):
            return None
        match = re.match(rf"D([VI])\s*{self._channel}(?:01)?,([^;]+)", reply)
        if not match:
            raise ValueError("not this channel's output")
        code, level, limit = replies.numbers(match[2])[:3]
        return "volts" if match[1] == "V" else "amps", round(code), level, abs(limit)

    def _next_error(self) -> str | None:
        if self._link.model.startswith("b"):
            return super()._next_error()
        codes = [f"{code:.0f}" for code in self._link.ask("ERR?", replies.numbers) if code]
        return "; ".join(f"{code}, {self._link.query(f'EMG? {code}')}" for code in codes) or None


def _modules(reply: str) -> list[str]:
    if not re.fullmatch(r"\w+,[\w.]+(;\w+,[\w.]+)*", reply):
        raise ValueError("not a list of modules")
    return [slot.split(",")[0] for slot in reply.split(";")]


def _reading(volts: _Datum, amps: _Datum) -> Reading:
    status = volts[0] + amps[0]
    return Reading(volts[1], amps[1], "C" in status, "V" in status, "X" in status)
