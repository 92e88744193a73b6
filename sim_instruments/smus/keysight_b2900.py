"""A simulated Keysight B2902A, with a channel on each port."""

import math
import re
from dataclasses import dataclass, field
from functools import partial

from labx.sim_instruments import scpi
from labx.sim_instruments.scpi import SOME, ScpiError
from labx.sim_instruments.smus.channel import SourceChannel
from labx.sim_instruments.smus.scpi_smu import ELEMENTS, NOT_MEASURED, ScpiSmu, sensed_functions
from labx.sim_instruments.wiring import Wiring

_VOLT_RANGES = {0.21: 3.03, 2.1: 3.03, 21.0: 1.515, 210.0: 0.105}


@dataclass
class _Options:
    auto_on: bool = True
    protection: bool = False
    sensing: set[str] = field(default_factory=lambda: {"VOLT", "CURR"})


class SimulatedB2900(ScpiSmu):
    CHANNELS = 2

    def __init__(self, wiring: Wiring, port: int) -> None:
        super().__init__("Keysight Technologies,B2902A,SIM00001,3.4.2011.5100")
        self.channels = [SourceChannel(wiring, number, _VOLT_RANGES, 1e-4) for number in (1, 2)]
        self.options = [_Options(), _Options()]
        self._choose_elements(*ELEMENTS)
        self.on("*RST", self._reset)
        for suffix, channel, options in zip("#2", self.channels, self.options, strict=True):
            self.define_channel(channel, suffix)
            self.define_protection(channel, suffix)
            self.define(channel, f"SENSe{suffix}:REMote", "four_wire", scpi.boolean)
            off_modes = scpi.choice("NORMal", "ZERO", "HIZ")
            self.define(channel, f"OUTPut{suffix}:OFF:MODE", "off_mode", off_modes)
            self.setting(f"OUTPut{suffix}:ON:AUTO", "auto_on", scpi.boolean, owner=options)
            protection = f"OUTPut{suffix}:PROTection[:STATe]"
            self.setting(protection, "protection", scpi.boolean, owner=options)
            self.on(f"SENSe{suffix}:FUNCtion[:ON]", partial(self._sense, options), SOME)
        self.on("FORMat:ELEMents:SENSe", self._choose_elements, SOME)
        self.on("MEASure?", partial(self._measure, None), range(2))
        self.on("MEASure:CURRent[:DC]?", partial(self._measure, "CURR"), range(2))
        self.on("MEASure:VOLTage[:DC]?", partial(self._measure, "VOLT"), range(2))

    def show(self, value: float | str) -> str:
        return f"{value:+.6E}" if isinstance(value, float) else super().show(value)

    def catch_up(self) -> None:
        for channel, options in zip(self.channels, self.options, strict=True):
            if options.protection and channel.terminal.limited:
                self.apply(channel, volts=0.0, amps=0.0, output=False)

    def _reset(self) -> None:
        for channel in self.channels:
            channel.reset()

    def _sense(self, options: _Options, *words: str) -> None:
        options.sensing |= sensed_functions(words)

    def _choose_elements(self, *words: str) -> None:
        self.elements = set(map(scpi.choice(*ELEMENTS), words))

    def _measure(self, only: str | None, listed: str = "(@1)") -> str:
        if not (match := re.fullmatch(r"\(@([12])\)", listed)):
            raise ScpiError(-224)
        channel, options = self.channels[int(match[1]) - 1], self.options[int(match[1]) - 1]
        if options.auto_on:
            self.apply(channel, output=True)
        volts, amps = channel.measure() if channel.output else (math.nan, math.nan)
        status = 2 * channel.terminal.limited + (channel.function == "CURR")
        fields = {"VOLT": volts, "CURR": amps, "RES": math.nan, "TIME": 0.0, "STAT": status}
        chosen = [fields[only]] if only else [fields[n] for n in fields if n in self.elements]
        return ",".join(self.show(NOT_MEASURED if math.isnan(v) else float(v)) for v in chosen)
