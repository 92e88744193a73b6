"""What the session needs from an analyzer and from an SMU. A driver is a class that has this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Calibration = Literal["on", "interpolated", "doubtful", "off"]


@dataclass(frozen=True)
class SweepRequest:
    """None leaves a setting as the user has it."""

    power_dbm: float
    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None


@dataclass(frozen=True)
class SweepSettings:
    """As read back from the analyzer."""

    power_dbm: float
    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float
    averages: int
    seconds: float
    calibration: Calibration
    calibration_set: str


@dataclass(frozen=True)
class Sweep:
    frequency: NDArray[np.float64]
    s: NDArray[np.complex128]
    """Indexed [frequency, to port, from port]."""


class Analyzer(Protocol):
    def prepare(self, request: SweepRequest) -> SweepSettings:
        """Turn RF off, note the user's settings and get ready to sweep on demand."""

    def set_rf(self, on: bool) -> None: ...

    def sweep(self, pause: Callable[[float], None]) -> Sweep:
        """Take a fresh sweep. All waiting goes through `pause`, which raises to abandon it."""

    def restore(self) -> None:
        """Put back what `prepare` changed, however far it got. RF stays off."""


@dataclass(frozen=True)
class SourceState:
    on: bool
    forces: Literal["volts", "amps"]
    level: float


@dataclass(frozen=True)
class Reading:
    """None where the instrument gave no valid number."""

    volts: float | None
    amps: float | None
    in_compliance: bool
    overflow: bool


class Smu(Protocol):
    """One channel. Only `set_output` may turn it on or off."""

    def state(self) -> SourceState:
        """Ask the instrument, changing nothing."""

    def configure(self, largest_volts: float, limit_amps: float) -> None:
        """With the output off: force 0 V, on a fixed range that holds `largest_volts`."""

    def set_level(self, level: float) -> None:
        """In volts or amps, whichever is being forced."""

    def set_current_limit(self, amps: float) -> None: ...

    def set_output(self, on: bool) -> None: ...

    def read(self) -> Reading: ...
