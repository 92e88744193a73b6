"""A simulated Keysight E5071C, and the Copper Mountain program that follows its commands."""

from functools import partial

from labx.sim_instruments import scpi
from labx.sim_instruments.analyzers.channel import Channel
from labx.sim_instruments.analyzers.scpi_analyzer import PARAMETER, ScpiAnalyzer
from labx.sim_instruments.scpi import ONE, ScpiError
from labx.sim_instruments.wiring import Frequencies, Wiring

_BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class _IndexedTraces(ScpiAnalyzer):
    def __init__(self, identity: str, channel: Channel) -> None:
        super().__init__(identity, channel)
        self.parameters = ["S21", *["S11"] * 15]
        self.trace_count, self.active, self.display_format = 1, 1, "MLOG"
        self.trigger_source, self.continuous, self.trigger_averages = "INT", True, False
        self.format_name, self._opc_waits = "ASC", False
        formats = scpi.choice("ASCii", "REAL", "REAL32")
        self.setting("FORMat:DATA", "format_name", formats, self._format_changed)
        sources = scpi.choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger_source", sources)
        self.setting("TRIGger[:SEQuence]:AVERage", "trigger_averages", scpi.boolean)
        self.accept("SOURce#:POWer:PORT:COUPle", scpi.boolean, True)
        self.accept("TRIGger[:SEQuence]:SCOPe", scpi.choice("ALL", "ACTive"), "ALL")
        self.setting("INITiate#:CONTinuous", "continuous", scpi.boolean)
        self.on("TRIGger[:SEQuence]:SINGle", partial(self._bus_trigger, True))
        for header in ("*TRG", "TRIGger[:SEQuence][:IMMediate]"):
            self.on(header, partial(self._bus_trigger, False))

        self.setting("CALCulate#:PARameter:COUNt", "trace_count", scpi.integer(1, 16), self._shrunk)
        trace, selected = "CALCulate#:PARameter<n>", "CALCulate#[:SELected]"
        self.on(f"{trace}:DEFine", self._define, ONE)
        self.on(f"{trace}:DEFine?", lambda number: self.parameters[self._shown(number) - 1])
        self.on(f"{trace}:SELect", lambda number: setattr(self, "active", self._shown(number)))
        self.on("SERVice:CHANnel#:TRACe:ACTive?", lambda: self.show(self.active))
        self.setting(f"{selected}:FORMat", "display_format", scpi.choice("MLOGarithmic", "POLar"))
        self.on(f"{selected}:DATA:SDATa?", lambda: self.data(self._active_parameter, "POL"))
        self.on(
            f"{selected}:DATA:FDATa?",
            lambda: self.data(self._active_parameter, self.display_format),
        )
        self.on("SENSe#:FREQuency:DATA?", lambda: self.encode(self.channel.frequency))

    def wait_until_idle(self) -> None:
        if self._opc_waits:
            super().wait_until_idle()

    def data(self, parameter: str, form: str = "POL") -> str | bytes:
        if self.trigger_source == "INT" and self.continuous:
            self.run_freely()
        return self.encode(self.formatted(parameter, form))

    @property
    def _active_parameter(self) -> str:
        return self.parameters[self.active - 1]

    def _format_changed(self) -> None:
        self.bits = _BITS[self.format_name]

    def _bus_trigger(self, opc_waits: bool) -> None:
        if self.trigger_source != "BUS" or not self.continuous or self.channel.busy:
            raise ScpiError(-211)
        self._opc_waits = opc_waits
        whole_average = self.trigger_averages and self.channel.averaging
        self.trigger(self.channel.average_count if whole_average else 1)

    def _shown(self, number: int) -> int:
        if not 1 <= number <= self.trace_count:
            raise ScpiError(-221)
        return number

    def _shrunk(self) -> None:
        self.active = min(self.active, self.trace_count)

    def _define(self, number: int, parameter: str) -> None:
        self.parameters[self._shown(number) - 1] = PARAMETER(parameter)


class SimulatedEna(_IndexedTraces):
    MOST_POINTS = 1601

    def __init__(self, wiring: Wiring) -> None:
        channel = Channel(wiring, 20e9, extrapolates=True)
        super().__init__("Agilent Technologies,E5071C,SIM00000,B.13.30", channel)
        self.correction_type = "SOLT2,1,2,0,0"
        self.on("SENSe#:CORRection:TYPE<n>?", self._correction_type)
        self.on("SENSe#:SWEep:TIME[:DATA]?", lambda: self.show(channel.one_way_seconds))
        # Its other channels are idle.
        self.on("SOURce<n>:POWer:ATTenuation?", lambda _: "+0")
        self.on(
            "CALCulate<n>:PARameter:COUNt?",
            lambda number: self.show(self.trace_count if number == 1 else 1),
        )

    def encode(self, values: Frequencies, digits: int = 6) -> str | bytes:
        return super().encode(values, digits)

    def _correction_type(self, trace: int) -> str:
        self._shown(trace)
        return self.correction_type if self.calibration_set else "NONE,0,0,0,0"


class SimulatedCopperMountain(_IndexedTraces):
    ERROR_FORMAT = "{:d}, {}"
    MOST_POINTS = 200_001

    def __init__(self, wiring: Wiring) -> None:
        channel = Channel(wiring, 18e9, extrapolates=True)
        super().__init__("CMT, M5180, SIM00000, 25.3.1/2", channel)
        self.on("SENSe#:DATA:CORRdata?", lambda name: self.data(PARAMETER(name)), ONE)
        self.on("SERVice:CHANnel:COUNt?", lambda: "16")
        self.on("SERVice:CHANnel:ACTive?", lambda: "1")
        self.accept("DISPlay:SPLit", scpi.integer(1, 1), 1)
        self.on("DISPlay:WINDow#:ACTivate", lambda: None)
        self.on("CALCulate#:PARameter<n>:SPORt?", lambda n: self.parameters[self._shown(n) - 1][2])
        self.on("CALCulate#:PARameter<n>:SPORt", lambda n, _: scpi.ignore(self._shown(n)), ONE)

    def show(self, value: float | str) -> str:
        return super().show(value).removeprefix("+")

    def _format_changed(self) -> None:
        """Binary data travel only over HiSLIP, so this socket goes on in ASCII."""
