"""What the HP analyzers from before SCPI share. They measure one S-parameter at a time."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from labx.drivers.analyzers.base import AnalyzerDriver, Stimulus
from labx.drivers.errors import UnsuitableError
from labx.drivers.protocols import Pause, Sweep, SweepRequest

_STIMULUS = {"STAR": "STAR {:.12g} HZ;", "STOP": "STOP {:.12g} HZ;", "POIN": "POIN{:.0f};"}
PARAMETERS = ("S11", "S12", "S21", "S22")


class HpAnalyzer(AnalyzerDriver, ABC):
    ERROR_QUERY = "OUTPERRO;"

    def sweep(self, pause: Pause) -> Sweep:
        frequency = self._frequencies()
        traces = {}
        for name in reversed(self._parameters):
            self._send(f"{name};")
            self._trigger(pause)
            pause(0)
            traces[name] = self._link.ask_hp_floats("FORM2;OUTPDATA;", 2 * len(frequency))
            self._check(f"measuring {name}")
            pause(0)
        return self._to_sweep(frequency, [traces[name] for name in self._parameters])

    def _begin(self, request: SweepRequest) -> None:
        if request.channel != 1:
            raise UnsuitableError(
                f"labx cannot use channel {request.channel} of {self._link.address}. "
                "Calibrate channel 1, make it the active one, and leave the channel out."
            )
        super()._begin(request)

    @abstractmethod
    def _value(self, mnemonic: str) -> float: ...

    @abstractmethod
    def _trigger(self, pause: Pause) -> None: ...

    def _frequencies(self) -> NDArray[np.float64]:
        return np.linspace(*self._stimulus())

    def _stimulus(self) -> Stimulus:
        start, stop, points = map(self._value, _STIMULUS)
        return start, stop, round(points)

    def _apply_stimulus(self, request: SweepRequest) -> None:
        if request.changes_stimulus:
            found, wanted = self._stimulus(), (request.start_hz, request.stop_hz, request.points)
            self.undo += map(str.format, _STIMULUS.values(), found)
            for (mnemonic, command), value in zip(_STIMULUS.items(), wanted, strict=True):
                if value is not None:
                    self._send(command.format(value))
                    self._confirm(mnemonic, value, self._value(mnemonic))
