"""A simulated Keithley 2450 in its own SCPI language, which lacks the 2400's commands."""

import math

from labx.sim_instruments import scpi
from labx.sim_instruments.scpi import ONE, ScpiError
from labx.sim_instruments.smus.channel import SourceChannel
from labx.sim_instruments.smus.keithley_2400 import OFF_MODES, VOLT_RANGES
from labx.sim_instruments.smus.scpi_smu import NOT_MEASURED, VOLTS, ScpiSmu, sensed_functions
from labx.sim_instruments.wiring import Wiring

_ELEMENT = scpi.choice("READing", "SOURce")


class SimulatedKeithley2450(ScpiSmu):
    ERROR_FORMAT = '{:d},"{};0;0 0"'
    CHANNELS = 1

    def __init__(self, wiring: Wiring, port: int) -> None:
        super().__init__(f"KEITHLEY INSTRUMENTS,MODEL 2450,SIM0000{port},1.7.7b")
        self.channel = channel = SourceChannel(wiring, port, VOLT_RANGES, 105e-6)
        self.language, self.sensing, self.readback = "SCPI", "CURR", False
        self.in_watts = False
        self.on("*RST", channel.reset)
        self.on("*LANG?", lambda: self.language)
        self.accept("ROUTe:TERMinals", scpi.choice("FRONt", "REAR"), "FRON")
        self.define_channel(channel)
        for function, limit, name, parse in (
            ("VOLTage", "ILIMit", "amp_limit", scpi.number(1e-9, 1.05)),
            ("CURRent", "VLIMit", "volt_limit", VOLTS),
        ):
            source = f"SOURce#:{function}"
            self.define(channel, f"{source}:{limit}[:LEVel]", name, parse)
            self.on(f"{source}:{limit}:TRIPped?", lambda: self.show(channel.terminal.limited))
            self.setting(f"{source}:READ:BACK", "readback", scpi.boolean)
            self.define(channel, f"OUTPut#:{function}:SMODe", "off_mode", OFF_MODES)
            self.on(f"[SENSe#]:{function}:UNIT", self._set_unit, ONE)
            self.accept(f"[SENSe#]:{function}:RELative:STATe", scpi.boolean, False)
            self.define_sense_mode(channel, f"[SENSe#]:{function}:RSENse")
        self.on("[SENSe#]:FUNCtion[:ON]", self._sense, ONE)
        self.on("[SENSe#]:FUNCtion[:ON]?", lambda: f'"{self.sensing}:DC"')
        for query in ("READ?", "MEASure?"):
            self.on(query, self._read, range(6))

    def show(self, value: float | str) -> str:
        return f"{value:.6E}" if isinstance(value, float) else super().show(value).lstrip("+")

    def _sense(self, word: str) -> None:
        (self.sensing,) = sensed_functions((word,))

    def _set_unit(self, word: str) -> None:
        self.in_watts = scpi.choice("AMP", "VOLT", "WATT")(word) == "WATT"

    def _read(self, buffer: str = "'defbuffer1'", *elements: str) -> str:
        if scpi.text(buffer) not in ("defbuffer1", "defbuffer2"):
            raise ScpiError(-224)
        channel = self.channel
        measured = dict(zip(("VOLT", "CURR"), channel.measure(), strict=True))
        setpoint = channel.volts if channel.function == "VOLT" else channel.amps
        fields = {
            "READ": math.prod(measured.values())
            if self.in_watts
            else measured.get(self.sensing, math.nan),
            "SOUR": measured[channel.function] if self.readback else setpoint,
        }
        values = (float(fields[_ELEMENT(word)]) for word in elements or ["READ"])
        return ",".join(self.show(NOT_MEASURED if math.isnan(v) else v) for v in values)
