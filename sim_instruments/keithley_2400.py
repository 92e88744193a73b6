"""A simulated Keithley 2400."""

import math
import time

import numpy as np

from labx.sim_instruments import scpi
from labx.sim_instruments.scpi import SOME, ScpiError, ScpiInstrument
from labx.sim_instruments.wiring import Source, Terminal, Wiring

_NOT_MEASURED = 9.91e37
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_FUNCTIONS = scpi.choice("VOLTage", "CURRent", "RESistance")
_VOLT_RANGES = (0.21, 2.1, 21.0, 210.0)
_AMP_RANGES = tuple(1.05 * 10.0**exponent for exponent in range(-6, 1))
_VOLTS, _AMPS = scpi.number(-210, 210), scpi.number(-1.05, 1.05)


class SimulatedKeithley2400(ScpiInstrument):
    ERROR_FORMAT = '{:d},"{}"'

    def __init__(self, wiring: Wiring, port: int) -> None:
        super().__init__(f"KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIM000{port},C30 simulated")
        self._wiring, self._port = wiring, port
        self._rng = np.random.default_rng([wiring.seed, port])
        self._powered_at = time.monotonic()
        self._reset()
        self.on("*RST", self._reset)
        self._define_source()
        self._define_measurement()

    def _reset(self) -> None:
        self.output, self.function, self.mode, self.off_mode = False, "VOLT", "FIX", "NORM"
        self.volts, self.amps, self.volt_limit, self.amp_limit = 0.0, 0.0, 21.0, 105e-6
        self.source_range, self.source_auto = 21.0, True
        self.sense_range, self.sense_auto = 105e-6, True
        self.nplc, self.four_wire, self.concurrent = 1.0, False, True
        self.ohms_mode, self.trigger_count = "MAN", 1
        self.sensing = {"CURR"}
        self.elements = {scpi.choice(name)(name) for name in _ELEMENTS}
        self._apply()

    def _define_source(self) -> None:
        level, apply = "[:LEVel][:IMMediate][:AMPLitude]", self._apply
        self.setting("OUTPut#[:STATe]", "output", scpi.boolean, apply)
        off_modes = scpi.choice("NORMal", "ZERO", "HIMPedance", "GUARd")
        self.setting("OUTPut#:SMODe", "off_mode", off_modes)
        self.setting("SOURce#:FUNCtion[:MODE]", "function", scpi.choice("VOLTage", "CURRent"), apply)
        self.setting("SOURce#:VOLTage:MODE", "mode", scpi.choice("FIXed"))
        self.setting(f"SOURce#:VOLTage{level}", "volts", _VOLTS, apply)
        self.setting(f"SOURce#:CURRent{level}", "amps", _AMPS, apply)
        self.setting("SOURce#:VOLTage:RANGe:AUTO", "source_auto", scpi.boolean, apply)
        self.setting(
            "SOURce#:VOLTage:RANGe",
            "source_range",
            lambda word: _range_for(_VOLTS(word), _VOLT_RANGES),
            lambda: self._fix_range("source_auto"),
        )
        self.setting("SYSTem:RSENse", "four_wire", scpi.boolean, self._switch_off)

    def _define_measurement(self) -> None:
        amps, volts = "[SENSe#]:CURRent[:DC]", "[SENSe#]:VOLTage[:DC]"
        self.setting(f"{amps}:PROTection[:LEVel]", "amp_limit", scpi.number(1e-9, 1.05), self._apply)
        self.setting(f"{volts}:PROTection[:LEVel]", "volt_limit", _VOLTS, self._apply)
        self.on(f"{amps}:PROTection:TRIPped?", lambda: self.show(self._terminal().limited))
        self.setting(f"{amps}:RANGe:AUTO", "sense_auto", scpi.boolean, self._apply)
        self.setting(
            f"{amps}:RANGe[:UPPer]",
            "sense_range",
            lambda word: _range_for(_AMPS(word), _AMP_RANGES),
            lambda: self._fix_range("sense_auto"),
        )
        self.setting(f"{amps}:NPLCycles", "nplc", scpi.number(0.01, 10))
        self.setting("[SENSe#]:RESistance:MODE", "ohms_mode", scpi.choice("MANual", "AUTO"))
        self.setting("[SENSe#]:FUNCtion:CONCurrent", "concurrent", scpi.boolean)
        self.on("[SENSe#]:FUNCtion[:ON]", self._sense, SOME)
        self.on("[SENSe#]:FUNCtion[:ON]:ALL", lambda: self._sense("'VOLT'", "'CURR'", "'RES'"))
        self.on("FORMat:ELEMents[:SENSe#]", self._choose_elements, SOME)
        self.setting("TRIGger:COUNt", "trigger_count", scpi.integer(1, 2500))
        self.on("READ?", self._read)
        self.on("MEASure:CURRent[:DC]?", self._configure_and_read)

    def show(self, value: float | str) -> str:
        return f"{value:+.6E}" if isinstance(value, float) else super().show(value).lstrip("+")

    def _fix_range(self, automatic: str) -> None:
        was = getattr(self, automatic)
        setattr(self, automatic, False)
        try:
            self._apply()
        except ScpiError:
            setattr(self, automatic, was)
            raise

    def _switch_off(self) -> None:
        self.output = False
        self._apply()

    def _apply(self) -> None:
        span = _range_for(self.volts, _VOLT_RANGES) if self.source_auto else self.source_range
        if abs(self.volts) > span:
            raise ScpiError(-222)
        if self.function == "CURR":
            source = Source(self.output, True, self.amps, abs(self.volt_limit))
        elif span > 21 and self.amp_limit > 0.105:
            raise ScpiError(826, "Attempt to exceed power limit")
        else:
            limit = self.amp_limit if self.sense_auto else min(self.amp_limit, self.sense_range)
            source = Source(self.output, False, self.volts, limit)
        self._wiring.set_source(self._port, source)

    def _sense(self, *words: str) -> None:
        chosen = {_FUNCTIONS(scpi.text(word).upper().removesuffix(":DC")) for word in words}
        if not self.concurrent and len(chosen) > 1:
            raise ScpiError(-221)
        self.sensing = self.sensing | chosen if self.concurrent else chosen

    def _choose_elements(self, *words: str) -> None:
        self.elements = set(map(scpi.choice(*_ELEMENTS), words))

    def _terminal(self) -> Terminal:
        state = self._wiring.state
        return state.port1 if self._port == 1 else state.port2

    def _configure_and_read(self) -> str:
        """As on the real one, this resets the limit and turns the output on."""
        self.sensing, self.amp_limit, self.sense_auto, self.output = {"CURR"}, 105e-6, True, True
        self._apply()
        return self._read()

    def _read(self) -> str:
        if not self.output:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        time.sleep(self._wiring.time_scale * self.nplc / 50)
        return ",".join(self._one_reading() for _ in range(self.trigger_count))

    def _one_reading(self) -> str:
        terminal = self._terminal()
        volts, amps = terminal.volts, terminal.amps
        if self._wiring.device.noisy:
            volts += 1e-5 * self._rng.standard_normal()
            amps += (1e-4 * abs(amps) + 2e-11) * self._rng.standard_normal()
        forcing_volts = self.function == "VOLT"
        if "VOLT" not in self.sensing:
            volts = self.volts if forcing_volts else math.nan
        if "CURR" not in self.sensing:
            amps = math.nan if forcing_volts else self.amps
        by_range = forcing_volts and not self.sense_auto and self.sense_range < self.amp_limit
        fields = {
            "VOLT": volts,
            "CURR": amps,
            "RES": volts / amps if "RES" in self.sensing and amps else math.nan,
            "TIME": time.monotonic() - self._powered_at,
            "STAT": terminal.limited * (65536 if by_range else 8) + self.four_wire * 4194304,
        }
        chosen = (float(value) for name, value in fields.items() if name in self.elements)
        return ",".join(self.show(_NOT_MEASURED if math.isnan(v) else v) for v in chosen)


def _range_for(value: float, ranges: tuple[float, ...]) -> float:
    return next((top for top in ranges if abs(value) <= top * (1 + 1e-9)), ranges[-1])
