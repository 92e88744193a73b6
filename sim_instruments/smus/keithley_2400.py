"""A simulated Keithley 2400."""

import math
import time

from labx.sim_instruments import scpi
from labx.sim_instruments.scpi import SOME, ScpiError
from labx.sim_instruments.smus.channel import SourceChannel
from labx.sim_instruments.smus.scpi_smu import ELEMENTS, NOT_MEASURED, ScpiSmu, sensed_functions
from labx.sim_instruments.wiring import Wiring

VOLT_RANGES = {0.21: 1.05, 2.1: 1.05, 21.0: 1.05, 210.0: 0.105}
OFF_MODES = scpi.choice("NORMal", "ZERO", "HIMPedance", "GUARd")


class SimulatedKeithley2400(ScpiSmu):
    ERROR_FORMAT = '{:d},"{}"'
    CHANNELS = 1
    MODEL = "2400"
    RANGES = VOLT_RANGES

    def __init__(self, wiring: Wiring, port: int) -> None:
        super().__init__(
            f"KEITHLEY INSTRUMENTS INC.,MODEL {self.MODEL},SIM000{port},C30   simulated"
        )
        self.channel = channel = SourceChannel(wiring, port, self.RANGES, 105e-6)
        self._powered_at = time.monotonic()
        self._reset()
        self.on("*RST", self._reset)
        self.define_channel(channel)
        self.define_protection(channel)
        self.define_sense_mode(channel, "SYSTem:RSENse")
        self.define(channel, "OUTPut#:SMODe", "off_mode", OFF_MODES)
        for function in ("VOLTage", "CURRent"):
            self.accept(f"SOURce#:{function}:MODE", scpi.choice("FIXed"), "FIX")
        self.accept("[SENSe#]:RESistance:MODE", scpi.choice("MANual", "AUTO"), "MAN")
        self.setting("[SENSe#]:FUNCtion:CONCurrent", "concurrent", scpi.boolean)
        self.on("[SENSe#]:FUNCtion[:ON]", self._sense, SOME)
        self.on("[SENSe#]:FUNCtion[:ON]:ALL", lambda: self._sense("'VOLT'", "'CURR'", "'RES'"))
        self.on("FORMat:ELEMents[:SENSe#]", self._choose_elements, SOME)
        self.setting("TRIGger:COUNt", "trigger_count", scpi.integer(1, 2500))
        self.on("READ?", self._read)
        self.on("MEASure:CURRent[:DC]?", self._configure_and_read)

    def show(self, value: float | str) -> str:
        return f"{value:+.6E}" if isinstance(value, float) else super().show(value).lstrip("+")

    def _reset(self) -> None:
        self.channel.reset()
        self.concurrent, self.trigger_count, self.sensing = True, 1, {"CURR"}
        self._choose_elements(*ELEMENTS)

    def _sense(self, *words: str) -> None:
        chosen = sensed_functions(words)
        if not self.concurrent and len(chosen) > 1:
            raise ScpiError(-221)
        self.sensing = self.sensing | chosen if self.concurrent else chosen

    def _choose_elements(self, *words: str) -> None:
        self.elements = set(map(scpi.choice(*ELEMENTS), words))

    def _configure_and_read(self) -> str:
        """As on the real one, this resets the limit and turns the output on."""
        self.sensing = {"CURR"}
        self.apply(self.channel, amp_limit=105e-6, sense_auto=True, output=True)
        return self._read()

    def _read(self) -> str:
        if not self.channel.output:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        return ",".join(self._one_reading() for _ in range(self.trigger_count))

    def _one_reading(self) -> str:
        channel = self.channel
        volts, amps = channel.measure()
        if "VOLT" not in self.sensing:
            volts = channel.volts if channel.function == "VOLT" else math.nan
        if "CURR" not in self.sensing:
            amps = channel.amps if channel.function == "CURR" else math.nan
        limited = channel.terminal.limited * (65536 if channel.held_by_range else 8)
        fields = {
            "VOLT": volts,
            "CURR": amps,
            "RES": volts / amps if "RES" in self.sensing and amps else math.nan,
            "TIME": time.monotonic() - self._powered_at,
            "STAT": limited + channel.four_wire * 4194304,
        }
        chosen = (float(value) for name, value in fields.items() if name in self.elements)
        return ",".join(self.show(NOT_MEASURED if math.isnan(v) else v) for v in chosen)


class PlaybackSmu(SimulatedKeithley2400):
    """A 2400 with the power for any recording."""

    MODEL = "PLAYBACK"
    RANGES = dict.fromkeys(VOLT_RANGES, 1000.0)
