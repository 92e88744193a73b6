"""A simulated Rohde & Schwarz ZNB."""

import numpy as np

from labx.sim_instruments import scpi
from labx.sim_instruments.analyzers.channel import Channel
from labx.sim_instruments.analyzers.scpi_analyzer import PARAMETER, ScpiAnalyzer
from labx.sim_instruments.scpi import ONE, ScpiError
from labx.sim_instruments.wiring import Wiring

_GROUP = {f"Ch1_SG_{name}": name for name in ("S11", "S12", "S21", "S22")}
_SDAT = scpi.choice("SDATa")


class SimulatedZnb(ScpiAnalyzer):
    ERROR_FORMAT = '{:d},"{}"'
    MOST_AVERAGES = 1000

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Rohde-Schwarz,ZNB40-2Port,SIM0000000000000,2.82", Channel(wiring, 40e9))
        self.traces, self.selected = {"Trc1": "S21"}, "Trc1"
        self.byte_order, self.continuous, self.sweep_count = "SWAP", True, 1
        self.define_real_format("ASC,0")
        for header in ("INITiate#:CONTinuous", "INITiate:CONTinuous:ALL"):
            self.setting(header, "continuous", scpi.boolean)
        self.setting("SENSe#:SWEep:COUNt", "sweep_count", scpi.integer(1, 100_000))
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("SENSe#:SWEep:TIME?", lambda: self.show(self.channel.one_way_seconds))
        self.on("SENSe#:CORRection:SSTate?", self._label)
        self.on("SENSe#:CORRection:DATE?", lambda: "'01/01/26,09:00:00'")

        parameter = "CALCulate#:PARameter"
        self.on(f"{parameter}:CATalog?", lambda: _listing(self.traces))
        self.on(f"{parameter}:SDEFine", self._add_trace, range(2, 3))
        self.on(f"{parameter}:SELect", lambda n: setattr(self, "selected", self._known(n)), ONE)
        self.on(f"{parameter}:MEASure?", lambda name: f"'{self.traces[self._known(name)]}'", ONE)
        self.on(f"{parameter}:DEFine:SGRoup", self._add_group, range(2, 3))
        self.on(f"{parameter}:DELete:SGRoup", self._delete_group)
        self.on(f"{parameter}:DELete:ALL", lambda: self.traces.clear())
        self.on("CONFigure:TRACe:CATalog?", self._numbered_traces)
        self.on("CALCulate#:DATA:STIMulus?", lambda: self.encode(self.channel.frequency))
        self.on("CALCulate#:DATA?", lambda kind: self._data(kind, [self.selected]), ONE)
        self.on("CALCulate#:DATA:SGRoup?", lambda kind: self._data(kind, list(_GROUP)), ONE)

        self.on("INSTrument:PORT:COUNt?", lambda: "2")
        self.on("DISPlay:LAYout:GRID", lambda rows, columns: None, range(2, 3))
        self.accept("INSTrument:NSELect", scpi.integer(1, 1), 1)
        self.accept("CONFigure:CHANnel#:MEASure[:STATe]", scpi.boolean, True)
        self.accept("SYSTem:DISPlay:UPDate", scpi.boolean, False)
        self.accept("SENSe#:SWEep:TIME:AUTO", scpi.boolean, True)
        self.accept("DISPlay:LAYout", scpi.choice("GRID"), "GRID")
        self.accept("TRIGger#[:SEQuence]:SOURce", scpi.choice("IMMediate"), "IMM")
        self.accept("CALCulate#:FORMat", scpi.choice("MLOGarithmic", "POLar", "COMPlex"), "MLOG")

    def show(self, value: float | str) -> str:
        return f"{value:.13g}" if isinstance(value, float) else super().show(value).lstrip("+")

    def _initiate(self) -> None:
        if self.continuous:
            raise ScpiError(-213)
        self.trigger(self.sweep_count)

    def _label(self) -> str:
        if not self.channel.corrected:
            return "'Cal Off'"
        return "'Cal int'" if self.channel.interpolated else "'Cal'"

    def _known(self, word: str) -> str:
        if scpi.text(word) not in self.traces:
            raise ScpiError(-224)
        return scpi.text(word)

    def _numbered_traces(self) -> str:
        return _listing({str(number): name for number, name in enumerate(self.traces, start=1)})

    def _add_trace(self, name: str, parameter: str) -> None:
        self.traces[scpi.text(name)] = PARAMETER(scpi.text(parameter))

    def _add_group(self, first: str, second: str) -> None:
        scpi.choice("1,2")(f"{first},{second}")
        self.traces |= _GROUP

    def _delete_group(self) -> None:
        self.traces = {name: what for name, what in self.traces.items() if name not in _GROUP}

    def _data(self, kind: str, names: list[str]) -> str | bytes:
        _SDAT(kind)
        if not self.traces.keys() >= set(names):
            raise ScpiError(-221)
        if self.continuous:
            self.run_freely()
        return self.encode(np.concatenate([self.channel.trace(self.traces[n]) for n in names]))


def _listing(pairs: dict[str, str]) -> str:
    return "'" + ",".join(f"{key},{value}" for key, value in pairs.items()) + "'"
