"""The SCPI commands that the simulated analyzers have in common, for their one channel."""

from functools import partial

import numpy as np

from labx.sim_instruments import scpi
from labx.sim_instruments.analyzers.channel import Channel
from labx.sim_instruments.scpi import ScpiError, ScpiInstrument
from labx.sim_instruments.wiring import Frequencies, NoDataError

PARAMETER = scpi.choice("S11", "S12", "S21", "S22")


class ScpiAnalyzer(ScpiInstrument):
    MOST_POINTS = 100_001
    MOST_AVERAGES = 999

    def __init__(self, identity: str, channel: Channel) -> None:
        super().__init__(identity)
        self.channel = channel
        self.bits, self.byte_order = 0, "NORM"
        self.calibration_set: str | None = "Simulated SOLT"
        for header in ("*RST", "SYSTem:PRESet"):
            self.on(header, self.preset)
        self.setting("FORMat:BORDer", "byte_order", scpi.choice("NORMal", "SWAPped"))

        define, changed = partial(self.setting, owner=channel), channel.stimulus_changed
        hertz = scpi.number(0, channel.top_hz)
        define("SENSe#:FREQuency:STARt", "start", hertz, channel.start_moved)
        define("SENSe#:FREQuency:STOP", "stop", hertz, channel.stop_moved)
        define("SENSe#:SWEep:POINts", "points", scpi.integer(1, self.MOST_POINTS), changed)
        define("SENSe#:SWEep:TYPE", "spacing", scpi.choice("LINear", "LOGarithmic", "CW"), changed)
        for bandwidth in ("BWIDth", "BANDwidth"):
            define(f"SENSe#:{bandwidth}[:RESolution]", "bandwidth", scpi.number(1, 15e6))
        define("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", scpi.number(-60, 10))
        define("SENSe#:AVERage[:STATe]", "averaging", scpi.boolean)
        define("SENSe#:AVERage:COUNt", "average_count", scpi.integer(1, self.MOST_AVERAGES))
        define("SENSe#:CORRection[:STATe]", "corrected", scpi.boolean, self._check_correction)
        define("OUTPut#[:STATe]", "rf", scpi.boolean)
        self.on("SENSe#:AVERage:CLEar", channel.clear_average)

    def preset(self) -> None:
        self.channel.corrected, self.calibration_set = False, None

    def catch_up(self) -> None:
        self.channel.finish()

    def wait_until_idle(self) -> None:
        while self.channel.busy:
            self.lock.wait(min(self.channel.seconds_left, 0.05))
            self.catch_up()

    def trigger(self, sweeps: int) -> None:
        try:
            self.channel.trigger(sweeps)
        except NoDataError as error:
            raise ScpiError(-221, f"Settings conflict; {error}") from None

    def run_freely(self) -> None:
        self.trigger(1)
        self.channel.finish(at_once=True)

    def define_real_format(self, ascii_reply: str) -> None:
        """FORM REAL means 32 bits unless 64 follows."""

        def choose(kind: str, length: str = "") -> None:
            allowed = ("32", "64") if scpi.choice("ASCii", "REAL")(kind) == "REAL" else ("0",)
            self.bits = int(scpi.choice(*allowed)(length.removeprefix("+") or allowed[0]))

        self.on("FORMat[:DATA]", choose, range(1, 3))
        self.on("FORMat[:DATA]?", lambda: f"REAL,{self.bits}" if self.bits else ascii_reply)

    def formatted(self, parameter: str, form: str) -> Frequencies:
        """Pairs as the screen shows them: real and imaginary, or decibels and zero."""
        pairs = self.channel.trace(parameter)
        if form == "MLOG":
            magnitude = np.maximum(np.hypot(pairs[::2], pairs[1::2]), 1e-10)
            pairs[::2], pairs[1::2] = 20 * np.log10(magnitude), 0.0
        return pairs

    def encode(self, values: Frequencies, digits: int = 0) -> str | bytes:
        if not self.bits:
            return ",".join(self.show(float(value)) for value in values)
        order = "<" if self.byte_order == "SWAP" else ">"
        return scpi.block(values.astype(f"{order}f{self.bits // 8}").tobytes(), digits)

    def _check_correction(self) -> None:
        if self.channel.corrected and not (
            self.calibration_set and self.channel.within_calibration
        ):
            raise ScpiError(-221)
