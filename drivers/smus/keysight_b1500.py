"""Keysight B1500 and E5270 mainframes, which speak FLEX. The channel is the module's slot."""

import re

from labx.drivers import replies
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Reading
from labx.drivers.smus.flex_modules import MODULES, Module
from labx.drivers.smus.flex_smu import Datum, FlexSmu, reading_of


class KeysightB1500(FlexSmu):
    MODELS = re.compile(r"(b150[05]|e52[67]\d)[a-z]?")
    ERROR_QUERY = "ERRX?"

    def __init__(self, link: VisaLink, channel: int) -> None:
        link.terminator = "\r\n"
        modules = link.ask("UNT?", _modules)
        if not 1 <= channel <= len(modules) or modules[channel - 1] == "0":
            fitted = ", ".join(f"{n} ({name})" for n, name in enumerate(modules, 1) if name != "0")
            raise UnsuitableError(
                f"{link.address} has no module in slot {channel}. Set channel to one of: {fitted}."
            )
        name = modules[channel - 1]
        super().__init__(link, channel, name, MODULES.get(name[:5], Module()))

    def _take(self, volt_code: int, amp_code: int) -> Reading:
        if not self._link.model.startswith("b"):
            return super()._take(volt_code, amp_code)
        amps, volts = self._measure("IV", amp_code, volt_code)
        return reading_of(volts, amps)

    def _choose_adc(self, fast: bool) -> None:
        """AV sets the fast ADC: samples if positive, and line cycles if negative."""
        channel, cycles = self._channel, max(1, round(self._setup.nplc))
        self._fast = False
        if self._module.has_fine_adc:
            self._send(f"AAD {channel},0;AV 1" if fast else f"AAD {channel},1;AIT 1,2,{cycles}")
        else:
            self._send(f"AV {1 if fast else -cycles}")
        self._fast = fast

    def _measure(self, quantities: str, *range_codes: int) -> list[Datum]:
        letter = chr(ord("A") + self._channel - 1)

        def parse(reply: str) -> list[Datum]:
            data = reply.split(",")
            for quantity, datum in zip(quantities, data, strict=True):
                if not re.fullmatch(rf"[A-Z]{letter}{quantity}.{{11,13}}", datum):
                    raise ValueError("not this channel's reading")
            return [(datum[0], replies.valid(replies.number(datum[3:]))) for datum in data]

        arguments = ",".join(map(str, (self._channel, *range_codes)))
        return self._link.ask(f"T{quantities} {arguments}", parse)

    def _next_error(self) -> str | None:
        if self._link.model.startswith("b"):
            return super()._next_error()
        codes = [f"{code:.0f}" for code in self._link.ask("ERR?", replies.numbers) if code]
        return "; ".join(f"{code}, {self._link.query(f'EMG? {code}')}" for code in codes) or None


def _modules(reply: str) -> list[str]:
    if not re.fullmatch(r"\w+,[\w.]+(;\w+,[\w.]+)*", reply):
        raise ValueError("not a list of modules")
    return [slot.split(",")[0] for slot in reply.split(";")]
