"""What all analyzer drivers share: putting settings back, and judging a changed sweep."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from labx.drivers.checked import CheckedDriver
from labx.drivers.errors import InstrumentError
from labx.drivers.link import VisaLink
from labx.drivers.protocols import Calibration, Sweep

PARAMETERS = ("S11", "S12", "S21", "S22")
Stimulus = tuple[float, float, int]
"""Start, stop and points."""


class AnalyzerDriver(CheckedDriver):
    def __init__(self, link: VisaLink) -> None:
        super().__init__(link)
        self.undo: list[str] = []
        self._seconds = 0.0

    def restore(self) -> None:
        refused = []
        while self.undo:
            try:
                self._send(self.undo[-1])
            except InstrumentError:
                self._take_errors()  # Gives up, keeping the rest, if the link itself is gone.
                try:
                    self._send(self.undo[-1])
                except InstrumentError as error:
                    refused.append(error)
            self.undo.pop()
        if refused:
            raise refused[0]

    @property
    def _longest_sweep(self) -> float:
        """Band changes, retrace and other channels all add to the nominal time."""
        return 5 * self._seconds + 6 * self._link.timeout


def to_sweep(frequency: NDArray[np.float64], traces: Sequence[NDArray[np.float64]]) -> Sweep:
    """From real and imaginary pairs, in the order of PARAMETERS."""
    s = np.stack([trace.view(np.complex128) for trace in traces], axis=1)
    return Sweep(frequency, s.reshape(-1, 2, 2))


def judge_change(found: Stimulus, now: Stimulus) -> Calibration:
    """For analyzers that keep correction on, and say nothing, whatever the sweep becomes."""
    if now[0] < found[0] - 1 or now[1] > found[1] + 1:
        return "doubtful"
    return "on" if np.allclose(found, now, rtol=0, atol=0.9) else "interpolated"
