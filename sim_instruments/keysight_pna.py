"""A simulated Keysight PNA with one channel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from labx.sim_instruments import scpi
from labx.sim_instruments.analyzer import Channel
from labx.sim_instruments.scpi import ONE, ScpiError, ScpiInstrument
from labx.sim_instruments.wiring import Frequencies, NoDataError, Wiring

_PARAMETER = scpi.choice("S11", "S12", "S21", "S22")
_HERTZ = scpi.number(0, 1.1e12)


@dataclass(frozen=True)
class Trace:
    name: str
    parameter: str


class SimulatedPna(ScpiInstrument):
    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Keysight Technologies,N5245B,SIM00000,A.10.65.01")
        self.channel = Channel(wiring)
        self._reset_interface()
        self.rf = True
        wiring.set_rf(True)
        for header in ("*RST", "SYSTem:PRESet", "SYSTem:FPReset"):
            self.on(header, self._preset)
        self._define_stimulus()
        self._define_triggering()
        self._define_traces()

    def _reset_interface(self) -> None:
        self.traces = {1: Trace("CH1_S11_1", "S11")}
        self.selected: int | None = 1
        self.mode, self.trigger_source, self.group_count = "CONT", "IMM", 1
        self.bits, self.byte_order, self.average_mode = 0, "NORM", "SWE"
        self.calibration_set: str | None = "Simulated SOLT"

    def _preset(self) -> None:
        self._reset_interface()
        self.channel.corrected, self.calibration_set = False, None

    def _define_stimulus(self) -> None:
        channel = self.channel

        def define(header: str, name: str, parse: Callable[[str], Any], **then: Any) -> None:
            self.setting(header, name, parse, owner=channel, **then)

        def start_moved() -> None:
            channel.stop = max(channel.stop, channel.start)
            channel.stimulus_changed()

        def stop_moved() -> None:
            channel.start = min(channel.stop, channel.start)
            channel.stimulus_changed()

        changed = channel.stimulus_changed
        define("SENSe#:FREQuency:STARt", "start", _HERTZ, then=start_moved)
        define("SENSe#:FREQuency:STOP", "stop", _HERTZ, then=stop_moved)
        define("SENSe#:SWEep:POINts", "points", scpi.integer(1, 100001), then=changed)
        spacings = scpi.choice("LINear", "LOGarithmic", "CW")
        define("SENSe#:SWEep:TYPE", "spacing", spacings, then=changed)
        for bandwidth in ("BWIDth", "BANDwidth"):
            define(f"SENSe#:{bandwidth}[:RESolution]", "bandwidth", scpi.number(1, 15e6))
        define("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", scpi.number(-90, 13))
        define("SENSe#:AVERage[:STATe]", "averaging", scpi.boolean)
        define("SENSe#:AVERage:COUNt", "average_count", scpi.integer(1, 65536))
        define("SENSe#:CORRection[:STATe]", "corrected", scpi.boolean, then=self._check_correction)
        self.setting("SENSe#:AVERage:MODE", "average_mode", scpi.choice("SWEep", "POINt"))
        self.on("SENSe#:AVERage:CLEar", channel.clear_average)
        self.on("SENSe#:SWEep:TIME?", lambda: self.show(channel.one_way_seconds))
        self.on("SENSe#:CORRection:CSET:ACTivate?", self._calibration_name, ONE)
        self.on("CALCulate#:CORRection:INDicator?", self._indicator)
        self.setting("OUTPut[:STATe]", "rf", scpi.boolean, lambda: channel.wiring.set_rf(self.rf))

    def _define_triggering(self) -> None:
        sources = scpi.choice("IMMediate", "EXTernal", "MANual")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger_source", sources)
        self.setting("SENSe#:SWEep:GROups:COUNt", "group_count", scpi.integer(1, 2_000_000))
        modes = scpi.choice("HOLD", "CONTinuous", "GROups", "SINGle")
        self.setting("SENSe#:SWEep:MODE", "mode", modes, self._mode_changed)

    def _define_traces(self) -> None:
        parameter = "CALCulate#:PARameter"
        self.on(f"{parameter}:CATalog:EXTended?", self._catalogue)
        self.on(f"{parameter}[:DEFine]:EXTended", self._add_trace, range(2, 3))
        self.on(f"{parameter}:DELete[:NAME]", self._delete_trace, ONE)
        self.on(f"{parameter}:DELete:ALL", lambda: self.traces.clear())
        self.on(f"{parameter}:SELect", lambda name: self._select(self._number_of(name)), ONE)
        by_number = scpi.integer(1, 9999)
        self.on(f"{parameter}:MNUMber[:SELect]", lambda n: self._select(by_number(n)), ONE)
        self.on(f"{parameter}:MNUMber[:SELect]?", lambda: self.show(self._existing(self.selected)))
        self.on("SYSTem:CHANnels:CATalog?", lambda: '"1"')
        self.on("SYSTem:MEASurement:CATalog?", self._numbers_in_use, range(2))
        self.on("FORMat[:DATA]", self._choose_format, range(1, 3))
        self.on("FORMat[:DATA]?", lambda: f"REAL,{self.bits}" if self.bits else "ASC,+0")
        self.setting("FORMat:BORDer", "byte_order", scpi.choice("NORMal", "SWAPped"))
        self.on("CALCulate#:DATA?", self._selected_data, ONE)
        self.on("CALCulate#:MEASure<n>:DATA:SDATA?", self._data)
        self.on("CALCulate#:MEASure<n>:X[:VALues]?", self._axis)
        self.on("CALCulate#:X[:VALues]?", lambda: self._axis(self.selected))
        self.on("SENSe#:X[:VALues]?", lambda: self._encode(self.channel.frequency))

    def catch_up(self) -> None:
        if self.channel.finish():
            self.mode = "HOLD"

    def wait_until_idle(self) -> None:
        while self.channel.busy:
            self.lock.wait(min(self.channel.seconds_left, 0.05))
            self.catch_up()

    def _mode_changed(self) -> None:
        self.channel.abort()
        # With any other source, the sweep waits for a trigger that never comes.
        if self.mode in ("SING", "GRO") and self.trigger_source == "IMM":
            self._trigger(self.group_count if self.mode == "GRO" else 1)

    def _trigger(self, sweeps: int) -> None:
        try:
            self.channel.trigger(sweeps)
        except NoDataError as error:
            raise ScpiError(-221, f"Settings conflict; {error}") from None

    def _check_correction(self) -> None:
        if self.channel.corrected and not (self.calibration_set and self.channel.within_calibration):
            raise ScpiError(-221)

    def _calibration_name(self, form: str) -> str:
        scpi.choice("NAME")(form)
        return f'"{self.calibration_set or "No Calset Selected"}"'

    def _indicator(self) -> str:
        self._existing(self.selected)
        if not self.channel.corrected:
            return "NONE"
        return "INT" if self.channel.interpolated else "MAST"

    def _catalogue(self) -> str:
        listing = ",".join(f"{trace.name},{trace.parameter}" for trace in self.traces.values())
        return f'"{listing or "NO CATALOG"}"'

    def _numbers_in_use(self, channel: str = "1") -> str:
        scpi.integer(1, 1)(channel)
        return f'"{",".join(map(str, self.traces))}"'

    def _add_trace(self, name: str, parameter: str) -> None:
        trace = Trace(scpi.text(name), _PARAMETER(parameter.strip("'\"")))
        if any(other.name == trace.name for other in self.traces.values()):
            raise ScpiError(104, "Duplicate measurement name")
        self.traces[max(self.traces, default=0) + 1] = trace

    def _delete_trace(self, name: str) -> None:
        number = self._number_of(name)
        del self.traces[number]
        if self.selected == number:
            self.selected = None

    def _number_of(self, name: str) -> int:
        matches = (n for n, trace in self.traces.items() if trace.name == scpi.text(name))
        return self._existing(next(matches, None))

    def _existing(self, number: int | None) -> int:
        if number is None or number not in self.traces:
            raise ScpiError(103, "Requested measurement not found")
        return number

    def _select(self, number: int) -> None:
        self.selected = self._existing(number)

    def _choose_format(self, kind: str, length: str = "") -> None:
        binary = scpi.choice("ASCii", "REAL")(kind) == "REAL"
        allowed = ("32", "64") if binary else ("0",)
        self.bits = int(scpi.choice(*allowed)(length.removeprefix("+") or allowed[0]))

    def _selected_data(self, kind: str) -> str | bytes:
        scpi.choice("SDATA")(kind)
        return self._data(self.selected)

    def _data(self, number: int | None) -> str | bytes:
        _, to_port, from_port = self.traces[self._existing(number)].parameter
        if self.mode == "CONT" and self.trigger_source == "IMM":
            self._trigger(1)
            self.channel.finish(at_once=True)
        trace = self.channel.data[:, int(to_port) - 1, int(from_port) - 1]
        return self._encode(np.column_stack([trace.real, trace.imag]).ravel())

    def _axis(self, number: int | None) -> str | bytes:
        self._existing(number)
        return self._encode(self.channel.frequency)

    def _encode(self, values: Frequencies) -> str | bytes:
        if not self.bits:
            return ",".join(self.show(float(value)) for value in values)
        order = "<" if self.byte_order == "SWAP" else ">"
        return scpi.block(values.astype(f"{order}f{self.bits // 8}").tobytes())
